"""Symmetric positive matrices that are tridiagonal in blocks of time.

A model is shaped (traces, properties, samples). A block holds all properties over a run of
samples that is as long as the wavelet, so every step is a small product of matrices.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from seisdask.core.arrays import Floats


class Blocks(NamedTuple):
    """Those on the diagonal, and those to the right of them."""

    own: Floats
    beside: Floats

    def plus(self, other: "Blocks") -> "Blocks":
        return Blocks(self.own + other.own, self.beside + other.beside)

    def dense(self, properties: int, samples: int) -> Floats:
        """Ordered by property and then by sample."""
        count, run = len(self.own), self.own.shape[1] // properties
        whole, shape = np.zeros((properties, count, run) * 2), (properties, run) * 2
        for k in range(count):
            whole[:, k, :, :, k] = self.own[k].reshape(shape)
            if k:
                whole[:, k - 1, :, :, k] = self.beside[k - 1].reshape(shape)
                whole[:, k, :, :, k - 1] = self.beside[k - 1].T.reshape(shape)
        whole = whole.reshape((properties, count * run) * 2)[:, :samples, :, :samples]
        return whole.reshape(properties * samples, -1)


def markov_precision(covariance: Floats, memory: float, samples: int, run: int) -> Blocks:
    """Of properties whose correlation falls by the factor ``memory`` with each sample."""
    count = -(-samples // run)
    links = np.where(np.arange(count * run) < samples - 1, memory, 0) / (1 - memory**2)
    middle = (1 + memory * (links + np.roll(links, 1))).reshape(count, run)
    links, inverse, at = links.reshape(count, run), np.linalg.inv(covariance), np.arange(run)
    own, beside = np.zeros((count, run, run)), np.zeros((count - 1, run, run))
    own[:, at, at] = middle
    own[:, at[1:], at[:-1]] = own[:, at[:-1], at[1:]] = -links[:, :-1]
    beside[:, -1, 0] = -links[:-1, -1]
    size = len(inverse) * run
    spread = (inverse[:, None, :, None] * part[:, None, :, None, :] for part in (own, beside))
    return Blocks(*(part.reshape(len(part), size, size) for part in spread))


class Factors:
    """Block elimination, done once for any number of traces."""

    def __init__(self, matrix: Blocks, properties: int, samples: int, dtype: Any) -> None:
        self.properties, self.samples = properties, samples
        pivots, shares = np.empty_like(matrix.own), np.empty_like(matrix.beside)
        for k, own in enumerate(matrix.own):
            reduced = own - matrix.beside[k - 1].T @ shares[k - 1] if k else own
            root = lapack.dtrtri(np.linalg.cholesky(reduced), lower=1)[0]
            pivots[k] = root.T @ root
            if k < len(shares):
                shares[k] = pivots[k] @ matrix.beside[k]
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
        """The inverse between the properties of each sample: (samples, properties, properties)."""
        inverse, found = self.pivots[-1], []
        for k in range(len(self.pivots) - 1, -1, -1):
            if k < len(self.shares):
                inverse = self.pivots[k] + self.shares[k] @ inverse @ self.shares[k].T
            shape = (self.properties, len(inverse) // self.properties) * 2
            found.append(np.einsum("piqi->ipq", inverse.reshape(shape)).astype(np.float64))
        return np.concatenate(found[::-1])[: self.samples]


def _flushed(values: Floats, dtype: Any) -> Floats:
    """Without the tiny numbers whose products are subnormal, and so very slow."""
    least = np.finfo(dtype).eps ** 2 * np.abs(values).max(initial=0)
    return np.where(np.abs(values) > least, values, 0).astype(dtype)
