"""What inversions of gathers share: wavelets, noise, window, mutes, status and the fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from seisdask.core.arrays import Fields, Floats
from seisdask.core.sample_checks import warn_unless_seismic
from seisdask.core.schema import origin, time_step
from seisdask.core.units import PLAIN
from seisdask.engine.blocks import Output, map_blocks
from seisdask.engine.chunks import call_once
from seisdask.engine.headers import with_headers
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.inputs import (
    Window,
    aligned_background,
    aligned_limits,
    background_name,
    whole_samples,
)
from seisdask.inversion.poststack.kernels.operators import Source
from seisdask.inversion.prestack.gathers import (
    gathers_in,
    like_amplitude,
    live_flags,
    one_per_gather,
    whole_gathers,
)
from seisdask.inversion.prestack.kernels import gaussian
from seisdask.inversion.prestack.kernels.convolution import (
    AngleModel,
    ModelKey,
    angle_model,
    expected_rms,
)
from seisdask.inversion.prestack.kernels.gaussian import Estimate, GaussianPrior
from seisdask.inversion.status import DEAD, GOOD, LARGEST_UPDATE, NO_BACKGROUND, OUT_OF_RANGE
from seisdask.wells.gathers import ELASTIC, angles_of, is_gathers, stack_on_gathers
from seisdask.wells.positions import stack_times
from seisdask.wells.properties import UNITS
from seisdask.wells.tie_inputs import Wavelet, wavelets_at

LAGS = 512
_USUAL_NOISE, _LEAST_NOISE = 0.15, 0.05
# Below this share of noise the equations are too stiff for single precision.
_STIFF = 0.04
_USUAL_VS_VP = 0.5
_SELDOM_CRITICAL = 35.0  # Real rock is seldom critical below this angle, in degrees.
_LARGEST_IMPEDANCE = 1e5
_RATIO_SMOOTHING_MS = 100.0
_TESTED_GATHERS = 8


@dataclass(frozen=True)
class Setup:
    """The samples that are solved for, and all that a block needs to build its operator."""

    span: slice
    within: slice  # This is the window, counted from the start of the span.
    sources: tuple[Source, ...]
    angles: tuple[float, ...] | None
    noise: float | None
    noise_rms: tuple[float, ...] | None
    at_well: tuple[float, ...] | None
    given_prior: GaussianPrior | None = None
    # This is the prior's correlation at each lag, unless it is exponential.
    correlation: tuple[float, ...] = ()

    @property
    def samples(self) -> int:
        return self.span.stop - self.span.start

    @property
    def names(self) -> tuple[str, ...]:
        return ELASTIC if self.angles else ELASTIC[:1]

    @property
    def prior(self) -> GaussianPrior:
        assert self.given_prior is not None
        return self.given_prior

    def model(self, fields: Fields, dtype: Any) -> AngleModel:
        ratio = np.ascontiguousarray(fields["ratio"], np.float64).tobytes()
        ones = np.ones(len(self.angles or (0,)))
        key = ModelKey(self.sources, self.angles, (), ratio)
        along = np.array(self.correlation or self.prior.lag_one ** np.arange(LAGS))
        signal = expected_rms(key, self.prior.covariance, along)
        if self.noise_rms:
            noise = ones * self.noise_rms
        elif self.noise or not self.at_well:
            noise = ones * (self.noise or _USUAL_NOISE) * signal
        else:
            noise = np.maximum(ones * self.at_well, _LEAST_NOISE * signal)
        dtype = np.dtype(np.float64 if noise.min() < _STIFF * signal else dtype)
        return angle_model(key._replace(noise=tuple(noise.tolist())), dtype)

    def inside(self, fields: Fields, rows: slice = slice(None)) -> Floats | None:
        """Mark each trace's window as (traces, 1, samples), or return None if it is all samples."""
        first, last = fields["first"][rows, None, None], fields["last"][rows, None, None]
        if first.max() <= self.span.start and last.min() >= self.span.stop - 1:
            return None
        index = np.arange(self.span.start, self.span.stop)
        return (index >= first) & (index <= last)


