"""Symmetric positive matrices that are tridiagonal in blocks of time.

A model is shaped (traces, properties, samples). A block holds all properties over a run of
samples that is as long as the wavelet, so every step is a small product of matrices.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from seisdask.core.arrays import Floats


class Blocks(NamedTuple):
    """The blocks on the diagonal of a matrix, and those to the right of them."""

    diagonal: Floats
    upper: Floats

    def plus(self, other: "Blocks") -> "Blocks":
        return Blocks(self.diagonal + other.diagonal, self.upper + other.upper)

    def dense(self, properties: int, samples: int) -> Floats:
        """Return the whole matrix, ordered by property and then by sample."""
        count, run = len(self.diagonal), self.diagonal.shape[1] // properties
        whole, shape = np.zeros((properties, count, run) * 2), (properties, run) * 2
        for k in range(count):
            whole[:, k, :, :, k] = self.diagonal[k].reshape(shape)
            if k:
                whole[:, k - 1, :, :, k] = self.upper[k - 1].reshape(shape)
                whole[:, k, :, :, k - 1] = self.upper[k - 1].T.reshape(shape)
        whole = whole.reshape((properties, count * run) * 2)[:, :samples, :, :samples]
        return whole.reshape(properties * samples, -1)


def markov_precision(covariance: Floats, lag_one: float, samples: int, run: int) -> Blocks:
    """Invert the covariance of properties whose correlation falls by ``lag_one`` each sample."""
    count = -(-samples // run)
    links = np.where(np.arange(count * run) < samples - 1, lag_one, 0) / (1 - lag_one**2)
    middle = (1 + lag_one * (links + np.roll(links, 1))).reshape(count, run)
    links, inverse, at = links.reshape(count, run), np.linalg.inv(covariance), np.arange(run)
    diagonal, upper = np.zeros((count, run, run)), np.zeros((count - 1, run, run))
    diagonal[:, at, at] = middle
    diagonal[:, at[1:], at[:-1]] = diagonal[:, at[:-1], at[1:]] = -links[:, :-1]
    upper[:, -1, 0] = -links[:-1, -1]
    size = len(inverse) * run
    spread = (inverse[:, None, :, None] * part[:, None, :, None, :] for part in (diagonal, upper))
    return Blocks(*(part.reshape(len(part), size, size) for part in spread))


class Factors:
    """Block elimination, done once for any number of traces."""

    def __init__(self, matrix: Blocks, properties: int, samples: int, dtype: Any) -> None:
        self.properties, self.samples = properties, samples
        pivots, shares = np.empty_like(matrix.diagonal), np.empty_like(matrix.upper)
        for k, diagonal in enumerate(matrix.diagonal):
            reduced = diagonal - matrix.upper[k - 1].T @ shares[k - 1] if k else diagonal
            root = lapack.dtrtri(np.linalg.cholesky(reduced), lower=1)[0]
            pivots[k] = root.T @ root
            if k < len(shares):
                shares[k] = pivots[k] @ matrix.upper[k]
        self.pivots, self.shares = (_flushed(each, dtype) for each in (pivots, shares))

    def solve(self, right: Floats) -> Floats:
        count, run = len(self.pivots), self.pivots.shape[1] // self.properties
        work = np.zeros((count, len(right), self.properties, run), self.pivots.dtype)
        for k in range(count):
            part = right[..., k * run : (k + 1) * run]
            work[k, ..., : part.shape[-1]] = part
        flat, out = work.reshape(count, len(right), -1), np.empty_like(right)
        for k, share in enumerate(self.shares):
            flat[k + 1] -= flat[k] @ share
        for k in range(count - 1, -1, -1):
            flat[k] = flat[k] @ self.pivots[k]
            if k < count - 1:
                flat[k] -= flat[k + 1] @ self.shares[k].T
            part = out[..., k * run : (k + 1) * run]
            part[:] = work[k, ..., : part.shape[-1]]
        return out

    def covariances(self) -> Floats:
        """Return the inverse's entries within each sample: (samples, properties, properties)."""
        inverse, found = self.pivots[-1], []
        for k in range(len(self.pivots) - 1, -1, -1):
            if k < len(self.shares):
                inverse = self.pivots[k] + self.shares[k] @ inverse @ self.shares[k].T
            shape = (self.properties, len(inverse) // self.properties) * 2
            found.append(np.einsum("piqi->ipq", inverse.reshape(shape)).astype(np.float64))
        return np.concatenate(found[::-1])[: self.samples]


def _flushed(values: Floats, dtype: Any) -> Floats:
    """Set to zero the tiny numbers whose products are subnormal, and therefore very slow."""
    least = np.finfo(dtype).eps ** 2 * np.abs(values).max(initial=0)
    return np.where(np.abs(values) > least, values, 0).astype(dtype)
