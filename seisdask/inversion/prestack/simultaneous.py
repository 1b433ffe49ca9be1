"""Simultaneous inversion of angle gathers, and Bayesian inversion of gathers or a stack."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from seisdask.core.arguments import Count, NonNegative, Positive
from seisdask.core.arrays import Fields, Floats
from seisdask.core.methods import method
from seisdask.core.schema import trace_dims
from seisdask.core.units import PLAIN
from seisdask.engine.blocks import Output, map_blocks
from seisdask.engine.halos import Halos
from seisdask.engine.headers import with_headers
from seisdask.errors import ParameterError
from seisdask.inversion.inputs import Window, cutoff_of
from seisdask.inversion.options import Noise, NoiseLevels, window_over_background, window_over_prior
from seisdask.inversion.poststack.kernels import operators, quadratic
from seisdask.inversion.prestack.gathers import in_usual_order, one_per_gather, whole_gathers
from seisdask.inversion.prestack.kernels import gaussian
from seisdask.inversion.prestack.kernels.angle_spikes import joint_spikes
from seisdask.inversion.prestack.kernels.convolution import angle_model
from seisdask.inversion.prestack.priors import gaussian_prior
from seisdask.inversion.prestack.problem import Batch, Problem, Setup, warn_unless_block_is_seismic
from seisdask.inversion.status import GOOD, STATUS_ATTRS
from seisdask.wells.elastic import VsVp
from seisdask.wells.tie_inputs import Wavelet

# This many traces are solved together, so that they stay in the processor's cache.
_BATCH = 128
_REFLECTIVITIES = ("reflectivity", "shear_reflectivity", "density_reflectivity")


class _Spikes(NamedTuple):
    threshold: float
    iterations: int
    cutoff: float


@method("lazy")
@window_over_background
def simultaneous(
    ds: xr.Dataset,
    *,
    wavelet: Wavelet,
    background: xr.Dataset,
    prior: xr.Dataset | None = None,
    window_ms: tuple[float, float] | None = None,
    horizons: xr.Dataset | None = None,
    top: str | None = None,
    base: str | None = None,
    solver: Literal["model_based", "sparse_spike"] = "model_based",
    noise: Noise | None = None,
    noise_rms: NoiseLevels | None = None,
    lateral_smoothing: NonNegative = 0,
    sparsity: Positive | None = None,
    iterations: Count | None = None,
    vs_vp: VsVp | None = None,
) -> xr.Dataset:
    """Invert angle gathers for impedance, shear impedance and density at once, lazily.

    Samples that are muted, NaN or past critical are left out. A dead gather keeps the background,
    and its status says so. Azimuth sectors are inverted one by one. Density mostly follows its
    trend with impedance: see density_resolution before you use it.

    Parameters
    ----------
    ds
        Angle gathers or partial stacks, with two angles or more.
    wavelet
        A wavelet in the seismic's units, as a tie's is. It may vary with angle and with time.
    background
        A background with impedance and shear_impedance in (m/s)(g/cm3), and density in g/cm3.
    prior
        The rock's trends and scatter, from elastic_prior. By default they are those of the wells
        that made the background, or else those of brine-filled clastic rock.
    WINDOW
    solver
        model_based stays near the background. sparse_spike finds few reflections, each at all
        angles.
    NOISE
    lateral_smoothing
        The weight of continuity between neighbouring traces, along flat time. Try 0.3 to 10.
    sparsity
        The threshold of sparse_spike, in standard deviations of the noise. By default it is 0.5.
    iterations
        The number of iterations of sparse_spike. By default it is 200.
    vs_vp
        One Vs/Vp for the reflection equation. By default it follows the background down the trace.

    Returns
    -------
    xarray.Dataset
        ``impedance`` and ``shear_impedance`` in (m/s)(g/cm3), ``density`` in g/cm3, ``vp_vs``,
        ``poisson_ratio``, and ``lambda_rho`` and ``mu_rho`` in GPa g/cm3. ``synthetic`` and
        ``residual`` are gathers in the data's units. Each trace has a ``status``, and for each of
        the three properties a value such as ``density_resolution``, which runs from 0 for the trend
        alone to 1. sparse_spike adds ``reflectivity``, ``shear_reflectivity`` and
        ``density_reflectivity``.

    Notes
    -----
    The gathers d are the wavelet convolved with Fatti's reflection coefficient

        R = ½ (1 + tan²θ) Δln Zp - 4 K sin²θ Δln Zs + (2 K sin²θ - ½ tan²θ) Δln ρ

    where θ is the angle and K is (Vs/Vp)². With G for that model, m for the three logarithms and m0
    for the background's, model_based minimises

        |d - G m|² / σ² + (m - m0)ᵀ C⁻¹ (m - m0)

    where σ is the noise, and C is the prior's covariance between properties and between samples.

    References
    ----------
    Fatti and others (1994), Geophysics 59; Hampson, Russell and Bankhead (2005), SEG Expanded
    Abstracts.

    Examples
    --------
    >>> import seisdask as sd
    >>> gathers = sd.synthetic.gathers(inlines=1, crosslines=3).compute()
    >>> tie = sd.wells.tie(gathers, well=sd.synthetic.elastic_well(inline=1, crossline=2))
    >>> background = sd.wells.background(gathers, ties=[tie])
    >>> result = sd.inversion.simultaneous(gathers, wavelet=tie, background=background)
    >>> truth = gathers["true_shear_impedance"].sel(time=slice(200, 1000))
    >>> errors = [abs(each["shear_impedance"] / truth - 1).mean() for each in (background, result)]
    >>> [round(100 * float(error)) for error in errors]  # Mean errors in per cent.
    [7, 5]
    """
    if solver == "model_based" and (sparsity or iterations):
        raise ParameterError(
            "sparsity and iterations are for spikes: pass `solver='sparse_spike'`."
        )

    def sector(part: xr.Dataset) -> xr.Dataset:
        window = Window(window_ms, horizons, top, base)
        problem = Problem(part, wavelet, window, noise, noise_rms, needs_angles=True)
        spikes = None
        if solver == "sparse_spike":
            spikes = _Spikes(sparsity or 0.5, iterations or 200, cutoff_of(background, None))
        return _invert(problem, background, prior, vs_vp, lateral=lateral_smoothing, spikes=spikes)

    return _by_sector(ds, sector)


@method("lazy")
@window_over_prior
def bayesian(
    ds: xr.Dataset,
    *,
    wavelet: Wavelet,
    background: xr.Dataset,
    prior: xr.Dataset | None = None,
    window_ms: tuple[float, float] | None = None,
    horizons: xr.Dataset | None = None,
    top: str | None = None,
    base: str | None = None,
    noise: Noise | None = None,
    noise_rms: NoiseLevels | None = None,
    vs_vp: VsVp | None = None,
) -> xr.Dataset:
    """Invert gathers or a stack for the most probable rock and its uncertainty, lazily.

    The logarithms are Gaussian, so the 95 % interval is the value times exp(±1.96 sd). Samples that
    are muted, NaN or past critical are left out. A dead gather keeps the prior, and its status says
    so.

    Parameters
    ----------
    ds
        Angle gathers, or a stack for impedance alone.
    wavelet
        A wavelet in the seismic's units, as a tie's is. It may vary with angle and with time.
    background
        The prior's median: impedance, and for gathers also shear_impedance and density.
    prior
        The prior's covariance, from elastic_prior. By default it is that of the wells that made the
        background, or else that of brine-filled clastic rock.
    WINDOW
    NOISE
    vs_vp
        One Vs/Vp for the reflection equation. By default it follows the background down the trace.

    Returns
    -------
    xarray.Dataset
        ``impedance`` in (m/s)(g/cm3) with ``ln_impedance_sd``, ``synthetic`` and ``residual`` in
        the data's units, and for each trace ``impedance_resolution`` and ``status``. Gathers also
        give the other properties of simultaneous, with ``ln_shear_impedance_sd``, ``ln_density_sd``
        and ``ln_vp_vs_sd``.

    Notes
    -----
    With the model G of simultaneous, the posterior's covariance and mean are

        P = (GᵀG / σ² + C⁻¹)⁻¹
        m = m0 + P Gᵀ (d - G m0) / σ²

    where d is the data, σ the noise, m0 the background's logarithms and C the prior's covariance.

    References
    ----------
    Buland and Omre (2003), Bayesian linearized AVO inversion, Geophysics 68.

    Examples
    --------
    >>> import seisdask as sd
    >>> import numpy as np
    >>> stack = sd.synthetic.stack(inlines=1, crosslines=3).compute()
    >>> tie = sd.wells.tie(stack, well=sd.synthetic.well(inline=1, crossline=2))
    >>> background = sd.wells.background(stack, ties=[tie])
    >>> result = sd.inversion.bayesian(stack, wavelet=tie, background=background)
    >>> inside = result.sel(time=slice(200, 1000))
    >>> actual = np.log(inside["impedance"] / stack["true_impedance"]).std()
    >>> round(float(inside["ln_impedance_sd"].mean()), 2), round(float(actual), 2)
    (0.05, 0.05)
    """

    def sector(part: xr.Dataset) -> xr.Dataset:
        problem = Problem(part, wavelet, Window(window_ms, horizons, top, base), noise, noise_rms)
        return _invert(problem, background, prior, vs_vp, with_sd=True)

    return _by_sector(ds, sector)


def _by_sector(ds: xr.Dataset, invert: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset:
    if "azimuth" not in trace_dims(ds):
        return invert(ds)
    parts = [invert(ds.isel(azimuth=i, drop=True)) for i in range(ds.sizes["azimuth"])]
    results = {
        str(name): in_usual_order(
            ds, xr.Variable.concat([part.variables[name] for part in parts], "azimuth")
        )
        for name in parts[0].data_vars
        if name not in ds.variables or name in ("status", *_contrasts(3))
    }
    coords = {dim: ds[dim].assign_attrs(units="degrees") for dim in ("angle", "azimuth")}
    return with_headers(ds, results, "angle").assign_coords(coords)


def _contrasts(size: int) -> dict[str, Floats]:
    """Return the combinations of the logarithms whose standard deviation is reported."""
    if size == 1:
        return {"impedance": np.ones(1)}
    rows = np.vstack([np.eye(3), [1, -1, 0]])
    return dict(zip(("impedance", "shear_impedance", "density", "vp_vs"), rows, strict=True))


def _invert(
    problem: Problem,
    background: xr.Dataset,
    prior: xr.Dataset | None,
    vs_vp: float | None,
    *,
    lateral: float = 0,
    spikes: _Spikes | None = None,
    with_sd: bool = False,
) -> xr.Dataset:
    names, gathers = problem.setup.names, whole_gathers(problem.ds)
    traces = one_per_gather(gathers)
    backgrounds = problem.backgrounds(background, traces)
    problem.with_prior(gaussian_prior(prior, background, len(names), problem.interval))
    ratio = problem.ratio(backgrounds, vs_vp)
    volume = Output({"time": len(problem.times)}, attrs=PLAIN)
    outputs = problem.outputs()
    outputs |= {f"{name}_resolution": Output(attrs=PLAIN) for name in names}
    outputs |= {f"ln_{name}_sd": volume for name in _contrasts(len(names)) if with_sd}
    outputs |= {name: volume for name in _REFLECTIVITIES if spikes}
    halos = None
    if lateral and traces.ndim > 1:
        size = 8 * gathers.shape[-2] * len(problem.times)
        halos = Halos.for_shape(traces.shape[:-1], size, quadratic.halo_depth(1, lateral))
    found = map_blocks(
        _invert_block,
        gathers,
        outputs=outputs,
        status=STATUS_ATTRS,
        arrays=backgrounds | problem.fields(gathers),
        core_ndim=problem.core_ndim,
        halos=halos,
        shared=ratio,
        setup=problem.setup,
        lateral=lateral if halos else 0,
        spikes=spikes,
        with_sd=with_sd,
    )
    return problem.result(found, ratio)


def _invert_block(
    samples: Floats,
    fields: Fields,
    *,
    setup: Setup,
    lateral: float,
    spikes: _Spikes | None,
    with_sd: bool,
) -> Fields:
    warn_unless_block_is_seismic(samples, fields, setup)
    model, prior, count = setup.model(fields, samples.dtype), setup.prior, len(samples)
    out = {name: fields[name].astype(samples.dtype) for name in setup.names}
    shape, like = tuple(fields["block_shape"].tolist()) if lateral else (), out["impedance"]
    contrasts = _contrasts(model.properties) if with_sd else {}
    for name, row in contrasts.items():
        out[f"ln_{name}_sd"] = np.full_like(like, np.sqrt(row @ prior.covariance @ row))
    out |= {name: np.zeros_like(like) for name in _REFLECTIVITIES if spikes}
    status, resolution, used = np.empty(count, np.uint8), np.empty((model.properties, count)), []
    for start in range(0, count, length := count if lateral else _BATCH):
        rows = slice(start, start + length)
        batch = Batch.of(samples, fields, rows, setup, model)
        update, resolved, covariances = batch.estimate(setup, model, with_sd=with_sd)
        inside, good = setup.inside(fields, rows), (batch.status == GOOD)[:, None, None]
        kept = good if inside is None else good & inside
        if spikes:
            on_spikes = angle_model(model.key, model.dtype, True)
            steps = joint_spikes(
                on_spikes, prior.covariance, batch.data, batch.used, *spikes[:2], lateral, shape
            )
            logs = operators.integrate(steps.reshape(-1, model.samples))
            update = operators.above(spikes.cutoff, logs, setup.sources[0].interval)
            update = update.reshape(steps.shape)
            for p, name in enumerate(_REFLECTIVITIES):
                out[name][rows, setup.span] = steps[:, p] * kept[:, 0]
        elif lateral:
            update = gaussian.smooth_update(
                model, prior, batch.residual, batch.used, lateral, shape
            )
        if not kept.all():
            update *= kept
        batch.check(update)
        np.exp(update, out=update)
        for p, name in enumerate(setup.names):
            out[name][rows, setup.span] *= update[:, p]
        for name, row in contrasts.items():
            deviation = np.sqrt(np.maximum(covariances @ row @ row, 0))
            np.copyto(out[f"ln_{name}_sd"][rows, setup.span], deviation, "same_kind", kept[:, 0])
        status[rows], resolution[:, rows] = batch.status, resolved.T
        used.append(batch.packed)
    out |= {f"{name}_resolution": row for name, row in zip(setup.names, resolution, strict=True)}
    return out | {"status": status, "used": np.concatenate(used)}
