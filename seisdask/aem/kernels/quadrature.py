"""The Hankel transform as a trapezoid rule in ln λ, with nodes of its own for each sounding.

In the air, exp(-λH) ends the integrand before the Bessel function swings much, so about 20 nodes
do the work of a digital filter. H is the sum of the heights of source and receiver.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0, j1

from seisdask.core.arrays import Floats

Pattern = Literal["z", "x", "VCP", "VCX"]

# A flatter path than this is that of a ground system, which would need hundreds of nodes.
FLATTEST_PATH = 0.12


class Path(NamedTuple):
    """The path from source to ground to receiver at each sounding. ``height`` is H."""

    pattern: Pattern
    height: Floats
    behind: Floats
    beside: Floats
    loop_radius: float

    @property
    def offset(self) -> Floats:
        return np.hypot(self.behind, self.beside)

    @property
    def steepness(self) -> Floats:
        return np.arctan2(self.height, self.offset + self.loop_radius)


class Grid(NamedTuple):
    """The nodes of the rule, ``step`` apart in ln λ.

    They run from λH = ``highest`` down to ``lowest``, and further if need be to reach λ =
    ``least``. ``hidden`` is passed on to the Modeller.
    """

    highest: float
    lowest: float
    least: float
    step: float
    hidden: float


def nodes(paths: list[Path], grid: Grid) -> tuple[NDArray[np.int64], Floats, Floats]:
    """Return each sounding's count of wavenumbers, the wavenumbers, and each path's weights."""
    heights = np.array([path.height for path in paths])
    step = grid.step * np.minimum(1, 1.1 * np.min([path.steepness for path in paths], axis=0))
    top = grid.highest / heights.min(axis=0)
    bottom = np.minimum(grid.lowest / heights.max(axis=0), grid.least)
    counts = 1 + np.ceil(np.log(top / bottom) / step - 1e-6).astype(np.int64)
    wavenumbers = top[:, None] * np.exp(-step[:, None] * np.arange(counts.max()))
    common = step[:, None] * wavenumbers**3 / (4 * np.pi)
    weights = [
        common * np.exp(-wavenumbers * path.height[:, None]) * _bessel(path, wavenumbers)
        for path in paths
    ]
    return counts, wavenumbers, np.stack(weights, axis=1)


def _bessel(path: Path, wavenumbers: Floats) -> Floats:
    phase = wavenumbers * path.offset[:, None]
    loop = 2 * _jinc(wavenumbers * path.loop_radius) if path.loop_radius else 1.0
    if path.pattern == "x":  # J1 points away from the source, and x points behind.
        return loop * _jinc(phase) * wavenumbers * path.behind[:, None]
    if path.pattern == "z":
        return loop * j0(phase)
    return _jinc(phase) if path.pattern == "VCP" else j0(phase) - _jinc(phase)


def _jinc(phase: Floats) -> Floats:
    phase = np.maximum(phase, 1e-12)
    return j1(phase) / phase
