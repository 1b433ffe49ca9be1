"""Rebuilds traces from some of their components."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array, Fields
from seisdask.core.methods import method
from seisdask.engine.blocks import map_blocks
from seisdask.errors import ParameterError
from seisdask.prony.components import (
    Components,
    Sampling,
    as_survey,
    present,
    traces_and_components,
)
from seisdask.prony.kernels import windowing
from seisdask.prony.ranges import Range, check_band, check_range
from seisdask.prony.results import outputs_for, with_results
from seisdask.prony.status import STATUS_ATTRS, Status, is_fitted, trace_status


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
        The range of frequency, in Hz.
    damping
        The range of damping, in 1/s. It is negative for decay, and positive for the onset of an
        event.
    magnitude
        The range of magnitude at the window's first sample, in the units of the data.
    modal_q
        The range of modal Q, which is how long a component rings and not the Q of the rock. It is
        negative for growth.

    Returns
    -------
    xarray.Dataset
        A survey whose ``amplitude`` and ``residual`` have the units of the data and add up to it.
        Each trace has a ``status``, and each window its ``window_status``, ``start_ms`` and
        ``end_ms``.

    Notes
    -----
    Each sample is the weighted mean

        y = Σ w s / Σ w

    over the windows that hold it, where s is the sum of a window's selected components and w its
    taper.

    Examples
    --------
    >>> import seisdask as sd
    >>> mixed = sd.synthetic.damped_cosines(frequency=(10, 15, 25), magnitude=(1, 1.3, 1.7))
    >>> modes = sd.prony.decompose(mixed, order=6, intervals_ms=(0, 400))
    >>> kept = sd.prony.reconstruct(modes, frequency=(20, 30)).compute()
    >>> round(float(kept["amplitude"][0, 0]), 2)  # Only the cosine of 25 Hz is left.
    1.7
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
    traces, arrays = traces_and_components(ds)
    found = map_blocks(
        _reconstruct,
        traces,
        outputs=outputs_for(ds, ["amplitude", "residual"], time=ds.sizes["time"]),
        status=STATUS_ATTRS,
        arrays=arrays,
        sampling=Sampling.of(ds),
        ranges=ranges,
    )
    rebuilt = with_results(ds, found)
    return rebuilt.assign(window_status=ds["status"], start_ms=ds["start_ms"], end_ms=ds["end_ms"])


def _reconstruct(
    samples: Array, fields: Fields, *, sampling: Sampling, ranges: Mapping[str, Range]
) -> Fields:
    block = Components(fields, sampling)
    total, weight = np.zeros((2, *samples.shape))
    status, selected = fields["status"], np.zeros(block.starts.shape, bool)
    fitted = is_fitted(status)
    for places, length in windowing.batches(block.lengths, fitted):
        parts = block.at(places)
        chosen = present(parts)
        for name, (low, high) in ranges.items():
            chosen &= (parts[name] >= low) & (parts[name] <= high)
        selected.flat[places] = chosen.any(axis=1)
        waves = block.waves(parts, chosen, length) * windowing.taper(length)
        windowing.add_to(total, block.starts, places, waves)
    # A silent window is a perfect fit, which keeps its neighbours from ringing into a mute.
    weighted = (fitted | (status == Status.DEAD)) & (block.lengths > 0)
    for places, length in windowing.batches(block.lengths, weighted):
        windowing.add_to(weight, block.starts, places, windowing.taper(length))
    covered = weight > 0
    np.divide(total, weight, out=total, where=covered)
    for places, length in windowing.batches(block.lengths, status == Status.NOT_FINITE):
        windowing.add_to(weight, block.starts, places, np.ones(length))
    total[~covered & (weight > 0)] = np.nan

    amplitude, overall = total.astype(samples.dtype), trace_status(status)
    overall[(overall == Status.GOOD) & ~selected.any(axis=1)] = Status.NO_COMPONENTS
    return {"amplitude": amplitude, "residual": samples - amplitude, "status": overall}
