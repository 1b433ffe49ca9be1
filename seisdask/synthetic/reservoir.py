"""A layered earth with known impedance: its stack, wells anywhere in it, and its horizons.

The earth depends on the seed and the line numbers alone, so the three agree.
"""

from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from seisdask.core.arguments import Count, NonNegative, Positive, Seed
from seisdask.core.arrays import Fields, Floats
from seisdask.core.methods import method
from seisdask.core.units import IMPEDANCE, MILLISECONDS, PLAIN
from seisdask.engine.blocks import Output, map_blocks
from seisdask.engine.tiling import trace_tile
from seisdask.synthetic.datasets import IN_METRES, LINES, line_coords, trace_indices, well_dataset
from seisdask.synthetic.kernels import ricker
from seisdask.wells.kernels.signals import rotated

_BIN, _INTERVAL, _SAMPLES, _LAYERS = 25.0, 4.0, 300, 150
_MARKED = {"Upper": 30, "Middle": 65, "Lower": 100}
_ORIGIN = (500_000.0, 6_000_000.0)
GAIN = 10_000.0
TIMES = _INTERVAL * np.arange(_SAMPLES)


def layers(inline: Floats, crossline: Floats, seed: int) -> tuple[Floats, Floats]:
    """Return the time of each layer's top and its ln Z, with the layers on a new last axis."""
    random = np.random.default_rng(seed)
    flat = np.cumsum(3 + random.exponential(6, _LAYERS))
    flat *= 1300 / flat[-1]
    level = 8.5 + 0.4 * flat / 1300 + 0.08 * random.standard_normal(_LAYERS)
    level += 0.25 * gaussian_filter1d(random.standard_normal(_LAYERS), 4)
    turns, phases = random.uniform(-0.06, 0.06, (2, _LAYERS)), random.uniform(0, 2 * np.pi, _LAYERS)
    i, j = inline[..., None], crossline[..., None]
    fold = np.sin(i / 22) * np.cos(j / 28)
    tops = flat * (1 + 0.025 * fold) + 14 * fold
    return tops, level + 0.05 * np.sin(turns[0] * i + turns[1] * j + phases)


def position(inline: Any, crossline: Any) -> dict[str, Any]:
    return {"x": _ORIGIN[0] + _BIN * crossline, "y": _ORIGIN[1] + _BIN * inline}


