"""The search for the shift, stretch and phase that best match a synthetic to traces."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from seisdask.core.arrays import Floats
from seisdask.wells.kernels.signals import quadrature

_FINER = 8
_SHIFT_STEP = 0.5  # ms
_END_STEP = 1.0  # ms by which one step of stretch moves the window's ends


class Match(NamedTuple):
    """Per trace. A log's time t becomes t + shift + stretch (t - the window's middle)."""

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
        self.shifts = np.linspace(
            -max_shift, max_shift, 2 * int(np.ceil(max_shift / _SHIFT_STEP)) + 1
        )
        self.stretches = np.linspace(
            -max_stretch, max_stretch, 2 * int(np.ceil(reach / _END_STEP)) + 1
        )

    def analytic(self, shifts: Floats, stretch: float) -> Floats:
        source = self.middle + (self.window - shifts[:, None] - self.middle) / (1 + stretch)
        return np.interp(source, self.times, self.fine, left=0, right=0)

    def synthetic(self, match: Match, at: int) -> Floats:
        found = self.analytic(match.shift[at : at + 1], match.stretch[at])[0]
        return np.real(found * np.exp(1j * np.radians(match.phase[at])))

    def best(self, traces: Floats, used: Floats | None = None) -> Match:
        """``used`` marks the samples that count for each trace; by default all."""
        used = np.ones((1, traces.shape[1])) if used is None else used
        traces = (
            traces - (traces * used).sum(axis=1, keepdims=True) / used.sum(axis=1, keepdims=True)
        ) * used
        traces = traces / np.maximum(np.linalg.norm(traces, axis=1, keepdims=True), 1e-300)
        best, columns = np.full((4, len(traces)), -np.inf), np.arange(len(traces))
        for stretch in sorted(self.stretches, key=abs):
            moved = self.analytic(self.shifts, stretch)
            products = moved.real @ traces.T + 1j * (moved.imag @ traces.T)
            angles = (
                -np.angle(products)
                if self.phase is None
                else np.full(products.shape, np.radians(self.phase))
            )
            turn = np.exp(1j * angles)
            squares = moved**2
            energy = (
                np.abs(moved) ** 2 @ used.T
                + np.real((squares.real @ used.T + 1j * (squares.imag @ used.T)) * turn**2)
            ) / 2
            scores = np.real(products * turn) / np.sqrt(np.maximum(energy, 1e-300))
            rows = scores.argmax(axis=0)
            found = [
                scores[rows, columns],
                self.shifts[rows],
                0 * rows + stretch,
                np.degrees(angles[rows, columns]),
            ]
            best = np.where(found[0] > best[0], found, best)
        return Match(*best)


def unrelated(traces: Floats, window: slice, guard: int, count: int = 200) -> Floats:
    """Stretches of seismic like the window's that cannot hold the well's reflections in order.

    They are the window rolled beyond the search's reach, the window backwards, and other times.
    """
    own = traces[0, window]
    size = len(own)
    rolls = np.unique(np.linspace(guard, size - guard, count // 4 * (size > 2 * guard), dtype=int))
    found = [np.roll(own, roll) for roll in rolls]
    found += [
        np.roll(own[::-1], roll)
        for roll in np.linspace(0, size, count // 4, endpoint=False).astype(int)
    ]
    starts = [s for s in range(traces.shape[1] - size + 1) if abs(s - window.start) > guard]
    for number, start in enumerate(starts[:: -(-2 * len(starts) // count) or 1]):
        other = traces[number % len(traces), start : start + size]
        if np.isfinite(other).all() and np.mean(other == 0) < 0.2:
            found.append(other)
    return np.array(found)
