"""Reflection of P waves at an angle, and logs that stand in for it.

A medium is (Vp, Vs, density) on its first axis. Angles are in degrees, and K is (Vs/Vp)².
"""

import numpy as np
from scipy import ndimage

from seisdask.core.arrays import Floats

# This many zeros in a row are a mute. Shorter runs occur in data that were stored as integers.
_MUTE_SAMPLES = 3
_CORRELATION_LAG_MS, _LONGEST_CORRELATION_MS = 4.0, 60.0


def squares(angles: Floats | float) -> tuple[Floats, Floats]:
    """Return sin² and tan² of the angles."""
    return np.sin(np.radians(angles)) ** 2, np.tan(np.radians(angles)) ** 2


def angle_weights(angles: Floats) -> Floats:
    """Return, per angle, the weights of Δ ln Zp, K Δ ln μ and Δ ln ρ in twice the reflectivity."""
    sine, tangent = squares(angles)
    return np.stack([1 + tangent, -4 * sine, -tangent], axis=-1)


def shear_ratio(upper: Floats, lower: Floats) -> Floats:
    return ((upper[1] + lower[1]) / (upper[0] + lower[0])) ** 2


def zoeppritz(upper: Floats, lower: Floats, angles: Floats) -> Floats:
    """Return the exact reflection coefficient, which is complex past a critical angle.

    This is the explicit form of Aki and Richards (1980).
    """
    (vp1, vs1, rho1), (vp2, vs2, rho2) = upper, lower
    p2 = squares(angles)[0] / vp1**2
    # These are the vertical slownesses. A fluid is treated as a very soft solid.
    qp1, qs1, qp2, qs2 = (
        np.sqrt(np.maximum(v, 1e-3) ** -2 - p2 + 0j) for v in (vp1, vs1, vp2, vs2)
    )
    d = 2 * (rho2 * vs2**2 - rho1 * vs1**2)
    a, b, c = rho2 - rho1 - d * p2, rho2 - d * p2, rho1 + d * p2
    f, h = b * qs1 + c * qs2, a - d * qp2 * qs1
    above = (b * qp1 - c * qp2) * f - (a + d * qp1 * qs2) * h * p2
    return above / ((b * qp1 + c * qp2) * f + (a - d * qp1 * qs2) * h * p2)


def past_critical(upper: Floats, lower: Floats, angles: Floats) -> Floats:
    return np.sin(np.radians(angles)) * lower[0] >= upper[0]


def aki_richards(upper: Floats, lower: Floats, angles: Floats) -> Floats:
    (sine, tangent), k = squares(angles), shear_ratio(upper, lower)
    vp, vs, rho = np.log(np.maximum(lower, 1e-3) / np.maximum(upper, 1e-3))
    return (1 + tangent) * vp / 2 - 4 * k * sine * vs + (1 - 4 * k * sine) * rho / 2


def fatti(upper: Floats, lower: Floats, angles: Floats) -> Floats:
    """Return Fatti's approximation as published, with each contrast a difference over a sum."""
    (sine, tangent), k = squares(angles), shear_ratio(upper, lower)
    pairs = [(upper[i] * upper[2], lower[i] * lower[2]) for i in (0, 1)] + [(upper[2], lower[2])]
    rp, rs, rd = ((below - above) / np.maximum(below + above, 1e-9) for above, below in pairs)
    return (1 + tangent) * rp - 8 * k * sine * rs + (4 * k * sine - tangent) * rd


def ruger_terms(
    thomsen: Floats, k: Floats | float, from_axis: Floats | float | None
) -> tuple[Floats, Floats]:
    """Return the terms P and Q of a medium with (delta, epsilon, gamma).

    The medium is VTI, or HTI if the angle from its axis is given.
    """
    delta, epsilon, gamma = thomsen
    if from_axis is None:
        return delta, epsilon
    c = np.cos(np.radians(from_axis)) ** 2
    return (delta + 8 * k * gamma) * c, epsilon * c**2 + delta * c * (1 - c)


def ruger(step_p: Floats, step_q: Floats, angles: Floats) -> Floats:
    """Return what steps in P and Q add to the isotropic reflection coefficient."""
    sine, tangent = squares(angles)
    return (step_p + step_q * tangent) * sine / 2


def effective(medium: Floats, p: Floats, q: Floats, k: float) -> Floats:
    """Return the isotropic medium that reflects as the anisotropic one does."""
    vp, vs, rho = medium
    return np.array([vp * np.exp(q), vs * np.exp(((1 + 4 * k) * q - p) / (8 * k)), rho / np.exp(q)])


def elastic_exponents(angle: float, k: float) -> Floats:
    sine, tangent = squares(angle)
    return np.array([1 + tangent, -8 * k * sine, 1 - 4 * k * sine])


def extended_exponents(chi: Floats | float, k: float) -> Floats:
    cosine, sine = np.cos(np.radians(chi)), np.sin(np.radians(chi))
    return np.stack([cosine + sine, -8 * k * sine, cosine - 4 * k * sine], axis=-1)


def unmuted(samples: Floats) -> Floats:
    """Mark the samples that are not muted. A mute is NaN, or a run of zeros along the last axis."""
    zero, found = samples == 0, np.isfinite(samples)
    if zero.any():
        size = min(_MUTE_SAMPLES, samples.shape[-1])
        cores = ndimage.minimum_filter1d(zero, size, mode="nearest")
        found &= ~ndimage.maximum_filter1d(cores, size, mode="nearest")
    return found


def log_covariance(departures: list[Floats], interval: float) -> tuple[Floats, float]:
    """Return the covariance of logs about their trend, and their correlation length in ms.

    Each well gives rows of logs, which are NaN where they are unknown.
    """
    pooled = np.hstack(departures)
    pooled = pooled[:, np.isfinite(pooled).all(axis=0)]
    covariance = pooled @ pooled.T / pooled.shape[1]
    # Logs that were derived from each other must not make it singular.
    covariance += np.diag(1e-3 * covariance.diagonal() + 1e-8)
    lag = max(round(_CORRELATION_LAG_MS / interval), 1)
    products = np.concatenate([logs[0, lag:] * logs[0, :-lag] for logs in departures])
    products = products[np.isfinite(products)]
    kept = np.clip(products.sum() / max(len(products), 1) / covariance[0, 0], 1e-3, 0.999)
    return covariance, float(min(-lag * interval / np.log(kept), _LONGEST_CORRELATION_MS))
