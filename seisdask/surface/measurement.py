"""Measures the logarithms that are split into terms: of each trace's RMS, or of its spectrum."""

from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike
from pydantic import AfterValidator

from seisdask.core.arguments import NonNegative, Positive
from seisdask.core.arrays import Array, Fields
from seisdask.core.methods import method, shared_docs
from seisdask.core.schema import RAW_VARIABLES, origin, time_step, vertical_dim
from seisdask.engine.blocks import Output, map_blocks
from seisdask.engine.chunks import rechunk
from seisdask.errors import DatasetError, ParameterError
from seisdask.surface.kernels import signals
from seisdask.surface.windows import Window, place_window


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[1] < span[0]:
        raise ValueError("it must end after it starts")
    return span


Quantity = Literal["rms", "spectrum"]
Span = Annotated[tuple[float, float], AfterValidator(_rising)]

_DEFAULTS = {"quantity": "rms", "smoothing_ms": 100.0}
# Measurements in memory are cut into blocks of about this many values.
_BLOCK_VALUES, _BLOCK_TRACES = 2**22, 2**18

MEASUREMENT_DOCS = """
    quantity
        What is measured: rms, or the spectrum, which gives a value for each frequency.
    window_ms
        The start and end of the window. By default it is the whole trace.
    window_velocity
        Delay the window by offset over this velocity, in m/s.
    horizon
        Times in ms that are added to the window: one per trace, or a table of time_ms with x and
        y, or with one header such as CDP.
    band
        The lowest and highest frequency of a spectrum, in Hz. By default all are kept.
    smoothing_ms
        A spectrum keeps its cepstrum below this lag; 0 keeps all.
"""


@method("lazy")
@shared_docs(MEASUREMENT=MEASUREMENT_DOCS)
def measure(
    ds: xr.Dataset,
    *,
    quantity: Quantity = "rms",
    window_ms: Span | None = None,
    window_velocity: Positive | None = None,
    horizon: xr.DataArray | xr.Dataset | None = None,
    band: Span | None = None,
    smoothing_ms: NonNegative = 100.0,
) -> xr.Dataset:
    """Measure each trace's log RMS or log spectrum, lazily.

    surface.estimate does this itself. Once saved, the result stands in for the traces there and in
    surface.residuals, so that several models can be tried without reading the samples again.

    Parameters
    ----------
    ds
        Traces before stack.
    MEASUREMENT

    Returns
    -------
    xarray.Dataset
        The headers of ``ds``, and unitless ``ln_amplitude``, which for a spectrum runs over
        ``frequency`` in Hz. It is NaN for a trace that is dead, silent or not finite in its window,
        or that has under half of its window in the record.

    Notes
    -----
    For the N samples x in a trace's window, the log RMS is

        ln_amplitude = ln √(Σ x² / N).

    A spectrum is scaled so that white noise gives the same value at every frequency.

    Examples
    --------
    >>> import seisdask as sd
    >>> line = sd.synthetic.line(sources=2, channels=4, samples=100)
    >>> flat = line.assign(amplitude=0 * line["amplitude"] + 10)
    >>> round(float(sd.surface.measure(flat)["ln_amplitude"][0].compute()), 2)  # ln 10
    2.3
    """
    settings = {name: value for name, value in locals().items() if name != "ds"}
    vertical = vertical_dim(ds)
    measured = ln_amplitudes(ds, None, **settings)
    unused = [name for name in RAW_VARIABLES if name != "trace_header"]
    return measured.drop_dims(vertical).drop_vars(unused, errors="ignore")


