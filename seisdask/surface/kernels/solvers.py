"""Solvers of the normal equations. They are singular, and any one solution will do."""

from typing import Protocol

import numpy as np
from scipy import linalg

from seisdask.core.arrays import Floats
from seisdask.errors import DatasetError, SolverError
from seisdask.surface.kernels.equations import Normal, Reduced

_RANK_TOLERANCE = 1e-10
# The basis of the null space is dense. This many values make 400 MB.
_MOST_NULL_VALUES = 50_000_000
_SPARE_PROBES = 3


class Solver(Protocol):
    iterations: int

    def solve(self, b: Floats) -> Floats: ...

    def null_basis(self) -> Floats:
        """Return orthonormal columns that span all that the data cannot determine."""


class Direct:
    """Pivoted Cholesky of the reduced equations. One factorisation serves every frequency."""

    iterations = 0

    def __init__(self, normal: Normal) -> None:
        self._reduced = Reduced(normal)
        size = self._reduced.size
        self._factor, self._order, self._rank = np.empty((0, size)), np.arange(size), 0
        # LAPACK never rejects its first pivot, however small.
        if size and (matrix := self._reduced.dense()).diagonal().max() > _RANK_TOLERANCE:
            factor, pivots, self._rank, _ = linalg.lapack.dpstrf(
                matrix.T, tol=_RANK_TOLERANCE, overwrite_a=True
            )
            self._factor, self._order = factor[: self._rank], pivots - 1

    def solve(self, b: Floats) -> Floats:
        y = np.zeros((self._reduced.size, b.shape[1]))
        if self._rank:
            chosen, upper = self._order[: self._rank], self._factor[:, : self._rank]
            y[chosen] = linalg.cho_solve((upper, False), self._reduced.reduce(b)[chosen])
        return self._reduced.expand(y, b)

    def null_basis(self) -> Floats:
        rank, free = self._rank, self._reduced.size - self._rank
        _check_null_size(self._reduced.normal, free)
        y = np.zeros((self._reduced.size, free))
        y[self._order[rank:]] = np.eye(free)
        if rank:
            upper, rest = self._factor[:, :rank], self._factor[:, rank:]
            y[self._order[:rank]] = -linalg.solve_triangular(upper, rest)
        return orthonormal(self._reduced.expand(y))


class ConjugateGradients:
    """Solves the reduced equations for all columns in step, with the diagonal as preconditioner."""

    def __init__(self, normal: Normal, tolerance: float, most_iterations: int) -> None:
        self._reduced = Reduced(normal)
        self._tolerance, self._most_iterations = tolerance, most_iterations
        self.iterations = 0

    def solve(self, b: Floats) -> Floats:
        reduced = self._reduced
        target = reduced.reduce(b)
        # Below the rounding error of the right-hand side, the iteration would only drift.
        noise = 1e-14 * np.linalg.norm(reduced.scale * b[reduced.rows], axis=0)
        goal = np.maximum(self._tolerance * np.linalg.norm(target, axis=0), noise)
        y, self.iterations = self._iterate(target, goal)
        return reduced.expand(y, b)

    def null_basis(self) -> Floats:
        """Find the null space, as what a solve fails to recover of random vectors."""
        normal = self._reduced.normal
        if len(normal.diagonals) <= 2:
            return _constants(normal)
        random = np.random.default_rng(0)
        basis = np.empty((self._reduced.size, 0))
        probes = len(normal.diagonals) + _SPARE_PROBES
        while True:
            _check_null_size(normal, basis.shape[1])
            found = self._unrecovered(random.standard_normal((len(basis), probes)))
            found = _directions(found - basis @ (basis.T @ found), 1e-4)
            # A second pass keeps a true null vector whole, and removes one that was only slow.
            found = self._unrecovered(found)
            found = _directions(found - basis @ (basis.T @ found), 0.5)
            basis = np.hstack([basis, found])
            if found.shape[1] <= probes - _SPARE_PROBES:
                return orthonormal(self._reduced.expand(basis))
            probes = min(2 * probes, 64)

    def _unrecovered(self, y: Floats) -> Floats:
        goal = 1e-13 * np.linalg.norm(y, axis=0)
        return y - self._iterate(self._reduced.apply(y), goal)[0]

    def _iterate(self, target: Floats, goal: Floats) -> tuple[Floats, int]:
        y, residual = np.zeros_like(target), target.copy()
        direction, square = residual.copy(), _dots(residual, residual)
        for iteration in range(self._most_iterations + 1):
            if not (active := np.flatnonzero(square > goal**2)).size:
                return y, iteration
            p = direction[:, active]
            product = self._reduced.apply(p)
            step = square[active] / _dots(p, product)
            y[:, active] += step * p
            residual[:, active] = r = residual[:, active] - step * product
            direction[:, active] = r + _dots(r, r) / square[active] * p
            square[active] = _dots(r, r)
        excess = np.sqrt(square[active] / np.maximum(goal[active] ** 2, 1e-300)).max()
        raise SolverError(
            f"conjugate gradients did not converge in {self._most_iterations} iterations, with a "
            f"residual {excess:.1e} times the goal: raise `max_iterations=NUMBER`, or pass "
            "`solver='direct'`."
        )


class GaussSeidel:
    """Each factor in turn becomes the mean of what the others leave (Taner and Koehler, 1981)."""

    def __init__(self, normal: Normal, tolerance: float, most_sweeps: int) -> None:
        self._normal, self._tolerance, self._most_sweeps = normal, tolerance, most_sweeps
        self.iterations, self.last_change = 0, np.inf

    @property
    def converged(self) -> bool:
        return self.last_change <= self._tolerance

    def solve(self, b: Floats) -> Floats:
        normal, x = self._normal, np.zeros_like(b)
        self.iterations, self.last_change = 0, np.inf
        while self.iterations < self._most_sweeps and not self.converged:
            before = x.copy()
            for i, span in enumerate(normal.spans):
                x[span] = (b[span] - normal.coupled(i, x)) / normal.diagonals[i][:, None]
            self.iterations, self.last_change = self.iterations + 1, np.abs(x - before).max()
        return x

    def null_basis(self) -> Floats:
        return ConjugateGradients(self._normal, self._tolerance, 100_000).null_basis()


def _constants(normal: Normal) -> Floats:
    """Return the null space of two factors, which trade a constant in each connected part."""
    if len(normal.diagonals) == 1 or normal.is_damped:
        return np.empty((normal.size, 0))
    first, second = normal.parts(0, 1)
    _check_null_size(normal, first.max() + 1)
    basis = np.zeros((normal.size, first.max() + 1))
    basis[np.arange(normal.size), np.r_[first, second]] = np.repeat(
        [1, -1], [len(first), len(second)]
    )
    return basis / np.linalg.norm(basis, axis=0)


def _check_null_size(normal: Normal, dimension: int) -> None:
    if normal.size * dimension > _MOST_NULL_VALUES:
        raise DatasetError(
            f"the survey leaves at least {dimension:,} combinations of its {normal.size:,} terms "
            "undetermined: use fewer factors or wider bins, or merge stations that differ by "
            "rounding with `station_tolerance=METRES`."
        )


def orthonormal(columns: Floats) -> Floats:
    return np.linalg.qr(columns)[0]


def _directions(columns: Floats, least: float) -> Floats:
    left, strengths, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, strengths > least]


def _dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->j", a, b)
