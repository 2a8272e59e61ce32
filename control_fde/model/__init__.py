"""A plant with the role of each input."""
