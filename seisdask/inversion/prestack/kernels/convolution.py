"""The convolutional model at several angles, or of a stack.

A model x holds ln Zp, ln Zs and ln ρ, or ln Zp alone, as (traces, properties, samples). At each
angle the trace is G, the post-stack operator of its wavelet, on a weighted sum of ln Zp, K ln μ
and ln ρ. That is Fatti's equation, with K = (Vs/Vp)² a slow function of time. Data are in units of
their noise, so the objective needs only the plain sum of the squared residuals.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.inversion.poststack.kernels.operators import Source, Strips, cached
from seisdask.inversion.prestack.kernels.tridiagonal import Blocks
from seisdask.wells.kernels.elastic import angle_weights

# The tails of G below this share of its peak are dropped, which sets the width of the blocks.
_TAIL = 2e-5
_SHORTEST_RUN = 16


class ModelKey(NamedTuple):
    """All that defines an ``AngleModel``. It is hashable, to be a cache's key."""

    sources: tuple[Source, ...]  # There is one for all angles, or one for each.
    angles: tuple[float, ...] | None  # This is None for a stack.
    noise: tuple[float, ...]
    ratio: bytes  # These are the bytes of K at each sample.


class AngleModel:
    def __init__(self, key: ModelKey, dtype: Any, *, of_reflectivity: bool = False) -> None:
        self.key, self.dtype, self.samples = key, dtype, key.sources[0].samples
        weights = angle_weights(np.array(key.angles)) if key.angles else np.ones((1, 1))
        self.weights = weights / np.array(key.noise)[:, None]
        self.properties, self.ratio = weights.shape[1], np.frombuffer(key.ratio)
        self.filters, self.adjoints, bands = [], [], []
        lags = np.arange(1 - self.samples, self.samples)
        for source in key.sources:
            matrix = source.matrix(source.shapes) if of_reflectivity else source.modelling()
            rows, columns = np.nonzero(np.abs(matrix) > _TAIL * np.abs(matrix).max())
            reach = np.abs(rows - columns).max(initial=0)
            near = np.lib.stride_tricks.sliding_window_view(np.abs(lags) <= reach, self.samples)
            matrix *= near[::-1]
            self.filters.append(Strips(matrix, dtype))
            self.adjoints.append(Strips(matrix.T, dtype))
            bands.append((reach, *np.nonzero(matrix), matrix[matrix != 0]))
        self.run: int = max(2 * int(max(band[0] for band in bands)), _SHORTEST_RUN)
        # Each run of columns is kept with the rows that it reaches, which are twice as many.
        self.strips = np.zeros((len(bands), -(-self.samples // self.run), 2 * self.run, self.run))
        for strips, (_, rows, columns, values) in zip(self.strips, bands, strict=True):
            k, within = np.divmod(columns, self.run)
            strips[k, rows - k * self.run + self.run // 2, within] = values

    def forward(self, model: Floats, *, absolute: bool = False) -> Floats:
        """Model the data of a departure from the background, or of an ``absolute`` model."""
        terms = model - model[..., :1] if absolute else model.copy()
        if self.properties > 1:
            rigidity, ratio = 2 * terms[:, 1] - terms[:, 2], self.ratio.astype(self.dtype)
            if absolute:  # K weighs the steps, and must not make steps of its own.
                np.cumsum(np.diff(rigidity) * ratio[1:], axis=-1, out=terms[:, 1, 1:])
            else:
                terms[:, 1] = rigidity * ratio
        weights = self.weights.astype(self.dtype)
        if len(self.filters) == 1:
            return weights @ _each(self.filters, terms)
        return _each(self.filters, weights @ terms)

    def adjoint(self, data: Floats) -> Floats:
        weights = self.weights.T.astype(self.dtype)
        if len(self.adjoints) == 1:
            terms = _each(self.adjoints, weights @ data)
        else:
            terms = weights @ _each(self.adjoints, data)
        if self.properties > 1:
            terms[:, 1] *= self.ratio.astype(self.dtype)
            terms[:, 2] -= terms[:, 1]
            terms[:, 1] *= 2
        return terms

    def mixing(self) -> Floats:
        """Return the matrix from the properties to Fatti's three terms, at each sample."""
        mixing = np.tile(np.eye(self.properties), (self.samples, 1, 1))
        if self.properties > 1:
            mixing[:, 1, 1], mixing[:, 1, 2] = 2 * self.ratio, -self.ratio
        return mixing

    def normal(self, used: Floats) -> Blocks:
        """Return Aᵀ diag(used) A, where A is ``forward`` and ``used`` is over angle and time."""
        count, run, size = self.strips.shape[1], self.run, self.properties
        padded = np.pad(used, [(0, 0), (run // 2, (count + 1) * run - self.samples - run // 2)])
        rows = np.lib.stride_tricks.sliding_window_view(padded, 2 * run, axis=1)[:, ::run]
        weighted = (self.strips * rows[..., None]).swapaxes(-1, -2)
        diagonal = weighted @ self.strips
        upper = weighted[:, :-1, :, run:] @ self.strips[:, 1:, :run]
        pairs = self.weights[:, :, None] * self.weights[:, None]
        ratio = np.pad(self.ratio, (0, count * run - self.samples)).reshape(count, run)

        def mixed(products: Floats, down: Floats, across: Floats) -> Floats:
            terms = np.tensordot(pairs, products, (0, 0))
            if size > 1:
                for view, k in ((terms, down[:, :, None]), (terms.swapaxes(0, 1), across[:, None])):
                    view[1] *= k
                    view[2] -= view[1]
                    view[1] *= 2
            return terms.transpose(2, 0, 3, 1, 4).reshape(len(down), size * run, size * run)

        return Blocks(mixed(diagonal, ratio, ratio), mixed(upper, ratio[:-1], ratio[1:]))


def _each(filters: list[Strips], traces: Floats) -> Floats:
    if len(filters) == 1:
        return filters[0](traces.reshape(-1, traces.shape[-1])).reshape(traces.shape)
    return np.stack([apply(traces[:, a]) for a, apply in enumerate(filters)], axis=1)


@cached
def angle_model(key: ModelKey, dtype: Any, of_reflectivity: bool = False) -> AngleModel:
    return AngleModel(key, dtype, of_reflectivity=of_reflectivity)


def expected_rms(key: ModelKey, covariance: Floats, along: Floats) -> float:
    """Return the RMS of the data from an earth with this covariance and correlation by lag."""
    weights = angle_weights(np.array(key.angles)) if key.angles else np.ones((1, 1))
    if key.angles:
        k = np.frombuffer(key.ratio).mean()
        weights = weights @ np.array([[1, 0, 0], [0, 2 * k, -k], [0, 0, 1]])
    powers = np.array([np.mean(np.abs(source.spectra) ** 2, axis=0) for source in key.sources])
    turn = np.linspace(0, np.pi, powers.shape[1])
    earth = np.maximum(2 * np.fft.rfft(along, 2 * len(turn) - 2).real - 1, 0)
    gains = np.mean(powers * earth * turn**2 / 4, axis=1)
    return float(np.sqrt(np.mean(gains * np.einsum("ap,pq,aq->a", weights, covariance, weights))))


def group_by_mutes(used: Floats) -> Iterator[tuple[Any, bytes]]:
    """Yield the rows of the traces that share a pattern of mutes, and that pattern."""
    packed = np.packbits(used.reshape(len(used), -1), axis=1)
    if (packed == packed[0]).all():
        yield slice(None), packed[0].tobytes()
        return
    groups: dict[bytes, list[int]] = {}
    for row, pattern in enumerate(packed):
        groups.setdefault(pattern.tobytes(), []).append(row)
    yield from ((np.array(rows), pattern) for pattern, rows in groups.items())


def unpacked(pattern: bytes, model: AngleModel) -> Floats:
    shape = len(model.weights), model.samples
    return np.unpackbits(np.frombuffer(pattern, np.uint8), count=np.prod(shape)).reshape(shape)
