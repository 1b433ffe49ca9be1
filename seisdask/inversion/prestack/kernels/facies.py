"""Inverts for facies and elastic properties together, by annealed alternation.

One step inverts about the mean of the present mixture of facies. The other finds the facies'
probabilities along a Markov chain in time. The prior's variance starts as that of all rock and
narrows towards that within a facies, so that one factorisation a step serves every trace.
"""

from typing import NamedTuple

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.inversion.prestack.kernels.convolution import AngleModel, group_by_mutes, unpacked
from seisdask.inversion.prestack.kernels.gaussian import GaussianPrior, Posterior

# This share of the variance between facies is left in the last step's prior.
_FINAL_TEMPERATURE = 0.2


class Rocks(NamedTuple):
    means: Floats  # The shape is (facies, properties, samples).
    covariances: Floats  # The shape is (facies, properties, properties).
    proportions: Floats
    # These are the probabilities of going from one sample's facies to the next's.
    transitions: Floats
    lag_one: float  # This is the correlation of adjacent samples within a facies.

    @property
    def trend(self) -> Floats:
        return np.tensordot(self.proportions, self.means, 1)

    @property
    def within(self) -> Floats:
        return np.tensordot(self.proportions, self.covariances, 1)

    @property
    def between(self) -> Floats:
        apart = self.means - self.trend
        return np.einsum("f,fpt,fqt->pq", self.proportions, apart, apart) / apart.shape[-1]

    def gaussian(self, temperature: float = 1.0) -> GaussianPrior:
        """Return one prior for all rock, with that share of the variance between facies."""
        staying = np.sort(np.abs(np.linalg.eigvals(self.transitions)))[-2]
        within, between = self.within, temperature * self.between
        share = between[0, 0] / (within[0, 0] + between[0, 0])
        return GaussianPrior.of(
            within + between, min(self.lag_one + share * (staying - self.lag_one), 0.98)
        )


def chain(likelihood: Floats, transitions: Floats, proportions: Floats) -> Floats:
    """Run the forward-backward algorithm along time. Arrays are (samples, traces, facies)."""
    found, expected = np.empty_like(likelihood), proportions
    for t, row in enumerate(likelihood):
        found[t] = row * expected
        found[t] /= found[t].sum(axis=1, keepdims=True)
        expected = found[t] @ transitions
    later = np.ones_like(found[0])
    for t in range(len(found) - 1, 0, -1):
        later = (likelihood[t] * later) @ transitions.T
        later /= later.sum(axis=1, keepdims=True)
        found[t - 1] *= later
    return found / found.sum(axis=2, keepdims=True)


def _log_evidence(rocks: Rocks, mixture: Floats, update: Floats, found: Posterior) -> Floats:
    """Return the log likelihood of each facies, as (samples, traces, facies).

    The step's own prior is divided out of its posterior. Otherwise a solution that the data hardly
    moved would favour the facies with the least scatter.
    """
    sharpness = np.linalg.inv(found.covariances)
    learnt, pull = sharpness - np.linalg.inv(found.prior.covariance), sharpness @ update.T
    evidence = []
    for mean, covariance in zip(rocks.means, rocks.covariances, strict=True):
        apart, combined = (mean - mixture).T, np.linalg.inv(covariance) + learnt
        left = pull - learnt @ apart
        squares = apart * (pull + left) + left * (np.linalg.inv(combined) @ left)
        volume = np.linalg.slogdet(covariance @ combined)[1]
        evidence.append((squares.sum(axis=1) - volume[:, None]) / 2)
    return np.stack(evidence, axis=-1)


def _neighbours(probabilities: Floats, has_data: Floats, shape: tuple[int, ...]) -> Floats:
    """Average over the adjacent live traces."""
    grid = np.dstack(
        [probabilities * has_data[:, None], np.broadcast_to(has_data, probabilities.shape[:2])]
    )
    grid = grid.reshape(len(grid), *shape, -1)
    total = np.zeros_like(grid)
    for axis in range(1, len(shape) + 1):
        view, values = total.swapaxes(0, axis), grid.swapaxes(0, axis)
        view[1:] += values[:-1]
        view[:-1] += values[1:]
    return (total[..., :-1] / np.maximum(total[..., -1:], 1)).reshape(probabilities.shape)


def invert_jointly(
    model: AngleModel,
    rocks: Rocks,
    data: Floats,
    used: Floats,
    allowed: Floats,
    iterations: int,
    continuity: float,
    shape: tuple[int, ...],
) -> tuple[Floats, Floats]:
    """Return the properties' logarithms, and the probabilities as (traces, facies, samples)."""
    allowed, has_data = allowed.transpose(2, 0, 1), np.asarray(used.any(axis=(1, 2)))
    expected = allowed * rocks.proportions
    probabilities = expected = expected / expected.sum(axis=2, keepdims=True)
    groups = list(group_by_mutes(used))
    for temperature in np.geomspace(1, _FINAL_TEMPERATURE, iterations):
        mixture = np.einsum("tnf,fpt->npt", probabilities, rocks.means).astype(model.dtype)
        logs = model.adjoint((data - model.forward(mixture, absolute=True)) * used)
        fit, prior = np.empty(probabilities.shape), rocks.gaussian(temperature)
        for rows, pattern in groups:
            found = Posterior(model, model.normal(unpacked(pattern, model)), prior)
            update = found.factors.solve(logs[rows])
            logs[rows] = mixture[rows] + update
            fit[:, rows] = _log_evidence(rocks, mixture[rows], update, found)
        if continuity:
            # Only what the neighbours have learnt counts, and only as they become sure of it.
            weight = continuity * (1 - temperature) / (1 - _FINAL_TEMPERATURE)
            fit += weight * _neighbours(probabilities - expected, has_data, shape)
        fit = np.where(allowed, fit, -np.inf)
        likelihood = np.maximum(np.exp(fit - fit.max(axis=2, keepdims=True)), 1e-30) * allowed
        probabilities = chain(likelihood, rocks.transitions, rocks.proportions)
    return logs, probabilities.transpose(1, 2, 0)
