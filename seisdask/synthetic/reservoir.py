"""A layered earth with known impedance: its stack, wells anywhere in it, and its horizons.

The earth depends on the seed and the line numbers alone, so the three agree.
"""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from seisdask.core.arguments import Count, NonNegative, Positive, Seed
from seisdask.core.arrays import Floats
from seisdask.core.methods import method
from seisdask.engine.tiling import trace_tile
from seisdask.synthetic.kernels import ricker
from seisdask.wells.kernels.signals import rotated
from seisdask.wells.properties import UNITS, with_impedances

_BIN, _INTERVAL, _SAMPLES, _LAYERS = 25.0, 4.0, 300, 150
_MARKED = {"Upper": 30, "Middle": 65, "Lower": 100}
_ORIGIN = (500_000.0, 6_000_000.0)
GAIN = 10_000.0
TIMES = _INTERVAL * np.arange(_SAMPLES)


def layers(inline: Floats, crossline: Floats, seed: int) -> tuple[Floats, Floats]:
    """The time of each layer's top and its ln Z, with the layers on a new last axis."""
    random = np.random.default_rng(seed)
    flat = np.cumsum(3 + random.exponential(6, _LAYERS))
    flat *= 1300 / flat[-1]
    level = 8.5 + 0.4 * flat / 1300 + 0.08 * random.standard_normal(_LAYERS)
    level += 0.25 * gaussian_filter1d(random.standard_normal(_LAYERS), 4)
    turns, phases = random.uniform(-0.06, 0.06, (2, _LAYERS)), random.uniform(0, 2 * np.pi, _LAYERS)
    i, j = inline[..., None], crossline[..., None]
    fold = np.sin(i / 22) * np.cos(j / 28)
    return flat * (1 + 0.025 * fold) + 14 * fold, level + 0.05 * np.sin(
        turns[0] * i + turns[1] * j + phases
    )


def position(inline: Any, crossline: Any) -> dict[str, Any]:
    return {"x": _ORIGIN[0] + _BIN * crossline, "y": _ORIGIN[1] + _BIN * inline}


