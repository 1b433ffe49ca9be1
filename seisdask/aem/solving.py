"""Inverts one line, or one block of a line with its overlap."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from seisdask.aem.kernel_inputs import FOR_FITTING, Physics, physics_of
from seisdask.aem.kernels import filters, half_space, smoother
from seisdask.aem.kernels.correction import Problem
from seisdask.aem.kernels.earth import evaluate_all
from seisdask.aem.kernels.filters import Coupling, Estimates
from seisdask.aem.layering import Prior
from seisdask.aem.lines import Piece
from seisdask.aem.packing import usable_data
from seisdask.aem.settings import Settings
from seisdask.aem.status import (
    GOOD,
    NO_HALF_SPACE,
    REJECTED,
    UNITS_ADVICE,
    off_scale,
    rms_misfit,
    status_before_fitting,
    warn_of_units,
)
from seisdask.core.arrays import Fields, Floats
from seisdask.core.messages import warn
from seisdask.core.soundings import steps_along

_ALTIMETER_MEMORY = 100.0  # The altimeter's error has this correlation length, in m.
# The height may be corrected by this many metres. Downwards the limit is also a third of the
# clearance, beyond which the quadrature loses its accuracy.
_LARGEST_SHIFT = 15.0
_SHORTEST_STEP = 0.05  # m
_THICKNESS_RANGE = (0.1, 3000.0)
_PRIOR_SAMPLES = (8, 64)
_FEWEST_REJECTED = 4
# Separate fits whose η differ by more than this, squared, lie on two sides of a contact.
_CONTACT = 6.0


def solve_pieces(settings: Settings, rows: Floats, pieces: Sequence[Piece]) -> Fields:
    parts = [_solve_piece(settings, rows, piece) for piece in pieces]
    solved = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    counts = np.bincount(solved["status"], minlength=5)
    if counts[NO_HALF_SPACE]:
        warn_of_units(settings.source)
    elif counts[REJECTED] > max(counts[GOOD], _FEWEST_REJECTED):
        warn(
            f"no model fits much of {settings.source.name}: allow more layers, more depth or a "
            f"wider prior, or else {UNITS_ADVICE}"
        )
    return solved


def _solve_piece(settings: Settings, rows: Floats, piece: Piece) -> Fields:
    physics = physics_of(settings.system, FOR_FITTING)
    for_prior = rows[piece.for_prior.start : piece.for_prior.stop]
    level, is_off_scale = _prior_level(settings, physics, for_prior)
    span, steps = _with_overlap(settings, rows, piece)
    values = settings.packing.unpack(rows[span.start : span.stop])
    problem, status = _problem(settings, physics, values, level)
    sums = np.zeros((len(settings.sums), len(problem.mean)))
    sums[:, : settings.prior.layers] = np.reshape(settings.sums, (-1, settings.prior.layers))
    out = _estimates(problem, np.vstack([np.eye(len(problem.mean)), sums]))
    _run(settings, problem, steps, out)

    rejected = (status == GOOD) & ~out.fitted
    status[rejected] = REJECTED
    if is_off_scale:
        status[rejected | off_scale(problem.data, problem.precision, out.modelled)] = NO_HALF_SPACE
    own = slice(piece.own.start - span.start, piece.own.stop - span.start)
    return {name: v[own] for name, v in _results(settings, problem, steps, out, status).items()}


def _prior_level(settings: Settings, physics: Physics, rows: Floats) -> tuple[float, bool]:
    """Return the prior's ln ρ, and whether most soundings are far from every half-space.

    Unless the user gave it, the level is the median of the best half-spaces of some soundings.
    """
    values = settings.packing.unpack(rows)
    data, precision = usable_data(values)
    usable = np.flatnonzero(precision.any(axis=1) & np.isfinite(physics.clearance(values)))
    level, is_off_scale = np.log(100.0), False
    if usable.size:
        # A symmetric choice takes the same soundings in whichever direction the line is listed.
        count = np.clip(len(usable) // 10, *_PRIOR_SAMPLES)
        half = np.linspace(0, len(usable) // 2, count // 2).astype(int)
        chosen = usable[np.unique(np.r_[half, len(usable) - 1 - half])]
        modeller, placed = physics.modeller(settings.packing.unpack(rows[chosen]))
        data, precision = data[chosen], precision[chosen] * placed
        best, modelled = half_space.best_fit(modeller, data, precision, steps=1)
        level, is_off_scale = np.median(best), off_scale(data, precision, modelled).mean() > 0.5
    given = settings.prior.resistivity
    return float(np.log(given) if given else level), bool(is_off_scale)


def _with_overlap(settings: Settings, rows: Floats, piece: Piece) -> tuple[range, Floats]:
    """Return the piece's own soundings with those that overlap it, and the metres between them."""
    own, reach = piece.own, piece.with_halo
    if settings.solver == "independent" or "x" not in settings.packing.names:
        return own, np.full(len(own) - 1, np.inf)
    values = settings.packing.unpack(rows[reach.start : reach.stop])
    steps = steps_along(values["x"], values.get("y", np.zeros(len(reach))))
    if len(steps) > 1 and np.isinf(steps).all() and settings.lateral:
        warn(
            f"a line of {settings.source.name} has no two positions, so its soundings are "
            "inverted alone."
        )
    steps = np.maximum(steps, _SHORTEST_STEP)
    before = np.cumsum(steps[: own.start - reach.start][::-1]) <= settings.overlap
    after = np.cumsum(steps[own.stop - 1 - reach.start :]) <= settings.overlap
    span = range(own.start - int(before.sum()), own.stop + int(after.sum()))
    return span, steps[span.start - reach.start : span.stop - 1 - reach.start]


