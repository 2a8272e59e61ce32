"""Band-limited gains, the performance record and the ceiling."""
