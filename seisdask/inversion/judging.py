"""Scores the results of inversions against the logs, and the background alone for comparison."""

import numpy as np
import xarray as xr

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Floats
from seisdask.core.history import history_of
from seisdask.core.methods import method
from seisdask.core.schema import as_amplitude, lateral_dims, origin, volumes
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError
from seisdask.inversion.inputs import background_name
from seisdask.inversion.layers.calibration import FINE
from seisdask.inversion.layers.kernels.terms import layer_of
from seisdask.inversion.layers.models import TABLES
from seisdask.inversion.scores import BAND, score_table, scores
from seisdask.wells import positions
from seisdask.wells.kernels.signals import in_time
from seisdask.wells.tie_inputs import (
    Ties,
    checked_ties,
    in_window,
    interval_of,
    is_logarithmic,
    log_of,
)


@method("reduce")
def judge(
    ds: xr.Dataset,
    *,
    ties: Ties,
    background: xr.Dataset,
    others: Ties | None = None,
    log: str | None = None,
    band: tuple[Positive, Positive] = BAND,
) -> xr.Dataset:
    """Score a result at each well, over its tie's window, beside the background alone.

    A background made from a well already correlates with it at 0.9 or so. What the seismic added
    shows in the seismic band. Samples that the log or the result lacks are left out.

    Parameters
    ----------
    ds
        The result of an inversion.
    ties
        Results of wells.tie, one for each well.
    background
        The background that the inversion used.
    others
        More results to score in the same table.
    log
        The name of the log to compare. By default it is the one that the result holds.
    band
        The seismic band, in Hz.

    Returns
    -------
    xarray.Dataset
        For each ``well`` and ``model``: ``correlation``, ``mean_error`` and ``largest_error``, and
        the same three with ``band_`` in front for the seismic band. Errors are absolute values, in
        per cent for impedance. The attribute ``scores`` says the same in words.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.stack(inlines=1, crosslines=3).compute()
    >>> tie = sd.wells.tie(stack, well=sd.synthetic.well(inline=1, crossline=2))
    >>> background = sd.wells.background(stack, ties=[tie])
    >>> result = sd.inversion.model_based(stack, wavelet=tie, background=background)
    >>> table = sd.inversion.judge(result, ties=[tie], background=background)
    >>> errors = table["mean_error"].isel(well=0).to_series()
    >>> {model: round(error) for model, error in errors.items()}
    {'model_based': 4, 'background': 7}
    """
    positions.stack_times(as_amplitude(ds))
    ties = checked_ties(ties, warn_of_bad=False)
    log = log or volumes(ds)[0].removeprefix("relative_").replace("amplitude", "impedance")
    name = log_of(ties[0], log)[0]
    results = [ds, *(others or [])]
    rows = [
        [score_at_well(each, background, tie, name, band) for each in (*results, background)]
        for tie in ties
    ]
    labels = [*map(label_of, results), "background"]
    return score_table(ties, labels, rows, band, is_logarithmic(name))


def label_of(result: xr.Dataset) -> str:
    steps = [step for step in history_of(result) if step.get("method", "").startswith("inversion.")]
    if not steps:
        return origin(result).rpartition("/")[2]
    name, solver = steps[-1]["method"].partition(".")[2], steps[-1]["parameters"].get("solver")
    return f"{name}, {solver}" if solver else name


def at_well(volume: xr.Dataset, tie: xr.Dataset, log: str) -> Floats:
    """Return the volume along a well. Like ``log_of``, give an impedance as its logarithm."""
    stack = as_amplitude(volume, background_name(volume, log)).drop_vars("live", errors="ignore")
    found = positions.along_well(stack, tie)
    return np.log(np.where(found > 0, found, np.nan)) if is_logarithmic(log) else found


def _layers_at_well(result: xr.Dataset, tie: xr.Dataset) -> Floats:
    """Return ln impedance along a well from the exact layers, filtered as the log was.

    The result's sampled volume is not used, because it rounds each boundary to a sample.
    """
    stack, times = as_amplitude(result, "impedance"), tie["time"].to_numpy()
    part, places = positions.traces_around(stack, positions.path_of(stack, tie))
    tables = loaded(part[list(TABLES)], "Reading layers").transpose(*lateral_dims(stack), ...)
    found = np.full(len(times), np.nan)
    for place in np.unique(places, axis=0) if places.size else [()]:
        values, edges = (tables[name].to_numpy()[tuple(place)].astype(float) for name in TABLES)
        if np.isfinite(edges).all():
            fine = np.arange(edges[0], edges[-1], FINE)
            blocky = np.log(values[layer_of(edges[None], fine)[0]])
            here = (places == place).all(axis=1) & (times >= edges[0]) & (times <= edges[-1])
            found[here] = in_time(fine, blocky, times, interval_of(tie))[here]
    return found


def score_at_well(
    result: xr.Dataset, background: xr.Dataset, tie: xr.Dataset, log: str, band: tuple[float, float]
) -> list[float]:
    truth, relative = log_of(tie, log)[1], f"relative_{log}"
    if relative in result:
        found = positions.along_well(as_amplitude(result, relative), tie)
        found = found + at_well(background, tie, log)
    elif log == "impedance" and "layer_impedance" in result:
        found = _layers_at_well(result, tie)
    elif log in result or volumes(result) == ["amplitude"]:
        found = at_well(result, tie, log)
    else:
        raise DatasetError(
            f"{origin(result)} holds no {log}: give the result of an inversion for that log."
        )
    used = in_window(tie) & np.isfinite(truth + found)
    if used.sum() < 8:
        raise DatasetError(
            f"{origin(result)} has no {log} in the window of {tie.attrs['name']}: "
            "give a result that covers it."
        )
    return scores(found[used], truth[used], band, interval_of(tie), is_logarithmic(log))