def _problem(
    settings: Settings, physics: Physics, values: Mapping[str, Floats], level: float
) -> tuple[Problem, Any]:
    modeller, placed = physics.modeller(values)
    data, precision = usable_data(values)
    status = status_before_fitting(precision, placed)
    data, precision = np.ascontiguousarray(data), np.ascontiguousarray(precision * placed)
    prior = _prior_arrays(settings.prior, level)
    drop = -np.fmin(physics.clearance(values) / 3, _LARGEST_SHIFT)
    return Problem(modeller, data, precision, settings.threshold, *prior, drop), status


def _prior_arrays(
    prior: Prior, level: float
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """Return the fields of a Problem from ``thickness`` to ``highest``."""
    resistivity = (half_space.LEAST_RESISTIVITY, half_space.MOST_RESISTIVITY)
    free = prior.free * (prior.layers - 1)
    logs = np.log([resistivity] * prior.layers + [_THICKNESS_RANGE] * free)
    lowest, highest = np.vstack([logs, [-_LARGEST_SHIFT, _LARGEST_SHIFT]]).T.copy()
    root, layers = prior.root(), prior.layers
    uniform = np.zeros(root.shape[1])
    uniform[:layers] = np.linalg.solve(root[:layers, :layers], np.ones(layers))
    return np.array(prior.thicknesses, float), prior.mean(level), root, uniform, lowest, highest


def _estimates(problem: Problem, sums: Floats) -> Estimates:
    count = len(problem.data)
    return Estimates(
        np.tile(problem.mean, (count, 1)),
        np.zeros(problem.data.shape),
        np.zeros(count, bool),
        sums,
        np.zeros((count, len(sums))),
    )


def _coupling(settings: Settings, problem: Problem, steps: Floats) -> Coupling:
    states, padded = problem.root.shape
    lengths = np.full(padded, max(settings.lateral, 1e-9))
    lengths[states - 1] = min(_ALTIMETER_MEMORY, lengths[0])
    memory = np.exp(-np.r_[np.inf, steps][:, None] / lengths)
    weighting = np.ones(len(memory))
    if settings.shared_noise and settings.lateral and len(steps):
        # Within the length over which noise is shared, all soundings together count as one.
        shares = np.minimum(steps / settings.shared_noise, 1)
        weighting = np.sqrt((np.r_[shares[0], shares] + np.r_[shares, shares[-1]]) / 2)
    return Coupling(memory, weighting)


def _continuity(problem: Problem, out: Estimates) -> Floats:
    """Return 1 for each pair of neighbours, or less across a contact, which must not be smeared."""
    fitted, size = np.flatnonzero(out.fitted), len(problem.mean) - 1
    changes = np.diff(out.states[fitted, :size], axis=0)
    jumps = (np.linalg.solve(problem.root[:size, :size], changes.T) ** 2).sum(axis=0)
    links, spans = np.ones(len(out.fitted) - 1), np.diff(fitted)
    if spans.size:
        across = (_CONTACT / np.maximum(jumps, _CONTACT)) ** (2 / spans)
        links[fitted[0] : fitted[-1]] = np.repeat(across, spans)
    return links


def _run(settings: Settings, problem: Problem, steps: Floats, out: Estimates) -> None:
    starts, (count, channels) = settings.prior.starts(), problem.data.shape
    if settings.solver == "published":
        # The variance of the random walk grows as the square of the speed, and so of the step.
        wander = np.minimum(np.r_[0, steps] / max(settings.lateral, 1e-9), 1) ** 2
        filters.published(problem, wander, out)
    elif settings.solver == "sequential":
        filters.sequential(problem, _coupling(settings, problem, steps), starts, out)
    elif settings.solver == "independent" or not settings.lateral or not np.isfinite(steps).any():
        filters.independent(problem, starts, out, np.empty((0, 0, 0)))
    else:
        kept = np.empty((count, len(problem.mean) + 1, channels))
        filters.independent(problem, starts, out, kept)
        coupling = _coupling(settings, problem, steps)
        coupling.memory[1:] *= _continuity(problem, out)[:, None]
        smoother.smooth(problem, coupling, settings.passes, out, kept)


def _estimability(problem: Problem, out: Estimates) -> Floats:
    before = ((out.sums @ problem.root) ** 2).sum(axis=1)
    return np.clip(1 - np.sqrt(np.maximum(out.variances, 0) / before), 0, 1)


def _on_fixed_layers(settings: Settings, problem: Problem, steps: Floats, out: Estimates) -> Floats:
    """Return the estimability of a few-layer model after it is cut into many fixed layers."""
    fine, layers = settings.fine, settings.prior.layers
    middles = fine.tops + np.r_[fine.thicknesses, fine.thicknesses[-1]] / 2
    bottoms = np.cumsum(np.exp(out.states[:, layers:-1]), axis=1)
    within = (middles[:, None] > bottoms[:, None]).sum(axis=2)
    cut = Problem(*problem[:4], *_prior_arrays(fine, problem.mean[0]), problem.deepest_drop)
    states = np.c_[np.take_along_axis(out.states, within, axis=1), out.states[:, -1]]
    found = _estimates(cut, np.eye(fine.layers + 1))._replace(states=states, fitted=out.fitted)
    kept = np.empty((len(states), fine.layers + 2, problem.data.shape[1]))
    evaluate_all(problem.modeller, states, np.tile(cut.thickness, (len(states), 1)), kept)
    smoother.smooth(cut, _coupling(settings, cut, steps), 0, found, kept)
    return _estimability(cut, found)[:, :-1]


def _results(
    settings: Settings, problem: Problem, steps: Floats, out: Estimates, status: Any
) -> dict[str, Any]:
    prior, layers, states = settings.prior, settings.prior.layers, len(problem.mean)
    decades = np.sqrt(np.maximum(out.variances, 0)) / np.log(10)
    estimability = _estimability(problem, out)
    misfit = rms_misfit(problem.data, problem.precision, out.modelled)
    graded = (
        _on_fixed_layers(settings, problem, steps, out) if prior.free else estimability[:, :layers]
    )
    seen = graded > settings.least_estimability * np.fmax(misfit, 1)[:, None]
    tops = (settings.fine if prior.free else prior).tops
    found = {
        "resistivity": np.exp(out.states[:, :layers]),
        "uncertainty": decades[:, :layers],
        "estimability": estimability[:, :layers],
        "depth_of_investigation": (seen * np.r_[tops[1:], tops[-1]]).max(axis=1),
        "height_correction": out.states[:, -1] * bool(prior.altimeter),
        "sum_resistivity": np.exp(out.states @ out.sums[states:].T),
        "sum_uncertainty": decades[:, states:],
        "sum_estimability": estimability[:, states:],
    }
    if prior.free:
        thickness, none = np.exp(out.states[:, layers:-1]), np.full(len(status), np.nan)
        found["depth"] = np.c_[np.zeros(len(status)), np.cumsum(thickness, axis=1)]
        found["thickness"] = np.c_[thickness, none]
        found["thickness_uncertainty"] = np.c_[decades[:, layers : states - 1], none]
    for values in found.values():
        values[status != GOOD] = np.nan
    predicted = np.where(problem.precision.any(axis=1, keepdims=True), out.modelled, np.nan)
    return found | {"predicted": predicted, "misfit": misfit, "status": status}
