"""Fits the terms: passes over the measurements, and solves the equations between passes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arrays import Array, Fields, Floats
from seisdask.core.messages import warn
from seisdask.core.schema import origin
from seisdask.engine.blocks import reduce_blocks
from seisdask.engine.progress import working
from seisdask.errors import ParameterError
from seisdask.surface.checks import check_survey
from seisdask.surface.factors import STATIONS, Factor, with_keys
from seisdask.surface.kernels import robust, solvers
from seisdask.surface.kernels.equations import Normal
from seisdask.surface.model import Model
from seisdask.surface.stations import Survey, survey_of
from seisdask.surface.sums import Totals, block_sums
from seisdask.surface.trends import Trends, weak_trends

SolverName = Literal["auto", "direct", "cg", "gauss_seidel"]

# These count the unknowns left once the largest factor is eliminated. Direct holds their square.
_ALWAYS_DIRECT, _DIRECT_IF_MANY_SOLVES, _NEVER_DIRECT = 1000, 12_000, 40_000


@dataclass(frozen=True)
class Measurements:
    """A survey's log amplitudes, with the fields that place each trace."""

    ds: xr.Dataset
    levels: xr.Variable
    factors: Sequence[Factor]
    fields: Sequence[str]
    name: str

    @classmethod
    def of(cls, ds: xr.Dataset, levels: xr.Variable, factors: Sequence[Factor]) -> "Measurements":
        keyed, fields = with_keys(ds, factors)
        # Stations that are numbered by a header are still put on the map, where that is known.
        places = [f"{f.name}_{axis}" for f in factors for axis in "xy" if f.name in STATIONS]
        fields += [name for name in places if name in ds and name not in fields]
        return cls(keyed, levels, factors, ["live", *fields], origin(ds))

    @property
    def units(self) -> str:
        places = (name for name in self.fields if name.endswith("_x"))
        return "degrees" if any(self.ds[n].attrs.get("units") == "degrees" for n in places) else "m"

    def reduce(self, function: Callable[..., Any], label: str, **parameters: Any) -> Any:
        return reduce_blocks(
            function, self.ds, label=label, fields=self.fields, traces=self.levels, **parameters
        )

    def survey(self, label: str, weigh: Any = None, probes: bool = False) -> Survey:
        blocks = self.reduce(block_sums, label, factors=self.factors, weigh=weigh, probes=probes)
        return survey_of(Totals(blocks), self.factors, self.units, self.name)

    def scale(self, model: Model, label: str) -> float:
        counts = sum(self.reduce(_residual_histogram, label, model=model))
        return robust.scale_of(np.asarray(counts))


@dataclass(frozen=True)
class Fit:
    survey: Survey
    x: Floats  # It has a column per frequency, and then one per probe of the errors.
    null_basis: Floats
    weak_trends: Trends
    undamped: list[int]
    solver: str
    iterations: int
    robust_scale: float | None


def fit(
    data: Measurements,
    *,
    solver: SolverName,
    tolerance: float,
    max_iterations: int | None,
    midpoint_damping: float,
    is_robust: bool,
    probes: bool,
) -> Fit:
    columns, names = data.levels.shape[-1], [factor.name for factor in data.factors]
    undamped = [i for i, name in enumerate(names) if not (midpoint_damping and name == "midpoint")]
    if midpoint_damping and not 0 < len(undamped) < len(names):
        raise ParameterError("midpoint_damping needs the midpoint factor and another: add them.")
    survey = data.survey("Measuring", probes=probes and not is_robust)
    check_survey(survey, data.name)
    name = _choose(survey.normal, solver, several=columns > 4 or probes)

    def solved(survey: Survey) -> tuple[solvers.Solver, Floats]:
        normal = survey.normal
        if midpoint_damping:
            normal = normal.damped(names.index("midpoint"), midpoint_damping)
        with working("Solving"):
            chosen = _solver(name, normal, tolerance, max_iterations)
            return chosen, _solve(chosen, survey, undamped[0])

    chosen, x = solved(survey)
    # The null space below may take more solves, which must not count.
    iterations = chosen.iterations
    with working("Finding what the survey cannot determine"):
        null_basis = chosen.null_basis()
        trends = weak_trends(survey, null_basis, None if name == "gauss_seidel" else chosen.solve)
    scale, rank = None, survey.normal.size - null_basis.shape[1]
    for number, rule in enumerate(robust.PASSES if is_robust else (), 1):
        label = f"Robust pass {number} of {len(robust.PASSES)}"
        terms = survey.per_station(trends.removed_from(x[:, :columns]))
        model = Model(survey.stations, terms, np.zeros(columns))
        # Rejecting traces shrinks the other residuals, so the scale is kept from before that.
        if scale is None or rule == "huber":
            inflation = np.sqrt(survey.used_traces / max(survey.used_traces - rank, 1))
            scale = float(data.scale(model, label) * inflation)
        del survey, chosen  # The next ones are as large.
        last = number == len(robust.PASSES)
        survey = data.survey(label, partial(_weights, model, scale, rule), probes and last)
        chosen, x = solved(survey)
        iterations = chosen.iterations
    if isinstance(chosen, solvers.GaussSeidel) and not chosen.converged:
        warn(
            f"Gauss-Seidel has not converged after {iterations} sweeps: terms still move by "
            f"{chosen.last_change:.2g} a sweep, and their long wavelengths are wrong. "
            "Pass `solver='auto'` for the exact answer."
        )
    return Fit(survey, x, null_basis, trends, undamped, name, iterations, scale)


def _solver(name: str, normal: Normal, tolerance: float, most: int | None) -> solvers.Solver:
    if name == "direct":
        return solvers.Direct(normal)
    if name == "cg":
        return solvers.ConjugateGradients(normal, tolerance, most or 10_000)
    return solvers.GaussSeidel(normal, tolerance, most or 100)


def _solve(chosen: solvers.Solver, survey: Survey, factor: int) -> Floats:
    """Solve with the mean taken out, so that an iteration's tolerance applies to what varies."""
    normal, span = survey.normal, survey.normal.spans[factor]
    mean = survey.rhs[span].sum(axis=0) / normal.diagonals[factor].sum()
    x = chosen.solve(survey.rhs - np.outer(np.concatenate(normal.diagonals), mean))
    x[span] += mean
    return x


def _choose(normal: Normal, solver: SolverName, several: bool) -> str:
    left = normal.size - max(map(len, normal.diagonals))
    if solver == "direct" and left > _NEVER_DIRECT:
        raise ParameterError(
            f"the direct solver would need {8e-9 * left**2:.0f} GB for {left:,} unknowns: "
            "pass `solver='cg'`."
        )
    if solver != "auto":
        return solver if left else "direct"
    # With three factors or more, conjugate gradients need many solves to find the null space.
    limit = _DIRECT_IF_MANY_SOLVES if several or len(normal.diagonals) > 2 else _ALWAYS_DIRECT
    return "direct" if left <= limit else "cg"


def _residual_histogram(levels: Array, fields: Fields, *, model: Model) -> NDArray[np.int64]:
    return robust.histogram(robust.sizes(model.residuals(levels, fields)))


def _weights(model: Model, scale: float, rule: str, levels: Array, fields: Fields) -> Floats:
    sizes = np.nan_to_num(robust.sizes(model.residuals(levels, fields)), nan=np.inf)
    return robust.weights(sizes / scale, rule)
