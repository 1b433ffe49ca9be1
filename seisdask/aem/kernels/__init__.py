"""The physics of airborne EM and its Kalman filters, on NumPy arrays."""
