"""All that a task of an inversion is told, beside its soundings."""

from typing import Literal, NamedTuple

from seisdask.aem.layering import Prior
from seisdask.aem.packing import Packing
from seisdask.aem.status import Source
from seisdask.core.systems import System

SolverName = Literal["anchored", "sequential", "independent", "published"]


class Settings(NamedTuple):
    system: System
    prior: Prior
    fine: Prior  # fixed layers, on which the depth of investigation is found
    solver: SolverName
    lateral: float
    shared_noise: float
    threshold: float
    passes: int
    overlap: float
    least_estimability: float
    sums: tuple[tuple[float, ...], ...]
    given: Packing
    wanted: Packing
    source: Source