def measured_traces(
    ds: xr.Dataset, settings: dict[str, Any], hashed: bool = False
) -> tuple[xr.Dataset, xr.Variable]:
    """Return ``ds`` with ``ln_amplitude``, and that variable in blocks with frequency last."""
    if "amplitude" in ds.variables or "ln_amplitude" not in ds.variables:
        ds = ln_amplitudes(ds, np.float64, **settings)
    elif given := [name for name, value in settings.items() if not _is_default(name, value)]:
        raise ParameterError(f"{origin(ds)} is measured already: leave out {', '.join(given)}.")
    values = ds["ln_amplitude"].variable
    if values.dtype.kind != "f" or not values.size:
        raise DatasetError(f"ln_amplitude in {origin(ds)} holds no real numbers: measure again.")
    dims = [dim for dim in values.dims if dim != "frequency"]
    data = values.transpose(*dims, ...).data
    data = data if "frequency" in values.dims else data[..., None]
    if values.chunks is None:
        rows = min(_BLOCK_VALUES // data.shape[-1], _BLOCK_TRACES) * len(data) * data.shape[-1]
        chunks = (max(rows // data.size, 1), *data.shape[1:]) if dims else data.shape
    else:
        chunks = (*data.chunks[:-1], -1)
    return ds, xr.Variable((*dims, "frequency"), rechunk(data, chunks, hashed=hashed))


def _is_default(name: str, value: object) -> bool:
    return value is None or (name in _DEFAULTS and value == _DEFAULTS[name])


def ln_amplitudes(
    ds: xr.Dataset,
    dtype: DTypeLike | None,
    *,
    quantity: Quantity,
    window_ms: tuple[float, float] | None,
    window_velocity: float | None,
    horizon: xr.DataArray | xr.Dataset | None,
    band: tuple[float, float] | None,
    smoothing_ms: float,
) -> xr.Dataset:
    ds = ds.drop_dims("frequency", errors="ignore")
    placed, window = place_window(ds, window_ms, window_velocity, horizon)
    settings = {
        "quantity": quantity,
        "window_ms": window_ms and list(window_ms),
        "window_velocity": window_velocity,
        "horizon": horizon is not None,
        "band": band and list(band),
        "smoothing_ms": smoothing_ms,
    }
    attrs = {"units": "1", "long_name": f"log {quantity}", "settings": settings}
    lags, bins = None, None
    coordinates: dict[str, xr.Variable] = {}
    if quantity == "spectrum":
        lags, bins, coordinates = _frequencies(ds, window, band, smoothing_ms)
    elif band:
        raise ParameterError("a band of frequencies needs `quantity='spectrum'` as well.")
    output = Output({name: axis.size for name, axis in coordinates.items()}, dtype, attrs)
    found = map_blocks(
        _measure_block,
        placed,
        outputs={"ln_amplitude": output},
        fields=["live", *window.fields],
        window=window,
        lags=lags,
        band=bins,
    )
    return ds.assign(found).assign_coords(coordinates)


def _frequencies(
    ds: xr.Dataset, window: Window, limits: tuple[float, float] | None, smoothing_ms: float
) -> tuple[int | None, slice, dict[str, xr.Variable]]:
    interval = time_step(ds)
    if window.length < 8:
        raise ParameterError(
            f"a window of {window.length} samples has no useful spectrum: give 8 or more."
        )
    finest = signals.transform_length(window.length) // 2
    lags = max(int(np.ceil(smoothing_ms / interval - 1e-6)), 1)
    steps = lags if smoothing_ms and lags < finest else finest
    axis = np.linspace(0, 500 / interval, steps + 1)
    low, high = limits or (0, np.inf)
    inside = np.flatnonzero((axis > low - 1e-9) & (axis < high + 1e-9))
    if not inside.size:
        raise ParameterError(
            f"`band={limits}` holds none of the frequencies of {origin(ds)}, 0 to "
            f"{axis[-1]:g} Hz in steps of {axis[1]:g}: choose a band among them."
        )
    band = slice(int(inside[0]), int(inside[-1]) + 1)
    attrs = {"units": "Hz", "step": float(axis[1]), "nyquist": float(axis[-1])}
    coordinates = {"frequency": xr.Variable("frequency", axis[band], attrs)}
    return (lags if steps < finest else None), band, coordinates


def _measure_block(
    samples: Array, fields: Fields, *, window: Window, lags: int | None, band: slice | None
) -> Fields:
    first = window.first_samples(fields, len(samples))
    cut, counts = signals.windows(samples, first, window.length)
    levels = (
        signals.log_spectra(cut, counts, lags)[:, band] if band else signals.log_rms(cut, counts)
    )
    levels[~fields["live"].astype(bool) | (2 * counts < window.length)] = np.nan
    return {"ln_amplitude": levels}
