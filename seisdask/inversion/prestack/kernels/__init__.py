"""Operators, solvers and random fields for gathers, on NumPy arrays."""
