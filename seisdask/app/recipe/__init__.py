"""Recipes, which are TOML files of steps."""
