"""Joins, sorts, grids and locates traces."""
