"""Filters and monitors as source code for a target."""
