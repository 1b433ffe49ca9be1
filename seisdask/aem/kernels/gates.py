"""The time domain as one matrix, which takes a sampled spectrum to the values of gates.

A layered earth responds as a sum of relaxations iωτ / (1 + iωτ), and a relaxation's gates have
closed forms under any piecewise linear current. A matrix that is right for every τ is therefore
right for every earth.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisdask.core.arrays import Floats

_RELAXATIONS = 300
_SHORTEST_DELAY = 1e-6
# Equal poles are spread on a circle of this relative radius, whose first-order errors cancel.
_POLE_SPREAD = 0.01


class Recording(NamedTuple):
    """The current of one half-cycle, which repeats with alternating sign, and its gates."""

    times: Floats
    currents: Floats
    gates: Floats  # Each row has the start and the end of a gate.
    tapered: bool  # If true, each gate slopes off over its own width on both sides.
    rate: bool  # If true, the time derivative of the field is recorded.
    poles: Sequence[complex]  # These are the time constants of the receiver's low-pass stages.

    @property
    def half_period(self) -> float:
        return float(self.times[-1] - self.times[0])


def delays(recording: Recording) -> Floats:
    """Return the time scale of each gate, which is how long ago the current last changed fast."""
    slopes = np.abs(np.diff(recording.currents) / np.diff(recording.times))
    steep = slopes > 0.05 * slopes.max()
    starts, ends = recording.times[:-1][steep], recording.times[1:][steep]
    since = (recording.gates.mean(axis=1)[:, None] - starts) % recording.half_period
    since = np.maximum(since - (ends - starts), 0).min(axis=1)
    return np.maximum(since, np.maximum(np.diff(recording.gates)[:, 0] / 2, _SHORTEST_DELAY))


def frequencies(recordings: Sequence[Recording], per_decade: float) -> Floats:
    """Choose angular frequencies that serve all the recordings."""
    scales = np.concatenate([delays(recording) for recording in recordings])
    longest = max(scales.max(), *(recording.half_period / 4 for recording in recordings))
    low, high = 0.1 / longest, 10 / scales.min()
    return np.geomspace(low, high, int(np.ceil(per_decade * np.log10(high / low))))


def gate_matrix(recording: Recording, omega: Floats) -> Floats:
    """Return the matrix from a spectrum to the gates, over (gate, real or imaginary, frequency)."""
    tau = np.geomspace(0.01 / omega.max(), 100 / omega.min(), _RELAXATIONS)
    spectra = 1j * np.outer(tau, omega) / (1 + 1j * np.outer(tau, omega))
    design = np.hstack([spectra.real, spectra.imag])
    rows = []
    for wanted, delay in zip(filtered_gates(recording, tau).T, delays(recording), strict=True):
        # Without this weight the fit would neglect resistive ground, whose response is small.
        weight = np.maximum(1, delay / tau) ** 1.5
        weighted = design * weight[:, None]
        norms = np.linalg.norm(weighted, axis=0)
        rows.append(np.linalg.lstsq(weighted / norms, wanted * weight, rcond=1e-13)[0] / norms)
    return np.reshape(rows, (len(rows), 2, len(omega)))


def filtered_gates(recording: Recording, tau: Floats) -> Floats:
    """Return the gates of each relaxation after the receiver's filters.

    By partial fractions, a filtered relaxation is a sum of plain ones.
    """
    poles = np.array(
        [
            pole * (1 + (count > 1) * _POLE_SPREAD * np.exp(1j * np.pi * (2 * k + 1) / count))
            for pole, count in Counter(np.round(recording.poles, 10).tolist()).items()
            for k in range(count)
            if pole
        ]
    )
    shares = tau[:, None] / (tau[:, None] - poles)
    values = _gates(recording, tau) * shares.prod(axis=1)[:, None]
    for i, pole in enumerate(poles):
        others = np.prod(pole / (pole - np.delete(poles, i)))
        values = values - np.outer(shares[:, i] * others, _gates(recording, poles[i : i + 1]))
    return values.real


def _gates(recording: Recording, tau: NDArray[Any]) -> NDArray[Any]:
    """Average each relaxation over each gate, as (tau, gate). A taper is a sum of wider boxes."""
    start, end = recording.gates.T
    points, shares = np.polynomial.legendre.leggauss(8 if recording.tapered else 1)
    total, length = 0.0, 0.0
    for reach, share in zip(recording.tapered * (points + 1) / 2, shares, strict=True):
        early, late = start - reach * (end - start), end + reach * (end - start)
        (first_current, first), (last_current, last) = (
            _relaxed(recording, times, tau) for times in (early, late)
        )
        change = last - first
        area = change if recording.rate else tau[:, None] * (last_current - first_current - change)
        total, length = total + share * area, length + share * (late - early)
    return np.asarray(total / length)


def _relaxed(recording: Recording, at: Floats, tau: NDArray[Any]) -> tuple[Floats, NDArray[Any]]:
    """Return the current at the times ``at``, and the response of each relaxation to it."""
    times, half = recording.times, recording.half_period
    cycles, within = np.divmod(at - times[0], half)
    sign, at = 1 - 2 * (cycles % 2), within + times[0]
    changes = np.diff(recording.currents)
    starts, ends = times[:-1][changes != 0], times[1:][changes != 0]
    slopes, tau = changes[changes != 0] / (ends - starts), tau[:, None]
    # This sums the response to all earlier half-cycles, as it stands when the last one ends.
    before = np.exp(-(times[-1] - ends) / tau) * np.expm1(-(ends - starts) / tau)
    before = (before @ slopes)[:, None] / (1 + np.exp(-half / tau))
    response = before * np.exp(-within / tau)
    for k, time in enumerate(at):
        reached = np.minimum(ends, time)
        grown = np.expm1(-np.maximum(reached - starts, 0) / tau)
        response[:, k] -= (np.exp(-(time - reached) / tau) * grown) @ slopes
    return sign * np.interp(at, times, recording.currents), sign * tau * response