class Problem:
    """A survey with its window, wavelets and noise, checked and ready for an inversion."""

    def __init__(
        self,
        ds: xr.Dataset,
        wavelet: Wavelet,
        window: Window,
        noise: float | None,
        noise_rms: tuple[float, ...] | None,
        *,
        needs_angles: bool = False,
    ) -> None:
        time_step(ds)
        angles = angles_of(ds, fewest=2) if needs_angles or is_gathers(ds) else None
        if "azimuth" in ds["amplitude"].dims:
            raise DatasetError(f"{origin(ds)} has azimuth sectors: select one, or stack them.")
        self.ds, self.stack = ds, stack_on_gathers(ds)
        self.times, self.interval = stack_times(self.stack)
        self.core_ndim = 1 if angles is None else 2
        self.limits = whole_samples(window.in_samples(self.stack, self.times[0], self.interval))
        count, each = len(self.times), np.zeros(1) if angles is None else np.abs(angles)
        low = int(np.clip(self.limits["first"].min(), 0, count - 1))
        high = int(np.clip(self.limits["last"].max() + 1, low + 1, count))
        shapes, centres = wavelets_at(wavelet, each, self.times)
        # The data just beyond the window hold the tails of its reflections.
        span = slice(max(low - shapes.shape[-1], 0), min(high + shapes.shape[-1], count))
        place = tuple((centres - span.start).tolist()), span.stop - span.start, self.interval
        if noise and noise_rms:
            raise ParameterError("noise and noise_rms say the same thing: give one of them.")
        if noise_rms and len(noise_rms) not in (1, len(each)):
            raise ParameterError(
                f"`noise_rms={noise_rms}` does not fit {len(each)} angles: give one, or one each."
            )
        distinct = shapes[:1] if (shapes == shapes[0]).all() else shapes
        self.setup = Setup(
            span,
            slice(low - span.start, high - span.start),
            tuple(Source(shape.tobytes(), *place) for shape in distinct),
            None if angles is None else tuple(each.tolist()),
            noise,
            noise_rms,
            _noise_at_well(wavelet, each),
        )

    def with_prior(self, prior: GaussianPrior, correlation: tuple[float, ...] = ()) -> None:
        self.setup = replace(self.setup, given_prior=prior, correlation=correlation)

    def fields(self, gathers: xr.Variable) -> dict[str, Any]:
        """Return ``live`` and each trace's window, in the blocks of the gathers."""
        windows = aligned_limits(self.stack, self.limits, one_per_gather(gathers))
        return live_flags(self.ds, gathers) | windows

    def backgrounds(self, background: xr.Dataset, traces: xr.Variable) -> dict[str, Any]:
        if self.setup.angles and (missing := [n for n in ELASTIC if n not in background]):
            raise DatasetError(
                f"the background, {origin(background)}, has no {' or '.join(missing)}: "
                "make it with wells.background and `log='elastic'`."
            )
        background_name(background, "impedance")
        if self.setup.angles and "kg" in background["density"].attrs.get("units", ""):
            raise DatasetError(f"the density of {origin(background)} is in kg/m3: give g/cm3.")
        return {
            name: aligned_background(self.stack, background, traces, name)[0]
            for name in self.setup.names
        }

    def ratio(self, backgrounds: Mapping[str, Any], vs_vp: float | None) -> dict[str, da.Array]:
        """Return K = (Vs/Vp)² at each sample, as the mean of a few traces of the background."""
        samples = self.setup.samples
        if vs_vp or not self.setup.angles:
            return {"ratio": da.full(samples, (vs_vp or _USUAL_VS_VP) ** 2, chunks=-1)}
        shape = backgrounds["impedance"].shape[:-1]
        few = (*(slice(n // 4, None, max(-(-n // 2), 1)) for n in shape), self.setup.span)
        mean = partial(_mean_ratio, _RATIO_SMOOTHING_MS / self.interval)
        pair = [backgrounds[name][few] for name in ELASTIC[:2]]
        return {"ratio": call_once(mean, *pair, shape=(samples,))}

    def outputs(self) -> dict[str, Output]:
        """Describe the properties, and ``used``, which has a bit for each fitted sample."""
        sizes, bits = {"time": len(self.times)}, len(self.setup.angles or (0,)) * self.setup.samples
        outputs = {name: Output(sizes, attrs={"units": UNITS[name]}) for name in self.setup.names}
        return outputs | {"used": Output({"byte": -(-bits // 8)}, np.uint8)}

    def result(self, found: dict[str, xr.Variable], ratio: dict[str, da.Array]) -> xr.Dataset:
        """Add the elastic attributes, synthetic and residual, which cost nothing until used."""
        gathers = whole_gathers(self.ds, "angle", found["impedance"].data.chunks[:-1])
        angles = {"angle": len(self.setup.angles)} if self.setup.angles else {}
        arrays = {name: found[name].data for name in (*self.setup.names, "status")}
        fit = map_blocks(
            _fit_block,
            gathers,
            outputs=dict.fromkeys(("synthetic", "residual"), like_amplitude(self.ds, **angles)),
            arrays=arrays | self.fields(gathers) | {"used": found.pop("used").data},
            core_ndim=self.core_ndim,
            shared=ratio,
            setup=self.setup,
        )
        first = {name: found[name] for name in self.setup.names}
        results = first | (attributes(found) if self.setup.angles else {}) | found | fit
        result = with_headers(self.ds, results, "angle")
        if self.setup.angles:
            result = result.assign_coords(angle=self.ds["angle"].assign_attrs(units="degrees"))
        return result


def _noise_at_well(wavelet: Wavelet, angles: Floats) -> tuple[float, ...] | None:
    attrs = (wavelet["wavelet"] if isinstance(wavelet, xr.Dataset) else wavelet).attrs
    if "noise_rms" not in attrs:
        return None
    own, levels = (np.atleast_1d(v) for v in (attrs.get("noise_angles", 0), attrs["noise_rms"]))
    return tuple(np.interp(angles, np.sort(own), levels[np.argsort(own)]).tolist())


def mean_ratio(logs: Floats) -> dict[str, da.Array]:
    """Return K = (Vs/Vp)² for a trend that is the same on all traces."""
    ratio = np.exp(2 * (logs[1] - logs[0])) if len(logs) > 1 else np.zeros(logs.shape[1])
    return {"ratio": da.from_array(ratio, -1)}


def _mean_ratio(length: float, impedance: Floats, shear: Floats) -> Floats:
    with np.errstate(all="ignore"):
        ratios = (shear.astype(np.float64) / impedance).reshape(-1, impedance.shape[-1]) ** 2
    ratios = ratios[np.isfinite(ratios).all(axis=1)]
    if not ratios.size:
        return np.full(impedance.shape[-1], _USUAL_VS_VP**2)
    if (usual := np.nanmedian(impedance)) > _LARGEST_IMPEDANCE:
        raise DatasetError(f"the background's impedance is about {usual:.3g}: give (m/s)(g/cm3).")
    if not 1e-4 < np.median(ratios) <= 0.75:
        raise DatasetError(
            f"the background has a Vs/Vp of {np.median(ratios) ** 0.5:.2g}, which no rock has: "
            "check its impedance and shear_impedance."
        )
    return gaussian_filter1d(ratios.mean(axis=0), length / 4, mode="nearest")


def attributes(found: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    """Derive each elastic attribute in a pass of its own, so that an unused one costs nothing."""
    impedance, shear = found["impedance"], {"shear": found["shear_impedance"].data}
    made: dict[str, xr.Variable] = {}
    for name in ("vp_vs", "poisson_ratio", "lambda_rho", "mu_rho"):
        attrs = {"units": "GPa g/cm3"} if name.endswith("rho") else PLAIN
        outputs = {name: Output({"time": impedance.shape[-1]}, attrs=attrs)}
        made |= map_blocks(_attribute, impedance, outputs=outputs, arrays=shear, name=name)
    return made


def _attribute(impedance: Floats, fields: Fields, *, name: str) -> Fields:
    with np.errstate(all="ignore"):
        if name == "vp_vs":
            return {name: impedance / fields["shear"]}
        p, s = (impedance / 1000) ** 2, (fields["shear"] / 1000) ** 2
        if name == "poisson_ratio":
            return {name: (p / 2 - s) / (p - s)}
        return {name: s if name == "mu_rho" else p - 2 * s}


@dataclass
class Batch:
    """Some gathers over the span. Data are in units of the noise, and zero where not used."""

    data: Floats
    used: Floats
    trend: Floats
    status: Floats
    residual: Floats

    @classmethod
    def of(
        cls, samples: Floats, fields: Fields, rows: slice, setup: Setup, model: AngleModel
    ) -> "Batch":
        data, used = gathers_in(samples, fields, rows, setup.span)
        data = data * (1 / np.array(model.key.noise, model.dtype))[:, None]
        trend = np.empty((len(data), model.properties, model.samples), model.dtype)
        with np.errstate(all="ignore"):
            for p, name in enumerate(setup.names):
                np.log(fields[name][rows, setup.span], out=trend[:, p], dtype=model.dtype)
            has_background = np.isfinite(trend.sum(axis=(1, 2)))
        status = np.select([~used.any(axis=(1, 2)), ~has_background], [DEAD, NO_BACKGROUND], GOOD)
        trend[~has_background], used[~has_background] = 0, False
        residual = model.forward(trend, absolute=True)
        batch = cls(data, used, trend, status, np.subtract(data, residual, out=residual))
        if not used.all():
            batch.leave_out(~used)
        return batch

    def leave_out(self, samples: Floats) -> None:
        self.used[samples], self.data[samples], self.residual[samples] = False, 0, 0

    def estimate(self, setup: Setup, model: AngleModel, *, with_sd: bool = False) -> Estimate:
        """Solve the linear problem, and drop the samples that it shows to be past critical."""
        solve = partial(gaussian.estimate, model, setup.prior, within=setup.within, with_sd=with_sd)
        found = solve(self.residual, self.used)
        critical = gaussian.past_critical(model, self.trend + found.update)
        if critical is None:
            return found
        # A wavelet that is too small makes every step look critical, and would leave no data.
        modest = self.used & (np.array(setup.angles) <= _SELDOM_CRITICAL)[:, None]
        too_large = (critical & modest).sum(axis=(1, 2)) > modest.sum(axis=(1, 2)) / 3
        too_large |= np.abs(found.update).max(axis=(1, 2)) > LARGEST_UPDATE
        self.status[too_large], critical[too_large] = OUT_OF_RANGE, False
        if (again := (critical & self.used).any(axis=(1, 2))).any():
            self.leave_out(critical)
            for whole, part in zip(
                found, solve(self.residual[again], self.used[again]), strict=True
            ):
                if whole is not None:
                    whole[again] = part
        return found

    def check(self, update: Floats) -> None:
        """Flag and clip an update that no rock could have."""
        if max(update.max(), -update.min()) > LARGEST_UPDATE:
            self.status[np.abs(update).max(axis=(1, 2)) > LARGEST_UPDATE] = OUT_OF_RANGE
            np.clip(update, -LARGEST_UPDATE, LARGEST_UPDATE, out=update)

    @property
    def packed(self) -> Floats:
        return np.packbits(self.used.reshape(len(self.used), -1), axis=1)


def warn_unless_block_is_seismic(samples: Floats, fields: Fields, setup: Setup) -> None:
    """Check a few of a block's gathers, once for the block, without their dead traces."""
    few = slice(None, None, max(len(samples) // _TESTED_GATHERS, 1))
    warn_unless_seismic(gathers_in(samples, fields, few, setup.span)[0])


def _fit_block(samples: Floats, fields: Fields, *, setup: Setup) -> Fields:
    model = setup.model(fields, samples.dtype)
    data = gathers_in(samples, fields)[0]
    synthetic, residual = np.zeros_like(data), np.zeros_like(data)
    solved = np.isin(fields["status"], (GOOD, OUT_OF_RANGE))[:, None, None]
    logs = np.stack([fields[name][:, setup.span] for name in setup.names], axis=1)
    traces = model.forward(np.log(np.where(solved, logs, 1), dtype=model.dtype), absolute=True)
    traces *= np.array(model.key.noise, model.dtype)[:, None]
    used = np.unpackbits(fields["used"], axis=1, count=traces[0].size).reshape(traces.shape)
    if (inside := setup.inside(fields)) is not None:
        used &= inside
    synthetic[..., setup.span] = traces * used
    residual[..., setup.span] = (data[..., setup.span] - traces) * used
    return {"synthetic": synthetic, "residual": residual}
