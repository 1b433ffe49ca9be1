"""Runs functions of NumPy blocks over a survey, as Dask graphs."""
