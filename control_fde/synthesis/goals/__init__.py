"""What a design minimises. Each goal supplies what the methods and the searches need of it."""
