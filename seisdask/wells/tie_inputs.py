"""Checks and resamples the ties and wavelets that other methods are given."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import BeforeValidator

from seisdask.core.arrays import Floats
from seisdask.core.messages import warn
from seisdask.core.schema import origin, result_name
from seisdask.core.units import DEGREES, MILLISECONDS, PLAIN
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.wells.curves import named_curve
from seisdask.wells.kernels.signals import in_time, low_pass
from seisdask.wells.kernels.wavelets import blend_weights, resampled

Ties = Annotated[
    list[xr.Dataset],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
]
Wavelet = xr.DataArray | xr.Dataset
_LONGEST_GAP_MS, _FEWEST_SAMPLES = 8.0, 12


def checked_ties(ties: list[xr.Dataset], *, warn_of_bad: bool = True) -> list[xr.Dataset]:
    if not ties:
        raise ParameterError("ties is empty: give at least one result of wells.tie.")
    for tie in ties:
        if "verdict" not in tie.attrs:
            raise DatasetError(f"{origin(tie)} is no tie: give the result of wells.tie.")
        if warn_of_bad:
            _warn_if_bad(tie)
    return [loaded(tie, "Reading a tie") for tie in ties]


def _warn_if_bad(tie: xr.Dataset) -> None:
    if tie.attrs.get("verdict", "good") != "good":
        warn(
            f"the well {tie.attrs['name']} does not tie, so what is made from it may be misplaced."
        )


def in_window(tie: xr.Dataset) -> Any:
    first, last = tie.attrs["window_ms"]
    return (tie["time"].to_numpy() >= first - 1e-6) & (tie["time"].to_numpy() <= last + 1e-6)


def interval_of(tie: xr.Dataset) -> float:
    return float(tie["time"][1] - tie["time"][0])


def log_of(tie: xr.Dataset, log: str) -> tuple[str, Floats]:
    """Return a log's name and values. An elastic log comes as its logarithm, for averaging."""
    names = [str(name) for name, values in tie.data_vars.items() if values.dims == ("time",)]
    logs = tie[[name for name in names if not name.startswith("path_")]]
    logs.encoding["source"] = f"the tie of {tie.attrs['name']}"
    name = named_curve(logs, log)
    values = logs[name].to_numpy()
    if np.isfinite(values).sum() < 2:
        raise DatasetError(
            f"{name} of {tie.attrs['name']} has no values within the survey's times: "
            "choose another log."
        )
    return name, np.log(values) if is_logarithmic(name) else values


def is_logarithmic(log: str) -> bool:
    return log in ("impedance", "shear_impedance", "vp", "vs", "density")


def wavelet_array(given: Wavelet) -> xr.DataArray:
    if isinstance(given, xr.Dataset):
        _warn_if_bad(given)
    found = given.get("wavelet") if isinstance(given, xr.Dataset) else given
    if found is not None and "angle" in found.dims:
        raise DatasetError(
            "the wavelet varies with angle, and this method takes one: "
            "tie the well to the stack, or select an angle."
        )
    if found is None or "lag" not in found.coords or "lag" not in found.dims or found.ndim > 2:
        name = result_name(given) if isinstance(given, xr.Dataset) else "this"
        raise DatasetError(
            f"a wavelet is an array over lag, in ms, and {name} holds none: take it from a tie, "
            "from a table by wells.read_wavelet, or from a method such as wells.ricker."
        )
    return found.transpose(..., "lag").sortby(list(found.dims))


def sampled_wavelet(given: Wavelet, times: Floats) -> tuple[Floats, Floats]:
    """Return a row per wavelet at the interval of ``times``, and the sample where each applies."""
    found, interval = wavelet_array(given), float(times[1] - times[0])
    lags = found["lag"].to_numpy().astype(float)
    lags = lags * (1000 if found["lag"].attrs.get("units") == "s" else 1)
    values = np.atleast_2d(found.to_numpy()).astype(float)
    if len(lags) == 1:
        lags, values = lags + np.array([0, interval]), np.pad(values, [(0, 0), (0, 1)])
    is_even = np.allclose(np.diff(lags), lags[1] - lags[0], rtol=1e-3)
    if not (is_even and np.isfinite(values).all() and values.any()):
        raise DatasetError("the wavelet is uneven in lag, silent or not all numbers: correct it.")
    if np.ptp(lags) < interval * 0.999:
        raise DatasetError(
            f"the wavelet is {np.ptp(lags):g} ms long, less than one sample: give its lags in ms."
        )
    if found.ndim == 2 and found.dims[0] not in found.coords:
        raise DatasetError(
            f"the wavelet varies along {found.dims[0]}: give that a coordinate in ms."
        )
    centres = found[found.dims[0]].to_numpy() if found.ndim == 2 else times[:1]
    return resampled(values, lags, interval), (centres - times[0]) / interval


