"""The stack that a velocity model would give."""

import math
from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from scipy import ndimage

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Array, float_type
from seisdask.core.history import content_token
from seisdask.core.methods import method
from seisdask.core.schema import sample_interval, trace_dims
from seisdask.engine.headers import on_new_axis
from seisdask.errors import DatasetError, ParameterError
from seisdask.migration import geometry, memory, stacks, velocity_input
from seisdask.migration.geometry import Frame
from seisdask.migration.graph import Graph

# Cells to a wavelength at the wavelet's peak. At 1.5 times that frequency, speed errs by 0.2 %.
_CELLS = 6.0


@method("lazy")
def exploding_reflectors(
    ds: xr.Dataset,
    *,
    record_length_ms: Positive = 2000.0,
    interval_ms: Positive = 4.0,
    frequency: Positive = 15.0,
    trace_spacing: Positive | None = None,
    line_spacing: Positive | None = None,
) -> xr.Dataset:
    """Model the zero-offset stack of a velocity line or cube, lazily.

    Every reflector fires at time zero, and the waves rise at half the velocity, by two-way finite
    differences without multiples. A reflection coefficient r gives a zero-phase Ricker wavelet of
    height r. The grid is refined where the wavelet needs that. It is one task.

    Parameters
    ----------
    ds
        Holds velocity, or amplitude, on even depths from zero. The reflectors are its changes with
        depth, unless it also holds reflectivity. A trace with no data takes its neighbour's.
    record_length_ms
        The time of the last sample.
    interval_ms
        Sample interval.
    frequency
        Peak of the wavelet, in Hz.
    trace_spacing
        Metres between the traces of a line, or between the crosslines of a cube. By default it
        is measured from x and y.
    line_spacing
        Likewise between the inlines of a cube.
    """
    model = velocity_input.as_traces(ds)
    depths, name = velocity_input.depths_of(model), velocity_input.velocity_name(ds)
    frame = geometry.frame_of(model, "amplitude", name)
    has_gathers = model["amplitude"].size > math.prod(frame.shape) * len(depths)
    if has_gathers or depths[0] or not sample_interval(model):
        raise DatasetError(
            f"{name} is no line or cube on depths from zero: select one, and resample it with "
            "migration.depth_velocity."
        )
    if 2.5 * frequency > 500 / interval_ms:
        raise ParameterError(
            f"a wavelet of `frequency={frequency:g}` reaches above Nyquist: lower it, or pass "
            f"`interval_ms={200 / frequency:.2g}` or less."
        )
    geometry.check_numbering(frame, frame.dims)
    times, stated = stacks.even_steps(interval_ms, record_length_ms), (line_spacing, trace_spacing)
    graph = Graph(tokenize(content_token(ds), times, frequency, stated))

    def whole(variable: xr.Variable | None, *inner: str) -> Any:
        return (
            None if variable is None else graph.whole(geometry.over_ground(variable, frame, *inner))
        )

    positions = geometry.positions_of(model, frame, graph)
    spacing = graph.soon(geometry.spacings, frame, positions, frame.dims, stated)
    live = whole(model.variables.get("live", xr.Variable((), True)))
    velocity = graph.soon(
        _filled, whole(model.variables["amplitude"], "depth"), live, frame, depths
    )
    section = graph.later(
        _recorded, velocity, whole(model.variables.get("reflectivity"), "depth"), frame, spacing,
        depths[1], times / 1000, frequency, memory.available(),
    )  # fmt: skip
    dims = (*(dim for dim in trace_dims(model) if dim not in frame.dims), *frame.dims)
    chunks = (*((model.sizes[dim],) for dim in dims), (len(times),))
    array = graph.arrays({"stack": {(): section}}, chunks, np.float32)["stack"]
    stack = xr.Variable(
        (*dims, "time"), array.astype(float_type(model["amplitude"].dtype)), {"units": "1"}
    )
    headers = on_new_axis(model, "time", times)
    return headers.assign(amplitude=stack.transpose(*trace_dims(model), "time"))


def _filled(velocity: Array, live: Array, frame: Frame, depths: Array) -> Array:
    alive = np.asarray(live & (np.isfinite(velocity) & (velocity != 0)).any(axis=-1))
    velocity_input.check_values(velocity, alive | ~alive.any(), frame, depths, (0,) * alive.ndim)
    if alive.all() or not alive.any():
        return velocity
    return velocity[tuple(ndimage.distance_transform_edt(~alive, return_indices=True)[1])]


def _recorded(
    velocity: Array, reflectivity: Array | None, frame: Frame, spacing: dict[str, float],
    depth_step: float, times: Array, frequency: float, limit: int,
) -> Array:  # fmt: skip
    from seisdask.migration.kernels import twoway

    shape = np.array((1, 1, *velocity.shape)[-3:])
    steps = np.array([1, 1, *(spacing[dim] for dim in frame.dims), depth_step][-3:], float)
    widest = velocity.min() / 2 / frequency / _CELLS
    factors = np.where(shape > 1, np.ceil(steps / widest - 1e-6), 1).astype(int)
    fine = (shape - 1) * factors + 1
    needed = twoway.bytes_needed(fine, steps / factors, velocity.max() / 2, times[-1], frequency)
    memory.require(needed, limit, f"modelling {frame.name}", "lower the frequency, or cut it.")

    def refined(values: Array) -> Array:
        return ndimage.zoom(
            values.reshape(shape).astype(np.float32), fine / shape, order=1, mode="nearest"
        )

    speed = 0.5 / refined(1 / velocity)
    if reflectivity is None:
        reflectors = np.gradient(np.log(speed), axis=2) / 2
    else:
        reflectors = refined(np.nan_to_num(reflectivity)) / factors[2]
    return twoway.record(reflectors, speed, steps / factors, factors[:2], times, frequency)