def logged(tops: Floats, velocity: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """A well's depths, the layer and the time at each, and the depths of the layers' tops."""
    depths = (
        tops[0] * velocity[0] / 2000 + np.r_[0, np.cumsum(np.diff(tops) * velocity[:-1] / 2000)]
    )
    md = np.arange(*np.r_[np.interp([150, 1100], tops, depths).round(), 0.25])
    return md, np.searchsorted(depths, md) - 1, np.interp(md, depths, tops), depths


def _traces(
    inline: Floats, crossline: Floats, *, seed: int, frequency: float, phase: float, noise: float
) -> Floats:
    """The amplitudes, and then the true impedance. Reflections are at their exact times."""
    times, lags = _INTERVAL * np.arange(_SAMPLES), np.arange(-400, 400.01, 0.25)
    wavelet = GAIN * rotated(ricker(lags, frequency), phase)
    out = np.empty((*inline.shape, 2 * _SAMPLES), np.float32)
    for at in np.ndindex(inline.shape):
        tops, logs = layers(inline[at], crossline[at], seed)
        clean = np.interp(times[:, None] - tops[1:], lags, wavelet, 0, 0) @ np.tanh(
            np.diff(logs) / 2
        )
        hiss = np.random.default_rng(np.r_[seed, inline[at], crossline[at]]).standard_normal(
            _SAMPLES
        )
        layer = np.maximum(np.searchsorted(tops, times) - 1, 0)
        out[at] = np.r_[clean + noise * clean.std() * hiss, np.exp(logs[layer])]
    return out


@method("lazy")
def stack(
    *,
    inlines: Count = 40,
    crosslines: Count = 60,
    frequency: Positive = 28,
    phase: float = 0,
    noise: NonNegative = 0.15,
    seed: Seed = 0,
) -> xr.Dataset:
    """Make a stacked cube over folded layers of known impedance, lazily.

    Lines are numbered from 1 and lie 25 m apart. It has 300 samples of 4 ms.

    Parameters
    ----------
    inlines
        Number of inlines.
    crosslines
        Number of crosslines.
    frequency
        Peak of the Ricker wavelet, in Hz.
    phase
        Of the wavelet, in degrees.
    noise
        White, as a share of each trace's RMS.
    seed
        Fixes the layers. Give the same to well and horizons.

    Returns
    -------
    xarray.Dataset
        A survey, with ``true_impedance``.
    """
    tile, lines = trace_tile((inlines, crosslines), 64 * _SAMPLES), ("inline", "crossline")
    i, j = da.meshgrid(
        da.arange(1, inlines + 1, chunks=tile[0]),
        da.arange(1, crosslines + 1, chunks=tile[1]),
        indexing="ij",
    )
    options: dict[str, Any] = {"seed": seed, "frequency": frequency, "phase": phase, "noise": noise}
    both = da.blockwise(
        _traces,
        "ijt",
        i,
        "ij",
        j,
        "ij",
        new_axes={"t": 2 * _SAMPLES},
        meta=np.empty((0, 0, 0), "f4"),
        **options,
    )
    plain, metres = {"units": "1"}, {"units": "m"}
    return xr.Dataset(
        {
            "amplitude": ((*lines, "time"), both[..., :_SAMPLES], plain),
            "true_impedance": (
                (*lines, "time"),
                both[..., _SAMPLES:],
                {"units": UNITS["impedance"]},
            ),
            "x": (lines, _ORIGIN[0] + _BIN * j, metres),
            "y": (lines, _ORIGIN[1] + _BIN * i, metres),
        },
        {
            "inline": ("inline", np.arange(1, inlines + 1), plain),
            "crossline": ("crossline", np.arange(1, crosslines + 1), plain),
            "time": ("time", _INTERVAL * np.arange(_SAMPLES), {"units": "ms"}),
        },
    )


@method("reduce")
def well(
    *,
    inline: Count = 20,
    crossline: Count = 30,
    shift_ms: float = 0,
    stretch: float = 0,
    seed: Seed = 0,
) -> xr.Dataset:
    """Log a vertical well in the earth of stack, from 150 to 1100 ms.

    Parameters
    ----------
    inline
        Where.
    crossline
        Likewise.
    shift_ms
        What a tie should find that it must add to the well's times at 625 ms.
    stretch
        What it should find that it must stretch them by.
    seed
        As for stack.

    Returns
    -------
    xarray.Dataset
        A well as from wells.read, with a porosity curve PHIE.
    """
    tops, logs = layers(np.array(inline), np.array(crossline), seed)
    velocity = (np.exp(logs) / 0.31) ** 0.8  # Gardner's relation
    md, layer, true_time, depths = logged(tops, velocity)
    density = np.exp(logs) / velocity
    curves = {
        "vp": velocity[layer],
        "vs": velocity[layer] / 1.8,
        "density": density[layer],
        "twt": 625 + (true_time - 625 - shift_ms) / (1 + stretch),
        "PHIE": (2.65 - density[layer]) / 1.6,
    }
    variables: dict[str, Any] = {
        name: ("md", log, {"units": UNITS.get(name, "1")}) for name, log in curves.items()
    }
    variables["top_md"] = ("top", depths[list(_MARKED.values())], {"units": "m"})
    place = position(inline, crossline)
    coords = {"md": ("md", md, {"units": "m"}), "top": ("top", list(_MARKED), {"units": "1"})}
    return with_impedances(
        xr.Dataset(
            variables,
            coords,
            {"name": f"W{inline}-{crossline}", "time_from": "checkshots", **place},
        )
    )


@method("reduce")
def horizons(*, inlines: Count = 40, crosslines: Count = 60, seed: Seed = 0) -> xr.Dataset:
    """Give the times of three boundaries in the earth of stack, on its traces.

    Parameters
    ----------
    inlines
        As for stack.
    crosslines
        Likewise.
    seed
        Likewise.

    Returns
    -------
    xarray.Dataset
        As from wells.place_horizons.
    """
    lines = {"inline": np.arange(1, inlines + 1), "crossline": np.arange(1, crosslines + 1)}
    rows = [
        layers(np.full(crosslines, i), lines["crossline"], seed)[0][:, list(_MARKED.values())]
        for i in lines["inline"]
    ]
    variables = {
        name: (tuple(lines), np.array(rows)[..., k], {"units": "ms"})
        for k, name in enumerate(_MARKED)
    }
    return xr.Dataset(
        variables,
        {dim: (dim, labels, {"units": "1"}) for dim, labels in lines.items()},
        {"horizons": list(_MARKED)},
    )
