"""Recursive, coloured and model-based inversion."""

from functools import partial

import numpy as np
import xarray as xr
from scipy import signal

from seisdask.core.arguments import NonNegative, Positive
from seisdask.core.arrays import Floats
from seisdask.core.methods import method
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.inputs import Window, cutoff_of
from seisdask.inversion.options import window_over_background
from seisdask.inversion.poststack.kernels import filters, operators, quadratic
from seisdask.inversion.poststack.kernels.operators import Source
from seisdask.inversion.poststack.solving import invert
from seisdask.wells.kernels import signals
from seisdask.wells.positions import stack_times
from seisdask.wells.tie_inputs import (
    Ties,
    Wavelet,
    checked_ties,
    in_window,
    interval_of,
    sampled_wavelet,
)

# This slope belongs to reflection coefficients that are somewhat blue, as those of most logs are.
_USUAL_SLOPE = -0.5


@method("lazy")
@window_over_background
def recursive(
    ds: xr.Dataset,
    *,
    wavelet: Wavelet | None = None,
    background: xr.Dataset | None = None,
    window_ms: tuple[float, float] | None = None,
    horizons: xr.Dataset | None = None,
    top: str | None = None,
    base: str | None = None,
    deconvolve: bool = False,
    whitening: Positive = 0.02,
    cutoff: Positive | None = None,
) -> xr.Dataset:
    """Integrate the traces as if they were reflection coefficients, lazily.

    A positive amplitude, once the wavelet is removed, means that impedance rises downward. Gaps of
    one or two NaN are bridged. A trace that is dead or has a longer gap keeps the background, and
    its status says so.

    Parameters
    ----------
    ds
        A stack over time.
    wavelet
        The wavelet, whose size and phase are removed first. By default the data are taken as zero
        phase, and are sized by a statistical wavelet from the middle of the survey.
    background
        The impedance that supplies the low frequencies. Without one, the result is relative.
    WINDOW
    deconvolve
        Also flatten the wavelet's spectrum.
    whitening
        The noise for that deconvolution, as a share of the wavelet's peak power.
    cutoff
        The frequency in Hz below which the background is used. By default it is the background's
        own cutoff, or 6.

    Returns
    -------
    xarray.Dataset
        ``impedance`` in (m/s)(g/cm3), or without a background ``relative_impedance``, which is a
        change in ln Z. Also ``synthetic`` and ``residual`` in the data's units, a ``status`` for
        each trace, and the survey's headers.

    Notes
    -----
    The impedance Z follows from the reflection coefficient r between samples k and k + 1:

        Z[k + 1] = Z[k] (1 + r) / (1 - r)

    The frequencies of ln Z below the cutoff are removed, and ln background is added.

    References
    ----------
    Lindseth (1979), Synthetic sonic logs, Geophysics 44.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.stack(inlines=1, crosslines=3).compute()
    >>> tie = sd.wells.tie(stack, well=sd.synthetic.well(inline=1, crossline=2))
    >>> background = sd.wells.background(stack, ties=[tie])
    >>> result = sd.inversion.recursive(stack, wavelet=tie, background=background)
    >>> truth = stack["true_impedance"].sel(time=slice(200, 1000))
    >>> errors = [abs(each["impedance"] / truth - 1).mean() for each in (background, result)]
    >>> [round(100 * float(error)) for error in errors]  # Mean errors in per cent.
    [7, 5]
    """
    solve = partial(_recursive, whitening if deconvolve else None, cutoff_of(background, cutoff))
    return invert(ds, solve, wavelet, background, Window(window_ms, horizons, top, base))


def _recursive(
    whitening: float | None, cutoff: float, source: Source, data: Floats, *_: object
) -> tuple[Floats, None]:
    reflectivity = filters.to_reflectivity(source, whitening, data.dtype)(data)
    return operators.above(cutoff, operators.integrate(reflectivity), source.interval), None


