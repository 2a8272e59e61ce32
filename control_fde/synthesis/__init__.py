"""The methods that pick the best filter of a family, and the search for its poles."""
