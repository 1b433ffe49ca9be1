"""Two sections with strong, sharp contrasts: a wedge, and a carbonate in salt.

Each has 101 traces of 0 to 300 ms, and a 5-20-45-60 Hz wavelet. The noise has the wavelet's band.
"""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from annotated_types import Interval

from seisdask.core.arguments import NonNegative, Seed
from seisdask.core.arrays import Floats
from seisdask.core.methods import method
from seisdask.core.units import IMPEDANCE, MILLISECONDS, PLAIN
from seisdask.synthetic.datasets import IN_METRES, well_dataset

Part = Literal["stack", "prior", "wavelet", "well", "horizons"]
Place = Annotated[int, Interval(ge=0, le=100)]

_TIMES, _LAGS, _TRACES = np.arange(0, 301, 2.0), np.arange(-100, 101, 2.0), np.arange(101)


class _Model(NamedTuple):
    boundaries: Floats
    impedances: Floats


def _model(top: Any, thicknesses: list[Any], impedances: list[Any]) -> _Model:
    def columns(values: list[Any]) -> Floats:
        return np.column_stack(np.broadcast_arrays(_TRACES, *values)[1:]).astype(float)

    inner = np.cumsum(columns([top, *thicknesses]), axis=1)
    return _Model(columns([_TIMES[0], *inner.T, _TIMES[-1]]), columns(impedances))


def _wavelet(lags: Floats) -> Floats:
    a, b, c, d = ((f * np.sinc(f * lags / 1000)) ** 2 for f in (5, 20, 45, 60))
    return (d - c - b + a) / (15 * 80) * np.cos(np.pi * np.clip(lags, -100, 100) / 200) ** 2


@method("reduce")
def wedge(
    *, part: Part = "stack", noise: NonNegative = 0.1, trace: Place = 100, seed: Seed = 0
) -> xr.Dataset:
    """Make a wedge of impedance 21,000 in 9,800, which thickens from 0 to 50 ms.

    The line has 101 traces, 25 m apart, from 0 to 300 ms in steps of 2 ms. The wedge's top is at
    120 ms. The wavelet passes 5-20-45-60 Hz and has a peak of 1, and the noise has its band.

    Parameters
    ----------
    part
        What to make: the stack with its true layers, a poor prior, the wavelet, a well, or the
        prior's top of the wedge as horizons.
    noise
        The RMS of the noise, as a share of the section's RMS.
    trace
        The number of the trace at which the well stands.
    seed
        The seed of the noise.

    Returns
    -------
    xarray.Dataset
        The stack has ``amplitude``, ``true_impedance`` and ``true_layer_impedance`` in
        (m/s)(g/cm3), ``true_boundary_time`` in ms, and ``x`` and ``y`` in m. The prior has the same
        layers' variables without ``true_``. The other parts are a ``wavelet`` over ``lag``, a
        well's logs over ``md``, and the horizon ``Top`` in ms.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.wedge(noise=0).sel(trace=100)
    >>> stack["true_boundary_time"].values.tolist()
    [0.0, 120.0, 170.0, 300.0]
    >>> round(float(stack["amplitude"].sel(time=120)), 1)  # The top reflects 11,200 / 30,800.
    0.4
    """
    true = _model(120, [_TRACES / 2], [9800, 21000, 9800])
    prior = _model(122, [0.4 * _TRACES + 3], [9800, 16000, 9800])
    return _part(part, true, prior, noise, trace, seed)


