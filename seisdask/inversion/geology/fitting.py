"""Fits at the wells how rock types and a log depend on impedance."""

import re
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import xarray as xr
from annotated_types import Interval
from scipy.special import logsumexp, softmax

from seisdask.core.arguments import NonNegative, Positive
from seisdask.core.arrays import Floats
from seisdask.core.messages import warn
from seisdask.core.methods import method
from seisdask.core.units import IMPEDANCE, PLAIN
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.geology.layering import boundaries_of, group_of, kind_of
from seisdask.inversion.layers.calibration import nearest
from seisdask.inversion.layers.models import check_indices
from seisdask.inversion.options import Names
from seisdask.wells.curves import running_median
from seisdask.wells.positions import path_of
from seisdask.wells.tie_inputs import Ties, as_logged, checked_ties, in_window, log_of

_STEP = 0.5  # The logs are sampled at this interval, in ms.
_LEVELS, _MOST_ROCKS, _FEWEST = 512, 32, 16


@method("reduce")
def fit_rocks(
    *,
    ties: Ties,
    facies_log: str | None = None,
    facies_cutoffs: tuple[float, ...] | None = None,
    facies_names: Names | None = None,
    proportions: tuple[Positive, ...] | None = None,
    log: str | None = None,
    degree: Annotated[int, Interval(ge=1, le=3)] = 1,
    layering: xr.Dataset | None = None,
    group_boundaries: tuple[int, ...] | None = None,
    resolution_ms: NonNegative = 6,
    ln_impedance_error: Annotated[float, Interval(ge=0.005, le=1)] = 0.03,
) -> xr.Dataset:
    """Fit at the wells what classify and regress need, over the ties' windows.

    The logs are sampled every 0.5 ms, and times that any of them lacks are left out. A group of
    layers that the wells hardly enter takes the fit of all groups together.

    Parameters
    ----------
    ties
        Results of wells.tie, one for each well.
    facies_log
        The curve that sets the facies: whole numbers as labels, or any curve with cut-offs.
    facies_cutoffs
        Rising values of that curve, which part the facies.
    facies_names
        The names of the facies, in rising order of that curve.
    proportions
        The share of each facies before the seismic is seen. By default it is as in the wells.
    log
        The curve to regress on impedance, such as a porosity.
    degree
        The degree of that regression's polynomial.
    layering
        A layered model or horizons, to fit each group of layers by itself.
    group_boundaries
        The numbers of the boundaries that part the groups. For horizons the default is all of them.
    resolution_ms
        The logs are taken as running medians of this length, which keep their steps sharp.
    ln_impedance_error
        The error of the inversion in ln impedance. Each class's density is smoothed by this much.

    Returns
    -------
    xarray.Dataset
        For each ``group``: each facies' ``proportion``, and its ``ln_likelihood`` over ``level`` of
        impedance in (m/s)(g/cm3); the polynomial's ``coefficient``, and its RMS ``error`` in the
        log's units. The wells' samples have ``sample_`` in front, and the attribute ``accuracy`` is
        the share of them that is classified rightly.

    Notes
    -----
    The likelihood of a facies is the mean of a Gaussian about each of its samples' impedances Zᵢ:

        p(ln Z | facies) = meanᵢ exp(-(ln Z - ln Zᵢ)² / (2 σ²)) / (σ √(2π))

    where σ is ln_impedance_error.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.carbonate(reservoir=True)
    >>> well = sd.synthetic.carbonate(part="well", reservoir=True, trace=50)
    >>> tie = sd.wells.tie(stack, well=well, wavelet=sd.synthetic.carbonate(part="wavelet"))
    >>> names = ("salt", "tight", "porous")
    >>> rocks = sd.inversion.fit_rocks(ties=[tie], facies_log="FACIES", facies_names=names)
    >>> likeliest = rocks["ln_likelihood"].sel(group=0, facies="porous").idxmax()
    >>> round(float(likeliest), -3), round(rocks.attrs["accuracy"], 1)  # The truth is 13,000.
    (13000.0, 1.0)
    """
    ties = checked_ties(ties)
    if not (facies_log or log):
        raise ParameterError("there is nothing to fit: pass `facies_log=NAME`, `log=NAME` or both.")
    dividing = _dividing(layering, group_boundaries)
    curves = {"impedance": "impedance", "class": facies_log, "log": log}
    named = {key: name for key, name in curves.items() if name}
    parts = [_samples(tie, named, resolution_ms, layering, dividing) for tie in ties]
    samples = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    impedance, group = samples["impedance"], samples["group"]
    if len(impedance) < _FEWEST:
        raise DatasetError(
            "the curves do not reach the ties' windows: choose others, or tie again."
        )
    # A group that the wells hardly enter is given the fit of the whole.
    members = [group == k for k in range(len(dividing) + 1)]
    members = [each if each.sum() >= _FEWEST else group >= 0 for each in members]
    variables: dict[str, Any] = {
        "sample_impedance": ("sample", impedance, IMPEDANCE),
        "sample_group": ("sample", group, PLAIN),
    }
    rocks = xr.Dataset(
        variables,
        {"group": ("group", np.arange(len(members)), PLAIN)},
        {"group_boundaries": list(dividing)}
        | ({} if layering is None else {"grouped_by": kind_of(layering)}),
    )
    if facies_log:
        labels, names = _labels(samples["class"], facies_log, facies_cutoffs or (), facies_names)
        rocks = _with_classes(rocks, members, labels, names, proportions, ln_impedance_error)
    if log:
        name = log_of(ties[0], log)[0]
        units = ties[0][name].attrs.get("units", "1")
        rocks = _with_regression(rocks, members, samples["log"], units, degree).assign_attrs(
            log=name
        )
    return rocks


