"""The pictures of filters and of their responses."""
