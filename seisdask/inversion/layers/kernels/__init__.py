"""The objective of a layered trace and its solvers, on NumPy arrays."""
