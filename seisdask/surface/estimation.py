"""``surface.estimate``: splits log amplitudes into terms."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import xarray as xr
from annotated_types import Interval, MinLen

from seisdask.core.arguments import Count, NonNegative, Positive
from seisdask.core.methods import method
from seisdask.io.storage.scratch import Scratch
from seisdask.io.store.checkpoint import checkpoint
from seisdask.surface.factors import choose_factors
from seisdask.surface.fitting import Measurements, SolverName, fit
from seisdask.surface.measurement import Quantity, Span, measured_traces
from seisdask.surface.priors import Prior
from seisdask.surface.terms import terms_dataset


@method("reduce")
def estimate(
    ds: xr.Dataset,
    *,
    factors: Annotated[tuple[str | int, ...], MinLen(1)] = ("source", "receiver", "offset"),
    offset_bin: Positive | None = None,
    midpoint_bin: Positive | None = None,
    midpoint_damping: NonNegative = 0.0,
    station_tolerance: NonNegative = 0.0,
    source_header: int | str | None = None,
    receiver_header: int | str | None = None,
    quantity: Quantity = "rms",
    window_ms: Span | None = None,
    window_velocity: Positive | None = None,
    horizon: xr.DataArray | xr.Dataset | None = None,
    band: Span | None = None,
    smoothing_ms: NonNegative = 100.0,
    priors: tuple[Prior, ...] = (),
    robust: bool = False,
    standard_errors: bool = False,
    max_term: Positive = 3.0,
    solver: SolverName = "auto",
    solver_tolerance: Annotated[float, Interval(ge=1e-14, le=0.1)] = 1e-10,
    max_iterations: Count | None = None,
    scratch: str | Path | None = None,
) -> xr.Dataset:
    """Reduce a survey to surface-consistent terms. This computes, in one pass over the traces.

    The natural logarithm of each trace's RMS, or of its spectrum, is fitted by least squares as a
    level plus one term for each factor. The solution is exact, long wavelengths included. Dead,
    silent and non-finite traces are left out.

    Parameters
    ----------
    ds
        Traces before stack, in any order, or the result of surface.measure.
    factors
        Any of source, receiver, offset, midpoint and channel, and any variable or header field.
    offset_bin
        Width of the offset bins, in m. By default a round width that gives 20 to 60 bins.
    midpoint_bin
        Side of the square midpoint bins, in m.
    midpoint_damping
        Pulls each midpoint term towards zero with the weight of this many traces. On noisy data,
        1 keeps long wavelengths from wandering between midpoints and stations.
    station_tolerance
        Positions closer than about this, in m, are one station. Keep it under half their spacing.
    source_header
        A header field or variable that numbers the sources, in place of their coordinates.
    receiver_header
        The same for receivers. A channel number is one only where the spread never moves.
    quantity
        What is measured: rms, or the spectrum, which gives a set of terms per frequency.
    window_ms
        Start and end of the window. By default the whole trace.
    window_velocity
        Delay the window by offset over this velocity, in m/s.
    horizon
        Times in ms that are added to the window: one per trace, or a table of time_ms with x and
        y, or with one header such as CDP.
    band
        Lowest and highest frequency of a spectrum, in Hz. By default all.
    smoothing_ms
        A spectrum keeps its cepstrum below this lag; 0 keeps all.
    priors
        Equations that settle what the data cannot, in order, such as 'source[100] = 0',
        'receiver[X, Y] = 0', 'mean(source) = 0' and 'trend(receiver) = 0'. They never change
        the fit.
    robust
        Reweight ten times, so that traces which do not fit lose their say.
    standard_errors
        Also give each term's standard error, accurate to about 9 %.
    max_term
        A station whose term lies further than this from the median is suspect, and its term is
        not applied. 3 is a factor of 20.
    solver
        By default direct or cg, whichever suits the size. gauss_seidel is for comparison.
    solver_tolerance
        Where an iteration stops: the relative residual for cg, a sweep's change for gauss_seidel.
    max_iterations
        By default 10,000 for cg and 100 for gauss_seidel.
    scratch
        Folder or URL where a robust fit keeps large measurements between passes, as for
        traces.sort.

    Returns
    -------
    xarray.Dataset
        For each factor, ``source_term``, ``source_fold``, ``source_status`` and so on, with
        positions where it has them; and ``level``. A station without data has a NaN term.
        The attributes include ``variance_explained``, ``null_dimension``, ``completion`` and
        ``suspect_stations``.

    References
    ----------
    Kushnarev, Goreyavchev and Mitrofanov (2021); Taner and Koehler (1981).
    """
    settings = {
        "quantity": quantity,
        "window_ms": window_ms,
        "window_velocity": window_velocity,
        "horizon": horizon,
        "band": band,
        "smoothing_ms": smoothing_ms,
    }
    measured, levels = measured_traces(ds, settings)
    headers = {"source": source_header, "receiver": receiver_header}
    sizes = {"station": station_tolerance, "offset": offset_bin, "midpoint": midpoint_bin}
    data = Measurements.of(measured, levels, choose_factors(ds, levels, factors, headers, sizes))
    folder = Scratch(scratch)
    if robust:
        needed = ["ln_amplitude", *(name for name in data.fields if name in data.ds)]
        kept, levels = measured_traces(checkpoint(data.ds[needed], folder), {})
        data = replace(data, ds=kept, levels=levels)
    fitted = fit(
        data,
        solver=solver,
        tolerance=solver_tolerance,
        midpoint_damping=midpoint_damping,
        max_iterations=max_iterations,
        is_robust=robust,
        probes=standard_errors,
    )
    return terms_dataset(data, fitted, priors, max_term)