@method("lazy")
@window_over_background
def coloured(
    ds: xr.Dataset,
    *,
    wavelet: Wavelet | None = None,
    background: xr.Dataset | None = None,
    window_ms: tuple[float, float] | None = None,
    horizons: xr.Dataset | None = None,
    top: str | None = None,
    base: str | None = None,
    ties: Ties | None = None,
    slope: float | None = None,
    frequencies: tuple[NonNegative, Positive, Positive, Positive] = (5, 10, 50, 65),
    length_ms: Positive = 200,
) -> xr.Dataset:
    """Filter the traces to the spectrum of impedance logs, lazily.

    One filter shapes the spectrum and turns the phase by -90 degrees. Gaps of one or two NaN are
    bridged. A trace that is dead or has a longer gap keeps the background, and its status says so.

    Parameters
    ----------
    ds
        A stack over time.
    wavelet
        The wavelet that stands for the seismic's spectrum and phase. By default it is the first
        tie's, or else a zero-phase statistical one from the middle of the survey.
    background
        The impedance that supplies the low frequencies. Without one, the result is relative.
    WINDOW
    ties
        Results of wells.tie. Their logs give the slope, and the size of the result.
    slope
        The power of frequency that the logs' amplitude spectrum follows. By default it is fitted to
        the ties, or else it is -0.5.
    frequencies
        The corners of a trapezoid in Hz, outside which nothing is passed.
    length_ms
        The length of the filter.

    Returns
    -------
    xarray.Dataset
        ``impedance`` in (m/s)(g/cm3), or without a background ``relative_impedance``, which is a
        change in ln Z. Also ``synthetic`` and ``residual`` in the data's units, a ``status`` for
        each trace, the survey's headers, and the attribute ``slope``.

    Notes
    -----
    At the frequency f, the filter is proportional to

        -i f^slope T(f) conj(W(f)) / (|W(f)|² + ε²)

    where T is the trapezoid, W is the wavelet's spectrum, and ε is 5 % of the peak of |W|.

    References
    ----------
    Lancaster and Whitcombe (2000), Fast-track coloured inversion, SEG Expanded Abstracts.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.stack(inlines=1, crosslines=3).compute()
    >>> tie = sd.wells.tie(stack, well=sd.synthetic.well(inline=1, crossline=2))
    >>> background = sd.wells.background(stack, ties=[tie])
    >>> result = sd.inversion.coloured(stack, ties=[tie], background=background)
    >>> truth = stack["true_impedance"].sel(time=slice(200, 1000))
    >>> errors = [abs(each["impedance"] / truth - 1).mean() for each in (background, result)]
    >>> [round(100 * float(error)) for error in errors]  # Mean errors in per cent.
    [7, 4]
    """
    interval, scale = stack_times(ds)[1], 1.0
    if (np.diff(frequencies) <= 0).any() or frequencies[1] >= 500 / interval:
        raise ParameterError(
            f"`frequencies={frequencies}` does not rise below {500 / interval:g} Hz: "
            "give it as in 5 10 50 65."
        )
    if ties is not None:
        ties = checked_ties(ties)
        wavelet = ties[0]["wavelet"] if wavelet is None else wavelet
        if slope is None:
            slope = float(np.mean([_log_slope(tie, frequencies) for tie in ties]))
        pairs = np.hstack([_at_well(tie, wavelet, slope, frequencies, length_ms) for tie in ties])
        scale = float(pairs[0].std() / pairs[1].std())
    slope = _USUAL_SLOPE if slope is None else slope
    solve = partial(_coloured, slope, frequencies, length_ms, scale)
    window = Window(window_ms, horizons, top, base)
    return invert(ds, solve, wavelet, background, window).assign_attrs(slope=slope)


def _log_slope(tie: xr.Dataset, band: tuple[float, ...]) -> float:
    log = np.log(tie["impedance"].to_numpy())[in_window(tie)]
    frequencies, power = signal.welch(
        log, 1000 / interval_of(tie), nperseg=min(len(log), 128), nfft=1024, detrend="linear"
    )
    flat = (frequencies >= band[1]) & (frequencies <= min(band[2], 0.7 * frequencies[-1]))
    return float(np.polyfit(np.log(frequencies[flat]), np.log(power[flat]) / 2, 1)[0])