def wavelets_at(given: Wavelet, angles: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Apply ``sampled_wavelet`` at each angle, blending between the wavelet's own angles."""
    found = given.get("wavelet") if isinstance(given, xr.Dataset) else given
    if found is None or "angle" not in found.dims:
        shapes, centres = sampled_wavelet(given, times)
        return np.repeat(shapes[None], len(angles), axis=0), centres
    if isinstance(given, xr.Dataset):
        _warn_if_bad(given)
    if "angle" not in found.coords:
        raise DatasetError("the wavelet varies along angle: give that a coordinate in degrees.")
    found = found.sortby("angle")
    each = [sampled_wavelet(found.isel(angle=a), times) for a in range(found.sizes["angle"])]
    shares = blend_weights(angles, found["angle"].to_numpy())
    return np.tensordot(shares.T, [shapes for shapes, _ in each], 1), each[0][1]


def by_angle(each: list[xr.DataArray], angles: Floats) -> xr.DataArray:
    """Join wavelets over ``angle``. The noise lists its own angles, so it survives a selection."""
    found = xr.concat(each, "angle").assign_coords(angle=("angle", angles, DEGREES))
    found.attrs = {"units": "1"}
    if all("noise_rms" in wavelet.attrs for wavelet in each):
        found.attrs["noise_rms"] = [float(wavelet.attrs["noise_rms"]) for wavelet in each]
        found.attrs["noise_angles"] = angles.tolist()
    return found


def noise_level(wavelet: Floats, residual: Floats) -> float:
    """Return the RMS of the white noise that is as strong as the residual in the wavelet's band."""
    filtered = np.convolve(residual, wavelet)
    return float(np.linalg.norm(filtered) / np.linalg.norm(wavelet) / len(residual) ** 0.5)


def as_wavelet(
    values: Floats, interval: float, centres: Floats | None = None, **attrs: Any
) -> xr.DataArray:
    """Label a wavelet that has one row, or a row for each centre."""
    values = np.atleast_2d(values)
    half = values.shape[1] // 2
    coords: dict[str, Any] = {"lag": ("lag", interval * np.arange(-half, half + 1.0), MILLISECONDS)}
    if len(values) == 1:
        return xr.DataArray(values[0], coords, ("lag",), "wavelet", PLAIN | attrs)
    coords["centre"] = ("centre", centres, MILLISECONDS)
    return xr.DataArray(values, coords, ("centre", "lag"), "wavelet", PLAIN | attrs)


def calibration(wavelet: Floats, seismic: Floats, synthetic: Floats) -> dict[str, float]:
    """Measure the noise and the strongest reflection at a well, which inversions take as given."""
    matched = np.abs(np.correlate(seismic, wavelet, "same")).max() / (wavelet @ wavelet)
    fit = max(np.corrcoef(seismic, synthetic)[0, 1], 0)
    return {
        "strongest_reflection": float(matched),
        "noise": float(np.sqrt(1 - fit**2)),
        "noise_rms": noise_level(wavelet, seismic - synthetic),
    }


def as_logged(tie: xr.Dataset, log: str) -> tuple[Floats, Floats]:
    """Return the tied times of a log's own samples, and its unfiltered values."""
    values = tie[f"{log_of(tie, log)[0]}_as_logged"].to_numpy()
    return tie["log_time"].to_numpy()[np.isfinite(values)], values[np.isfinite(values)]


def elastic_logs(tie: xr.Dataset, names: tuple[str, ...], times: Floats) -> Floats:
    """Return the logarithms of logs at even times, filtered against aliasing, or NaN if unknown."""
    if missing := [name for name in names if name not in tie]:
        raise DatasetError(
            f"the well {tie.attrs['name']} has no {missing[0].replace('_', ' ')}: "
            "read it with `shear=NAME` and a density, and tie it again."
        )
    interval, rows = times[1] - times[0], []
    for name in names:
        logged, values = as_logged(tie, name)
        after = np.clip(np.searchsorted(logged, times), 1, len(logged) - 1)
        known = (times >= logged[0]) & (times <= logged[-1])
        known &= logged[after] - logged[after - 1] <= _LONGEST_GAP_MS
        rows.append(np.where(known, in_time(logged, np.log(values), times, interval), np.nan))
    return np.array(rows)


def detrended(logs: Floats, cutoff: float, interval: float) -> Floats:
    """Subtract the low frequencies from each row of logs."""
    index, known = np.arange(logs.shape[1]), np.isfinite(logs).all(axis=0)
    if known.sum() < _FEWEST_SAMPLES:
        raise DatasetError(
            f"a well has only {known.sum()} samples with all its elastic logs: "
            "leave it out, or widen the window."
        )
    filled = np.array([np.interp(index, index[known], row[known]) for row in logs])
    span = slice(index[known][0], index[known][-1] + 1)
    filled[:, span] -= low_pass(filled[:, span], cutoff, interval)
    return np.where(known, filled, np.nan)


def mean_wavelet(ties: list[xr.Dataset], times: Floats) -> xr.DataArray:
    """Return the wavelet of a single tie, or the mean of several over the ties and over time."""
    if len(ties) == 1:
        return ties[0]["wavelet"]
    shapes = [sampled_wavelet(tie["wavelet"], times)[0].mean(axis=0) for tie in ties]
    longest = max(map(len, shapes))
    mean = np.mean([np.pad(shape, (longest - len(shape)) // 2) for shape in shapes], axis=0)
    keys = ("strongest_reflection", "noise")
    attrs = {key: float(np.mean([tie["wavelet"].attrs[key] for tie in ties])) for key in keys}
    return as_wavelet(mean, float(times[1] - times[0])).assign_attrs(attrs)