def _dividing(layering: xr.Dataset | None, given: tuple[int, ...] | None) -> list[int]:
    if layering is None and not given:
        return []
    if layering is None or not (given or "horizons" in layering.attrs):
        raise ParameterError(
            "groups need both their layers and their limits: "
            "pass `layering=FILE` and `group_boundaries=NUMBERS`."
        )
    count = boundaries_of(layering).sizes["boundary"]
    check_indices(given or (), count, "group_boundaries")
    return sorted(set(given or range(count)))


def _samples(
    tie: xr.Dataset,
    curves: dict[str, str],
    resolution: float,
    layering: xr.Dataset | None,
    dividing: list[int],
) -> dict[str, Floats]:
    first, last = tie.attrs["window_ms"]
    times, found = np.arange(first, last, _STEP), {}
    known = np.ones(len(times), bool)
    for key, name in curves.items():
        log_times, values = as_logged(tie, name)
        apart = np.abs(nearest(times, log_times, log_times) - times)
        known &= apart <= max(2, np.median(np.diff(log_times)))
        resampled = nearest(times, log_times, values)
        found[key] = running_median(resampled, round(resolution / _STEP / 2))
    found["group"] = np.zeros(len(times), int)
    if layering is not None:
        chosen = boundaries_of(layering).isel(boundary=dividing)
        limits = chosen.rename(boundary="time").to_dataset(name="amplitude")
        dims = [dim for dim in limits["amplitude"].dims if dim != "time"]
        place = np.median(path_of(limits, tie)[in_window(tie)], axis=0).astype(int)
        at_well = loaded(limits.isel(dict(zip(dims, place, strict=True))), "Reading boundaries")
        found["group"] += group_of(at_well["amplitude"].to_numpy()[None], times)[0]
    return {key: values[known] for key, values in found.items()}


def _labels(
    values: Floats, log: str, cutoffs: Sequence[float], names: Sequence[str] | None
) -> tuple[Floats, list[str]]:
    if cutoffs:
        if (np.diff(cutoffs) <= 0).any():
            raise ParameterError(f"`facies_cutoffs={cutoffs}` do not rise: put them in order.")
        labels = np.searchsorted(cutoffs, values, "right")
        usual = [f"{log}_under_{cutoffs[0]:g}", *(f"{log}_from_{each:g}" for each in cutoffs)]
        if empty := [name for k, name in enumerate(usual) if k not in labels]:
            raise ParameterError(
                f"no sample is {empty[0]}, since {log} runs from {values.min():.3g} to "
                f"{values.max():.3g}: give other facies_cutoffs."
            )
    else:
        codes, labels = np.unique(values, return_inverse=True)
        if (codes != codes.round()).any() or not 1 < len(codes) <= _MOST_ROCKS:
            raise ParameterError(
                f"{log} has {len(codes):,} values from {codes[0]:.3g} to {codes[-1]:.3g}, which "
                "are no labels: pass `facies_cutoffs=NUMBERS`."
            )
        usual = [f"{log}_{code:g}" for code in codes]
    found = [re.sub(r"[\s/\\]+", "_", name) for name in names or usual]
    if len(set(found)) != len(usual) or len(found) != len(usual):
        raise ParameterError(
            f"the wells have the classes {', '.join(usual)}: "
            "give facies_names a different name for each."
        )
    return labels, found


