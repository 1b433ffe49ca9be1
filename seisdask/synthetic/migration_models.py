"""Velocity models and an impulse, on which to try a migration."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import xarray as xr

from seisdask.core.arguments import Count, NonNegative, Positive
from seisdask.core.arrays import Fields, Floats
from seisdask.core.methods import method
from seisdask.core.units import MILLISECONDS
from seisdask.engine.blocks import Output, map_blocks
from seisdask.engine.tiling import trace_tile
from seisdask.synthetic.datasets import IN_METRES, LINES, line_coords, trace_indices
from seisdask.synthetic.kernels import ricker

Structure = Literal["constant", "contact", "syncline", "salt", "dome"]


@method("lazy")
def velocity_model(
    *,
    structure: Structure = "syncline",
    traces: Count = 201,
    lines: Count = 1,
    depths: Count = 101,
    spacing: Positive = 10.0,
    depth_step: Positive = 10.0,
) -> xr.Dataset:
    """Make a velocity model over depth, lazily.

    The structure is stretched to fill the grid. Only the dome changes from line to line. Depth is
    positive downward from 0 m, and interfaces are smoothed over about one cell.

    Parameters
    ----------
    structure
        constant is 3,000 m/s. contact goes from 2,000 to 4,000 m/s, left to right. syncline has
        2,000 over 4,000 m/s, and two deeper reflectors. salt is a diapir of 4,500 m/s in layered
        sediments. dome is round.
    traces
        The number of traces in a line.
    lines
        The number of lines. More than one makes a cube.
    depths
        The number of samples in a trace.
    spacing
        The distance between traces and between lines, in m.
    depth_step
        The distance between samples, in m.

    Returns
    -------
    xarray.Dataset
        ``velocity`` in m/s over ``trace`` and ``depth`` in m, with ``x`` and ``y`` in m. A cube has
        ``inline`` and ``crossline`` in place of ``trace``.

    Examples
    --------
    >>> import seisdask as sd
    >>> model = sd.synthetic.velocity_model(structure="contact")
    >>> model["velocity"].isel(trace=[0, -1], depth=0).values.round().tolist()
    [2000.0, 4000.0]
    """
    depth = xr.Variable("depth", depth_step * np.arange(depths, dtype=np.float64), IN_METRES)
    shape = {
        "structure": structure,
        "half_width": spacing * max(traces - 1, 1) / 2,
        "depths": depths,
    }
    return _survey(_velocity, "velocity", "m/s", depth, (lines, traces), spacing, **shape)


@method("lazy")
def impulse(
    *,
    traces: Count = 201,
    lines: Count = 1,
    samples: Count = 200,
    spacing: Positive = 10.0,
    interval_ms: Positive = 4.0,
    time_ms: NonNegative = 500.0,
    frequency: Positive = 12.0,
    width: Positive = 10.0,
) -> xr.Dataset:
    """Make a stack that holds one wavelet, on its middle trace, lazily.

    In a constant velocity it migrates to a half circle, or in a cube to a half sphere.

    Parameters
    ----------
    traces
        The number of traces in a line.
    lines
        The number of lines. More than one makes a cube.
    samples
        The number of samples in a trace.
    spacing
        The distance between traces and between lines, in m.
    interval_ms
        The sample interval.
    time_ms
        The time of the wavelet's peak.
    frequency
        The peak frequency of the Ricker wavelet, in Hz.
    width
        The standard deviation of the wavelet's Gaussian spread over the traces, in m.

    Returns
    -------
    xarray.Dataset
        ``amplitude`` over ``trace`` and ``time`` in ms, with ``x`` and ``y`` in m. A cube has
        ``inline`` and ``crossline`` in place of ``trace``.

    Notes
    -----
    At the distance r from the middle of the grid, with w the Ricker wavelet whose peak is 1,

        amplitude = exp(-r² / (2 width²)) w(t - time_ms)

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.impulse(traces=5, time_ms=400)
    >>> [round(value, 2) for value in stack["amplitude"].sel(time=400).values.tolist()]
    [0.14, 0.61, 1.0, 0.61, 0.14]
    """
    time = interval_ms * np.arange(samples, dtype=np.float64)
    pulse = {"wavelet": ricker(time - time_ms, frequency), "width": width}
    axis = xr.Variable("time", time, MILLISECONDS)
    return _survey(_impulse, "amplitude", "1", axis, (lines, traces), spacing, **pulse)


def _survey(
    function: Callable[..., Fields],
    name: str,
    units: str,
    axis: xr.Variable,
    shape: tuple[int, int],
    spacing: float,
    **parameters: Any,
) -> xr.Dataset:
    """Fill a grid by a block function, which gets x and y measured from the grid's middle."""
    (lines, traces), dim = shape, str(axis.dims[0])
    y, x = (spacing * index for index in trace_indices(shape, trace_tile(shape, 16 * axis.size)))
    made = map_blocks(
        function,
        xr.Variable(LINES, x - spacing * (traces - 1) / 2),
        outputs={name: Output({dim: axis.size}, np.float32, {"units": units})},
        arrays={"y": y - spacing * (lines - 1) / 2},
        core_ndim=0,
        **parameters,
    )
    ds = xr.Dataset(made | {"x": (LINES, x, IN_METRES), "y": (LINES, y, IN_METRES)}, {dim: axis})
    if lines == 1:
        return ds.isel(inline=0).rename_dims(crossline="trace")
    return ds.assign_coords(line_coords(lines, traces))


def _impulse(x: Floats, fields: Fields, *, wavelet: Floats, width: float) -> Fields:
    strength = np.exp(-(x**2 + fields["y"] ** 2) / (2 * width**2))
    return {"amplitude": (strength[:, None] * wavelet).astype(np.float32)}


def _velocity(
    x: Floats, fields: Fields, *, structure: str, half_width: float, depths: int
) -> Fields:
    """Work in units of the grid, in which x and y run from -1 to 1, and z from 0 to 1."""
    x, y, z = x[:, None] / half_width, fields["y"][:, None] / half_width, np.linspace(0, 1, depths)

    def below(surface: Floats | float) -> Floats:
        """Smooth an interface over a cell, because a dipping one would otherwise be a staircase."""
        return (1 + np.tanh((z - surface) * depths * 1.5)) / 2

    if structure == "constant":
        velocity = np.full(1, 3000.0)
    elif structure == "contact":
        velocity = 3000 + 1000 * np.tanh((x - 0.2) / 0.04)
    elif structure == "syncline":
        trough = 0.2 + 0.3 * np.exp(-((x / 0.35) ** 2))
        velocity = 2000 + 2000 * below(trough) + 400 * below(0.68) + 450 * below(0.84 + 0.05 * x)
    elif structure == "dome":
        rise = 0.3 * np.exp(-(x**2 + y**2) / 0.25)
        velocity = 2000 + 800 * below(0.6 - rise) + 700 * below(0.82)
    else:
        lift = np.exp(-((x / 0.5) ** 2))
        beds = sum(200 * below(level * (1 - 0.2 * lift)) for level in (0.15, 0.3, 0.45, 0.6))
        salt = below(0.8 - 0.52 * np.exp(-((x / 0.35) ** 4))) * (1 - below(0.68 + 0.08 * x))
        sediments = 2000 + 500 * z + beds + 500 * below(0.86)
        velocity = sediments + salt * (4500 - sediments)
    return {"velocity": np.broadcast_to(velocity, (len(x), depths)).astype(np.float32)}
