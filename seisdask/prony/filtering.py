"""Rebuilds traces from some of their components."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array, Fields
from seisdask.core.methods import method
from seisdask.engine.blocks import Output
from seisdask.errors import ParameterError
from seisdask.prony import status as outcomes
from seisdask.prony.kernels import windowing
from seisdask.prony.modes import Block, as_survey, map_modes, present
from seisdask.prony.ranges import Range, check_band, check_range
from seisdask.prony.results import described, in_place_of_modes
from seisdask.prony.status import TRACE_STATUS, Status


@method("lazy")
def reconstruct(
    ds: xr.Dataset,
    *,
    frequency: Range | None = None,
    damping: Range | None = None,
    magnitude: Range | None = None,
    modal_q: Range | None = None,
) -> xr.Dataset:
    """Rebuild traces from the components that lie in all the ranges given, lazily.

    Each range is a lowest and a highest value, both included. Nothing is fitted again. Windows are
    blended with a sine-squared taper, and samples outside all of them are zero. In a window whose
    status is cancelling, a selection may be far stronger than the data.

    Parameters
    ----------
    ds
        The result of decompose.
    frequency
        In Hz.
    damping
        In 1/s. It is negative for decay, and positive for the onset of an event.
    magnitude
        At the window's first sample, in the units of the data.
    modal_q
        How long a component rings, which is not the Q of the rock. It is negative for growth.

    Returns
    -------
    xarray.Dataset
        A survey, whose ``amplitude`` and ``residual`` add up to the input, with a ``status`` per
        trace and a ``window_status``.
    """
    ds = as_survey(ds)
    given = {"frequency": frequency, "damping": damping, "magnitude": magnitude, "modal_q": modal_q}
    ranges = {name: limits for name, limits in given.items() if limits}
    for name, limits in ranges.items():
        check_range(name, limits)
    if frequency:
        check_band(ds, "frequency", frequency)
    if magnitude and magnitude[1] <= 0:
        raise ParameterError(
            f"`magnitude={magnitude}` is an empty range, as no magnitude is negative: raise it."
        )
    volume = Output({"time": ds.sizes["time"]}, attrs=described("amplitude", ds["amplitude"]))
    outputs = {"amplitude": volume, "residual": volume, "status": TRACE_STATUS}
    rebuilt = in_place_of_modes(ds, map_modes(_reconstruct, ds, outputs, ranges=ranges))
    return rebuilt.assign(window_status=ds["status"], start_ms=ds["start_ms"], end_ms=ds["end_ms"])


def _reconstruct(
    samples: Array, fields: Fields, block: Block, *, ranges: Mapping[str, Range]
) -> Fields:
    total, weight = np.zeros((2, *samples.shape))
    status, selected = fields["status"], np.zeros(block.starts.shape, bool)
    fitted = outcomes.is_fitted(status)
    for places, length in windowing.batches(block.lengths, fitted):
        parts = block.at(places)
        chosen = present(parts)
        for name, (low, high) in ranges.items():
            chosen &= (parts[name] >= low) & (parts[name] <= high)
        selected.flat[places] = chosen.any(axis=1)
        waves = block.waves(parts, chosen, length) * windowing.taper(length)
        windowing.add_to(total, block.starts, places, waves)
    # A silent window is a perfect fit, which keeps its neighbours from ringing into a mute.
    for places, length in windowing.batches(
        block.lengths, (fitted | (status == Status.DEAD)) & (block.lengths > 0)
    ):
        windowing.add_to(weight, block.starts, places, windowing.taper(length))
    covered = weight > 0
    np.divide(total, weight, out=total, where=covered)
    for places, length in windowing.batches(block.lengths, status == Status.NOT_FINITE):
        windowing.add_to(weight, block.starts, places, np.ones(length))
    total[~covered & (weight > 0)] = np.nan

    amplitude, overall = total.astype(samples.dtype), outcomes.of_traces(status)
    overall[(overall == Status.GOOD) & ~selected.any(axis=1)] = Status.NO_COMPONENTS
    return {"amplitude": amplitude, "residual": samples - amplitude, "status": overall}
