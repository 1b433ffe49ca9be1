"""Reads the files that a well is delivered in, and brings them into one frame."""