@method("reduce")
def carbonate(
    *,
    part: Part = "stack",
    reservoir: bool = False,
    noise: NonNegative = 0.1,
    trace: Place = 0,
    seed: Seed = 0,
) -> xr.Dataset:
    """Make three beds of carbonate, 30 to 36 ms in all, in salt of impedance 10,000.

    The line has 101 traces, 25 m apart, from 0 to 300 ms in steps of 2 ms. The wavelet passes
    5-20-45-60 Hz and has a peak of 1, and the noise has its band.

    Parameters
    ----------
    part
        What to make: the stack with its true layers, a prior from trace 0, the wavelet, a well, or
        the prior's top of the carbonate as horizons.
    reservoir
        Let the middle bed turn porous towards the middle of the line, down to 13,000.
    noise
        The RMS of the noise, as a share of the section's RMS.
    trace
        The number of the trace at which the well stands. Its porosity is PHIE, and FACIES is 0 in
        salt, 1 if tight and 2 if porous.
    seed
        The seed of the noise.

    Returns
    -------
    xarray.Dataset
        The stack has ``amplitude``, ``true_impedance`` and ``true_layer_impedance`` in
        (m/s)(g/cm3), ``true_boundary_time`` in ms, and ``x`` and ``y`` in m. The prior has the same
        layers' variables without ``true_``. The other parts are a ``wavelet`` over ``lag``, a
        well's logs over ``md``, and the horizon ``Top`` in ms.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.carbonate(reservoir=True)
    >>> stack["true_layer_impedance"].sel(trace=50).values.round().tolist()
    [10000.0, 17000.0, 13000.0, 17500.0, 9800.0]
    """
    along = _TRACES / 100
    bulge = np.sin(np.pi * along)
    top = 120 + 10 * along + 3 * np.sin(2 * np.pi * along)
    thicknesses = [10 + 2 * along, 8 + 6 * bulge, 12 - 2 * along]
    middle = 16500 - (3500 if reservoir else 1500) * bulge
    true = _model(
        top, thicknesses, [10000, 17500 - 1000 * along, middle, 18000 - 1000 * along, 9800]
    )
    prior = _model(120 + 10 * along, [10, 8, 12], list(true.impedances[0]))
    return _part(part, true, prior, noise, trace, seed)


def _part(
    part: Part, true: _Model, prior: _Model, noise: float, trace: int, seed: int
) -> xr.Dataset:
    traces = {"trace": ("trace", _TRACES, PLAIN)}
    if part == "wavelet":
        lags = {"lag": ("lag", _LAGS, MILLISECONDS)}
        return xr.Dataset({"wavelet": ("lag", _wavelet(_LAGS), PLAIN)}, lags)
    if part == "well":
        return _well(true.boundaries[trace], true.impedances[trace], trace)
    if part == "horizons":
        top = {"Top": ("trace", prior.boundaries[:, 1], MILLISECONDS)}
        return xr.Dataset(top, traces, {"horizons": ["Top"]})
    model, prefix = (prior, "") if part == "prior" else (true, "true_")
    layer = (_TIMES[:, None] >= model.boundaries[:, None, 1:-1]).sum(axis=-1)
    sampled = np.take_along_axis(model.impedances, layer, 1)
    variables: dict[str, Any] = {
        f"{prefix}impedance": (("trace", "time"), sampled, IMPEDANCE),
        f"{prefix}layer_impedance": (("trace", "layer"), model.impedances, IMPEDANCE),
        f"{prefix}boundary_time": (("trace", "boundary"), model.boundaries, MILLISECONDS),
        "x": ("trace", 25.0 * _TRACES, IN_METRES),
        "y": ("trace", 0.0 * _TRACES, IN_METRES),
    }
    if part == "stack":
        coefficients = np.diff(true.impedances) / (true.impedances[:, 1:] + true.impedances[:, :-1])
        reflections = _wavelet(_TIMES[:, None] - true.boundaries[:, None, 1:-1])
        clean = np.einsum("itk,ik->it", reflections, coefficients)
        shape = len(_TRACES), len(_TIMES) + len(_LAGS) - 1
        white = np.random.default_rng(seed).standard_normal(shape)
        added_noise = np.apply_along_axis(np.convolve, 1, white, _wavelet(_LAGS), "valid")
        added_noise *= noise * np.linalg.norm(clean) / np.linalg.norm(added_noise)
        variables = {"amplitude": (("trace", "time"), clean + added_noise, PLAIN), **variables}
    return xr.Dataset(variables, traces | {"time": ("time", _TIMES, MILLISECONDS)})


def _well(boundaries: Floats, impedances: Floats, trace: int) -> xr.Dataset:
    velocity = 4500 + (impedances - 10000) / 4.5
    depths = np.r_[0, np.cumsum(np.diff(boundaries) * velocity / 2000)]
    md = np.arange(0, depths[-1], 0.15)
    layer = np.searchsorted(depths, md, "right") - 1
    salt = impedances < 11000
    porosity = np.where(salt, 0, np.maximum(18500 - impedances, 0) / 30000)
    curves = {
        "vp": velocity[layer],
        "density": (impedances / velocity)[layer],
        "twt": np.interp(md, depths, boundaries),
        "PHIE": porosity[layer],
        "FACIES": np.where(salt, 0, 1 + (porosity > 0.12))[layer],
    }
    return well_dataset(f"W{trace}", {"x": 25.0 * trace, "y": 0.0}, md, curves)
