"""Corrects each well's layers against the seismic round it."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from seisdask.core.arrays import Floats
from seisdask.core.schema import lateral_dims
from seisdask.inversion.layers import neighbours
from seisdask.inversion.layers.calibration import Well
from seisdask.inversion.layers.solving import SolverSetup, solve_block
from seisdask.wells import positions
from seisdask.wells.tie_inputs import as_logged, in_window


def composite(ds: xr.Dataset, tie: xr.Dataset) -> Floats:
    """Return the mean of the live traces at and next to the well, at all the survey's times."""
    times, dims = positions.stack_times(ds)[0], lateral_dims(ds)
    along = np.searchsorted(tie["time"].to_numpy(), times - 1e-6).clip(max=tie.sizes["time"] - 1)
    part, places = positions.traces_around(ds, positions.path_of(ds, tie)[along], 1)
    traces = positions.traces_of(part).reshape(-1, len(times))
    shape = [part.sizes[dim] for dim in dims]
    # Use the neighbours on both sides or on neither, as one alone would move a dipping reflection.
    rows = neighbours.rows_at(neighbours.adjacent(shape), shape, traces.any(axis=1))
    means = neighbours.mean_of(traces, np.where(rows[:, ::-1] >= 0, rows, -1))
    return means.reshape(*shape, -1)[(*places.T, np.arange(len(times)))]


def well_of(tie: xr.Dataset, times: Floats, trace: Floats) -> Well:
    """Gather the trace over the tie's window, and the whole log."""
    first, last = tie["time"].to_numpy()[in_window(tie)][[0, -1]]
    inside = (times > first - 1e-6) & (times < last + 1e-6)
    log_times, impedance = as_logged(tie, "impedance")
    return Well(times[inside], trace[inside], log_times, np.log(impedance))


def corrected(
    trace: Floats,
    well: Well,
    boundaries: Floats,
    logs: Floats,
    setup_for: Callable[[int], SolverSetup],
) -> tuple[Floats, Floats]:
    """Invert the layers that the log reaches. ``setup_for`` takes the number of those layers."""
    known, boundaries, logs = np.flatnonzero(np.isfinite(logs)), boundaries.copy(), logs.copy()
    if len(known) > 1:
        span = np.arange(known[0], known[-1] + 1)
        logged = boundaries[None, known[0] : known[-1] + 2]
        fields = {
            "boundary_time": np.clip(logged, *well.log_times[[0, -1]]),
            "layer_impedance": np.exp(np.interp(span, known, logs[known]))[None],
            "live": np.ones(1),
            "own": np.array([[0, 1]]),
            "block_shape": np.ones(1, int),
        }
        found = solve_block(trace[None], fields, setup=setup_for(len(span)))
        boundaries[span[1:]] = found["boundary_time"][0, 1:-1]
        logs[known] = np.log(found["layer_impedance"][0, known - span[0]])
    return boundaries, logs
