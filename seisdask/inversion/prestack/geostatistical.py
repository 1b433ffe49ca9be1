"""Geostatistical inversion: realisations that honour the seismic, the wells and a variogram."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import dask.array as da
import numpy as np
import xarray as xr
from annotated_types import Interval

from seisdask.core.arguments import NonNegative, Positive, Seed
from seisdask.core.arrays import Floats
from seisdask.core.methods import method
from seisdask.core.schema import lateral_dims
from seisdask.core.units import MILLISECONDS, PLAIN
from seisdask.engine.blocks import Output, map_blocks
from seisdask.engine.chunks import broadcast, sliced
from seisdask.engine.headers import with_headers
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.inputs import Window, aligned_axes, cutoff_of
from seisdask.inversion.layers.models import aligned_table
from seisdask.inversion.options import Names, Noise, NoiseLevels, OneOrTwo, window_over_prior
from seisdask.inversion.prestack import priors
from seisdask.inversion.prestack import strata as grids
from seisdask.inversion.prestack.gathers import live_flags, one_per_gather, whole_gathers
from seisdask.inversion.prestack.joint_facies import contact_on
from seisdask.inversion.prestack.kernels import conditioning, random_fields
from seisdask.inversion.prestack.kernels.facies import Rocks
from seisdask.inversion.prestack.kernels.gaussian import GaussianPrior
from seisdask.inversion.prestack.kernels.random_fields import Shape
from seisdask.inversion.prestack.problem import LAGS, Problem, mean_ratio
from seisdask.inversion.prestack.simulation import (
    Plan,
    Wells,
    property_names,
    simulate,
    statistic_names,
)
from seisdask.inversion.prestack.strata import Strata
from seisdask.inversion.status import STATUS_ATTRS, facies_output
from seisdask.wells.properties import UNITS
from seisdask.wells.survey_geometry import middle_of
from seisdask.wells.tie_inputs import Ties, Wavelet, checked_ties, elastic_logs

Percent = Annotated[float, Interval(ge=0, le=100)]

# One realisation of a block has this many values. Its histograms take 128 bytes for each.
_TILE_VALUES = 400_000
_MOST_SAMPLES = 4000


@method("lazy")
@window_over_prior
def geostatistical(
    ds: xr.Dataset,
    *,
    wavelet: Wavelet,
    lateral_range: OneOrTwo,
    background: xr.Dataset | None = None,
    prior: xr.Dataset | None = None,
    ties: Ties | None = None,
    horizons: xr.Dataset | None = None,
    layering: xr.Dataset | None = None,
    window_ms: tuple[float, float] | None = None,
    top: str | None = None,
    base: str | None = None,
    vertical_range_ms: Positive | None = None,
    variogram: Shape = "exponential",
    range_direction: float = 0,
    bin_size: OneOrTwo | None = None,
    interval_ms: Positive | None = None,
    grid: Literal["time", "cells"] = "time",
    realisations: Annotated[int, Interval(ge=1, le=65_535)] = 50,
    keep: Annotated[int, Interval(ge=0)] = 1,
    percentiles: tuple[Percent, ...] = (10, 50, 90),
    proportions: tuple[NonNegative, ...] | None = None,
    contact: float | str | None = None,
    only_above: Names = (),
    only_below: Names = (),
    noise: Noise | None = None,
    noise_rms: NoiseLevels | None = None,
    seed: Seed = 0,
) -> xr.Dataset:
    """Draw realisations of properties and facies from gathers or a stack, lazily.

    Each explains the seismic within its noise, passes through the wells, and follows the variogram
    along the layers. Their statistics are gathered as they are drawn. Samples that are muted, NaN
    or past critical are left out, so a dead gather follows only the prior and the wells.

    Parameters
    ----------
    ds
        Angle gathers, or a stack for impedance alone.
    wavelet
        A wavelet in the seismic's units, as a tie's is. It may vary with angle and with time.
    lateral_range
        The range of the variogram in m, or two ranges: along range_direction and across it.
    background
        The trend of the properties. A prior with facies has its own, and takes no background.
    prior
        A result of elastic_prior, with or without facies. By default it is fitted to the ties.
    ties
        Results of wells.tie for the wells to honour.
    horizons
        Horizons on the survey's traces. They bound the window, and the layers follow them.
    layering
        A layered result or other horizons, for the layers to follow in their place. A few of its
        traces are read at once, so save a layered result first.
    window_ms
        The first and last time to invert. With horizons, these are added to the top and the base.
    top
        The name of the window's upper horizon. By default it is the first.
    base
        The name of the window's lower horizon. By default it is the last.
    vertical_range_ms
        The vertical range of the variogram. By default it is that of the wells' logs.
    variogram
        The shape of the variogram. At its range the correlation is 5 %, or zero if spherical.
    range_direction
        The direction of the first range in degrees, from that of rising inline numbers towards that
        of rising crossline numbers.
    bin_size
        The metres between traces, or between inlines and between crosslines. By default the ties
        give them.
    interval_ms
        The sample interval of the result, which is the seismic's or a whole fraction of it. By
        default it is the prior's.
    grid
        Give the result over even times, or over cells that follow the layers.
    realisations
        The number of realisations to draw.
    keep
        The number of realisations that the result holds, from the first.
    percentiles
        The percentiles to report. 0 and 100 are the extremes.
    CONTACT
    NOISE
    seed
        The same seed gives the same realisations, however the survey is chunked.

    Returns
    -------
    xarray.Dataset
        Volumes over the window. Each property has its mean, such as ``impedance``, with
        ``impedance_sd``, ``impedance_p10`` and so on, and ``impedance_realisations``. Impedances
        are in (m/s)(g/cm3), and density is in g/cm3. With facies there are also the likeliest
        ``facies``, each one's frequency, such as ``probability_sand``, and ``facies_realisations``.
        Each trace has a ``status``, and cells have their ``cell_time`` in ms.

    Notes
    -----
    At a distance of h ranges, the correlation of the three variograms is

        exponential: exp(-3 h)
        gaussian: exp(-3 h²)
        spherical: 1 - 1.5 h + 0.5 h³, or 0 beyond h = 1

    A draw x from the prior that passes through the wells is made to explain the data d by

        x + A (d - G x - e)

    where G is the model of simultaneous, A is the gain of the Bayesian solution, and e is a draw of
    the noise.

    References
    ----------
    Haas and Dubrule (1994), Geostatistical inversion, First Break 12.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.stack(inlines=1, crosslines=3).compute()
    >>> tie = sd.wells.tie(stack, well=sd.synthetic.well(inline=1, crossline=2))
    >>> options = {"wavelet": tie, "ties": [tie], "lateral_range": 500, "realisations": 20}
    >>> options |= {"background": sd.wells.background(stack, ties=[tie]), "bin_size": 25}
    >>> result = sd.inversion.geostatistical(stack, window_ms=(500, 700), **options)
    >>> scatter = (result["impedance_sd"] / result["impedance"]).mean("time")
    >>> (scatter < 0.001).values.tolist()  # The realisations agree only at the well.
    [[False, True, False]]
    """
    problem = Problem(ds, wavelet, Window(window_ms, horizons, top, base), noise, noise_rms)
    stack, setup = problem.stack, problem.setup
    ties = checked_ties(ties) if ties is not None else []
    factor = _refinement(problem, interval_ms, prior)
    step = problem.interval / factor
    times = problem.times[setup.span.start] + step * np.arange((setup.samples - 1) * factor + 1)
    if len(times) > _MOST_SAMPLES:
        raise ParameterError(
            f"the window has {len(times):,} samples of {step:g} ms, and at most {_MOST_SAMPLES:,} "
            "can be simulated: narrow it with `window_ms=START END`, or with horizons."
        )
    if prior is None and ties:
        cutoff = cutoff_of(background, None)
        prior = priors.elastic_prior(ties=ties, interval_ms=step, cutoff=cutoff)
    names = priors.facies_names(prior) if prior is not None and "facies_mean" in prior else []
    if bool(names) == (background is not None) or (proportions and not names):
        raise ParameterError(
            "the trend comes from a background, or from a prior with facies and their proportions: "
            "give one of the two."
        )

    size = len(setup.names)
    gathers = whole_gathers(ds, "angle", _tiles(stack, (size + len(names) + 1) * len(times)))
    traces = one_per_gather(gathers)
    if background is None:
        assert prior is not None
        rocks = priors.rocks_from(prior, size, times, proportions)
        gaussian = rocks.gaussian()
        logs = priors.rocks_from(prior, size, problem.times, proportions).trend
        trends = {
            name: broadcast(da.from_array(np.exp(row), -1), ["time"], traces.chunksizes)
            for name, row in zip(setup.names, logs, strict=True)
        }
        ratio = mean_ratio(logs[:, setup.span])
    else:
        gaussian = priors.gaussian_prior(prior, background, size, step)
        means = np.zeros((1, size, len(times)))
        rocks = Rocks(means, gaussian.covariance[None], np.ones(1), np.eye(1), 0)
        trends = problem.backgrounds(background, traces)
        ratio = problem.ratio(trends, None)
    cells_in_range = (
        vertical_range_ms / step if vertical_range_ms else _range_of(variogram, gaussian)
    )
    along = random_fields.correlation(variogram, np.arange(LAGS) * factor / cells_in_range)
    problem.with_prior(
        GaussianPrior.of(gaussian.covariance, min(along[1], 0.98)), tuple(along.tolist())
    )
    rule, level = contact_on(problem, traces, prior, horizons, contact, only_above, only_below)

    table = grids.boundary_table(stack, horizons if layering is None else layering)
    strata = grids.strata_of(stack, table, times)
    axes = grids.lateral_axes(stack, ties, bin_size)
    to_ranges = _metric(lateral_range, range_direction)[: len(axes)]
    indices = [middle_of(stack, tie) for tie in ties]
    if len(set(indices)) < len(indices):
        raise DatasetError(
            "two of the wells stand on one trace, and would contradict: leave one out."
        )
    places = [[axis[at] for axis, at in zip(axes, index, strict=True)] for index in indices]
    keys = [dict(zip(lateral_dims(stack), at, strict=True)) for at in indices]
    rows = [grids.boundaries_at(table, key)[0] for key in keys]
    count = len(ties), len(times)
    facies = (
        [priors.facies_at(tie, prior, times) for tie in ties]
        if prior and names
        else np.zeros(count)
    )
    logged = [elastic_logs(tie, setup.names, times) for tie in ties]
    wells = Wells(
        np.reshape(places, (len(ties), len(axes))) @ to_ranges,
        np.reshape(logged, (len(ties), size, len(times))),
        np.reshape(facies, count).astype(int),
        strata.cells(np.array(rows), times) if ties else np.empty(count, int),
        np.empty((1, len(ties), 0, strata.count)),
    )
    shown = slice(setup.within.start * factor, (setup.within.stop - 1) * factor + 1)
    plan = Plan(
        problem.setup,
        times,
        factor,
        strata,
        variogram,
        cells_in_range,
        to_ranges,
        rocks,
        rule,
        _with_latent(wells, rocks, strata, variogram, cells_in_range, seed),
        seed,
        realisations,
        min(keep, realisations),
        percentiles,
        names,
        _cells_in_window(problem, table, strata) if grid == "cells" else shown,
        grid == "cells",
    )
    arrays = trends | live_flags(ds, gathers) | aligned_axes(axes, traces) | {"contact": level}
    arrays["boundaries"] = aligned_table(stack, table, traces, "boundary", "layering")
    at_wells = da.zeros((0, size, setup.samples), chunks=-1)
    if ties:
        stacked = [
            da.stack([sliced(trends[n], (*at, setup.span)) for n in setup.names]) for at in indices
        ]
        at_wells = da.log(da.stack(stacked).rechunk(-1).astype(float))
    outputs, coords = _outputs(plan)
    found = map_blocks(
        simulate,
        gathers,
        outputs=outputs,
        status=STATUS_ATTRS,
        arrays=arrays,
        shared=ratio | {"well_trend": at_wells},
        core_ndim=problem.core_ndim,
        plan=plan,
    )
    headers = stack.drop_dims("time").assign_coords(coords)
    return with_headers(headers, found)


def _refinement(problem: Problem, interval_ms: float | None, prior: xr.Dataset | None) -> int:
    if interval_ms is None:
        own = prior.attrs.get("interval_ms", np.inf) if prior is not None else np.inf
        return max(round(problem.interval / own), 1)
    factor = round(problem.interval / interval_ms)
    if factor < 1 or not np.isclose(factor * interval_ms, problem.interval, rtol=0.01):
        raise ParameterError(
            f"`interval_ms={interval_ms:g}` does not divide the seismic's {problem.interval:g} ms: "
            f"give a whole fraction, such as {problem.interval / 2:g}."
        )
    return factor


def _tiles(stack: xr.Dataset, values: int) -> Any:
    """Choose chunks from the survey's shape alone, so that not even rounding depends on its own."""
    shape = [size for dim, size in stack["amplitude"].sizes.items() if dim != "time"]
    traces, sides = max(_TILE_VALUES // values, 1), {}
    for done, axis in enumerate(np.argsort(shape, kind="stable")):
        most = max(int(traces ** (1 / (len(shape) - done))), 1)
        sides[axis] = -(-shape[axis] // -(-shape[axis] // most))
        traces //= sides[axis]
    return da.core.normalize_chunks(tuple(sides[a] for a in sorted(sides)), shape) if shape else ()


def _range_of(shape: Shape, gaussian: GaussianPrior) -> float:
    """Return the range in samples whose correlation falls by a factor e where the logs' does."""
    distances = np.linspace(1, 0, 200)
    fallen = np.interp(np.exp(-1), random_fields.correlation(shape, distances), distances)
    return float(-1 / np.log(max(gaussian.lag_one, 1e-6)) / fallen)


def _metric(ranges: tuple[float, ...], direction: float) -> Floats:
    """Return the matrix from metres along the two axes to ranges along and across ``direction``."""
    cosine, sine = np.cos(np.radians(direction)), np.sin(np.radians(direction))
    return np.array([[cosine, -sine], [sine, cosine]]) / [ranges[0], ranges[-1]]


def _with_latent(
    wells: Wells, rocks: Rocks, strata: Strata, shape: Shape, cells_in_range: float, seed: int
) -> Wells:
    """Add draws of the facies' Gaussian fields at the wells, which give the logged facies."""
    limits = conditioning.thresholds(rocks.proportions[:, None])[:, 0]
    facies = np.full((len(wells.places), strata.count), -1)
    np.put_along_axis(facies, wells.cells, wells.facies, axis=1)
    vertical, draws = random_fields.vertical_correlation(shape, strata.count, cells_in_range), []
    for f, limit in enumerate(limits):
        low = np.select([facies == f, facies > f], [-np.inf, limit], np.nan)
        high = np.where(facies == f, limit, np.inf)
        draws.append(
            random_fields.within_bounds(shape, vertical, wells.places, low, high, seed + f)
        )
    return replace(wells, latent=np.stack(draws, axis=2)) if draws else wells


def _cells_in_window(problem: Problem, table: xr.DataArray, strata: Strata) -> slice:
    """Return the cells that lie within the window on the middle trace."""
    middle = {str(dim): size // 2 for dim, size in problem.stack["amplitude"].sizes.items()}
    middle.pop("time")
    at = tuple(middle.values())
    ends = np.array([limit[at[: limit.ndim]] for limit in problem.limits.values()])
    times = problem.times[ends.clip(0, len(problem.times) - 1).astype(int)]
    first, last = strata.cells(grids.boundaries_at(table, middle), times)[0]
    return slice(int(first), int(last) + 1)


def _outputs(plan: Plan) -> tuple[dict[str, Output], dict[str, Any]]:
    if plan.in_cells:
        dim, axis, attrs = "cell", np.arange(plan.shown.stop - plan.shown.start), PLAIN
    else:
        dim, axis, attrs = "time", plan.times[plan.shown], MILLISECONDS
    sizes, coords = {dim: len(axis)}, {dim: (dim, axis, attrs)}
    each, outputs = {"realisation": plan.keep, **sizes}, dict[str, Output]()
    for name in property_names(plan.setup):
        units = {"units": UNITS.get(name, "1")}
        outputs |= dict.fromkeys(statistic_names(plan, name), Output(sizes, attrs=units))
        outputs |= {f"{name}_realisations": Output(each, attrs=units)} if plan.keep else {}
    if names := plan.facies_names:
        outputs["facies"] = facies_output(names, sizes)
        outputs |= {f"probability_{name}": Output(sizes, attrs=PLAIN) for name in names}
        outputs |= {"facies_realisations": facies_output(names, each)} if plan.keep else {}
    if plan.in_cells:
        outputs["cell_time"] = Output(sizes, attrs=MILLISECONDS)
    if plan.keep:
        coords["realisation"] = ("realisation", np.arange(plan.keep), PLAIN)
    return outputs, coords
