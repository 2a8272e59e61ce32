"""The filter classes."""
