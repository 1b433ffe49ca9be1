"""Models synthetic angle gathers from elastic volumes, or from a well."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy import signal

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Fields, Floats, row_batches
from seisdask.core.methods import method
from seisdask.core.schema import origin, require_variables
from seisdask.core.units import DEGREES, PLAIN
from seisdask.engine.blocks import Output, map_blocks, whole_traces
from seisdask.engine.chunks import chunked
from seisdask.engine.headers import headers_without, with_headers
from seisdask.engine.reading import reread
from seisdask.errors import DatasetError, ParameterError
from seisdask.wells.elastic import Angle
from seisdask.wells.gathers import ELASTIC
from seisdask.wells.kernels import elastic, signals, wavelets
from seisdask.wells.positions import stack_times
from seisdask.wells.reading import as_well
from seisdask.wells.tie_inputs import Wavelet, wavelets_at

Equation = Literal["zoeppritz", "aki_richards", "fatti", "ruger"]
_MEDIUM, _THOMSEN = ("vp", "vs", "density"), ("delta", "epsilon", "gamma")
_BATCH, _TILE_SAMPLES = 64, 2**22


@method("lazy")
def model_gathers(
    ds: xr.Dataset,
    *,
    wavelet: Wavelet,
    angles: tuple[Angle, ...] = (5, 15, 25, 35),
    equation: Equation = "zoeppritz",
    azimuths: tuple[float, ...] | None = None,
    axis_azimuth: float = 0,
    interval_ms: Positive | None = None,
) -> xr.Dataset:
    """Model the angle gathers of an elastic earth, lazily.

    Each interface lies midway between two samples. Near one that is past its critical angle the
    gather is muted. There are no multiples, and no losses in transmission. Velocities are in m/s
    and density is in g/cm3. A rise in impedance reflects positively at normal incidence. A trace
    with NaN in its earth gives a silent gather.

    Parameters
    ----------
    ds
        Volumes over time, or a well. It needs vp, vs and density, or impedance, shear_impedance and
        density. For ruger it also needs any of delta, epsilon and gamma.
    wavelet
        The wavelet. It may vary with angle and with time.
    angles
        The angles of incidence, in degrees.
    equation
        The reflection equation. zoeppritz is exact. ruger adds weak anisotropy to aki_richards,
        which is VTI, or with azimuths HTI.
    azimuths
        The directions from source to receiver, in degrees.
    axis_azimuth
        The azimuth of the HTI axis of symmetry in degrees, unless the earth has a variable of this
        name.
    interval_ms
        The sample interval of a well's gather. By default it is 2.

    Returns
    -------
    xarray.Dataset
        ``amplitude`` over ``angle`` and any ``azimuth``, on the scale of the wavelet.

    Notes
    -----
    The reflection coefficients R are convolved with the wavelet. For aki_richards they are

        R = ½ (1 + tan²θ) Δln Vp - 4 K sin²θ Δln Vs + ½ (1 - 4 K sin²θ) Δln ρ

    where θ is the angle of incidence, K is (Vs/Vp)², and Δ is the lower value less the upper.

    References
    ----------
    Aki and Richards (1980), Quantitative Seismology; Fatti and others (1994); Rüger (1997, 1998).

    Examples
    --------
    >>> import seisdask as sd
    >>> import numpy as np
    >>> import xarray as xr
    >>> vp = np.repeat([2000.0, 3000.0], 100)  # At normal incidence this step reflects 0.2.
    >>> logs = {"vp": ("time", vp), "vs": ("time", vp / 2), "density": ("time", 0 * vp + 2.3)}
    >>> earth = xr.Dataset(logs, {"time": np.arange(200.0)})
    >>> gather = sd.inversion.model_gathers(earth, wavelet=sd.wells.ricker(), angles=(0, 20))
    >>> [round(float(peak), 2) for peak in gather["amplitude"].max("time")]
    [0.2, 0.18]
    """
    if "md" in ds.dims or "las" in ds.attrs:
        ds = _in_time(as_well(ds, *_MEDIUM, "twt"), interval_ms or 2.0)
    elif interval_ms:
        raise ParameterError("interval_ms is for a well, and volumes have their own: leave it out.")
    names = ELASTIC if "vp" not in ds and "impedance" in ds else _MEDIUM
    require_variables(ds, names, "give an elastic earth, such as a result of simultaneous")
    thomsen = [name for name in _THOMSEN if name in ds] * (equation == "ruger")
    if not angles or (not thomsen if equation == "ruger" else azimuths):
        raise ParameterError(
            "give angles, and for anisotropy both `equation='ruger'` and an earth with delta, "
            "epsilon or gamma."
        )
    stack = headers_without(ds).assign(amplitude=ds[names[0]].variable)
    times, _ = stack_times(stack)
    sizes = {"angle": len(angles), **({"azimuth": len(azimuths)} if azimuths else {})}
    traces = whole_traces(stack)
    if traces.ndim > 1:
        most = _TILE_SAMPLES // int(np.prod([*sizes.values(), *traces.data.chunksize[1:]]))
        length = int(np.clip(most, 1, traces.data.chunksize[0]))
        traces = chunked(traces, (length, *traces.data.chunks[1:]))
    others = [*names[1:], *thomsen, *["axis_azimuth"] * ("axis_azimuth" in ds)]
    found = map_blocks(
        _model_block,
        traces,
        outputs={"amplitude": Output({**sizes, "time": len(times)}, attrs=PLAIN)},
        arrays={name: _like(ds, name, traces) for name in others},
        wavelet=wavelets_at(wavelet, np.array(angles, float), times),
        angles=angles,
        azimuths=azimuths,
        axis_azimuth=axis_azimuth,
        equation=equation,
    )
    labels = {"angle": angles, "azimuth": azimuths}
    coords = {dim: (dim, np.array(labels[dim], float), DEGREES) for dim in sizes}
    plain = stack.drop_vars(["trace_index", "ibm_raw"], errors="ignore")
    plain = plain.drop_vars([name for name in plain if str(name).endswith("_resolution")])
    return with_headers(plain, found).assign_coords(coords)


def _like(ds: xr.Dataset, name: str, traces: xr.Variable) -> Any:
    if not set(ds[name].dims) <= set(traces.dims):
        raise DatasetError(
            f"{name} of {origin(ds)} is over {ds[name].dims}: give it {traces.dims}."
        )
    spread = ds.variables[name].set_dims(dict(traces.sizes)).transpose(*traces.dims)
    return reread(spread.data, traces.data.chunks)


def _in_time(well: xr.Dataset, interval: float) -> xr.Dataset:
    twt = well["twt"].to_numpy()
    known = np.isfinite(twt + sum(well[name].to_numpy() for name in _MEDIUM))
    if known.sum() < 2 or np.ptp(twt[known]) < 2 * interval:
        raise DatasetError(f"{origin(well)} has no stretch with all three logs: check its curves.")
    times = interval * np.arange(np.ceil(twt[known].min() / interval), twt[known].max() / interval)
    logs = {
        n: np.exp(signals.in_time(twt, np.log(well[n].to_numpy()), times, interval))
        for n in _MEDIUM
    }
    for name in (name for name in well.data_vars if str(name).lower() in _THOMSEN):
        curve = np.nan_to_num(well[name].to_numpy())
        logs[str(name).lower()] = signals.in_time(twt, curve, times, interval)
    variables = {name: ("time", values) for name, values in logs.items()}
    return xr.Dataset(variables, {"time": ("time", times, {"units": "ms"})})


def _half_a_sample_later(shapes: Floats) -> Floats:
    padded = np.pad(shapes, [(0, 0), (0, 0), (4, 4)])
    return signal.resample(padded, 2 * padded.shape[-1], axis=-1)[..., 1::2]


def _model_block(
    samples: Floats,
    fields: Fields,
    *,
    wavelet: tuple[Floats, Floats],
    angles: tuple[float, ...],
    azimuths: tuple[float, ...] | None,
    axis_azimuth: float,
    equation: Equation,
) -> Fields:
    count, sectors = samples.shape[1], azimuths or (None,)
    out = np.zeros((len(samples), len(angles), len(sectors), count), samples.dtype)
    # The reflection above sample i is at i - ½, so the wavelet is read half a sample later.
    shapes = _half_a_sample_later(wavelet[0])
    for a, angle in enumerate(angles):
        matrix = wavelets.filter_matrix(wavelets.at_samples(shapes[a], wavelet[1], count), count)
        reach = (np.abs(matrix) > 0.1 * np.abs(matrix).max())[:, 1:].T.astype(np.float32)
        for rows in row_batches(len(samples), _BATCH):
            medium, valid = _medium(samples[rows], fields, rows)
            upper, lower, at = medium[..., :-1], medium[..., 1:], np.array(angle)
            formula = elastic.aki_richards if equation == "ruger" else getattr(elastic, equation)
            critical = elastic.past_critical(upper, lower, at)
            plain = np.where(critical, 0, np.real(formula(upper, lower, at)))
            has_data = valid[:, None] & (critical @ reach == 0)
            for s, azimuth in enumerate(sectors):
                steps = plain
                if equation == "ruger":
                    k = elastic.shear_ratio(upper, lower)
                    steps = plain + _anisotropic(fields, rows, k, azimuth, axis_azimuth, at)
                out[rows, a, s] = np.where(has_data, steps @ matrix[:, 1:].T, 0)
    return {"amplitude": out}


def _medium(first: Floats, fields: Fields, rows: slice) -> tuple[Floats, Floats]:
    """Return Vp, Vs and density, and which traces are valid. The others are made uniform."""
    second = fields["vs" if "vs" in fields else "shear_impedance"][rows]
    medium = np.array([first, second, fields["density"][rows]], float)
    valid = np.isfinite(medium).all(axis=(0, 2)) & (medium[::2] > 0).all(axis=(0, 2))
    medium[:, ~valid] = 1
    if "vs" not in fields:
        medium[:2] /= medium[2]
    return medium, valid


def _anisotropic(
    fields: Fields, rows: slice, k: Floats, azimuth: float | None, axis: float, angle: Floats
) -> Floats:
    zero = np.zeros(fields["density"][rows].shape)
    thomsen = np.nan_to_num([fields[name][rows] if name in fields else zero for name in _THOMSEN])
    axes = fields["axis_azimuth"][rows] if "axis_azimuth" in fields else zero + axis
    (p1, q1), (p2, q2) = (
        elastic.ruger_terms(
            thomsen[..., side], k, None if azimuth is None else azimuth - axes[:, side]
        )
        for side in (slice(-1), slice(1, None))
    )
    return elastic.ruger(p2 - p1, q2 - q1, angle)
