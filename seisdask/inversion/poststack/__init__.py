"""Inversion of stacks, sample by sample."""
