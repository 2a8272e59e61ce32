"""The performance record, the ceiling, and the report of `analyze`."""
