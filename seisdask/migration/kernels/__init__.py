"""Depth migration on NumPy arrays.

A lane is one element of a SIMD vector. The compiled kernels solve a separate problem in each lane,
such as a layer, a line or a frequency, so that one instruction advances them all.
"""
