"""Gathers and wells over the layers of ``stack``, filled with shale, brine sand and gas sand."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from annotated_types import Interval

from seisdask.core.arguments import Count, NonNegative, Positive, Seed
from seisdask.core.arrays import Fields, Floats
from seisdask.core.methods import method
from seisdask.core.units import DEGREES, MILLISECONDS, PLAIN
from seisdask.engine.blocks import Output, map_blocks
from seisdask.errors import ParameterError
from seisdask.synthetic import reservoir
from seisdask.synthetic.datasets import IN_METRES, LINES, line_coords, trace_indices, well_dataset
from seisdask.synthetic.kernels import ricker
from seisdask.wells.elastic import Angle
from seisdask.wells.gathers import ELASTIC
from seisdask.wells.kernels import elastic
from seisdask.wells.properties import UNITS

# The attributes of each volume that describes the true earth.
_TRUTH: dict[str, dict[str, Any]] = {
    **{f"true_{name}": {"units": UNITS[name]} for name in ELASTIC},
    "true_facies": {
        **PLAIN,
        "flag_values": [0, 1, 2],
        "flag_meanings": "shale brine_sand gas_sand",
    },
    "velocity": {"units": UNITS["vp"]},
}
_ROCKS = np.log([[2700, 1180, 2.36], [3000, 1580, 2.25], [2600, 1600, 2.08]])
_COMPACTION, _SCATTER = np.array([0.16, 0.22, 0.04]), np.array([0.02, 0.03, 0.01])
_CONTACT_MS = 640.0
# The layers just under the horizon Middle are fractured, with at most this delta, epsilon and
# gamma.
_FRACTURED, _THOMSEN = slice(65, 68), np.array([-0.06, -0.08, 0.12])
_TILE = 16


def _earth(inline: float, crossline: float, seed: int) -> tuple[Floats, Floats, Floats]:
    """Return the time of each layer's top, its Vp, Vs and density, and its facies."""
    tops = reservoir.layers(np.array(inline), np.array(crossline), seed)[0]
    random, count = np.random.default_rng([seed, 1]), len(tops)
    beds = np.cumsum(random.random(count) < 0.55)
    turns, phases = random.uniform(-0.07, 0.07, (2, count + 1)), random.uniform(0, 7, count + 1)
    sandy = random.standard_normal(count + 1) + 0.8 * np.sin([inline, crossline] @ turns + phases)
    facies = (sandy[beds] > 0.25) * (1 + (tops < _CONTACT_MS) * (tops > _CONTACT_MS - 200))
    shared, own = random.standard_normal((count, 1)), random.standard_normal((count, 3))
    trend = _ROCKS[facies] + _COMPACTION * (tops[:, None] / 1000 - 0.6)
    logs = trend + _SCATTER * (shared + own) / 1.4
    return tops, np.exp(logs).T, facies


def _fractures(inline: Floats, crossline: Floats) -> tuple[Floats, Floats]:
    """Return the strength of the fractures from 0 to 1, and the azimuth of their normal."""
    return 0.55 + 0.45 * np.sin(inline / 5) * np.cos(crossline / 7), (35 + 2 * crossline) % 180


def _gather(i: int, j: int, labels: dict[str, Floats], frequency: float, seed: int) -> list[Floats]:
    """Return a gather as (angles or offsets, azimuths, samples), and the truth at its samples."""
    tops, medium, facies = _earth(i, j, seed)
    upper, lower, times = medium[:, :-1], medium[:, 1:], reservoir.TIMES
    if "offset" in labels:  # The ray is straight at the RMS velocity, and bends in the last layer.
        squares = medium[0] ** 2
        mean = np.cumsum(squares[:-1] * np.diff(tops)) + squares[0] * tops[0]
        mean, x = mean / np.maximum(tops[1:], 1), labels["offset"][:, None]
        sines = upper[0] * x / mean / np.sqrt((tops[1:] / 1000) ** 2 + x**2 / mean + 1e-12)
        angles = np.degrees(np.arcsin(np.clip(sines, 0, np.sin(np.radians(50)))))
    else:
        angles = labels["angle"][:, None]
    steps = elastic.zoeppritz(upper, lower, angles).real[:, None]
    if "azimuth" in labels:
        (strength, axis), thomsen = _fractures(np.array(i), np.array(j)), np.zeros_like(medium)
        thomsen[:, _FRACTURED] = strength * _THOMSEN[:, None]
        p, q = elastic.ruger_terms(thomsen, 0.25, labels["azimuth"][:, None] - axis)
        steps = steps + elastic.ruger(np.diff(p), np.diff(q), angles[:, None])
    clean = reservoir.GAIN * steps @ ricker(times - tops[1:, None], frequency)
    layer = np.maximum(np.searchsorted(tops, times) - 1, 0)
    if "offset" in labels:
        clean *= (angles[:, np.minimum(layer, len(tops) - 2)] < 49.9)[:, None]
    vp, vs, density = medium[:, layer]
    return [clean, np.array([vp * density, vs * density, density, facies[layer], vp])]


def _gathers_block(
    inlines: Floats, fields: Fields, *, labels: Any, frequency: float, noise: float, seed: int
) -> Fields:
    amplitudes, truths = [], []
    for i, j in zip(inlines.astype(int), fields["crossline"], strict=True):
        clean, truth = _gather(i, j, labels, frequency, seed)
        white = np.random.default_rng([seed, i, j]).standard_normal(clean.shape) * (clean != 0)
        amplitudes.append(clean + noise * clean.std() * white)
        truths.append(truth)
    volumes = zip(_TRUTH, np.stack(truths, axis=1, dtype=np.float32), strict=True)
    return {"amplitude": np.array(amplitudes, np.float32), **dict(volumes)}


