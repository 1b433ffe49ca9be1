"""Reads the files that a well is delivered in, and brings them to one unit and one datum."""
