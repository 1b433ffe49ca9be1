"""Turns the impedance from any inversion into rock types, porosity and maps."""
