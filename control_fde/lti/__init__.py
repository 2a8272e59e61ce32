"""Numerics of linear systems, which know nothing of faults."""