@method("lazy")
def gathers(
    *,
    inlines: Count = 12,
    crosslines: Count = 30,
    angles: tuple[Angle, ...] = (5, 15, 25, 35),
    offsets: tuple[NonNegative, ...] | None = None,
    azimuths: tuple[float, ...] | None = None,
    frequency: Positive = 28,
    noise: NonNegative = 0.1,
    seed: Seed = 0,
) -> xr.Dataset:
    """Make gathers over folded shale and sand by Zoeppritz's equations, lazily.

    The layers are those of stack, so its horizons fit. Sand holds gas from 440 to 640 ms. Each
    trace has 300 samples of 4 ms, and a rise in impedance reflects positively.

    Parameters
    ----------
    inlines
        The number of inlines.
    crosslines
        The number of crosslines.
    angles
        The angles of incidence, in degrees.
    offsets
        Offsets in m, in place of angles. The gathers are corrected for moveout, and muted at 50
        degrees.
    azimuths
        The azimuths of sectors, in degrees. A thin bed under the horizon Middle is then fractured.
    frequency
        The peak frequency of the Ricker wavelet, in Hz. The wavelet's height is 10,000.
    noise
        The RMS of white noise, as a share of each gather's RMS.
    seed
        The seed of the layers and the noise. Give the same to elastic_well and horizons.

    Returns
    -------
    xarray.Dataset
        ``amplitude`` over ``angle`` or ``offset``, with ``x`` and ``y`` in m. The earth is
        ``true_impedance`` and ``true_shear_impedance`` in (m/s)(g/cm3), ``true_density`` in g/cm3,
        ``true_facies`` and the interval ``velocity`` in m/s. With azimuths there is also
        ``true_axis_azimuth`` in degrees.

    Examples
    --------
    >>> import seisdask as sd
    >>> gathers = sd.synthetic.gathers(inlines=2, crosslines=3)
    >>> dict(gathers["amplitude"].sizes)
    {'inline': 2, 'crossline': 3, 'angle': 4, 'time': 300}
    >>> gathers["true_facies"].attrs["flag_meanings"]
    'shale brine_sand gas_sand'
    """
    if not (offsets or angles):
        raise ParameterError("there are no angles: pass `angles=(5, 15, 25)`.")
    given = ({"offset": offsets} if offsets else {"angle": angles}) | {"azimuth": azimuths}
    labels = {dim: np.array(values, float) for dim, values in given.items() if values}
    i, j = trace_indices((inlines, crosslines), (_TILE, _TILE), first=1)
    sizes, time = {dim: len(each) for dim, each in labels.items()}, {"time": len(reservoir.TIMES)}
    outputs = {"amplitude": Output(sizes | time, np.float32, PLAIN)}
    for name, attrs in _TRUTH.items():
        outputs[name] = Output(time, np.uint8 if name == "true_facies" else np.float32, attrs)
    made = map_blocks(
        _gathers_block,
        xr.Variable(LINES, i),
        outputs=outputs,
        arrays={"crossline": j},
        core_ndim=0,
        labels=labels,
        frequency=frequency,
        noise=noise,
        seed=seed,
    )
    if azimuths:
        made["true_axis_azimuth"] = xr.Variable(LINES, _fractures(i, j)[1], DEGREES)
    made |= {k: xr.Variable(LINES, v, IN_METRES) for k, v in reservoir.position(i, j).items()}
    coords = line_coords(inlines, crosslines)
    coords |= {d: (d, v, IN_METRES if d == "offset" else DEGREES) for d, v in labels.items()}
    return xr.Dataset(made, coords | {"time": ("time", reservoir.TIMES, MILLISECONDS)})


@method("reduce")
def elastic_well(
    *,
    inline: Count = 6,
    crossline: Count = 15,
    shift_ms: Annotated[float, Interval(ge=-100, le=100)] = 0,
    seed: Seed = 0,
) -> xr.Dataset:
    """Log a vertical well in the earth of gathers, from 150 to 1100 ms.

    The logs are sampled every 0.25 m, and have no noise.

    Parameters
    ----------
    inline
        The number of the inline on which the well stands.
    crossline
        The number of the crossline on which the well stands.
    shift_ms
        The shift that a tie should find, and add to the well's times.
    seed
        The seed that was given to gathers.

    Returns
    -------
    xarray.Dataset
        A well like those of wells.read, over ``md`` in m: ``vp`` and ``vs`` in m/s, ``density`` in
        g/cm3, both impedances in (m/s)(g/cm3), and ``twt`` in ms. Its curve ``FACIES`` is 0 in
        shale, 1 in brine sand and 2 in gas sand.

    Examples
    --------
    >>> import seisdask as sd
    >>> well = sd.synthetic.elastic_well()
    >>> ratios = (well["vp"] / well["vs"]).groupby(well["FACIES"]).mean()
    >>> [round(float(ratio), 1) for ratio in ratios]  # Shale, brine sand and gas sand.
    [2.3, 1.9, 1.6]
    """
    tops, medium, facies = _earth(inline, crossline, seed)
    md, layer, times, _ = reservoir.logged(tops, medium[0])
    curves = dict(zip(("vp", "vs", "density"), medium[:, layer], strict=True))
    curves |= {"twt": times - shift_ms, "FACIES": facies[layer].astype(float)}
    return well_dataset(f"W{inline}-{crossline}", reservoir.position(inline, crossline), md, curves)
