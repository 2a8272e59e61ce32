"""The ways to find the best filter once the poles are known. `table` lists them."""
