"""A network with one hidden layer of logistic units, and the genetic algorithm that trains it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisdask.core.arrays import Floats

_DECAY, _MUTATION, _KEPT_SHARE = 0.02, 0.05, 0.2


class Training(NamedTuple):
    units: int
    population: int
    generations: int


def neighbours(traces: Floats, taps: int) -> Floats:
    padded = np.pad(traces, [(0, 0)] * (traces.ndim - 1) + [(taps // 2,) * 2])
    return sliding_window_view(padded, taps, axis=-1)


def predict(weights: Floats, inputs: Floats) -> Floats:
    """Apply the network. ``weights`` has the shape (..., units, taps + 2).

    A unit's row holds its taps, its bias, and its weight in the output. A logistic function less a
    half is a scaled tanh, so the output needs no bias.
    """
    sums = inputs @ np.swapaxes(weights[..., :-2], -1, -2) + weights[..., None, :, -2]
    hidden = np.tanh(sums / 2)
    return (hidden @ weights[..., -1:])[..., 0]


def evolve(
    inputs: Floats, target: Floats, training: Training, random: np.random.Generator
) -> Floats:
    """Return the best weights for inputs and a target that both have unit variance.

    In each generation the fittest members stay, and their mutated crosses replace the rest.
    """
    inputs, target = inputs.astype(np.float32), target.astype(np.float32)
    shape = (training.units, inputs.shape[1] + 2)
    kept = max(round(_KEPT_SHARE * training.population), 2)

    def cost(members: Floats) -> Floats:
        errors = predict(members.astype(np.float32), inputs) - target
        return (errors**2).mean(axis=1) + _DECAY * (members**2).sum(axis=(1, 2))

    members = 0.3 * random.standard_normal((training.population, *shape))
    costs = cost(members)
    for _ in range(training.generations):
        fittest = np.argsort(costs, kind="stable")[:kept]
        mothers, fathers = members[random.choice(fittest, (2, training.population - kept))]
        children = np.where(random.random(mothers.shape) < 0.5, mothers, fathers)
        children += _MUTATION * random.standard_normal(children.shape)
        members = np.concatenate([members[fittest], children])
        costs = np.r_[costs[fittest], cost(children)]
    return members[costs.argmin()]
