"""A stacked cube of folded and faulted layers."""

import numpy as np
import xarray as xr

from seisdask.core.arguments import Count, NonNegative, Positive, Seed
from seisdask.core.arrays import Fields, Floats
from seisdask.core.methods import method
from seisdask.core.units import MILLISECONDS, PLAIN
from seisdask.engine.blocks import Output, map_blocks
from seisdask.engine.tiling import trace_tile
from seisdask.synthetic.datasets import IN_METRES, LINES, line_coords, trace_indices
from seisdask.synthetic.kernels import ricker

_BIN = 25.0
_LAYER_MS = 12.0  # This is the mean thickness of a layer.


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

    Lines are numbered from 1 and lie 25 m apart. Time starts at 0 ms, and there is no noise.

    Parameters
    ----------
    inlines
        The number of inlines.
    crosslines
        The number of crosslines.
    samples
        The number of samples in a trace.
    interval_ms
        The sample interval.
    frequency
        The peak frequency of the Ricker wavelet, in Hz.
    relief_ms
        The height of the folds.
    seed
        The seed of the random layers.

    Returns
    -------
    xarray.Dataset
        ``amplitude`` in float32 over ``inline``, ``crossline`` and ``time`` in ms, with ``x`` and
        ``y`` in m.

    Examples
    --------
    >>> import seisdask as sd
    >>> cube = sd.synthetic.cube(inlines=4, crosslines=5, samples=100)
    >>> dict(cube["amplitude"].sizes)
    {'inline': 4, 'crossline': 5, 'time': 100}
    >>> cube["x"].sel(inline=1).values.tolist()
    [0.0, 25.0, 50.0, 75.0, 100.0]
    """
    random = np.random.default_rng(seed)
    times = interval_ms * np.arange(samples, dtype=np.float64)
    step = interval_ms / 16
    fine = np.arange(-2 * relief_ms - 1, times[-1] + 2 * relief_ms + 1, step)
    reflectivity = random.laplace(size=len(fine)) * (random.random(len(fine)) < step / _LAYER_MS)
    half = min(round(1500 / frequency / step), len(fine))
    wavelet = ricker(step * np.arange(-half, half + 1, dtype=np.float64), frequency)
    earth = np.convolve(reflectivity, wavelet)[half : half + len(fine)]

    shape = inlines, crosslines
    i, j = trace_indices(shape, trace_tile(shape, 16 * samples))
    u, v = i / inlines, j / crosslines
    shift = relief_ms * (np.sin(3 * u) * np.cos(5 * v) + 0.5 * (v > 0.4 + 0.3 * u))
    made = map_blocks(
        _shifted_traces,
        xr.Variable(LINES, shift),
        outputs={"amplitude": Output({"time": samples}, np.float32, PLAIN)},
        core_ndim=0,
        times=times,
        fine=fine,
        earth=earth,
    )
    positions = {"x": (LINES, _BIN * j, IN_METRES), "y": (LINES, _BIN * i, IN_METRES)}
    coords = line_coords(*shape) | {"time": ("time", times, MILLISECONDS)}
    return xr.Dataset(made | positions, coords)


def _shifted_traces(
    shift: Floats, _: Fields, *, times: Floats, fine: Floats, earth: Floats
) -> Fields:
    return {"amplitude": np.interp(times - shift[:, None], fine, earth).astype(np.float32)}
