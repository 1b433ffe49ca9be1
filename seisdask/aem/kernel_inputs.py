"""Turns a system and the geometry of its soundings into what the kernels take."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisdask.aem.kernels import gates, quadrature
from seisdask.aem.kernels.earth import Modeller
from seisdask.aem.kernels.quadrature import Grid, Path, Pattern
from seisdask.core.aem_systems import Coils, Moment, System
from seisdask.core.arrays import Floats
from seisdask.core.units import MU0

_LOWEST, _HIGHEST = 1.0, 1500.0  # A height in m outside these limits is a fault or a null.


class Accuracy(NamedTuple):
    coils: Grid
    moments: Grid  # Late gates over resistive ground need the smallest wavenumbers.
    per_decade: float


# An inversion needs errors far below the noise, and modelling far below the signal.
FOR_FITTING = Accuracy(Grid(16, 0.009, 1, 0.5, 11), Grid(16, 0.004, 3e-5, 0.5, 25), 3)
FOR_MODELLING = Accuracy(Grid(24, 1e-4, 1e-6, 0.3, 40), Grid(24, 1e-4, 1e-6, 0.3, 40), 4)


class _Coupling(NamedTuple):
    """One geometry of source and receiver. A length is a number in m, or a variable's name."""

    pattern: Pattern
    height: str
    behind: float | str
    above: float | str
    beside: float | str
    loop_radius: float


class Physics(NamedTuple):
    """All that a system's soundings share. ``owners`` numbers the coupling of each channel."""

    induction: Floats
    channels: Floats
    couplings: list[_Coupling]
    owners: NDArray[np.intp]
    grid: Grid

    def modeller(self, geometry: Mapping[str, Floats]) -> tuple[Modeller, NDArray[np.bool_]]:
        """Return a Modeller, and a mask of the channels whose geometry can be modelled."""
        paths, placed = zip(*(_path(each, geometry) for each in self.couplings), strict=True)
        valid = np.array(placed)
        # An instrument with no height must not change the nodes of one that has.
        spare = np.nan_to_num(np.fmax.reduce([path.height for path in paths]), nan=100.0)
        usable = [
            p._replace(height=np.where(ok, p.height, spare))
            for p, ok in zip(paths, valid, strict=True)
        ]
        nodes = quadrature.nodes(usable, self.grid)
        modeller = Modeller(self.induction, float(self.grid.hidden), self.channels, *nodes)
        return modeller, valid[self.owners].T

    def clearance(self, geometry: Mapping[str, Floats]) -> Floats:
        """Return the height of the lowest transmitter or receiver, or NaN if none is usable."""
        heights = [
            _path(each, geometry)[0].height / 2 - np.abs(_length(each.above, geometry)) / 2
            for each in self.couplings
        ]
        return np.fmin.reduce(heights)


def _length(given: float | str, geometry: Mapping[str, Floats]) -> Floats:
    count = len(next(iter(geometry.values())))
    return geometry[given] if isinstance(given, str) else np.full(count, given)


def _path(coupling: _Coupling, geometry: Mapping[str, Floats]) -> tuple[Path, NDArray[np.bool_]]:
    lengths = np.array([_length(given, geometry) for given in coupling[1:5]])
    height, behind, above, beside = np.where(np.isfinite(lengths), lengths, np.nan)
    path = Path(coupling.pattern, 2 * height + above, behind, beside, coupling.loop_radius)
    lower = np.minimum(height, height + above)
    valid = (lower >= _LOWEST) & (height <= _HIGHEST) & (path.steepness >= quadrature.FLATTEST_PATH)
    behind, beside = (np.where(valid, length, 0.0) for length in (behind, beside))
    height = np.where(valid, path.height, np.nan)
    return path._replace(height=height, behind=behind, beside=beside), valid


def _coupling(instrument: Coils | Moment) -> _Coupling:
    if isinstance(instrument, Moment):
        lengths = (instrument.behind, instrument.above, instrument.beside, instrument.loop_radius)
        return _Coupling(instrument.component, instrument.height, *lengths)
    pattern: Pattern = "z" if instrument.orientation == "HCP" else instrument.orientation
    return _Coupling(pattern, instrument.height, instrument.separation, 0.0, 0.0, 0.0)


def recording(moment: Moment) -> gates.Recording:
    poles: list[complex] = []
    for cutoff, damping in moment.filters:
        spread = np.sqrt(complex(damping**2 - 1))
        stages = [damping + spread, damping - spread] if damping else [1]
        poles += [stage / (2 * np.pi * cutoff) for stage in stages]
    listed = [*moment.gates, *([moment.subtracted_gate] if moment.subtracted_gate else [])]
    times, currents = np.array(moment.waveform).T
    rate = moment.quantity == "dB/dt"
    return gates.Recording(times, currents, np.array(listed), moment.tapered, rate, poles)


@functools.lru_cache(maxsize=16)
def physics_of(system: System, accuracy: Accuracy) -> Physics:
    couplings = list(dict.fromkeys(map(_coupling, system.instruments)))
    owners = [couplings.index(_coupling(i)) for i in system.instruments for _ in i.channels]
    recordings = [recording(moment) for moment in system.moments]
    tones = list(dict.fromkeys(pair.frequency for pair in system.coils))
    band = gates.frequencies(recordings, accuracy.per_decade) if recordings else np.empty(0)
    omega = np.r_[2 * np.pi * np.array(tones), band]
    rows = []
    for pair in system.coils:
        # Both parts come out positive over a conductor, as contractors deliver them.
        per_primary = -1e6 * np.pi * pair.separation**3 * (2 if pair.orientation == "VCX" else 4)
        for part in pair.parts:
            rows.append(np.zeros((2, len(omega))))
            column = tones.index(pair.frequency)
            rows[-1][int(part == "quadrature"), column] = pair.scale * per_primary
    for moment, recorded in zip(system.moments, recordings, strict=True):
        # A decay is positive, so what is called dB/dt is its negative.
        sign = -1 if recorded.rate else 1
        matrix = gates.gate_matrix(recorded, band) * MU0 * moment.scale * sign
        matrix = matrix[:-1] - matrix[-1] if moment.subtracted_gate else matrix
        rows += list(np.pad(matrix, [(0, 0), (0, 0), (len(tones), 0)]))
    channels = np.array(rows)[..., None] * np.eye(len(couplings))[owners][:, None, None]
    order = np.argsort(omega)
    channels = np.ascontiguousarray(channels[:, :, order]).reshape(len(rows), -1)
    grid = accuracy.moments if system.moments else accuracy.coils
    return Physics(MU0 * omega[order], channels, couplings, np.array(owners), grid)
