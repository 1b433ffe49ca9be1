"""The search for the shift, stretch and phase that best match a synthetic to traces."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from seisdask.core.arrays import Floats
from seisdask.wells.kernels.signals import quadrature

_FINER = 8
_SHIFT_STEP = 0.5  # ms
_END_STEP = 1.0  # One step of stretch moves the window's ends by this many ms.


class Match(NamedTuple):
    """The best fit to each trace. A log's time t becomes t + shift + stretch (t - middle)."""

    correlation: Floats
    shift: Floats
    stretch: Floats
    phase: Floats


class Search:
    def __init__(
        self,
        times: Floats,
        synthetic: Floats,
        window: Floats,
        max_shift: float,
        max_stretch: float,
        phase: float | None,
    ) -> None:
        """``synthetic`` is over ``times``, which reach well beyond the times in ``window``."""
        self.window, self.middle, self.phase = window, (window[0] + window[-1]) / 2, phase
        self.fine = signal.resample_poly(synthetic + 1j * quadrature(synthetic), _FINER, 1)
        self.times = times[0] + (times[1] - times[0]) / _FINER * np.arange(len(self.fine))
        reach = max_stretch * (window[-1] - self.middle)
        shifts, stretches = int(np.ceil(max_shift / _SHIFT_STEP)), int(np.ceil(reach / _END_STEP))
        self.shifts = np.linspace(-max_shift, max_shift, 2 * shifts + 1)
        self.stretches = np.linspace(-max_stretch, max_stretch, 2 * stretches + 1)

    def analytic(self, shifts: Floats, stretch: float) -> Floats:
        source = self.middle + (self.window - shifts[:, None] - self.middle) / (1 + stretch)
        return np.interp(source, self.times, self.fine, left=0, right=0)

    def synthetic(self, match: Match, at: int) -> Floats:
        found = self.analytic(match.shift[at : at + 1], match.stretch[at])[0]
        return np.real(found * np.exp(1j * np.radians(match.phase[at])))

    def best(self, traces: Floats, used: Floats | None = None) -> Match:
        """Find each trace's best match, on the samples that ``used`` marks, or else on all."""
        used = np.ones((1, traces.shape[1])) if used is None else used
        means = (traces * used).sum(axis=1, keepdims=True) / used.sum(axis=1, keepdims=True)
        traces = (traces - means) * used
        traces = traces / np.maximum(np.linalg.norm(traces, axis=1, keepdims=True), 1e-300)
        best, columns = np.full((4, len(traces)), -np.inf), np.arange(len(traces))
        for stretch in sorted(self.stretches, key=abs):
            moved = self.analytic(self.shifts, stretch)
            products = moved.real @ traces.T + 1j * (moved.imag @ traces.T)
            if self.phase is None:
                angles = -np.angle(products)
            else:
                angles = np.full(products.shape, np.radians(self.phase))
            turn, squares = np.exp(1j * angles), moved**2
            summed = squares.real @ used.T + 1j * (squares.imag @ used.T)
            energy = (np.abs(moved) ** 2 @ used.T + np.real(summed * turn**2)) / 2
            scores = np.real(products * turn) / np.sqrt(np.maximum(energy, 1e-300))
            rows = scores.argmax(axis=0)
            phases = np.degrees(angles[rows, columns])
            found = [scores[rows, columns], self.shifts[rows], 0 * rows + stretch, phases]
            best = np.where(found[0] > best[0], found, best)
        return Match(*best)


def unrelated(traces: Floats, window: slice, guard: int, count: int = 200) -> Floats:
    """Return pieces of seismic like the window that cannot hold the well's reflections in order.

    They are the window rolled beyond the search's reach, the window backwards, and other times.
    """
    own = traces[0, window]
    size = len(own)
    rolls = np.unique(np.linspace(guard, size - guard, count // 4 * (size > 2 * guard), dtype=int))
    found = [np.roll(own, roll) for roll in rolls]
    rolls = np.linspace(0, size, count // 4, endpoint=False).astype(int)
    found += [np.roll(own[::-1], roll) for roll in rolls]
    starts = [s for s in range(traces.shape[1] - size + 1) if abs(s - window.start) > guard]
    for number, start in enumerate(starts[:: -(-2 * len(starts) // count) or 1]):
        other = traces[number % len(traces), start : start + size]
        if np.isfinite(other).all() and np.mean(other == 0) < 0.2:
            found.append(other)
    return np.array(found)
