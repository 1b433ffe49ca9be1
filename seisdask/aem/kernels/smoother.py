"""The anchored smoother: damped Gauss-Newton steps on a whole line, from its separate fits.

In η the prior is a chain of unit variance, so the line's information matrix is block tridiagonal.
Factoring it forwards is the Kalman filter in information form, and substituting backwards is the
Rauch-Tung-Striebel smoother. It keeps one matrix per sounding.
"""

import numpy as np

from seisdask.aem.kernels import algebra, correction
from seisdask.aem.kernels.correction import Problem, Scratch, copy
from seisdask.aem.kernels.earth import evaluate
from seisdask.aem.kernels.filters import Coupling, Estimates
from seisdask.core.arrays import Floats
from seisdask.core.compiling import helper, kernel

# A full step from the linearised model spoils the fit.
_DAMPING = 0.5
# A sounding's loss per datum may rise this much above its own fit, to resemble its neighbours.
_SLACK = 1.5
_TRIALS = 3


@kernel
def smooth(problem: Problem, coupling: Coupling, passes: int, out: Estimates, kept: Floats) -> None:
    """Smooth a line. ``kept`` holds each fitted sounding's derivatives and data at its state."""
    count, padded = len(out.states), problem.root.shape[1]
    inverses, etas = np.empty((count, padded, padded)), np.empty((count, padded))
    work, limits = correction.scratch(problem), np.empty(count)
    for at in range(count):
        if out.fitted[at]:
            limits[at] = correction.mean_loss(problem, at, kept[at, -1]) + _SLACK
    for number in range(max(passes, 1)):
        solve_line(problem, coupling, out, kept, inverses, etas)
        for at in range(count):
            if out.fitted[at] and number < passes:
                _step(problem, at, etas[at], limits[at], out.states[at], kept[at], work)
                copy(kept[at, -1], out.modelled[at])
    _variances(coupling, np.dot(out.sums, problem.root), inverses, out.variances)


@helper
def _step(
    problem: Problem,
    at: int,
    eta: Floats,
    limit: float,
    state: Floats,
    found: Floats,
    work: Scratch,
) -> None:
    """Move towards ``eta``, but no further than keeps the loss per datum near ``limit``."""
    change = work.vectors[0][: len(state)]
    correction.place(problem, at, problem.mean, problem.root, eta, change)
    for k in range(len(state)):
        change[k] -= state[k]
    before = correction.mean_loss(problem, at, found[-1])
    room = max(limit - before, 0.01 * _SLACK)
    length, gone = min(_DAMPING, 1 / correction.longest_change(change)), 0.0
    for _ in range(_TRIALS):
        for k in range(len(state)):
            state[k] += (length - gone) * change[k]
        evaluate(problem.modeller, at, state, work.earth, found)
        rise = correction.mean_loss(problem, at, found[-1]) - before
        if rise <= room:
            break
        # The step shrinks in proportion, so that a block and its whole line decide nearly alike.
        length, gone = length * room / rise, length


@helper
def _link(memory: Floats, out: Floats) -> None:
    """Put minus the diagonal of the information block between two neighbours in ``out``."""
    for i in range(len(out)):
        out[i] = memory[i] / (1 - memory[i] ** 2)


@helper
def solve_line(
    problem: Problem,
    coupling: Coupling,
    out: Estimates,
    kept: Floats,
    inverses: Floats,
    etas: Floats,
) -> None:
    """Solve for the η of every sounding, with the line linearised as in ``kept``."""
    work, memory = correction.scratch(problem), coupling.memory
    block, gradient = work.information, work.gradient
    link, pull, root = work.vectors[0], work.vectors[1], np.empty(block.shape)
    count, padded = etas.shape
    for at in range(count):
        if out.fitted[at]:
            copy(kept[at], work.found)
            state, threshold, weighting = out.states[at], problem.threshold, coupling.weighting[at]
            correction.linearise(
                problem, at, state, problem.mean, problem.root, threshold, weighting, work
            )
        else:
            block.fill(0)
            gradient.fill(0)
        _link(memory[at], link)
        for i in range(padded):
            ahead = memory[at + 1, i] ** 2 if at + 1 < count else 0.0
            block[i, i] += 1 / (1 - memory[at, i] ** 2) + ahead / (1 - ahead)
            if at:
                gradient[i] += link[i] * etas[at - 1, i]
                for j in range(padded):
                    block[i, j] -= link[i] * inverses[at - 1, i, j] * link[j]
        algebra.invert(block, root, inverses[at])
        np.dot(inverses[at], gradient, etas[at])
    for at in range(count - 2, -1, -1):
        _link(memory[at + 1], link)
        for i in range(padded):
            link[i] *= etas[at + 1, i]
        np.dot(inverses[at], link, pull)
        for i in range(padded):
            etas[at, i] += pull[i]


@helper
def _variances(coupling: Coupling, sums: Floats, inverses: Floats, out: Floats) -> None:
    count, padded, _ = inverses.shape
    covariance, half = np.zeros((padded, padded)), np.empty((padded, padded))
    link, projected = np.zeros(padded), np.empty(sums.shape)
    for at in range(count - 1, -1, -1):
        for i in range(padded):
            for j in range(padded):
                covariance[i, j] *= link[i] * link[j]
        np.dot(inverses[at], covariance, half)
        for i in range(padded):
            half[i, i] += 1
        np.dot(half, inverses[at], covariance)
        np.dot(sums, covariance, projected)
        for row in range(len(sums)):
            out[at, row] = np.dot(projected[row], sums[row])
        _link(coupling.memory[at], link)
