"""Benchmarks, each beside its peers in one run. docs/benchmarks.md has their results."""
