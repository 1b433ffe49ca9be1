"""Fits the prior of pre-stack inversion at the wells: the rock's covariance, trends and facies."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import linalg

from seisdask.core.arguments import NonNegative, Positive
from seisdask.core.arrays import Floats
from seisdask.core.messages import suggest
from seisdask.core.methods import method
from seisdask.core.schema import origin, require_variables
from seisdask.core.units import MILLISECONDS, PLAIN
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.options import Names
from seisdask.inversion.prestack.kernels.facies import Rocks
from seisdask.inversion.prestack.kernels.gaussian import GaussianPrior
from seisdask.wells.gathers import ELASTIC
from seisdask.wells.kernels.elastic import log_covariance
from seisdask.wells.tie_inputs import (
    Ties,
    as_logged,
    checked_ties,
    detrended,
    elastic_logs,
    interval_of,
)

# In brine-filled clastic rock ln Zp scatters by 0.08, ln Zs follows the mudrock line and ln ρ
# follows Gardner's relation. They scatter about those trends by 0.06 and 0.02.
_USUAL_ROOT = np.array([[0.08, 0, 0], [1.4 * 0.08, 0.06, 0], [0.2 * 0.08, 0, 0.02]])
_USUAL_CORRELATION_MS = 6.0
_MOST_FACIES, _FEWEST_SAMPLES = 12, 4
# Each facies' trend and covariance lean on those of all rock, which count as this many samples.
_POOLED_SAMPLES = 4


@method("reduce")
def elastic_prior(
    *,
    ties: Ties,
    facies_log: str | None = None,
    facies_cutoffs: tuple[float, ...] | None = None,
    facies_names: Names | None = None,
    window_ms: tuple[float, float] | None = None,
    interval_ms: Positive | None = None,
    cutoff: Positive = 6,
) -> xr.Dataset:
    """Fit the rock's trends and scatter at the wells, as a whole and for each facies.

    It covers impedance, shear impedance and density, or impedance alone if no well has shear. All
    statistics are of the logarithms. Samples that a log lacks are left out.

    Parameters
    ----------
    ties
        One or more results of wells.tie.
    facies_log
        A curve of facies codes, or with cut-offs any curve.
    facies_cutoffs
        Rising values of that curve, which part the facies.
    facies_names
        The names of the facies, in the order of their codes or values.
    window_ms
        The first and last time to use. By default all logged times are used.
    interval_ms
        The sample interval at which the rock is described. By default it is the seismic's.
    cutoff
        The frequency in Hz below which the logs belong to the background, and are not scatter.

    Returns
    -------
    xarray.Dataset
        The ``covariance`` of the logarithms, with the attributes ``correlation_ms``,
        ``shear_slope`` and ``density_slope``. Each ``facies`` has a ``proportion``, a
        ``facies_mean`` at each ``trend_time``, a ``facies_covariance`` and ``transition``
        probabilities. ``logs`` keeps the samples. Impedances are in (m/s)(g/cm3), and density is in
        g/cm3.

    Examples
    --------
    >>> import seisdask as sd
    >>> gathers = sd.synthetic.gathers(inlines=1, crosslines=3).compute()
    >>> tie = sd.wells.tie(gathers, well=sd.synthetic.elastic_well(inline=1, crossline=2))
    >>> names = ("shale", "brine", "gas")
    >>> prior = sd.inversion.elastic_prior(ties=[tie], facies_log="FACIES", facies_names=names)
    >>> density = prior["facies_mean"].sel(property="density").mean("trend_time")
    >>> [round(float(each), 1) for each in density]  # The truth is 2.36, 2.25 and 2.08 g/cm3.
    [2.4, 2.3, 2.1]
    """
    ties = checked_ties(ties)
    interval = interval_ms or interval_of(ties[0])
    logs = ELASTIC if any("shear_impedance" in tie for tie in ties) else ELASTIC[:1]
    axes = [_times_of(tie, window_ms, interval) for tie in ties]
    values = [elastic_logs(tie, logs, times) for tie, times in zip(ties, axes, strict=True)]
    covariance, length = log_covariance([detrended(v, cutoff, interval) for v in values], interval)
    slopes = (covariance[0, 1:] / covariance[0, 0]).tolist()
    prior = xr.Dataset(
        {
            "covariance": (("property", "other_property"), covariance, PLAIN),
            "logs": (("property", "logged"), np.exp(np.hstack(values)), PLAIN),
        },
        {"property": ("property", list(logs), PLAIN)},
        {"correlation_ms": length, "interval_ms": interval}
        | dict(zip(("shear_slope", "density_slope"), slopes, strict=False)),
    )
    if facies_log is None:
        if facies_cutoffs or facies_names:
            raise ParameterError("cut-offs and names describe facies: pass `facies_log=CURVE` too.")
        return prior
    prior.attrs |= _facies_rule(ties, facies_log, facies_cutoffs)
    count = len(prior.attrs["facies_cutoffs"]) + 1
    names = facies_names or tuple(f"facies_{number}" for number in range(count))
    if not len(set(names)) == len(names) == count:
        raise ParameterError(f"`facies_names={names}` does not fit {count} facies: name each once.")
    facies = [facies_at(tie, prior, times) for tie, times in zip(ties, axes, strict=True)]
    return _with_facies(prior, [name.replace(" ", "_") for name in names], axes, values, facies)


def _times_of(tie: xr.Dataset, window_ms: tuple[float, float] | None, interval: float) -> Floats:
    times = np.arange(float(tie["time"][0]), float(tie["time"][-1]) + interval / 2, interval)
    times = times[(times >= window_ms[0]) & (times <= window_ms[1])] if window_ms else times
    if len(times) < 2:
        raise ParameterError(
            f"the logs of {tie.attrs['name']} are outside `window_ms={window_ms}`: "
            "widen it, or leave that well out."
        )
    return times


def _facies_rule(ties: list[xr.Dataset], log: str, cutoffs: Any) -> dict[str, Any]:
    if cutoffs is None:
        values = np.concatenate([as_logged(tie, log)[1] for tie in ties])
        codes = np.unique(values.round())
        # A curve of codes that was resampled has other values at its steps.
        if not 1 < len(codes) <= _MOST_FACIES or np.mean(values == values.round()) < 0.9:
            raise ParameterError(
                f"{log} of {ties[0].attrs['name']} is no curve of 2 to {_MOST_FACIES} facies "
                "codes: part it with `facies_cutoffs=VALUES`."
            )
        cutoffs = (codes[1:] + codes[:-1]) / 2
    if not len(cutoffs) or (np.diff(cutoffs) <= 0).any():
        raise ParameterError(f"`facies_cutoffs={cutoffs}` do not rise: give them from low to high.")
    return {"facies_log": log, "facies_cutoffs": [float(value) for value in cutoffs]}


def facies_at(tie: xr.Dataset, prior: xr.Dataset, times: Floats) -> Floats:
    """Return the facies that fills most of each sample, or -1 where the well has none."""
    logged, values = as_logged(tie, prior.attrs["facies_log"])
    cutoffs = prior.attrs["facies_cutoffs"]
    sample = np.round((logged - times[0]) / (times[1] - times[0])).astype(int)
    inside, votes = (sample >= 0) & (sample < len(times)), np.zeros((len(times), len(cutoffs) + 1))
    np.add.at(votes, (sample[inside], np.digitize(values[inside], cutoffs)), 1)
    return np.where(votes.any(axis=1), votes.argmax(axis=1), -1)


def _with_facies(
    prior: xr.Dataset, names: list[str], axes: list[Floats], logs: list[Floats], each: list[Floats]
) -> xr.Dataset:
    times, values = np.concatenate(axes), np.hstack(logs)
    facies = np.where(np.isfinite(values).all(axis=0), np.concatenate(each), -1)
    members = facies == np.arange(len(names))[:, None]
    counts = members.sum(axis=1)
    if counts.min() < _FEWEST_SAMPLES:
        raise DatasetError(
            f"the wells have only {counts.min()} samples of {names[counts.argmin()]}: "
            "change facies_cutoffs, add a well, or give a smaller `interval_ms=NUMBER`."
        )
    middles = np.array([times[m].mean() for m in members])
    centres = np.array([values[:, m].mean(axis=1) for m in members])
    moments = np.array([values[:, m] @ (times[m] - times[m].mean()) for m in members])
    spans = np.array([times[m].var() * m.sum() for m in members])
    # A facies that is seen at one depth only takes the compaction of the others.
    weight = spans.sum() / counts.sum() * _POOLED_SAMPLES
    slopes = (moments + weight * moments.sum(axis=0) / spans.sum()) / (spans + weight)[:, None]
    ends = np.array([times[facies >= 0].min(), times[facies >= 0].max()])
    means = centres[..., None] + slopes[..., None] * (ends - middles[:, None])[:, None]
    left = values - centres[facies].T - slopes[facies].T * (times - middles[facies])
    left[:, facies < 0] = np.nan
    wells = np.split(left, np.cumsum([len(axis) for axis in axes])[:-1], axis=1)
    pooled, length = log_covariance(wells, prior.attrs["interval_ms"])
    covariances = [
        (left[:, m] @ left[:, m].T + _POOLED_SAMPLES * pooled) / (m.sum() + _POOLED_SAMPLES)
        for m in members
    ]
    steps = np.tile(counts / counts.sum(), (len(names), 1))  # No succession is impossible.
    for well in each:
        known = (well[:-1] >= 0) & (well[1:] >= 0)
        np.add.at(steps, (well[:-1][known], well[1:][known]), 1)
    variables = {
        "proportion": ("facies", counts / counts.sum()),
        "facies_mean": (("facies", "property", "trend_time"), np.exp(means)),
        "facies_covariance": (("facies", "property", "other_property"), np.array(covariances)),
        "transition": (("facies", "next_facies"), steps / steps.sum(axis=1, keepdims=True)),
        "logged_facies": ("logged", facies),
    }
    prior = prior.assign({name: (*parts, PLAIN) for name, parts in variables.items()})
    coords = {"facies": ("facies", names, PLAIN), "trend_time": ("trend_time", ends, MILLISECONDS)}
    return prior.assign_coords(coords).assign_attrs(facies_correlation_ms=length)


def lag_one_correlation(length_ms: float, interval: float) -> float:
    return float(np.exp(-interval / length_ms)) if length_ms > 0 else 0.0


def _checked(prior: xr.Dataset, name: str, size: int) -> Floats:
    """Return the covariance of the first ``size`` properties, after checking it."""
    require_variables(prior, [name], "give a result of inversion.elastic_prior")
    values = loaded(prior[[name]], "Reading the prior")[name].to_numpy().astype(float)
    if values.ndim < 2 or values.shape[-1] < size:
        raise DatasetError(
            f"the prior, {origin(prior)}, has no shear impedance: fit it to wells with shear."
        )
    values = values[..., :size, :size]
    symmetric = np.isfinite(values).all() and np.allclose(values, values.swapaxes(-1, -2))
    if not symmetric or np.linalg.eigvalsh(values).min() <= 0:
        raise DatasetError(f"{name} in {origin(prior)} is not positive definite: correct it.")
    return values


def gaussian_prior(
    prior: xr.Dataset | None, background: xr.Dataset, size: int, interval: float
) -> GaussianPrior:
    """Take the covariance from the prior, or the background's wells, or else usual rock."""
    if prior is not None:
        covariance, attrs = _checked(prior, "covariance", size), prior.attrs
    else:
        attrs = background["impedance"].attrs if "impedance" in background else {}
        covariance = np.array(attrs.get("covariance", _USUAL_ROOT @ _USUAL_ROOT.T))[:size, :size]
    length = attrs.get("correlation_ms", _USUAL_CORRELATION_MS)
    return GaussianPrior.of(covariance, lag_one_correlation(length, interval))


