"""Joint inversion for facies and elastic properties."""

from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.core.arguments import Count, NonNegative
from seisdask.core.arrays import Fields, Floats
from seisdask.core.methods import method
from seisdask.core.schema import LONGEST_SECONDS
from seisdask.core.units import PLAIN
from seisdask.engine.blocks import Output, aligned, map_blocks
from seisdask.engine.halos import Halos
from seisdask.errors import ParameterError
from seisdask.inversion.inputs import Window
from seisdask.inversion.options import Names, Noise, NoiseLevels, window_over_prior
from seisdask.inversion.prestack.gathers import one_per_gather, whole_gathers
from seisdask.inversion.prestack.kernels.facies import Rocks, invert_jointly
from seisdask.inversion.prestack.priors import facies_names, facies_numbers, rocks_from
from seisdask.inversion.prestack.problem import (
    Batch,
    Problem,
    Setup,
    mean_ratio,
    warn_unless_block_is_seismic,
)
from seisdask.inversion.status import GOOD, STATUS_ATTRS, facies_output
from seisdask.io.horizons.surfaces import per_trace_variable, window_on
from seisdask.wells.tie_inputs import Wavelet

_HALO_DEPTH = 6
_BATCH = 1024


class Contact(NamedTuple):
    """The facies that occur only above a contact, and only below it."""

    above: list[int]
    below: list[int]

    def allowed(self, count: int, times: Floats, level: Floats) -> Floats:
        """Mark the possible facies as (traces, facies, samples), for contacts at ``level``."""
        found = np.ones((len(level), count, len(times)), bool)
        found[:, self.above] = (times <= level[:, None])[:, None]
        found[:, self.below] = (times > level[:, None])[:, None]
        return found


def contact_on(
    problem: Problem,
    traces: xr.Variable,
    prior: xr.Dataset | None,
    horizons: xr.Dataset | None,
    contact: float | str | None,
    above: tuple[str, ...],
    below: tuple[str, ...],
) -> tuple[Contact, Any]:
    """Return the rule of the contact, and its time on each trace."""
    if (contact is None) == bool(above or below) or (prior is None and contact is not None):
        raise ParameterError(
            "a contact limits the facies of a prior: pass `contact=TIME` together with "
            "`only_above=FACIES` or `only_below=FACIES`."
        )
    if prior is None or contact is None:
        return Contact([], []), da.zeros(traces.shape[:-1], chunks=traces.data.chunks[:-1])
    rule = Contact(facies_numbers(prior, above), facies_numbers(prior, below))
    if len(facies_names(prior)) in map(len, map(set, rule)) or set(rule.above) & set(rule.below):
        raise ParameterError("only_above and only_below must leave each side a facies: name fewer.")
    if isinstance(contact, str):
        level = window_on(problem.stack, horizons, contact, contact, None, may_be_flat=True)[0]
    elif contact < LONGEST_SECONDS < problem.times[-1]:
        raise ParameterError(f"`contact={contact:g}` looks like seconds: give two-way time in ms.")
    else:
        level = np.array(contact)
    placed = problem.stack.assign(contact=per_trace_variable(problem.stack, level))
    return rule, aligned(placed, "contact", traces)