def _at_well(
    tie: xr.Dataset, wavelet: Wavelet, slope: float, band: tuple[float, ...], length_ms: float
) -> Floats:
    """Return the band-passed log and the filtered seismic, over the tie's window."""
    times, interval = tie["time"].to_numpy(), interval_of(tie)
    shapes, centres = sampled_wavelet(wavelet, times)
    source = Source(shapes.tobytes(), tuple(centres), len(times), interval)
    colouring = source.matrix(filters.colouring(source, slope, band, length_ms))
    middles = (band[0] + band[1]) / 2, (band[2] + band[3]) / 2
    log = signals.band_pass(np.log(tie["impedance"].to_numpy()), middles, interval)
    return np.array([log, colouring @ tie["seismic"].to_numpy()])[:, in_window(tie)]


def _coloured(
    slope: float,
    band: tuple[float, ...],
    length_ms: float,
    scale: float,
    source: Source,
    data: Floats,
    *_: object,
) -> tuple[Floats, None]:
    return scale * filters.to_colour(source, slope, band, length_ms, data.dtype)(data), None


@method("lazy")
@window_over_background
def model_based(
    ds: xr.Dataset,
    *,
    wavelet: Wavelet,
    background: xr.Dataset,
    window_ms: tuple[float, float] | None = None,
    horizons: xr.Dataset | None = None,
    top: str | None = None,
    base: str | None = None,
    damping: Positive | xr.Dataset = 0.1,
    lateral_smoothing: NonNegative = 0,
) -> xr.Dataset:
    """Find the impedance nearest the background that explains the traces, lazily.

    The unknown is the logarithm of impedance at every sample. Gaps of one or two NaN are bridged. A
    trace that is dead or has a longer gap keeps the background, and its status says so.

    Parameters
    ----------
    ds
        A stack over time.
    wavelet
        A wavelet in the seismic's units, as a tie's is. It may vary with time.
    background
        Impedance in (m/s)(g/cm3), over time and any of the survey's trace dimensions.
    WINDOW
    damping
        The pull towards the background, relative to the pull of the data at their strongest
        frequency, or the result of choose_damping. With a very good tie, try 0.01 to 0.03.
    lateral_smoothing
        The weight, on the same scale, of curvature between neighbouring traces. It acts on the
        difference from the background, at equal times and not along dip. Try 0.01 to 1.

    Returns
    -------
    xarray.Dataset
        ``impedance`` in (m/s)(g/cm3), ``synthetic`` and ``residual`` in the data's units, a
        ``status`` for each trace, and the survey's headers.

    Notes
    -----
    With m = ln Z, and m0 the same for the background, it minimises

        |d - G m|² / g + damping |m - m0|² + lateral_smoothing |L (m - m0)|²

    where d is the data, G takes half the derivative in time and convolves it with the wavelet, g is
    the peak power gain of G, and L is the Laplacian between traces.

    References
    ----------
    Russell and Hampson (1991), Comparison of poststack seismic inversion methods, SEG Expanded
    Abstracts.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.stack(inlines=1, crosslines=3).compute()
    >>> tie = sd.wells.tie(stack, well=sd.synthetic.well(inline=1, crossline=2))
    >>> background = sd.wells.background(stack, ties=[tie])
    >>> result = sd.inversion.model_based(stack, wavelet=tie, background=background)
    >>> truth = stack["true_impedance"].sel(time=slice(200, 1000))
    >>> errors = [abs(each["impedance"] / truth - 1).mean() for each in (background, result)]
    >>> [round(100 * float(error)) for error in errors]  # Mean errors in per cent.
    [7, 5]
    """
    damping = _chosen_damping(damping)
    solve = partial(_model_based, damping, lateral_smoothing)
    window = Window(window_ms, horizons, top, base)
    depth = quadratic.halo_depth(damping, lateral_smoothing)
    return invert(ds, solve, wavelet, background, window, halo_depth=depth)


def _chosen_damping(given: float | xr.Dataset) -> float:
    if not isinstance(given, xr.Dataset):
        return given
    if "damping" not in given.attrs:
        raise DatasetError(
            "damping is neither a number nor a result of choose_damping: give one of those."
        )
    return float(given.attrs["damping"])


def _model_based(
    damping: float,
    lateral: float,
    source: Source,
    data: Floats,
    trend: Floats,
    shape: tuple[int, ...],
) -> tuple[Floats, None]:
    unexplained = data - operators.synthetic(source, trend)
    lateral = lateral if np.prod(shape) > 1 else 0
    return quadratic.smooth_update(source, unexplained, damping, lateral, shape), None