def facies_names(prior: xr.Dataset) -> list[str]:
    if "facies_mean" not in prior:
        raise DatasetError(
            f"the prior, {origin(prior)}, has no facies: make it with `facies_log=CURVE`."
        )
    return [str(name) for name in prior["facies"].to_numpy()]


def rocks_from(
    prior: xr.Dataset, size: int, times: Floats, proportions: tuple[NonNegative, ...] | None
) -> Rocks:
    """Return the facies at these times. Beyond the logged times a trend keeps its last value."""
    names, interval = facies_names(prior), float(times[1] - times[0])
    require_variables(prior, ["proportion", "transition"], "give a result of elastic_prior")
    covariances, prior = _checked(prior, "facies_covariance", size), loaded(prior, "Reading")
    logs = np.log(prior["facies_mean"].to_numpy()).reshape(len(names), prior.sizes["property"], -1)
    knots = prior["trend_time"].to_numpy() if logs.shape[-1] > 1 else np.zeros(1)
    means = np.array([[np.interp(times, knots, row) for row in rows[:size]] for rows in logs])
    shares = np.array(proportions or prior["proportion"].to_numpy(), float)
    if len(shares) != len(names) or abs(shares.sum() - 1) > 0.02:
        raise ParameterError(
            f"`proportions={tuple(shares.tolist())}` does not fit {', '.join(names)}: "
            "give a share for each, with a sum of 1."
        )
    shares = np.maximum(shares, 1e-9) / shares.sum()
    scale = interval / prior.attrs.get("interval_ms", interval)
    steps = np.real(linalg.fractional_matrix_power(prior["transition"].to_numpy(), scale))
    flows = np.maximum(steps, 1e-6) * shares[:, None]
    for _ in range(200):  # Rescale the transitions until the chain keeps these proportions.
        flows *= shares / flows.sum(axis=0)
        flows *= (shares / flows.sum(axis=1))[:, None]
    lag_one = lag_one_correlation(prior.attrs.get("facies_correlation_ms", 0), interval)
    return Rocks(means, covariances, shares, flows / shares[:, None], lag_one)


def facies_numbers(prior: xr.Dataset, wanted: tuple[str, ...]) -> list[int]:
    names = facies_names(prior)
    if unknown := [name for name in wanted if name not in names]:
        raise ParameterError(f"there is no facies {unknown[0]!r}: {suggest(unknown[0], names)}")
    return [names.index(name) for name in wanted]
