"""Passes over the measurements, and the solves between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.blocks import Fields, reduce_traces
from seisdask.core.messages import warn
from seisdask.core.schema import origin
from seisdask.errors import DatasetError, ParameterError
from seisdask.surface.factors import STATIONS, Factor, with_keys
from seisdask.surface.kernels import robust, solvers
from seisdask.surface.kernels.equations import Floats, Normal
from seisdask.surface.model import Model
from seisdask.surface.stations import Survey, survey_of
from seisdask.surface.sums import Totals, block_sums

SolverName = Literal["auto", "direct", "cg", "gauss-seidel"]

# Unknowns left after the largest factor is eliminated. The direct solver holds their square.
_ALWAYS_DIRECT, _DIRECT_IF_MANY_SOLVES, _NEVER_DIRECT = 1000, 6000, 40_000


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
        return reduce_traces(
            function, self.ds, label=label, fields=self.fields, traces=self.levels, **parameters
        )

    def survey(self, label: str, weigh: Any = None, probes: bool = False) -> Survey:
        blocks = self.reduce(block_sums, label, factors=self.factors, weigh=weigh, probes=probes)
        return survey_of(Totals(blocks), self.factors, self.units, self.name)

    def scale(self, model: Model, label: str) -> float:
        return robust.scale_of(
            np.asarray(sum(self.reduce(_residual_histogram, label, model=model)))
        )


@dataclass(frozen=True)
class Fit:
    survey: Survey
    x: Floats  # a column per frequency, and then one per probe of the errors
    null_basis: Floats
    solver: str
    iterations: int
    robust_scale: float | None


def fit(
    data: Measurements,
    *,
    solver: SolverName,
    tolerance: float,
    max_iterations: int | None,
    is_robust: bool,
    probes: bool,
) -> Fit:
    columns = data.levels.shape[-1]
    survey = data.survey("Measuring", probes=probes and not is_robust)
    _check_stations(survey, data.name)
    name = _choose(survey.normal, solver, several=columns > 4 or probes)

    def solver_for(normal: Normal) -> solvers.Solver:
        if name == "direct":
            return solvers.Direct(normal)
        if name == "cg":
            return solvers.ConjugateGradients(normal, tolerance, max_iterations or 10_000)
        return solvers.GaussSeidel(normal, tolerance, max_iterations or 100)

    engine = solver_for(survey.normal)
    x, null_basis, scale = _solve(engine, survey), engine.null_basis(), None
    for number, rule in enumerate(robust.PASSES if is_robust else (), 1):
        label = f"Robust pass {number} of {len(robust.PASSES)}"
        model = Model(survey.stations, survey.per_station(x[:, :columns]), np.zeros(columns))
        scale = data.scale(model, label)
        del survey, engine  # The next ones are as large.
        last = number == len(robust.PASSES)
        survey = data.survey(label, partial(_weights, model, scale, rule), probes and last)
        engine = solver_for(survey.normal)
        x = _solve(engine, survey)
    if isinstance(engine, solvers.GaussSeidel) and not engine.converged:
        warn(
            f"Gauss-Seidel has not converged after {engine.iterations} sweeps: terms still move "
            f"by {engine.last_change:.2g} a sweep, and their long wavelengths are wrong. "
            "Pass `solver='auto'` for the exact answer."
        )
    return Fit(survey, x, null_basis, name, engine.iterations, scale)


def _solve(engine: solvers.Solver, survey: Survey) -> Floats:
    """The mean is taken out first, so that an iteration's tolerance applies to what varies."""
    normal, first = survey.normal, survey.normal.spans[0]
    mean = survey.rhs[first].sum(axis=0) / normal.diagonals[0].sum()
    x = engine.solve(survey.rhs - np.outer(np.concatenate(normal.diagonals), mean))
    x[first] += mean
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


def _check_stations(survey: Survey, name: str) -> None:
    by_name = {stations.factor.name: stations for stations in survey.stations}
    for role, stations in by_name.items():
        if len(stations.keys) > 1 or stations.factor.is_binned:
            continue
        key = stations.keys[0]
        if stations.factor.is_located:
            raise DatasetError(
                f"every trace of {name} has its {role} at ({key.real:.10g}, {key.imag:.10g}): "
                f"correct the coordinates, pass `{role}_header=FIELD`, or leave that factor out."
            )
        raise DatasetError(
            f"{stations.factor.header} is {key.real:g} on every trace of {name}, so it tells no "
            f"{role}s apart: choose a field that 'seisdask info' shows to vary."
        )
    located = [
        by_name[role] for role in STATIONS if role in by_name and by_name[role].factor.is_located
    ]
    coincide = len(located) == 2 and np.array_equal(located[0].keys, located[1].keys)
    if coincide and max(fold.max() for fold in survey.folds[:2]) == 1:
        raise DatasetError(
            f"{name} is stacked, with one trace for each source and receiver: "
            "give the traces before stack."
        )


def _residual_histogram(levels: NDArray[Any], fields: Fields, *, model: Model) -> NDArray[np.int64]:
    return robust.histogram(robust.sizes(model.residuals(levels, fields)))


def _weights(model: Model, scale: float, rule: str, levels: NDArray[Any], fields: Fields) -> Floats:
    sizes = np.nan_to_num(robust.sizes(model.residuals(levels, fields)), nan=np.inf)
    return np.maximum(robust.weights(sizes / scale, rule), 1e-6)
