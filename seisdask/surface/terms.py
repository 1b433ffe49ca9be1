"""Completes a fit, and reports it as the Dataset of terms."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arrays import Floats
from seisdask.core.messages import counted, warn
from seisdask.core.units import PLAIN
from seisdask.surface.faulty_stations import broadband, reliable_stations, station_pair
from seisdask.surface.fitting import Fit, Measurements
from seisdask.surface.kernels.solvers import orthonormal
from seisdask.surface.model import labels_of
from seisdask.surface.priors import complete, describe, equations_of
from seisdask.surface.stations import Survey
from seisdask.surface.status import GOOD, NO_DATA, STATION_STATUS, SUSPECT
from seisdask.surface.trends import MOST_TREND

# Lists in the attributes are cut at this length. The variables hold everything.
_MOST_LISTED = 20


def terms_dataset(
    data: Measurements, fit: Fit, priors: Sequence[str], max_term: float
) -> xr.Dataset:
    survey, columns = fit.survey, data.levels.shape[-1]
    x, steps, reliable = _completed(fit, priors, columns, max_term, data.name)

    rank = survey.normal.size - fit.null_basis.shape[1]
    freedom = survey.used_traces - rank
    if freedom <= 0:
        warn(
            f"{data.name} has no more usable traces ({survey.used_traces}) than terms, so the "
            "fit is exact and means nothing: use fewer factors or wider bins."
        )
    for stations, fold in zip(survey.stations, survey.folds, strict=True):
        if stations.factor.name == "offset" and len(fold) == 1 and len(survey.stations) > 1:
            warn(
                f"all the offsets of {data.name} lie in one bin of {stations.factor.size:g} m, so "
                "their decay goes into the other terms: lower offset_bin, or leave that factor out."
            )
    left, total, weight = _squares(survey, x[:, :columns])
    deviation = np.sqrt(left / max(freedom, 1) * survey.used_traces / weight)
    if fit.robust_scale and columns == 1:
        deviation = np.array([fit.robust_scale])

    spectral = "frequency" in data.ds["ln_amplitude"].dims
    builder = _Builder(survey, spectral)
    if spectral and "frequency" in data.ds.coords:
        builder.coordinates["frequency"] = data.ds["frequency"].variable
    builder.add_stations(x[:-1, :columns], reliable, data.units)
    if x.shape[1] > columns:
        spread = np.sqrt(np.mean(x[:-1, columns:] ** 2, axis=1))
        builder.add_per_station("sd", np.outer(spread, deviation), "standard error")
    builder.add("level", (), x[-1, :columns], "mean log amplitude")
    if spectral:
        builder.add("variance_explained", (), _explained(left, total), "variance explained")
    parts = builder.add_parts(data.name)

    names = [stations.factor.name for stations in survey.stations]
    shares = [np.sum(fit.null_basis[span] ** 2) for span in survey.normal.spans]
    attrs = {
        "variance_explained": float(np.mean(_explained(left, total))),
        "residual_rms": float(np.sqrt(left.mean() / weight)),
        "traces": int(survey.counts[0]),
        "traces_used": survey.used_traces,
        "null_dimension": fit.null_basis.shape[1],
        "null_share": {
            n: float(s / (sum(shares) or 1)) for n, s in zip(names, shares, strict=True)
        },
        "completion": steps,
        "connected_parts": max(len(parts), 1),
        "parts": parts[:_MOST_LISTED] if len(parts) > 1 else [],
        "suspect_stations": _suspects(survey, broadband(x[:, :columns]), reliable),
        "solver": fit.solver,
        "iterations": fit.iterations,
        "model": {
            "factors": [{**asdict(s.factor), "reach": s.reach} for s in survey.stations],
            "measurement": data.ds["ln_amplitude"].attrs.get("settings"),
            "priors": list(priors),
            "scale": fit.robust_scale or float(np.sqrt(np.mean(deviation**2))),
        },
    }
    return xr.Dataset(builder.variables, builder.coordinates, attrs)


def _completed(
    fit: Fit, priors: Sequence[str], columns: int, max_term: float, name: str
) -> tuple[Floats, list[str], NDArray[np.bool_]]:
    """Return the unknowns with the level as a last row, what fixed them, and which are reliable."""
    survey, free = fit.survey, fit.null_basis
    equations = [equations_of(text, survey) for text in priors]
    rows, moves = fit.weak_trends
    trend = fit.weak_trends.size(fit.x[:, :columns])
    if trend > MOST_TREND or (len(rows) and any("trend" in text for text in priors)):
        free = orthonormal(np.hstack([free, moves / np.linalg.norm(moves, axis=0)]))
    if trend > MOST_TREND:
        warn(
            f"the shots of {name} all point one way, so a trend in sources against receivers "
            f"cannot be told from the fall of amplitude inside an offset bin. Least squares makes "
            f"it {trend:.3g} across the survey; it is treated as undetermined instead."
        )
    reliable = np.ones(survey.normal.size, bool)
    x, steps = complete(survey, fit.x, free, equations, reliable, columns, fit.undamped)
    reliable = reliable_stations(survey, broadband(x[:, :columns]), max_term, name)
    if not reliable.all():  # A faulty station must not shift the others through their mean.
        x, steps = complete(survey, fit.x, free, equations, reliable, columns, fit.undamped)
    return x, steps, reliable


def _squares(survey: Survey, x: Floats) -> tuple[Floats, Floats, float]:
    """Return the weighted squares that the fit and the mean leave per frequency, and the weight."""
    normal, rhs = survey.normal, survey.rhs[:, : x.shape[1]]
    x, level = x[:-1].copy(), x[-1]
    x[normal.spans[0]] += level
    weight = float(normal.diagonals[0].sum())
    left = survey.squares - 2 * np.einsum("ij,ij->j", x, rhs) + normal.quadratic(x)
    total = survey.squares - rhs[normal.spans[0]].sum(axis=0) ** 2 / weight
    rounding = 1e-13 * survey.squares
    return np.where(left > rounding, left, 0), np.where(total > rounding, total, 0), weight


def _explained(left: Any, total: Any) -> Any:
    return 1 - left / np.where(total > 0, total, 1)


def _suspects(survey: Survey, x: Floats, reliable: NDArray[np.bool_]) -> list[str]:
    found = [
        f"{describe(survey, i, np.flatnonzero(survey.solved[i])[k])} has term {x[span][k]:.2f}"
        for i, span in enumerate(survey.normal.spans)
        for k in np.flatnonzero(~reliable[span])[: _MOST_LISTED + 1]
    ]
    more = np.count_nonzero(~reliable) - _MOST_LISTED
    return found[:_MOST_LISTED] + [f"and {more} more"] * int(more > 0)


class _Builder:
    def __init__(self, survey: Survey, spectral: bool) -> None:
        self._survey, self._spectral = survey, spectral
        self._names = [stations.factor.name for stations in survey.stations]
        self.variables: dict[str, xr.Variable] = {}
        self.coordinates: dict[str, xr.Variable] = {}

    def add_stations(self, x: Floats, reliable: NDArray[np.bool_], units: str) -> None:
        survey = self._survey
        self.add_per_station("term", x, "term")
        for i, name in enumerate(self._names):
            labels, place = labels_of(survey.stations[i]), survey.places[i]
            self.coordinates[name] = xr.Variable(
                name, labels, {"units": "m" if name == "offset" else "1"}
            )
            if place is not None:
                self.variables[f"{name}_x"] = xr.Variable(name, place.real.copy(), {"units": units})
                self.variables[f"{name}_y"] = xr.Variable(name, place.imag.copy(), {"units": units})
            status = np.full(len(labels), NO_DATA, np.uint8)
            status[survey.solved[i]] = np.where(reliable[survey.normal.spans[i]], GOOD, SUSPECT)
            self.variables[f"{name}_fold"] = xr.Variable(name, survey.folds[i], PLAIN)
            self.variables[f"{name}_status"] = xr.Variable(name, status, STATION_STATUS)

    def add_per_station(self, what: str, x: Floats, long_name: str) -> None:
        for name, values in zip(self._names, self._survey.per_station(x), strict=True):
            self.add(f"{name}_{what}", (name,), values, f"{name} {long_name}")

    def add(self, name: str, dims: tuple[str, ...], values: Floats, long_name: str) -> None:
        dims, values = ((*dims, "frequency"), values) if self._spectral else (dims, values[..., 0])
        self.variables[name] = xr.Variable(dims, values, {"units": "1", "long_name": long_name})

    def add_parts(self, origin: str) -> list[str]:
        """Name the groups of stations that share no trace. Bins do not tie them together."""
        survey, names = self._survey, self._names
        pair = station_pair(survey)
        if len(pair) < 2:
            return []
        numbers = survey.normal.parts(*pair)
        count = int(numbers[0].max()) + 1
        if count == 1:
            return ["all"]
        for i, part in zip(pair, numbers, strict=True):
            values = np.zeros(len(survey.solved[i]), np.int32)
            values[survey.solved[i]] = part + 1
            self.variables[f"{names[i]}_part"] = xr.Variable(names[i], values, PLAIN)
        sizes = [np.bincount(part) for part in numbers]
        firsts = np.flatnonzero(survey.solved[pair[0]])[np.unique(numbers[0], return_index=True)[1]]
        parts = [
            f"part {k + 1} has {counted(sizes[0][k], names[pair[0]])} and "
            f"{counted(sizes[1][k], names[pair[1]])}, with {describe(survey, pair[0], firsts[k])}"
            if k < _MOST_LISTED
            else ""
            for k in range(count)
        ]
        warn(
            f"{origin} falls into {count} parts that share no station, so how each splits its "
            f"level between {names[pair[0]]}s and {names[pair[1]]}s is assumed, not measured: "
            f"{'; '.join(parts[:3])}. If positions differ only by surveying error, pass "
            "`station_tolerance=METRES`; for a towed streamer, use the factor channel."
        )
        return parts
