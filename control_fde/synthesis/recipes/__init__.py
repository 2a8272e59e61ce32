"""The steps of each kind of design, without the mathematics."""
