"""Models from healthy logs: identified, refined and validated."""
