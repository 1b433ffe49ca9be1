"""Kalman filters that pass along a line and correct one sounding at a time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisdask.aem.kernels import algebra, correction
from seisdask.aem.kernels.correction import Problem, Scratch, copy
from seisdask.aem.kernels.earth import evaluate
from seisdask.core.arrays import Floats
from seisdask.core.compiling import helper, kernel


class Estimates(NamedTuple):
    """The results of a pass, with a row for each sounding.

    ``sums`` is an input: it holds the weighted sums of the state whose variances are wanted.
    """

    states: Floats
    modelled: Floats
    fitted: NDArray[np.bool_]
    sums: Floats
    variances: Floats


class Coupling(NamedTuple):
    """How each sounding is tied to the one before it.

    ``memory`` is their correlation Φ for each element of η, and is 0 at the first sounding.
    ``weighting`` scales a sounding's precision, and is below 1 where close ones share their noise.
    """

    memory: Floats
    weighting: Floats


@helper
def add_variances(root: Floats, sums: Floats, out: Floats) -> None:
    """Put the variance of each weighted sum in ``out``. ``root`` is the transposed root."""
    projected = np.dot(sums, root.T)
    for row in range(len(out)):
        out[row] = np.dot(projected[row], projected[row])


@helper
def _record(at: int, root: Floats, work: Scratch, posterior: Floats, out: Estimates) -> None:
    copy(work.found[-1], out.modelled[at])
    correction.posterior_root(root, work, posterior)
    add_variances(posterior, out.sums, out.variances[at])


@kernel
def independent(problem: Problem, starts: Floats, out: Estimates, kept: Floats) -> None:
    """Fit each sounding alone. If ``kept`` has rows, it gets derivatives in place of variances."""
    work, posterior = correction.scratch(problem), np.empty(problem.root.T.shape)
    for at in range(len(out.states)):
        if not correction.has_data(problem, at):
            continue
        out.fitted[at] = correction.correct_alone(problem, at, starts, out.states[at], work)
        if len(kept):
            copy(work.found[-1], out.modelled[at])
            copy(work.found, kept[at])
        else:
            _record(at, problem.root, work, posterior, out)


@helper
def _take_root(covariance: Floats, root: Floats) -> None:
    upper = covariance.copy()
    algebra.factor(upper)
    for i in range(len(upper)):
        for j in range(len(upper)):
            root[i, j] = upper[j, i]


@kernel
def sequential(problem: Problem, coupling: Coupling, starts: Floats, out: Estimates) -> None:
    """Make one forward pass, with a process model that reverts to the prior."""
    work, posterior = correction.scratch(problem), np.empty(problem.root.T.shape)
    prior = np.dot(problem.root, problem.root.T)
    mean, covariance, root = problem.mean.copy(), prior.copy(), problem.root.copy()
    for at in range(len(out.states)):
        memory, state = coupling.memory[at], out.states[at]
        for i in range(len(mean)):
            mean[i] = problem.mean[i] + memory[i] * (mean[i] - problem.mean[i])
            for j in range(len(mean)):
                covariance[i, j] += (1 - memory[i] * memory[j]) * (prior[i, j] - covariance[i, j])
        if not correction.has_data(problem, at):
            continue
        _take_root(covariance, root)
        weighting, used = coupling.weighting[at], root
        start = starts[0]
        correction.correct(
            problem, at, mean, root, start, problem.threshold, weighting, state, work
        )
        out.fitted[at] = correction.is_fitted(problem, at, work)
        if not out.fitted[at]:
            out.fitted[at] = correction.correct_alone(problem, at, starts, state, work)
            used = problem.root
        _record(at, used, work, posterior, out)
        if out.fitted[at]:
            copy(state, mean)
            np.dot(posterior.T, posterior, covariance)


@kernel
def published(problem: Problem, wander: Floats, out: Estimates) -> None:
    """Run Karshakov's recursion: a random walk, re-centred and rescaled at every iteration.

    ``wander`` is the covariance that each step adds, as a share of the prior's.
    """
    work, posterior = correction.scratch(problem), np.empty(problem.root.T.shape)
    prior = np.dot(problem.root, problem.root.T)
    mean, covariance, root = problem.mean.copy(), prior.copy(), problem.root.copy()
    for at in range(len(out.states)):
        for i in range(len(mean)):
            for j in range(len(mean)):
                covariance[i, j] += wander[at] * prior[i, j]
        if not correction.has_data(problem, at):
            continue
        _take_root(covariance, root)
        state = out.states[at]
        # A walk that has strayed too far to fit starts again from the prior.
        for start in (mean, problem.mean):
            copy(start, state)
            _recentre(problem, at, root, state, work)
            out.fitted[at] = correction.is_fitted(problem, at, work)
            _record(at, root, work, posterior, out)
            if out.fitted[at]:
                copy(state, mean)
                np.dot(posterior.T, posterior, covariance)
                break
            copy(problem.root, root)


@helper
def _recentre(problem: Problem, at: int, root: Floats, state: Floats, work: Scratch) -> None:
    moved, threshold = work.vectors[3][: len(state)], problem.threshold
    evaluate(problem.modeller, at, state, work.earth, work.found)
    cost = correction.loss(problem, at, work.found[-1], threshold, 1.0)
    for iteration in range(correction.MOST_ITERATIONS):
        correction.linearise(problem, at, state, state, root, threshold, 1.0, work)
        correction.factor_posterior(work)
        correction.place(problem, at, state, root, work.gradient, moved)
        evaluate(problem.modeller, at, moved, work.earth, work.tried)
        lower = correction.loss(problem, at, work.tried[-1], threshold, 1.0)
        if not lower < cost:
            break
        settled = lower > 0.99 * cost or iteration == correction.MOST_ITERATIONS - 1
        shrink, cost = math.sqrt(lower / cost), lower
        copy(moved, state)
        copy(work.tried, work.found)
        if settled:
            break
        root *= shrink