def logged(tops: Floats, velocity: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return a well's depths, the layer and time at each, and the depths of the layers' tops."""
    thicknesses = np.diff(tops) * velocity[:-1] / 2000
    depths = tops[0] * velocity[0] / 2000 + np.r_[0, np.cumsum(thicknesses)]
    md = np.arange(*np.r_[np.interp([150, 1100], tops, depths).round(), 0.25])
    return md, np.searchsorted(depths, md) - 1, np.interp(md, depths, tops), depths


def _stack_block(
    inlines: Floats, fields: Fields, *, seed: int, frequency: float, phase: float, noise: float
) -> Fields:
    """Model each trace with its reflections at their exact times, between samples."""
    lags = np.arange(-400, 400.01, 0.25)
    wavelet = GAIN * rotated(ricker(lags, frequency), phase)
    amplitude, impedance = (np.empty((len(inlines), _SAMPLES), np.float32) for _ in range(2))
    for row, (i, j) in enumerate(zip(inlines.astype(int), fields["crossline"], strict=True)):
        tops, logs = layers(i, j, seed)
        coefficients = np.tanh(np.diff(logs) / 2)
        clean = np.interp(TIMES[:, None] - tops[1:], lags, wavelet, 0, 0) @ coefficients
        white = np.random.default_rng(np.r_[seed, i, j]).standard_normal(_SAMPLES)
        amplitude[row] = clean + noise * clean.std() * white
        impedance[row] = np.exp(logs[np.maximum(np.searchsorted(tops, TIMES) - 1, 0)])
    return {"amplitude": amplitude, "true_impedance": impedance}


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

    Lines are numbered from 1 and lie 25 m apart. Each trace has 300 samples of 4 ms. The wavelet's
    height is 10,000, and at zero phase a rise in impedance gives a peak.

    Parameters
    ----------
    inlines
        The number of inlines.
    crosslines
        The number of crosslines.
    frequency
        The peak frequency of the Ricker wavelet, in Hz.
    phase
        The phase of the wavelet, in degrees.
    noise
        The RMS of white noise, as a share of each trace's RMS.
    seed
        The seed of the layers and the noise. Give the same to well and horizons.

    Returns
    -------
    xarray.Dataset
        ``amplitude``, and ``true_impedance`` in (m/s)(g/cm3), over ``inline``, ``crossline`` and
        ``time`` in ms, with ``x`` and ``y`` in m.

    Notes
    -----
    With Z the layers' impedances, τ the exact times of their tops and w the wavelet, a trace is

        d(t) = Σⱼ (Z[j] - Z[j - 1]) / (Z[j] + Z[j - 1]) w(t - τ[j]) + noise

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.stack(inlines=2, crosslines=3)
    >>> dict(stack["amplitude"].sizes)
    {'inline': 2, 'crossline': 3, 'time': 300}
    >>> round(float(stack["true_impedance"].mean()), -3)
    6000.0
    """
    shape, sizes = (inlines, crosslines), {"time": _SAMPLES}
    i, j = trace_indices(shape, trace_tile(shape, 64 * _SAMPLES), first=1)
    made = map_blocks(
        _stack_block,
        xr.Variable(LINES, i),
        outputs={
            "amplitude": Output(sizes, np.float32, PLAIN),
            "true_impedance": Output(sizes, np.float32, IMPEDANCE),
        },
        arrays={"crossline": j},
        core_ndim=0,
        seed=seed,
        frequency=frequency,
        phase=phase,
        noise=noise,
    )
    made |= {name: xr.Variable(LINES, each, IN_METRES) for name, each in position(i, j).items()}
    return xr.Dataset(made, line_coords(*shape) | {"time": ("time", TIMES, MILLISECONDS)})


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

    The logs are sampled every 0.25 m, and have no noise. Velocity and density follow Gardner's
    relation, and Vp/Vs is 1.8.

    Parameters
    ----------
    inline
        The number of the inline on which the well stands.
    crossline
        The number of the crossline on which the well stands.
    shift_ms
        The shift that a tie should find, and add to the well's times at 625 ms.
    stretch
        The share by which a tie should find that it must stretch the well's times.
    seed
        The seed that was given to stack.

    Returns
    -------
    xarray.Dataset
        A well like those of wells.read, over ``md`` in m: ``vp`` and ``vs`` in m/s, ``density`` in
        g/cm3, both impedances in (m/s)(g/cm3), ``twt`` in ms, and the porosity ``PHIE``. ``top_md``
        has the depths of the three horizons.

    Examples
    --------
    >>> import seisdask as sd
    >>> well = sd.synthetic.well(inline=2, crossline=3)
    >>> logged = well["impedance"].swap_dims(md="twt").assign_coords(twt=well["twt"].values)
    >>> true = sd.synthetic.stack(inlines=2, crosslines=3)["true_impedance"][1, 2]
    >>> round(float(logged.sel(twt=600, method="nearest"))), round(float(true.sel(time=600)))
    (6459, 6459)
    """
    tops, logs = layers(np.array(inline), np.array(crossline), seed)
    velocity = (np.exp(logs) / 0.31) ** 0.8  # This is Gardner's relation, solved for velocity.
    md, layer, true_time, depths = logged(tops, velocity)
    density = np.exp(logs) / velocity
    curves = {
        "vp": velocity[layer],
        "vs": velocity[layer] / 1.8,
        "density": density[layer],
        "twt": 625 + (true_time - 625 - shift_ms) / (1 + stretch),
        "PHIE": (2.65 - density[layer]) / 1.6,
    }
    top_md = ("top", depths[list(_MARKED.values())], IN_METRES)
    name, top = f"W{inline}-{crossline}", ("top", list(_MARKED), PLAIN)
    return well_dataset(name, position(inline, crossline), md, curves, top_md=top_md, top=top)


@method("reduce")
def horizons(*, inlines: Count = 40, crosslines: Count = 60, seed: Seed = 0) -> xr.Dataset:
    """Give the times of three boundaries in the earth of stack, on its traces.

    They also fit the earth of gathers, which has the same layers.

    Parameters
    ----------
    inlines
        The number of inlines.
    crosslines
        The number of crosslines.
    seed
        The seed that was given to stack.

    Returns
    -------
    xarray.Dataset
        The maps ``Upper``, ``Middle`` and ``Lower`` of two-way time in ms, over ``inline`` and
        ``crossline``. It serves wherever a result of wells.place_horizons does.

    Examples
    --------
    >>> import seisdask as sd
    >>> horizons = sd.synthetic.horizons(inlines=2, crosslines=3)
    >>> {name: round(float(horizons[name][0, 0]), -1) for name in horizons.attrs["horizons"]}
    {'Upper': 280.0, 'Middle': 540.0, 'Lower': 910.0}
    """
    numbers, marked = np.arange(1, crosslines + 1), list(_MARKED.values())
    rows = [layers(np.full(crosslines, i + 1), numbers, seed)[0][:, marked] for i in range(inlines)]
    times = {name: (LINES, np.array(rows)[..., k], MILLISECONDS) for k, name in enumerate(_MARKED)}
    return xr.Dataset(times, line_coords(inlines, crosslines), {"horizons": list(_MARKED)})
