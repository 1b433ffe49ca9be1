"""Operators and solvers for stacks, on NumPy arrays with a trace in each row."""
