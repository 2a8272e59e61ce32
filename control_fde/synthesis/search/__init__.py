"""The searches for what the convex problems take as given: poles, order, delay and signatures."""
