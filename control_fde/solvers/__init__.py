"""The solvers of semidefinite programmes, and the pieces of an LMI."""
