"""The most probable departure from a background under a Gaussian prior, and its covariance."""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, linalg, ndimage

from seisdask.core.arrays import Floats
from seisdask.inversion.poststack.kernels.operators import cached
from seisdask.inversion.prestack.kernels.convolution import AngleModel, group_by_mutes, unpacked
from seisdask.inversion.prestack.kernels.tridiagonal import Blocks, Factors, markov_precision

# The linear equation fails somewhat before the critical angle: at this share of its sine.
_NEARLY_CRITICAL = 0.95
_TOLERANCE, _MOST_STEPS = 1e-4, 100


class GaussianPrior(NamedTuple):
    """The covariance of the properties, and the correlation of adjacent samples, ``lag_one``."""

    content: bytes
    lag_one: float

    @classmethod
    def of(cls, covariance: Floats, lag_one: float) -> "GaussianPrior":
        return cls(np.ascontiguousarray(covariance, np.float64).tobytes(), float(lag_one))

    @property
    def covariance(self) -> Floats:
        values = np.frombuffer(self.content)
        return values.reshape(round(len(values) ** 0.5), -1)

    def precision(self, model: AngleModel) -> Blocks:
        return markov_precision(self.covariance, self.lag_one, model.samples, model.run)


class Posterior:
    """The factored posterior, which all traces with one pattern of mutes share."""

    def __init__(self, model: AngleModel, normal: Blocks, prior: GaussianPrior) -> None:
        matrix, self.prior = normal.plus(prior.precision(model)), prior
        self.factors = Factors(matrix, model.properties, model.samples, model.dtype)

    @functools.cached_property
    def covariances(self) -> Floats:
        return self.factors.covariances()

    def resolution(self, within: slice) -> Floats:
        """Return the share of each property's independent variance that the data remove.

        The independent parts are ln Zp, ln Zs less its trend with Zp, and ln ρ less its trend with
        both.
        """
        whitening = np.linalg.inv(np.linalg.cholesky(self.prior.covariance))
        left = whitening @ self.covariances[within].mean(axis=0) @ whitening.T
        return np.clip(1 - left.diagonal(), 0, 1)


@cached
def _unmuted(model: AngleModel, prior: GaussianPrior) -> Posterior:
    return Posterior(model, model.normal(np.ones((len(model.weights), model.samples))), prior)


@functools.lru_cache(maxsize=4)
def posterior(model: AngleModel, prior: GaussianPrior, pattern: bytes) -> Posterior:
    used = unpacked(pattern, model)
    return _unmuted(model, prior) if used.all() else Posterior(model, model.normal(used), prior)


class Estimate(NamedTuple):
    update: Floats
    resolution: Floats  # The shape is (traces, properties).
    covariances: Floats | None  # The shape is (traces, samples, properties, properties).


def estimate(
    model: AngleModel,
    prior: GaussianPrior,
    residual: Floats,
    used: Floats,
    within: slice,
    with_sd: bool,
) -> Estimate:
    """Solve for the update. ``residual`` is the background's, and zero where not ``used``."""
    update, size = model.adjoint(residual), model.properties
    resolution = np.empty((len(update), size))
    shape = (len(update), model.samples, size, size)
    covariances = np.empty(shape, model.dtype) if with_sd else None
    for rows, pattern in group_by_mutes(used):
        found = posterior(model, prior, pattern)
        update[rows], resolution[rows] = found.factors.solve(update[rows]), found.resolution(within)
        if covariances is not None:
            covariances[rows] = found.covariances
    return Estimate(update, resolution, covariances)


def past_critical(model: AngleModel, logs: Floats) -> Floats | None:
    """Mark the samples within a period of a critical step in Vp, or return None if none are."""
    if not model.key.angles:
        return None
    source = model.key.sources[0]
    period = 1000 / max(source.frequencies[np.abs(source.spectra[0]).argmax()], 5) / source.interval
    reach, velocity = max(round(period / 4), 1), logs[:, 0] - logs[:, 2]
    steps = velocity[:, 2 * reach :] - velocity[:, : -2 * reach]
    sines = np.maximum(np.abs(np.sin(np.radians(model.key.angles))), 1e-9)
    limits = np.log(_NEARLY_CRITICAL / sines)
    if steps.max(initial=-np.inf) < limits.min():
        return None
    steps = np.pad(steps, [(0, 0), (reach, reach)])
    return ndimage.maximum_filter1d(steps, 8 * reach + 1)[:, None] >= limits[:, None]


@cached
def _modes(model: AngleModel, prior: GaussianPrior, shares: bytes) -> tuple[Floats, Floats]:
    """Find the vectors that make both the prior's precision and the normal matrix diagonal."""
    sizes = model.properties, model.samples
    normal = model.normal(np.frombuffer(shares).reshape(-1, model.samples))
    values, vectors = linalg.eigh(normal.dense(*sizes), prior.precision(model).dense(*sizes))
    return np.maximum(values, 0).astype(model.dtype), vectors.astype(model.dtype)


def smooth_update(
    model: AngleModel,
    prior: GaussianPrior,
    residual: Floats,
    used: Floats,
    lateral: float,
    shape: Any,
) -> Floats:
    """Solve with a penalty on the squared Laplacian between traces, in the prior's own measure.

    A cosine transform along the lines solves it at once if all traces are muted alike. Otherwise
    that solution, for their mean mute, is the preconditioner of conjugate gradients.
    """
    values, vectors = _modes(model, prior, used.mean(axis=0).tobytes())
    axes = tuple(range(len(shape)))
    curvature = sum(np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(size) / size) for size in shape)))
    penalty = (1 + lateral * np.square(curvature))[..., None].astype(model.dtype)

    def to_modes(data: Floats) -> Floats:
        right = model.adjoint(data).reshape(len(data), -1) @ vectors
        return fft.dctn(right.reshape(*shape, -1), axes=axes, norm="ortho", overwrite_x=True)

    def to_model(modes: Floats) -> Floats:
        traces = fft.idctn(modes, axes=axes, norm="ortho").reshape(len(residual), -1)
        return (traces @ vectors.T).reshape(len(residual), model.properties, -1)

    left = to_modes(residual)
    direction = left / (values + penalty)
    if (used == used[0]).all():
        return to_model(direction)
    found = np.zeros_like(left)
    size = first = np.vdot(left, direction)
    for _ in range(_MOST_STEPS):
        if not size > _TOLERANCE**2 * first:
            break
        image = to_modes(model.forward(to_model(direction)) * used) + penalty * direction
        step = size / np.vdot(direction, image)
        found += step * direction
        left -= step * image
        guided = left / (values + penalty)
        size, before = np.vdot(left, guided), size
        direction = guided + size / before * direction
    return to_model(found)
