"""Splits log amplitudes into surface-consistent terms: ``surface.estimate``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import xarray as xr
from annotated_types import Interval, MinLen

from seisdask.core.arguments import Count, NonNegative, Positive
from seisdask.core.methods import method, shared_docs
from seisdask.io.storage.scratch import Scratch
from seisdask.io.store.checkpoint import checkpoint
from seisdask.surface.factors import choose_factors
from seisdask.surface.fitting import Measurements, SolverName, fit
from seisdask.surface.measurement import MEASUREMENT_DOCS, Quantity, Span, measured_traces
from seisdask.surface.priors import Prior
from seisdask.surface.terms import terms_dataset


@method("reduce")
@shared_docs(MEASUREMENT=MEASUREMENT_DOCS)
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
        The factors to fit: any of source, receiver, offset, midpoint and channel, and any variable
        or header field.
    offset_bin
        The width of the offset bins, in m. By default it is a round width that gives 20 to 60 bins.
    midpoint_bin
        The side of the square midpoint bins, in m.
    midpoint_damping
        The weight, as a count of traces, that pulls each midpoint term towards zero. On noisy data,
        1 keeps long wavelengths from wandering between midpoints and stations.
    station_tolerance
        Positions closer than about this, in m, are one station. Keep it under half their spacing.
    source_header
        A header field or variable that numbers the sources, in place of their coordinates.
    receiver_header
        A header field or variable that numbers the receivers. A channel number does so only where
        the spread never moves.
    MEASUREMENT
    priors
        Equations that settle what the data cannot, in order, such as 'source[100] = 0',
        'receiver[X, Y] = 0', 'mean(source) = 0' and 'trend(receiver) = 0'. They never change
        the fit.
    robust
        Reweight ten times, so that traces which do not fit lose their weight.
    standard_errors
        Also give each term's standard error, accurate to about 9 %.
    max_term
        A station whose term lies further than this from the median is suspect, and its term is not
        applied. A term of 3 is a factor of 20.
    solver
        The solver. By default it is direct or cg, whichever suits the size. gauss_seidel is for
        comparison.
    solver_tolerance
        Where an iteration stops: the relative residual for cg, a sweep's change for gauss_seidel.
    max_iterations
        The most iterations, by default 10,000 for cg and 100 for gauss_seidel.
    scratch
        The folder or URL where a robust fit keeps large measurements between passes, as for
        traces.sort.

    Returns
    -------
    xarray.Dataset
        For each factor, ``source_term``, ``source_fold``, ``source_status`` and so on, with
        positions where it has them, and the overall ``level``. Terms and level are natural
        logarithms of amplitude, and a spectrum has a set for each ``frequency`` in Hz. A station
        without data has a NaN term. The attributes include ``variance_explained``,
        ``null_dimension``, ``completion`` and ``suspect_stations``.

    Notes
    -----
    With the default factors, the amplitude A of each trace is fitted as

        ln A = level + sᵢ + rⱼ + oₖ,

    where sᵢ is the term of its source, rⱼ of its receiver and oₖ of its offset bin. What the data
    cannot determine is settled by the priors, then by a zero mean for each factor, and then by the
    smallest correction.

    References
    ----------
    Kushnarev, Goreyavchev and Mitrofanov (2021); Taner and Koehler (1981).

    Examples
    --------
    >>> import seisdask as sd
    >>> line = sd.synthetic.line(sources=8, channels=12, samples=100, decay=0)
    >>> terms = sd.surface.estimate(line, factors=("source", "receiver"))
    >>> truth = line["true_source_term"].values
    >>> terms["source_term"].values[:3].round(2).tolist()
    [0.25, 0.19, 0.26]
    >>> (truth - truth.mean())[:3].round(2).tolist()
    [0.25, 0.19, 0.26]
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
