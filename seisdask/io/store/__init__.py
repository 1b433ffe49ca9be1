"""Zarr stores that know whether they are whole. docs/stores.md defines the format."""
