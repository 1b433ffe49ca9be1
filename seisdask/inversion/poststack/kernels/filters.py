"""The filters of recursive and coloured inversion."""

from typing import Any

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.inversion.poststack.kernels.operators import Source, Strips, cached

_WATER_LEVEL = 0.05


@cached
def to_reflectivity(source: Source, whitening: float | None, dtype: Any) -> Strips:
    """Make the filter that removes the wavelet's size and phase, and if whitened its spectrum."""
    spectra = source.spectra
    sizes = np.abs(spectra)
    peaks = sizes.max(axis=1, keepdims=True)
    if whitening is not None:
        inverse = spectra.conj() / (sizes**2 + whitening * peaks**2)
    else:
        # Where the wavelet is weak its phase means nothing, so the filter fades there.
        inverse = spectra.conj() / np.hypot(sizes, 0.01 * peaks) / peaks
    return Strips(source.matrix(source.from_spectra(inverse, 300)), dtype)


def colouring(source: Source, slope: float, band: tuple[float, ...], length_ms: float) -> Floats:
    """Make filters that turn the wavelet's spectrum into f^slope within the band, at -90 degrees.

    In the band's flat part they are on average the inverse of G.
    """
    spectra, frequencies = source.spectra, np.maximum(source.frequencies, 1e-9)
    sizes = np.abs(spectra)
    water = _WATER_LEVEL * sizes.max(axis=1, keepdims=True)
    window = np.interp(frequencies, band, [0, 1, 1, 0])
    inverse = -1j * frequencies**slope * window * spectra.conj() / (sizes**2 + water**2)
    passed = np.abs(inverse * spectra) * np.pi * frequencies * source.interval / 1000
    level = (passed * sizes * window).sum(axis=1) / (sizes * window).sum(axis=1)
    return source.from_spectra(inverse / level[:, None], length_ms)


@cached
def to_colour(
    source: Source, slope: float, band: tuple[float, ...], length_ms: float, dtype: Any
) -> Strips:
    return Strips(source.matrix(colouring(source, slope, band, length_ms)), dtype)
