"""Damped cosines: Prony decomposition, filters and attributes, and what to compare them with."""

from seisdask.prony.absorption import spectral_ratio
from seisdask.prony.decomposition import decompose
from seisdask.prony.filtering import reconstruct
from seisdask.prony.tables import tabulate
from seisdask.prony.time_frequency import fourier, hilbert, wavelet
from seisdask.prony.window_attributes import attributes

__all__ = [
    "attributes",
    "decompose",
    "fourier",
    "hilbert",
    "reconstruct",
    "spectral_ratio",
    "tabulate",
    "wavelet",
]
