"""The normal equations N x = b of z = sum of one term per factor, and their reduced form.

X has a single 1 per factor in each trace's row, so N = X'WX has a diagonal block per factor and
a sparse block of summed weights per pair of factors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from seisdask.core.arrays import Floats, row_batches

Sparse = Any

_PANEL = 1024


@dataclass(frozen=True)
class Normal:
    """The matrix N. Vectors hold each factor's unknowns in turn, with a column per problem."""

    diagonals: Sequence[Floats]
    crosses: Mapping[tuple[int, int], Sparse]  # There is one for each pair i < j.
    is_damped: bool = False
    _parts: dict[tuple[int, int], list[NDArray[np.int32]]] = field(default_factory=dict)

    @cached_property
    def spans(self) -> list[slice]:
        edges = np.cumsum([0, *map(len, self.diagonals)]).tolist()
        return list(map(slice, edges[:-1], edges[1:]))

    @property
    def size(self) -> int:
        return int(self.spans[-1].stop)

    def damped(self, i: int, weight: float) -> "Normal":
        """Return N as if each term of factor ``i`` had that many more traces that say it is 0."""
        diagonals = [diagonal + weight * (j == i) for j, diagonal in enumerate(self.diagonals)]
        return Normal(diagonals, self.crosses, is_damped=True)

    def cross(self, i: int, j: int) -> Sparse:
        return self.crosses[i, j] if i < j else self.crosses[j, i].T

    def coupled(self, i: int, x: Floats) -> Floats:
        """Return what the other factors add to the rows of factor ``i`` in N x."""
        total = np.zeros_like(x[self.spans[i]])
        for j, span in enumerate(self.spans):
            if j != i:
                total += self.cross(i, j) @ x[span]
        return total

    def quadratic(self, x: Floats) -> Floats:
        """Return x'N x for each column."""
        total = np.einsum("i,ij,ij->j", np.concatenate(self.diagonals), x, x)
        for (i, j), cross in self.crosses.items():
            total += 2 * np.einsum("ij,ij->j", x[self.spans[i]], cross @ x[self.spans[j]])
        return total

    def dense(self) -> Floats:
        matrix = np.diag(np.concatenate(self.diagonals))
        for (i, j), cross in self.crosses.items():
            matrix[self.spans[i], self.spans[j]] = cross.toarray()
            matrix[self.spans[j], self.spans[i]] = cross.toarray().T
        return matrix

    def parts(self, i: int, j: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Number the connected part of each station of two factors, with the largest part as 0."""
        pair = (min(i, j), max(i, j))
        if pair not in self._parts:
            self._parts[pair] = self._find_parts(self.crosses[pair])
        first, second = self._parts[pair]
        return (first, second) if i < j else (second, first)

    @staticmethod
    def _find_parts(cross: Sparse) -> list[NDArray[np.int32]]:
        rows, columns = cross.shape
        # A few links per station mostly show that all is one part, at a tenth of the cost.
        last_row = np.empty(columns, np.int32)
        for row, span in enumerate(map(slice, cross.indptr[:-1], cross.indptr[1:])):
            last_row[cross.indices[span]] = row
        some = np.arange(0, cross.nnz, max(cross.nnz // (4 * (rows + columns)), 1))
        some = np.r_[some, cross.indptr[:-1]]
        heads = np.r_[last_row, np.searchsorted(cross.indptr, some, "right") - 1]
        tails = rows + np.r_[np.arange(columns), cross.indices[some]]
        shape = (rows + columns,) * 2
        links = sparse.coo_array((np.ones(len(heads)), (heads, tails)), shape)
        count, part = connected_components(links, directed=False)
        if count > 1:
            indptr = np.r_[cross.indptr, np.full(columns, cross.nnz)]
            links = sparse.csr_array((cross.data, cross.indices + rows, indptr), shape)
            _, part = connected_components(links, directed=False)
        rank = np.argsort(np.argsort(-np.bincount(part), kind="stable")).astype(np.int32)
        return np.split(rank[part], [rows])


class Reduced:
    """The Schur complement S = A - B D^-1 B' left by eliminating the largest factor.

    Its unknowns are scaled by the square root of their diagonal, so S has none above 1.
    """

    def __init__(self, normal: Normal) -> None:
        self.normal = normal
        self.eliminated = int(np.argmax([len(diagonal) for diagonal in normal.diagonals]))
        self.kept = [i for i in range(len(normal.diagonals)) if i != self.eliminated]
        self.inverse = 1 / normal.diagonals[self.eliminated][:, None]
        self.rows = np.delete(np.arange(normal.size), normal.spans[self.eliminated])
        self.scale = np.concatenate(normal.diagonals)[self.rows, None] ** -0.5

    @property
    def size(self) -> int:
        return len(self.rows)

    def expand(self, y: Floats, b: Floats | None = None) -> Floats:
        """Return all unknowns from the kept ones, for the right-hand side ``b`` or for zero."""
        x = np.zeros((self.normal.size, y.shape[1]))
        x[self.rows] = self.scale * y
        span = self.normal.spans[self.eliminated]
        coupled = self.normal.coupled(self.eliminated, x)
        x[span] = self.inverse * ((0 if b is None else b[span]) - coupled)
        return x

    def reduce(self, b: Floats) -> Floats:
        x = np.zeros_like(b)
        span = self.normal.spans[self.eliminated]
        pulled = self.inverse * b[span]
        for i in self.kept:
            x[self.normal.spans[i]] = self.normal.cross(i, self.eliminated) @ pulled
        return self.scale * (b - x)[self.rows]

    def apply(self, y: Floats) -> Floats:
        x = self.expand(y)
        return y + self.scale * np.concatenate([self.normal.coupled(i, x) for i in self.kept])

    def dense(self) -> Floats:
        """Build S from dense panels of B, each cut to the rows that it touches."""
        normal = self.normal
        matrix = Normal(
            [normal.diagonals[i] for i in self.kept],
            {
                (a, b): normal.crosses[i, j]
                for a, i in enumerate(self.kept)
                for b, j in enumerate(self.kept)
                if i < j
            },
        ).dense()
        couplings = [normal.cross(self.eliminated, i).tocsr() for i in self.kept]
        for chosen in row_batches(len(self.inverse), _PANEL):
            panel = np.hstack([coupling[chosen].toarray() for coupling in couplings])
            touched = np.flatnonzero(panel.any(axis=0))
            panel = panel[:, touched] * np.sqrt(self.inverse[chosen])
            matrix[np.ix_(touched, touched)] -= panel.T @ panel
        matrix *= self.scale
        matrix *= self.scale.T
        return matrix
