"""Models the zero-offset stack that a velocity model would give."""

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from scipy import ndimage

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Array, float_type
from seisdask.core.history import content_token
from seisdask.core.methods import method
from seisdask.core.schema import sample_interval, trace_dims
from seisdask.core.units import PLAIN
from seisdask.engine.headers import on_new_axis
from seisdask.errors import DatasetError, ParameterError
from seisdask.migration import geometry, memory, velocity_input
from seisdask.migration.geometry import Layout
from seisdask.migration.graph import Graph
from seisdask.migration.trace_input import even_steps

# A wavelength at the wavelet's peak has this many cells. At 1.5 times that, speed errs by 0.2 %.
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
        A model that holds velocity, or amplitude, in m/s on even depths from zero. The reflectors
        are its changes with depth, unless it also holds reflectivity. A trace with no data takes
        its neighbour's.
    record_length_ms
        The time of the last sample.
    interval_ms
        The sample interval of the stack.
    frequency
        The peak frequency of the wavelet, in Hz.
    trace_spacing
        The distance between the traces of a line, or between the crosslines of a cube, in m. By
        default it is measured from x and y.
    line_spacing
        The distance between the inlines of a cube, in m. By default it is measured from x and y.

    Returns
    -------
    xarray.Dataset
        The headers of ``ds``, and the stack as unitless ``amplitude`` over two-way ``time`` in ms.

    Notes
    -----
    The pressure p and the particle velocity u obey

        ∂p/∂t = c ∇·u,    ∂u/∂t = c ∇p,

    where c is half the velocity. The impedance is constant, so nothing reflects twice.

    Examples
    --------
    >>> import seisdask as sd
    >>> model = sd.synthetic.velocity_model(structure="constant", traces=9, depths=31)
    >>> model["reflectivity"] = 0.1 * (model["depth"] == 150)
    >>> stack = sd.migration.exploding_reflectors(model, record_length_ms=200).compute()
    >>> float(stack["amplitude"][4].idxmax())  # Down to 150 m and back at 3,000 m/s is 100 ms.
    100.0
    """
    model = velocity_input.as_traces(ds)
    depths, name = velocity_input.depths_of(model), velocity_input.velocity_name(ds)
    layout = geometry.layout_of(model, name)
    if velocity_input.has_gathers(model, layout) or depths[0] or not sample_interval(model):
        raise DatasetError(
            f"{name} is no line or cube on depths from zero: select one, and resample it with "
            "migration.depth_velocity."
        )
    if 2.5 * frequency > 500 / interval_ms:
        raise ParameterError(
            f"a wavelet of `frequency={frequency:g}` reaches above Nyquist: lower it, or pass "
            f"`interval_ms={200 / frequency:.2g}` or less."
        )
    geometry.check_numbering(layout, layout.dims)
    times, stated = even_steps(interval_ms, record_length_ms), (line_spacing, trace_spacing)
    graph = Graph(tokenize(content_token(ds), times, frequency, stated))
    positions = geometry.positions_of(model, layout, graph)
    spacing = graph.call_or_add(geometry.spacings, layout, positions, layout.dims, stated)
    values, live = map(graph.whole, velocity_input.values_and_live(model, layout))
    velocity, reflectivity = graph.call_or_add(_filled, values, live, layout, depths), None
    if "reflectivity" in model.variables:
        reflectivity = graph.whole(layout.data_of(model.variables["reflectivity"], "depth"))
    section = graph.add(
        _recorded, velocity, reflectivity, layout, spacing, depths[1], times / 1000, frequency,
        memory.available(),
    )  # fmt: skip
    dims = (*(dim for dim in trace_dims(model) if dim not in layout.dims), *layout.dims)
    chunks = (*((model.sizes[dim],) for dim in dims), (len(times),))
    array = graph.arrays({"stack": {(): section}}, chunks, np.float32)["stack"]
    stack = xr.Variable((*dims, "time"), array.astype(float_type(model["amplitude"].dtype)), PLAIN)
    headers = on_new_axis(model, "time", times)
    return headers.assign(amplitude=stack.transpose(*trace_dims(model), "time"))


def _filled(velocity: Array, live: Array, layout: Layout, depths: Array) -> Array:
    """Check the velocity, and give each trace without data that of its nearest live neighbour."""
    alive = np.asarray(live & (np.isfinite(velocity) & (velocity != 0)).any(axis=-1))
    velocity_input.check_values(velocity, alive | ~alive.any(), layout, depths, (0,) * alive.ndim)
    if alive.all() or not alive.any():
        return velocity
    return velocity[tuple(ndimage.distance_transform_edt(~alive, return_indices=True)[1])]


def _recorded(
    velocity: Array, reflectivity: Array | None, layout: Layout, spacing: dict[str, float],
    depth_step: float, times: Array, frequency: float, limit: int,
) -> Array:  # fmt: skip
    from seisdask.migration.kernels import twoway

    shape = np.array((1, 1, *velocity.shape)[-3:])
    steps = np.array([1, 1, *(spacing[dim] for dim in layout.dims), depth_step][-3:], float)
    widest = velocity.min() / 2 / frequency / _CELLS
    factors = np.where(shape > 1, np.ceil(steps / widest - 1e-6), 1).astype(int)
    fine = (shape - 1) * factors + 1
    needed = twoway.bytes_needed(fine, steps / factors, velocity.max() / 2, times[-1], frequency)
    memory.require(needed, limit, f"modelling {layout.name}", "lower the frequency, or cut it.")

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