def _with_classes(
    rocks: xr.Dataset,
    members: list[Floats],
    labels: Floats,
    names: list[str],
    proportions: Sequence[float] | None,
    width: float,
) -> xr.Dataset:
    if proportions and len(proportions) != len(names):
        raise ParameterError(
            f"the classes are {', '.join(names)}: give proportions a number for each."
        )
    logs = np.log(rocks["sample_impedance"].to_numpy())
    levels = np.linspace(logs.min() - 4 * width, logs.max() + 4 * width, _LEVELS)
    cells = np.round((logs - levels[0]) / (levels[1] - levels[0])).astype(int)
    counts = np.zeros((len(members), len(names), _LEVELS), int)
    for histograms, each in zip(counts, members, strict=True):
        np.add.at(histograms, (labels[each], cells[each]), 1)
    shares = counts.sum(axis=-1)
    if proportions is not None:
        shares = (shares > 0) * np.array(proportions)
    # The densities are kept as logarithms, so that their far tails still tell which class is
    # nearest.
    kernel = -0.5 * ((levels[:, None] - levels) / width) ** 2 - np.log(width * np.sqrt(2 * np.pi))
    weights = (counts + 1.0 * ~counts.any(axis=-1, keepdims=True)).reshape(-1, _LEVELS)
    densities = np.array(
        [logsumexp(kernel[:, row > 0], axis=1, b=row[row > 0] / row.sum()) for row in weights]
    ).reshape(counts.shape)
    rocks = rocks.assign(
        sample_facies=("sample", labels, PLAIN),
        ln_likelihood=(("group", "facies", "level"), densities, PLAIN),
        proportion=(("group", "facies"), shares / shares.sum(axis=1, keepdims=True), PLAIN),
    ).assign_coords(facies=("facies", names, PLAIN), level=("level", np.exp(levels), IMPEDANCE))
    guessed = posterior(rocks).argmax(axis=1)[rocks["sample_group"].to_numpy(), cells]
    if never := [name for k, name in enumerate(names) if k not in guessed]:
        warn(
            f"impedance never makes {', '.join(never)} the likeliest class: "
            "use its probability instead."
        )
    return rocks.assign_attrs(accuracy=float(np.mean(guessed == labels)))


def posterior(rocks: xr.Dataset) -> Floats:
    """Return the probability of each facies, over group, facies and level of impedance."""
    with np.errstate(divide="ignore"):
        joint = rocks["ln_likelihood"] + np.log(rocks["proportion"])
    return softmax(joint.transpose("group", "facies", "level").to_numpy(), axis=1)


def _with_regression(
    rocks: xr.Dataset, members: list[Floats], values: Floats, units: str, degree: int
) -> xr.Dataset:
    impedance, attrs = rocks["sample_impedance"].to_numpy(), {"units": units}
    coefficients, errors = np.zeros((len(members), degree + 1)), []
    for row, each in zip(coefficients, members, strict=True):
        own = min(degree, len(np.unique(np.log(impedance[each]).round(3))) - 1)
        domain = [impedance.min(), impedance.max() + 1]
        fitted = np.polynomial.Polynomial.fit(impedance[each], values[each], own, domain)
        found = fitted.convert().coef
        row[: len(found)] = found
        errors.append(np.sqrt(np.mean((fitted(impedance[each]) - values[each]) ** 2)))
    return rocks.assign(
        sample_log=("sample", values, attrs),
        coefficient=(("group", "power"), coefficients, PLAIN),
        error=("group", errors, attrs),
    )
