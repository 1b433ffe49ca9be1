"""The iterated Kalman correction of one sounding, in square-root form.

With the prior's mean m and root S, the state is x = m + Sη, and the cost is the loss of the
residuals plus |η|². S has spare columns of zeros, up to a length that vectorises well. B is the
Jacobian of the weighted data by η, and ``at`` is the index of the sounding.
"""

import math
from typing import NamedTuple

import numpy as np

from seisdask.aem.kernels import algebra
from seisdask.aem.kernels.earth import Modeller, Workspace, evaluate, workspace
from seisdask.core.arrays import Floats
from seisdask.core.compiling import helper

MOST_ITERATIONS = 15
_LONGEST_STEP = 2.0  # One step changes ln ρ by no more than this.
_TRIALS, _SHRINK = 5, 0.4
_CONVERGED = 0.01
# Above the first loss per datum other starts are tried. Above the second the sounding is rejected.
_DOUBTFUL_LOSS, _WORST_LOSS = 4.0, 9.0
_LEVELS = 12


class Problem(NamedTuple):
    """A run of soundings, and all that the filters need to know of them.

    Attributes
    ----------
    data, precision
        The data and 1 / noise, over sounding and channel. A missing datum has a precision of 0.
    threshold
        A residual loses weight beyond this many standard deviations.
    uniform
        The η that raises ln ρ of every layer by 1.
    lowest, highest
        The bounds of the state.
    deepest_drop
        The most negative height correction that each sounding may have.
    """

    modeller: Modeller
    data: Floats
    precision: Floats
    threshold: float
    thickness: Floats
    mean: Floats
    root: Floats
    uniform: Floats
    lowest: Floats
    highest: Floats
    deepest_drop: Floats


class Scratch(NamedTuple):
    earth: Workspace
    found: Floats  # This holds the derivatives and the data at the present state.
    tried: Floats  # This holds them at a trial state.
    slopes: Floats  # These are the weighted derivatives, over state and channel.
    whitened: Floats  # This is Bᵀ, the weighted derivatives by η.
    residuals: Floats
    information: Floats  # This is BᵀB, and later the factor of I + BᵀB.
    gradient: Floats
    vectors: Floats


@helper
def scratch(problem: Problem) -> Scratch:
    states, padded = problem.root.shape
    channels = problem.data.shape[1]
    return Scratch(
        workspace(problem.modeller, problem.thickness, states),
        np.empty((states + 1, channels)),
        np.empty((states + 1, channels)),
        np.empty((states, channels)),
        np.empty((padded, channels)),
        np.empty(channels),
        np.empty((padded, padded)),
        np.empty(padded),
        np.empty((6, padded)),
    )


@helper
def copy(source: Floats, target: Floats) -> None:
    """Copy an array. This compiles much faster than an assignment to a slice."""
    flat, out = source.reshape(source.size), target.reshape(target.size)
    for i in range(len(flat)):
        out[i] = flat[i]


@helper
def has_data(problem: Problem, at: int) -> int:
    count = 0
    for precision in problem.precision[at]:
        count += int(precision > 0)
    return count


@helper
def _compare(datum: float, modelled: float, precision: float) -> tuple[float, float]:
    """Return a residual and its derivative's weight on an asinh scale.

    That scale suits data which span decades and change sign.
    """
    z, f = datum * precision / 3, modelled * precision / 3
    stretch = math.sqrt(z * z + 1)
    residual = 3 * stretch * (math.asinh(z) - math.asinh(f))
    return residual, precision * stretch / math.sqrt(f * f + 1)


@helper
def loss(problem: Problem, at: int, modelled: Floats, threshold: float, weighting: float) -> float:
    """Sum the squared residuals, which grow only logarithmically beyond the threshold.

    ``weighting`` scales every precision.
    """
    total = 0.0
    for c in range(len(modelled)):
        size = abs(_compare(problem.data[at, c], modelled[c], problem.precision[at, c])[0])
        total += (
            size**2 if size <= threshold else threshold**2 * (1 + 2 * math.log(size / threshold))
        )
    return total * weighting**2


@helper
def linearise(
    problem: Problem,
    at: int,
    state: Floats,
    mean: Floats,
    root: Floats,
    threshold: float,
    weighting: float,
    work: Scratch,
) -> None:
    """Form BᵀB and Bᵀ times the residuals about ``mean``, from ``work.found`` at ``state``."""
    found, states = work.found, len(state)
    for c in range(found.shape[1]):
        residual, weight = _compare(problem.data[at, c], found[-1, c], problem.precision[at, c])
        factor = weighting if abs(residual) <= threshold else weighting * threshold / abs(residual)
        for k in range(states):
            work.slopes[k, c] = factor * weight * found[k, c]
            residual += weight * found[k, c] * (state[k] - mean[k])
        work.residuals[c] = factor * residual
    np.dot(root.T, work.slopes, work.whitened)
    np.dot(work.whitened, work.whitened.T, work.information)
    np.dot(work.whitened, work.residuals, work.gradient)


@helper
def factor_posterior(work: Scratch) -> None:
    """Turn BᵀB into the factor of I + BᵀB, and the gradient into the η that it points to."""
    for i in range(len(work.information)):
        work.information[i, i] += 1
    algebra.factor(work.information)
    algebra.solve(work.information, work.gradient)