@method("lazy")
@window_over_prior
def joint_facies(
    ds: xr.Dataset,
    *,
    wavelet: Wavelet,
    prior: xr.Dataset,
    window_ms: tuple[float, float] | None = None,
    horizons: xr.Dataset | None = None,
    top: str | None = None,
    base: str | None = None,
    noise: Noise | None = None,
    noise_rms: NoiseLevels | None = None,
    proportions: tuple[NonNegative, ...] | None = None,
    contact: float | str | None = None,
    only_above: Names = (),
    only_below: Names = (),
    continuity: NonNegative = 0,
    iterations: Count = 20,
) -> xr.Dataset:
    """Invert gathers or a stack for facies and their elastic properties together, lazily.

    It needs no background: the low frequencies come from the trend of each facies found. Samples
    that are muted, NaN or past critical are left out. A dead gather keeps the prior's proportions
    and trend, and its status says so.

    Parameters
    ----------
    ds
        Angle gathers, or a stack for impedance alone.
    wavelet
        A wavelet in the seismic's units, as a tie's is. It may vary with angle and with time.
    prior
        A result of elastic_prior, with facies.
    WINDOW
    NOISE
    CONTACT
    continuity
        The log odds that a facies gains if all neighbouring traces have it at that time. Try 1.
    iterations
        How many times to alternate between solving for the properties and for the facies.

    Returns
    -------
    xarray.Dataset
        The likeliest ``facies``, numbered from 0, and a volume such as ``probability_sand`` for
        each. Also ``impedance`` in (m/s)(g/cm3), ``synthetic`` and ``residual`` in the data's
        units, and a ``status`` for each trace. Gathers also give ``shear_impedance``, ``density``
        in g/cm3, ``vp_vs``, ``poisson_ratio``, and ``lambda_rho`` and ``mu_rho`` in GPa g/cm3.

    Notes
    -----
    Each iteration solves the problem of bayesian about the prior mean

        m0 = Σ P(facies) mean(facies)

    where mean is a facies' trend of the logarithms. It then updates the probabilities P along a
    Markov chain in time.

    References
    ----------
    Kemper and Gunning (2014), Joint impedance and facies inversion, First Break 32.

    Examples
    --------
    >>> import seisdask as sd
    >>> gathers = sd.synthetic.gathers(inlines=1, crosslines=3).compute()
    >>> tie = sd.wells.tie(gathers, well=sd.synthetic.elastic_well(inline=1, crossline=2))
    >>> prior = sd.inversion.elastic_prior(ties=[tie], facies_log="FACIES")
    >>> part = gathers.sel(time=slice(400, 700))
    >>> result = sd.inversion.joint_facies(part, wavelet=tie, prior=prior, iterations=5)
    >>> right = result["facies"] == part["true_facies"]
    >>> bool(right.mean() > 0.8)
    True
    """
    problem = Problem(ds, wavelet, Window(window_ms, horizons, top, base), noise, noise_rms)
    names, gathers, sizes = facies_names(prior), whole_gathers(ds), {"time": len(problem.times)}
    traces = one_per_gather(gathers)
    whole = rocks_from(prior, len(problem.setup.names), problem.times, proportions)
    rocks = whole._replace(means=whole.means[..., problem.setup.span])
    problem.with_prior(rocks.gaussian())
    rule, level = contact_on(problem, traces, prior, horizons, contact, only_above, only_below)
    outputs = problem.outputs() | {"facies": facies_output(names, sizes)}
    outputs |= {f"probability_{name}": Output(sizes, attrs=PLAIN) for name in names}
    halos = None
    if continuity and traces.ndim > 1:
        size = 16 * (len(names) + len(problem.setup.angles or (0,))) * len(problem.times)
        halos = Halos.for_shape(traces.shape[:-1], size, _HALO_DEPTH)
    ratio = mean_ratio(rocks.trend)
    found = map_blocks(
        _joint_block,
        gathers,
        outputs=outputs,
        status=STATUS_ATTRS,
        arrays=problem.fields(gathers) | {"contact": level},
        core_ndim=problem.core_ndim,
        halos=halos,
        shared=ratio,
        setup=problem.setup,
        rocks=whole,
        names=names,
        times=problem.times,
        rule=rule,
        iterations=iterations,
        continuity=continuity if halos else 0,
    )
    return problem.result(found, ratio)


def _joint_block(
    samples: Floats,
    fields: Fields,
    *,
    setup: Setup,
    rocks: Rocks,
    names: list[str],
    times: Floats,
    rule: Contact,
    iterations: int,
    continuity: float,
) -> Fields:
    warn_unless_block_is_seismic(samples, fields, setup)
    # Work in double precision, because a choice between facies magnifies rounding.
    model, count, span = setup.model(fields, np.float64), len(samples), setup.span
    allowed = rule.allowed(len(names), times, fields["contact"])
    probabilities = allowed * rocks.proportions[:, None].astype(samples.dtype)
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    values = np.exp(np.einsum("nft,fpt->npt", probabilities, rocks.means.astype(samples.dtype)))
    fields = {**fields, **dict(zip(setup.names, values.swapaxes(0, 1), strict=True))}
    rocks, shape = rocks._replace(means=rocks.means[..., span]), fields["block_shape"].tolist()
    status, used = np.empty(count, np.uint8), []
    for start in range(0, count, length := count if continuity else _BATCH):
        rows = slice(start, start + length)
        batch = Batch.of(samples, fields, rows, setup, model)
        batch.estimate(setup, model)
        possible = allowed[rows, :, span]
        logs, found = invert_jointly(
            model, rocks, batch.data, batch.used, possible, iterations, continuity, shape
        )
        inside, good = setup.inside(fields, rows), (batch.status == GOOD)[:, None, None]
        kept = good if inside is None else good & inside
        update = (logs - batch.trend) * kept
        batch.check(update)
        values[rows, :, span] *= np.exp(update)
        np.copyto(probabilities[rows, :, span], found, "same_kind", kept)
        status[rows] = batch.status
        used.append(batch.packed)
    out = {name: fields[name] for name in setup.names}
    out |= {f"probability_{name}": probabilities[:, f] for f, name in enumerate(names)}
    return out | {
        "facies": probabilities.argmax(axis=1),
        "status": status,
        "used": np.concatenate(used),
    }
