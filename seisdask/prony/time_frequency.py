"""Fourier, wavelet and Hilbert attributes, on the same grid as Prony's for comparison."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any

import numpy as np
import xarray as xr
from annotated_types import Ge

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Array, Fields
from seisdask.core.methods import method
from seisdask.core.schema import time_step
from seisdask.engine.blocks import map_blocks
from seisdask.errors import ParameterError
from seisdask.prony import windows
from seisdask.prony.kernels import windowing
from seisdask.prony.kernels.spectra import share_inside, spectral_moments
from seisdask.prony.ranges import Range, band_variables, check_band
from seisdask.prony.results import bare_survey, in_smaller_blocks, outputs_for, with_results
from seisdask.prony.status import STATUS_ATTRS, Status, is_fitted, row_status
from seisdask.prony.window_attributes import spread_over_samples
from seisdask.prony.windows import Layout

_INSTANTANEOUS = ("instantaneous_frequency", "instantaneous_damping", "instantaneous_phase")
_SPECTRAL = ("dominant_frequency", "mean_frequency", "bandwidth")
_PADDING = 4
_SCALES_PER_OCTAVE = 6
_LOWEST_FREQUENCY = 5.0
# Above this fraction of Nyquist, the wavelet would alias.
_HIGHEST_SHARE = 0.8
_BATCH_VALUES = 2**21


@method("lazy")
def fourier(
    ds: xr.Dataset,
    *,
    window_length_ms: Positive | None = None,
    hop_ms: Positive | None = None,
    band: Range | None = None,
) -> xr.Dataset:
    """Measure the Fourier spectrum of sliding windows, lazily.

    The windows are those of decompose, with a Hann taper. Values are interpolated between the
    centres of the windows. They are 0 on dead traces, and NaN where a window is not finite.

    Parameters
    ----------
    ds
        Traces in time.
    window_length_ms
        The length of the windows, by default 64 samples.
    hop_ms
        The time from one window to the next, by default a quarter of their length.
    band
        The lowest and highest frequency of a band, in Hz, whose RMS and share of the energy are
        also measured.

    Returns
    -------
    xarray.Dataset
        Volumes of ``dominant_frequency``, ``mean_frequency`` and ``bandwidth`` in Hz, and each
        trace's ``status``. A band adds ``band_rms``, in the units of the data, and unitless
        ``band_share``.

    Notes
    -----
    The dominant frequency is the peak of the power spectrum P(f). The mean frequency m and the
    bandwidth b are

        m = Σ f P / Σ P,    b² = Σ (f - m)² P / Σ P.

    Examples
    --------
    >>> import seisdask as sd
    >>> one = sd.synthetic.damped_cosines(
    ...     frequency=(40,), damping=(-5,), magnitude=(1,), phase=(0,)
    ... )
    >>> round(float(sd.prony.fourier(one)["dominant_frequency"][0, 100].compute()))
    40
    """
    ds = bare_survey(ds)
    layout, _ = windows.sliding(ds, None, None, window_length_ms, hop_ms)
    return _volumes(_fourier, ds, [*_SPECTRAL, *band_variables(ds, band)], layout=layout, band=band)


@method("lazy")
def wavelet(
    ds: xr.Dataset,
    *,
    cycles: Annotated[float, Ge(3)] = 6,
    frequency: tuple[Positive, Positive] | None = None,
    band: Range | None = None,
) -> xr.Dataset:
    """Measure the spectrum at each sample by a continuous Morlet wavelet transform, lazily.

    The wavelets are evenly spaced in log frequency, at least six to an octave. The results are 0 on
    dead traces, and NaN on traces that are not finite.

    Parameters
    ----------
    ds
        Traces in time.
    cycles
        The wavelet's frequency over its bandwidth. More cycles sharpen frequencies and blur times.
    frequency
        The lowest and highest frequency to analyse, in Hz. By default they are 5 Hz and 0.8 of
        Nyquist.
    band
        The lowest and highest frequency of a band, in Hz, whose RMS and share of the energy are
        also measured.

    Returns
    -------
    xarray.Dataset
        Volumes of ``dominant_frequency``, ``mean_frequency`` and ``bandwidth`` in Hz, and each
        trace's ``status``. A band adds ``band_rms``, in the units of the data, and unitless
        ``band_share``.

    Notes
    -----
    The wavelet of frequency f is

        w(t) = exp(2πi f t) exp(-(2π f t / n)² / 2),

    where n is cycles. The power at each f is scaled so that a steady cosine's sums to its mean
    square, and is then measured as in fourier.

    Examples
    --------
    >>> import seisdask as sd
    >>> one = sd.synthetic.damped_cosines(
    ...     frequency=(40,), damping=(0,), magnitude=(1,), phase=(0,)
    ... )
    >>> spectra = sd.prony.wavelet(one, frequency=(20, 80)).compute()
    >>> round(float(spectra["dominant_frequency"][0, 100]))
    40
    """
    step = time_step(ds) / 1000
    highest = _HIGHEST_SHARE * 0.5 / step
    if frequency:
        check_band(ds, "frequency", frequency)
    low, high = frequency or (min(_LOWEST_FREQUENCY, highest / 4), highest)
    high = min(high, 0.5 / step)
    names = [*_SPECTRAL, *band_variables(ds, band)]
    if band and (band[1] <= low or band[0] >= high):
        raise ParameterError(
            f"`band={band}` is empty, as the wavelets run from {low:g} to {high:g} Hz: move it, or "
            "pass `frequency=(LOW, HIGH)`."
        )
    per_octave = _SCALES_PER_OCTAVE * max(cycles / 6, 1)
    frequencies = np.geomspace(low, high, max(round(per_octave * np.log2(high / low)) + 1, 3))
    options = {"frequencies": tuple(frequencies.tolist()), "cycles": cycles, "band": band}
    return _volumes(_wavelet, ds, names, step=step, **options)


@method("lazy")
def hilbert(ds: xr.Dataset) -> xr.Dataset:
    """Measure the envelope, frequency, damping and phase of the analytic trace, lazily.

    These attributes describe one component. Where several overlap, they beat between and beyond
    them. Negative damping is decay. The results are 0 on dead traces, and NaN on traces that are
    not finite.

    Parameters
    ----------
    ds
        Traces in time.

    Returns
    -------
    xarray.Dataset
        Volumes of ``envelope`` in the units of the data, ``instantaneous_frequency`` in Hz,
        ``instantaneous_damping`` in 1/s and ``instantaneous_phase`` in degrees, and each trace's
        ``status``.

    Notes
    -----
    With H the Hilbert transform, a trace x has the envelope A and the phase φ in

        x + i H(x) = A exp(i φ).

    The frequency is dφ/dt / 2π, and the damping is d(ln A)/dt.

    Examples
    --------
    >>> import seisdask as sd
    >>> one = sd.synthetic.damped_cosines(
    ...     frequency=(40,), damping=(0,), magnitude=(2,), phase=(0,)
    ... )
    >>> middle = sd.prony.hilbert(one).isel(trace=0, time=100).compute()
    >>> round(float(middle["envelope"]), 1), round(float(middle["instantaneous_frequency"]))
    (2.0, 40)
    """
    return _volumes(_hilbert, ds, ["envelope", *_INSTANTANEOUS], step=time_step(ds) / 1000)


def _volumes(
    function: Callable[..., Fields], ds: xr.Dataset, names: Sequence[str], **options: Any
) -> xr.Dataset:
    outputs = outputs_for(ds, names, time=ds.sizes["time"])
    ds = in_smaller_blocks(ds, len(names) * ds.sizes["time"])
    found = map_blocks(
        function, ds, outputs=outputs, status=STATUS_ATTRS, fields=["live"], names=names, **options
    )
    return with_results(ds, found)


def _of_spectra(power: Array, frequencies: Array, peak: Array, band: Range | None) -> Fields:
    """Measure spectra. ``power`` sums over its last axis to the mean square of samples / peak."""
    found = spectral_moments(power, frequencies)
    if band:
        inside = power @ share_inside(frequencies, band)
        found["band_rms"] = np.sqrt(inside) * peak
        found["band_share"] = inside / np.maximum(power.sum(axis=-1), np.finfo(float).tiny)
    return found


def _fourier(
    samples: Array, fields: Fields, *, names: Sequence[str], layout: Layout, band: Range | None
) -> Fields:
    from scipy.signal import periodogram

    first, stop = (np.full(len(samples), end) for end in (0, layout.samples))
    starts, lengths = windowing.slide(first, stop, layout.length, layout.hop, layout.count)
    status = np.full(starts.shape, Status.DEAD)
    found = {name: np.full(starts.shape, np.nan) for name in names}
    live = np.broadcast_to(fields["live"][:, None].astype(bool), starts.shape)
    for places, length in windowing.batches(lengths, live):
        rows = windowing.cut(samples, starts, places, length)
        status.flat[places] = row_status(rows)
        if (sound := is_fitted(status.take(places))).any():
            peak = np.abs(rows[sound]).max(axis=1).astype(float)
            frequencies, density = periodogram(
                rows[sound] / peak[:, None],
                1000 / layout.interval_ms,
                windowing.taper(length),
                _PADDING * length,
                detrend=False,
            )
            power = density * frequencies[1]
            for name, values in _of_spectra(power, frequencies, peak, band).items():
                found[name].flat[places[sound]] = values
    return spread_over_samples(found, status, starts, lengths, samples)


def _whole_traces(
    samples: Array, fields: Fields, names: Sequence[str], values_per_sample: int
) -> tuple[dict[str, Array], Iterator[tuple[Array, Array, Array]]]:
    """Return volumes to fill, and batches of usable traces as rows, samples / peak, and peak."""
    status = np.where(fields["live"], row_status(samples), Status.DEAD)
    blank = np.where(status == Status.NOT_FINITE, np.nan, 0).astype(samples.dtype)[:, None]
    found = {name: np.repeat(blank, samples.shape[1], axis=1) for name in names}
    sound = np.flatnonzero(is_fitted(status))
    size = max(_BATCH_VALUES // (samples.shape[1] * values_per_sample), 1)

    def scaled(rows: Array) -> tuple[Array, Array, Array]:
        peak = np.abs(samples[rows]).max(axis=1, keepdims=True).astype(float)
        return rows, samples[rows] / peak, peak

    parts = (scaled(sound[start : start + size]) for start in range(0, len(sound), size))
    return found | {"status": status}, parts


def _wavelet(
    samples: Array,
    fields: Fields,
    *,
    names: Sequence[str],
    step: float,
    frequencies: Sequence[float],
    cycles: float,
    band: Range | None,
) -> Fields:
    import pywt

    # PyWavelets cuts its wavelets off at ±8, so the envelope is fixed and the carrier varies.
    carrier, hertz = cycles / (2 * np.pi), np.array(frequencies)
    morlet, scales = f"cmor2.0-{carrier:.12f}", carrier / (hertz * step)
    # Its coefficients grow as the root of the scale, and are averaged over a sample. Summed over
    # scales, these weights make the power of a steady cosine its mean square.
    weights = 2 * np.log(hertz[1] / hertz[0]) * cycles / np.sqrt(np.pi)
    weights = weights / (scales * np.sinc(hertz * step) ** 2)
    found, parts = _whole_traces(samples, fields, names, len(scales))
    for rows, scaled, peak in parts:
        coefficients, _ = pywt.cwt(scaled, scales, morlet, method="fft", precision=16)
        power = np.moveaxis(coefficients.real**2 + coefficients.imag**2, 0, -1) * weights
        for name, values in _of_spectra(power, hertz, peak, band).items():
            found[name][rows] = values
    return found


def _hilbert(samples: Array, fields: Fields, *, names: Sequence[str], step: float) -> Fields:
    from scipy import fft, signal

    count = samples.shape[1]
    found, parts = _whole_traces(samples, fields, names, 4)
    for rows, scaled, peak in parts:
        # Padding keeps the end of a trace from wrapping round to its start.
        analytic = signal.hilbert(scaled, fft.next_fast_len(2 * count))[:, :count]
        envelope, phase = np.abs(analytic), np.angle(analytic)
        values = {
            "envelope": envelope * peak,
            "instantaneous_frequency": np.gradient(np.unwrap(phase), 2 * np.pi * step, axis=1),
            "instantaneous_damping": np.gradient(np.log(envelope + 1e-30), step, axis=1),
            "instantaneous_phase": np.degrees(phase),
        }
        for name in names:
            found[name][rows] = values[name]
    return found
