"""A stacked cube of folded and faulted layers."""

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arguments import Count, NonNegative, Positive, Seed
from seisdask.core.arrays import Floats
from seisdask.core.methods import method
from seisdask.engine.tiling import trace_tile
from seisdask.synthetic.kernels import ricker

_BIN = 25.0
_LAYER_MS = 12.0  # mean thickness


@method("lazy")
def cube(
    *,
    inlines: Count = 60,
    crosslines: Count = 80,
    samples: Count = 300,
    interval_ms: Positive = 4.0,
    frequency: Positive = 25.0,
    relief_ms: NonNegative = 40.0,
    seed: Seed = 0,
) -> xr.Dataset:
    """Make a stacked cube of folded layers cut by a fault, lazily.

    Lines are numbered from 1 and lie 25 m apart.

    Parameters
    ----------
    inlines
        Number of inlines.
    crosslines
        Number of crosslines.
    samples
        Samples per trace.
    interval_ms
        Sample interval.
    frequency
        Peak of the Ricker wavelet, in Hz.
    relief_ms
        Height of the folds.
    seed
        Fixes the layers.
    """
    random = np.random.default_rng(seed)
    times = interval_ms * np.arange(samples, dtype=np.float64)
    step = interval_ms / 16
    fine = np.arange(-2 * relief_ms - 1, times[-1] + 2 * relief_ms + 1, step)
    reflectivity = random.laplace(size=len(fine)) * (random.random(len(fine)) < step / _LAYER_MS)
    half = min(round(1500 / frequency / step), len(fine))
    wavelet = ricker(step * np.arange(-half, half + 1, dtype=np.float64), frequency)
    earth = np.convolve(reflectivity, wavelet)[half : half + len(fine)]

    tile = trace_tile((inlines, crosslines), 16 * samples)
    i, j = da.meshgrid(
        da.arange(inlines, chunks=tile[0]), da.arange(crosslines, chunks=tile[1]), indexing="ij"
    )
    u, v = i / inlines, j / crosslines
    shift = relief_ms * (np.sin(3 * u) * np.cos(5 * v) + 0.5 * (v > 0.4 + 0.3 * u))
    amplitude = da.blockwise(
        _shifted, "ijt", shift, "ij", new_axes={"t": samples}, meta=np.empty((0, 0, 0), "f4"),
        times=times, fine=fine, earth=earth,
    )  # fmt: skip
    lines = ("inline", "crossline")
    return xr.Dataset(
        {
            "amplitude": ((*lines, "time"), amplitude, {"units": "1"}),
            "x": (lines, _BIN * j, {"units": "m"}),
            "y": (lines, _BIN * i, {"units": "m"}),
        },
        {
            "inline": ("inline", np.arange(1, inlines + 1), {"units": "1"}),
            "crossline": ("crossline", np.arange(1, crosslines + 1), {"units": "1"}),
            "time": ("time", times, {"units": "ms"}),
        },
    )


def _shifted(shift: Floats, times: Floats, fine: Floats, earth: Floats) -> NDArray[np.float32]:
    return np.asarray(np.interp(times - shift[..., None], fine, earth), np.float32)