@helper
def posterior_root(root: Floats, work: Scratch, out: Floats) -> None:
    """Put the transpose of the posterior's root S U⁻¹ in ``out``, from the factor U in ``work``."""
    for k in range(root.shape[0]):
        for i in range(root.shape[1]):
            out[i, k] = root[k, i]
    algebra.divide_rows(work.information, out)


@helper
def place(problem: Problem, at: int, mean: Floats, root: Floats, eta: Floats, out: Floats) -> None:
    """Put the state m + Sη in ``out``, clipped to its bounds."""
    np.dot(root, eta, out)
    for k in range(len(out)):
        out[k] = min(max(mean[k] + out[k], problem.lowest[k]), problem.highest[k])
    out[-1] = max(out[-1], problem.deepest_drop[at])


@helper
def longest_change(change: Floats) -> float:
    """Return the largest change among the logarithms, which are all but a state's last element."""
    longest = 1e-12
    for k in range(len(change) - 1):
        longest = max(longest, abs(change[k]))
    return longest


@helper
def correct(
    problem: Problem,
    at: int,
    mean: Floats,
    root: Floats,
    start: Floats,
    threshold: float,
    weighting: float,
    state: Floats,
    work: Scratch,
) -> float:
    """Iterate from η = ``start`` to the best ``state``, and return its cost.

    ``work`` is left with the data, the derivatives and the posterior's factor at that state.
    """
    eta, step, trial = work.vectors[0], work.vectors[1], work.vectors[2]
    moved = work.vectors[3][: len(state)]
    copy(start, eta)
    place(problem, at, mean, root, eta, state)
    evaluate(problem.modeller, at, state, work.earth, work.found)
    cost = loss(problem, at, work.found[-1], threshold, weighting) + np.dot(eta, eta)
    for iteration in range(MOST_ITERATIONS + 1):
        linearise(problem, at, state, mean, root, threshold, weighting, work)
        factor_posterior(work)
        for i in range(len(eta)):
            step[i] = work.gradient[i] - eta[i]
        np.dot(work.information, step, trial)
        if iteration == MOST_ITERATIONS or (iteration and np.dot(trial, trial) < _CONVERGED * cost):
            break
        np.dot(root, step, moved)
        length, lower = min(1.0, _LONGEST_STEP / longest_change(moved)), cost
        for _ in range(_TRIALS):
            for i in range(len(eta)):
                trial[i] = eta[i] + length * step[i]
            place(problem, at, mean, root, trial, moved)
            evaluate(problem.modeller, at, moved, work.earth, work.tried)
            lower = loss(problem, at, work.tried[-1], threshold, weighting) + np.dot(trial, trial)
            if lower < cost:
                break
            length *= _SHRINK
        if not lower < cost:
            break
        cost = lower
        copy(trial, eta)
        copy(moved, state)
        copy(work.tried, work.found)
    return cost


@helper
def is_fitted(problem: Problem, at: int, work: Scratch) -> bool:
    return mean_loss(problem, at, work.found[-1]) <= _WORST_LOSS


@helper
def mean_loss(problem: Problem, at: int, modelled: Floats) -> float:
    return loss(problem, at, modelled, problem.threshold, 1.0) / has_data(problem, at)


@helper
def correct_alone(problem: Problem, at: int, starts: Floats, state: Floats, work: Scratch) -> bool:
    """Fit one sounding from the line's prior. Return False if it is to be rejected."""
    mean, root, threshold = problem.mean, problem.root, problem.threshold
    reached, best, level = work.vectors[0], work.vectors[4], work.vectors[5]
    least, is_last = np.inf, True
    for number in range(len(starts) + 2):
        if number == len(starts):
            if is_last and mean_loss(problem, at, work.found[-1]) <= _DOUBTFUL_LOSS:
                return True
            _best_level(problem, at, level, state, work)
        start = starts[number] if number < len(starts) else level
        if number == len(starts) + 1:
            # Far from the answer every datum looks like an outlier, so plain squares go first.
            correct(problem, at, mean, root, start, np.inf, 1.0, state, work)
            start = reached
        cost = correct(problem, at, mean, root, start, threshold, 1.0, state, work)
        is_last = not cost >= least
        if is_last:
            least = cost
            copy(reached, best)
    if not is_last:
        correct(problem, at, mean, root, best, threshold, 1.0, state, work)
    return is_fitted(problem, at, work)


@helper
def _best_level(problem: Problem, at: int, eta: Floats, state: Floats, work: Scratch) -> None:
    """Find the η of the sounding's best half-space, since the sea is far from a prior of rock."""
    low, high = problem.lowest[0] - problem.mean[0], problem.highest[0] - problem.mean[0]
    least, best = np.inf, 0.0
    for step in range(_LEVELS + 1):
        shift = low + (high - low) * (step + 0.5) / _LEVELS if step < _LEVELS else best
        for i in range(len(eta)):
            eta[i] = shift * problem.uniform[i]
        place(problem, at, problem.mean, problem.root, eta, state)
        evaluate(problem.modeller, at, state, work.earth, work.found)
        found = loss(problem, at, work.found[-1], np.inf, 1.0)
        if found < least:
            least, best = found, shift
