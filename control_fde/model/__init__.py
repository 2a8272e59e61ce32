"""The plant with its roles, the bands and the timebase."""
