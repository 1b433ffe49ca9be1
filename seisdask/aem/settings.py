"""The settings that every task of an inversion gets beside its soundings."""

from typing import Literal, NamedTuple

from seisdask.aem.layering import Prior
from seisdask.aem.packing import Packing
from seisdask.aem.status import SurveyName
from seisdask.core.aem_systems import System

SolverName = Literal["anchored", "sequential", "independent", "published"]


class Settings(NamedTuple):
    """The options of ``invert``, as the solvers need them.

    ``fine`` has the many fixed layers on which a model with free thicknesses gets its depth of
    investigation. ``lateral`` and ``shared_noise`` are the correlation lengths of resistivity and
    noise, in m. ``sums`` has a weight per layer for each weighted sum that is reported.
    """

    system: System
    prior: Prior
    fine: Prior
    solver: SolverName
    lateral: float
    shared_noise: float
    threshold: float
    passes: int
    overlap: float
    least_estimability: float
    sums: tuple[tuple[float, ...], ...]
    packing: Packing
    source: SurveyName
