"""Splits every window of a survey into damped cosines."""

import math
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from annotated_types import Interval

from seisdask.core.arguments import Count, Positive
from seisdask.core.arrays import Array, Fields
from seisdask.core.messages import warn
from seisdask.core.methods import method
from seisdask.core.schema import origin
from seisdask.engine.blocks import Output, map_blocks
from seisdask.errors import ParameterError
from seisdask.prony import windows
from seisdask.prony.components import is_large
from seisdask.prony.kernels import windowing
from seisdask.prony.kernels.fitting import Settings, Solver, decomposed
from seisdask.prony.results import (
    PARAMETERS,
    bare_survey,
    described,
    in_smaller_blocks,
    with_results,
)
from seisdask.prony.status import STATUS_ATTRS, Status, is_fitted, row_status
from seisdask.prony.windows import COMPONENT, WINDOW, Layout, Times

# A pole and its weight are two unknowns. With under three samples a pole, noise is fitted too.
_SAMPLES_PER_POLE = 3


@method("lazy")
def decompose(
    ds: xr.Dataset,
    *,
    order: Count | Literal["auto"] = 8,
    max_order: Count = 10,
    window_length_ms: Positive | None = None,
    hop_ms: Positive | None = None,
    window_ms: tuple[float, float] | None = None,
    intervals_ms: Times | None = None,
    horizons: xr.Dataset | None = None,
    top: str | None = None,
    base: str | None = None,
    solver: Solver = "pencil",
    pencil_share: Annotated[float, Interval(gt=0, le=0.5)] | None = None,
    refine: bool = False,
    standard_errors: bool = False,
) -> xr.Dataset:
    """Split windows of each trace into damped cosines, lazily.

    Time in a component runs from its window's first sample, and negative damping is decay. Its
    modal_q says how long it rings within the window. That is not the Q of the rock: for absorption,
    use spectral_ratio. A window that is dead, not finite or too short gets NaN and a status.

    Parameters
    ----------
    ds
        Traces in time.
    order
        The number of poles per window, two for each cosine. With auto, each window gets the order
        that the Bayesian information criterion prefers.
    max_order
        The highest order that auto tries.
    window_length_ms
        The length of sliding windows, by default 64 samples. Given with horizons, it makes windows
        slide from the top to the base.
    hop_ms
        The time from one sliding window to the next, by default a quarter of their length.
    window_ms
        The start and end of the times through which windows slide, by default all. Given with
        horizons, they are added to the top and to the base.
    intervals_ms
        Intervals to fit, each as one window. Give rising boundaries, or in Python and recipes also
        pairs of a start and an end.
    horizons
        Horizons between which each interval is fitted as one window. Where an interval thins, its
        order falls to a third of its samples.
    top
        The first horizon to use. Alone, with window_ms, it hangs one window on that horizon.
    base
        The last horizon to use.
    solver
        How the poles are found: by the matrix pencil; by the same with a full SVD, which is slower;
        or by least-squares Prony, which fails in noise and is for comparison.
    pencil_share
        The width of the pencil over that of the window, by default a third. Half is slower, and a
        little more accurate.
    refine
        Move the poles to the least-squares optimum. It reaches the Cramér-Rao bound, slowly.
    standard_errors
        Add a standard error for each parameter, as for white noise of the residual's size.

    Returns
    -------
    xarray.Dataset
        For each ``window`` and ``component``, by rising frequency and then NaN: ``frequency`` in
        Hz, ``damping`` in 1/s, ``magnitude`` in the units of the data, ``phase`` in degrees and
        unitless ``modal_q``. For each window: ``order``, ``status``, ``start_ms``, ``end_ms`` and
        ``misfit``, which is the RMS of the residual over the RMS of the window's samples, so 0 is a
        perfect fit. The headers pass through, and so do the samples, as ``seismic``.

    Notes
    -----
    Each window is fitted as

        x(t) = Σ A exp(d t) cos(2π f t + φ),

    where t is in seconds, A is a component's magnitude, d its damping, f its frequency and φ its
    phase. Its modal Q is -π f / d.

    Examples
    --------
    >>> import seisdask as sd
    >>> mixed = sd.synthetic.damped_cosines(frequency=(10, 15, 25), damping=(-3, -5, -6))
    >>> modes = sd.prony.decompose(mixed, order=6, intervals_ms=(0, 400)).compute()
    >>> found = modes.isel(trace=0, window=0, component=slice(3))
    >>> found["frequency"].round().values.tolist(), found["damping"].round().values.tolist()
    ([10.0, 15.0, 25.0], [-3.0, -5.0, -6.0])
    """
    ds = bare_survey(ds)
    spans = windows.intervals_of(ds, intervals_ms, horizons, top, base, window_ms)
    if intervals_ms and (window_length_ms or hop_ms):
        raise ParameterError(
            "each of intervals_ms is one window: leave window_length_ms and hop_ms out, or slide "
            "through `window_ms=(START, END)`."
        )
    if spans is None or window_length_ms or hop_ms:
        layout, spans = windows.sliding(ds, spans, window_ms, window_length_ms, hop_ms)
        shortest, labels = layout.length, np.arange(layout.count)
    else:
        layout, lengths = windows.fixed(ds, spans)
        # Horizons may pinch out, but a listed interval is meant to be fitted.
        shortest = int(lengths.min() if intervals_ms else lengths.max())
        labels = np.array(spans.names)
    most = _checked_order(ds, order, max_order, shortest)

    per_window = {WINDOW: layout.count}
    names = _names(standard_errors)
    # A magnitude counts twice, for its double precision.
    ds = in_smaller_blocks(ds, layout.count * most * len(names) * 6 // 5)
    sizes = dict.fromkeys(names, per_window | {COMPONENT: most})
    sizes |= dict.fromkeys(["misfit", "order", "start_ms", "end_ms"], per_window)
    # At the window's start, a growing component may be too faint for single precision.
    types = {"magnitude": np.float64, "magnitude_sd": np.float64, "order": np.int16}
    outputs = {
        name: Output(within, types.get(name), described(name, ds["amplitude"]))
        for name, within in sizes.items()
    }
    large = is_large(math.prod(ds["amplitude"].shape[:-1]) * layout.count, shortest)
    found = map_blocks(
        _decompose,
        ds,
        outputs=outputs | {"status": Output(per_window, np.uint8, STATUS_ATTRS)},
        fields=("live", "delay_ms"),
        arrays=spans.arrays(ds),
        layout=layout,
        settings=Settings(
            most, order == "auto", solver, pencil_share or 1 / 3, refine, standard_errors, large
        ),
        full_length=shortest,
    )
    seismic = ds["amplitude"].assign_attrs(described("seismic", ds["amplitude"]))
    modes = with_results(ds, found | {"seismic": seismic.variable})
    modes = modes.assign_coords({WINDOW: (WINDOW, labels, {"units": "1"})})
    made = {"sliding": bool(layout.length), "solver": solver, "refine": refine}
    return modes.assign_attrs(prony=made)


def _names(standard_errors: bool) -> list[str]:
    return [*PARAMETERS, *(f"{name}_sd" for name in PARAMETERS if standard_errors)]


def _checked_order(
    ds: xr.Dataset, order: int | Literal["auto"], max_order: int, length: int
) -> int:
    if length < windows.FEWEST_SAMPLES:
        raise ParameterError(
            f"one of intervals_ms holds only {length} samples of {origin(ds)}, which runs from "
            f"{float(ds['time'][0]):g} to {float(ds['time'][-1]):g} ms: move or widen it."
        )
    safe = length // _SAMPLES_PER_POLE
    if order == "auto":
        return min(max_order, safe)
    where = f"windows of {length} samples in {origin(ds)}"
    cure = f"pass `order={safe}` or less, or use longer windows."
    if 2 * order > length:
        raise ParameterError(f"`order={order}` is too high for {where}: {cure}")
    if order > safe:
        warn(
            f"`order={order}` has {2 * order} unknowns for {where}, so it interpolates the noise "
            f"and a small misfit means nothing: {cure}"
        )
    return order


def _decompose(
    samples: Array, fields: Fields, *, layout: Layout, settings: Settings, full_length: int
) -> Fields:
    starts, lengths = layout.place(fields)
    found = {
        name: np.full(
            (starts.size, settings.order), np.nan, float if "magnitude" in name else samples.dtype
        )
        for name in _names(settings.errors)
    }
    misfit, orders = np.full(starts.size, np.nan), np.zeros(starts.size, np.int16)
    live = np.broadcast_to(fields["live"][:, None].astype(bool), starts.shape)
    status = np.where(live, Status.TOO_SHORT, Status.DEAD).astype(np.uint8).ravel()
    levels = windowing.clipping_levels(samples)

    for places, length in windowing.batches(lengths, live & (lengths >= windows.FEWEST_SAMPLES)):
        rows = windowing.cut(samples, starts, places, length)
        status[places] = _screened(rows, levels[:, places // layout.count])
        if not (sound := is_fitted(status[places])).any():
            continue
        order = settings.order
        if length < full_length:
            order = min(order, length // _SAMPLES_PER_POLE)
        places = places[sound]
        fit = decomposed(rows[sound], order, layout.interval_ms / 1000, settings)
        with np.errstate(over="ignore"):  # An undamped component's Q is infinite.
            for name, values in found.items():
                values[places, :order] = fit[name]
        misfit[places], orders[places] = fit["misfit"], fit["order"]
        status[places[fit["cancelling"] & (status[places] == Status.GOOD)]] = Status.CANCELLING
        status[places[fit["order"] == 0]] = Status.NO_COMPONENTS

    start_ms = layout.origin_ms + fields["delay_ms"][:, None] + layout.interval_ms * starts
    times = {"start_ms": start_ms, "end_ms": start_ms + layout.interval_ms * lengths}
    return {**found, **times, "misfit": misfit, "order": orders, "status": status}


def _screened(rows: Array, levels: Array) -> Array:
    """Return the status of each window, which is clipped if it reaches its trace's ``levels``."""
    status = row_status(rows)
    suspects = np.flatnonzero(np.isfinite(levels).any(axis=0) & (status == Status.GOOD))
    clipped = (rows[suspects] == levels[:, suspects, None]).any(axis=(0, 2))
    status[suspects[clipped]] = Status.CLIPPED
    return status
