"""Turns angle gathers into partial stacks, or into intercept and gradient."""

from itertools import pairwise

import numpy as np
import xarray as xr

from seisdask.core.arrays import Fields, Floats
from seisdask.core.methods import method
from seisdask.core.schema import origin, time_step
from seisdask.engine.blocks import map_blocks
from seisdask.engine.headers import with_headers
from seisdask.errors import ParameterError
from seisdask.inversion.prestack.gathers import (
    angle_outputs,
    gathers_in,
    like_amplitude,
    live_flags,
    over_angles,
    whole_gathers,
)
from seisdask.wells.elastic import Angle, Chi, chosen_chi
from seisdask.wells.gathers import angles_of
from seisdask.wells.kernels.elastic import squares


@method("lazy")
def angle_stacks(ds: xr.Dataset, *, edges: tuple[Angle, ...] = (0, 15, 30, 45)) -> xr.Dataset:
    """Stack angle gathers over ranges of angle, lazily. Muted samples do not count.

    Each stack is a mean. Dead traces, NaN and runs of zeros count as muted, and the sign of an
    angle is ignored.

    Parameters
    ----------
    ds
        Angle gathers.
    edges
        The edges of the ranges, in degrees. An angle on an edge goes to the range below it.

    Returns
    -------
    xarray.Dataset
        ``amplitude`` over ``angle`` in the data's units, and ``live``. A range's angle is the one
        whose squared sine is the mean over the range. One range gives a plain stack.

    Examples
    --------
    >>> import seisdask as sd
    >>> gathers = sd.synthetic.gathers(inlines=1, crosslines=1, angles=(5, 15, 25, 35))
    >>> stacks = sd.inversion.angle_stacks(gathers, edges=(0, 20, 40))
    >>> stacks["angle"].values.round().tolist()
    [11.0, 30.0]
    >>> near = gathers["amplitude"].sel(angle=[5, 15]).mean("angle")
    >>> bool(abs(stacks["amplitude"].isel(angle=0) - near).max() < 0.01)
    True
    """
    time_step(ds)
    angles = np.abs(angles_of(ds))
    if len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise ParameterError(f"`edges={edges}` do not rise: give them as in 0 15 30 45.")
    members = np.array([(angles > low) & (angles <= high) for low, high in pairwise(edges)])
    members[0] |= angles == edges[0]
    if not members.any(axis=1).all():
        raise ParameterError(
            f"a range of `edges={edges}` holds none of the angles of {origin(ds)}, "
            f"{angles.min():g} to {angles.max():g}: choose other edges."
        )
    gathers, outputs = whole_gathers(ds), angle_outputs(ds, len(members))
    live = live_flags(ds, gathers)
    found = map_blocks(
        _stacked, gathers, outputs=outputs, arrays=live, core_ndim=2, members=members
    )
    middles = np.degrees(np.arcsin(np.sqrt(members @ squares(angles)[0] / members.sum(axis=1))))
    result = over_angles(ds, found, middles.round(2), "angle")
    return result.isel(angle=0, drop=True) if len(members) == 1 else result


def _stacked(samples: Floats, fields: Fields, *, members: Floats) -> Fields:
    data, used = gathers_in(samples, fields)
    members = members.astype(data.dtype)
    fold = members @ used
    return {"amplitude": members @ data / np.maximum(fold, 1), "live": fold.any(axis=2)}


@method("lazy")
def intercept_gradient(
    ds: xr.Dataset, *, max_angle: Angle = 35, chi: Chi | xr.Dataset | None = None
) -> xr.Dataset:
    """Fit each sample of angle gathers with A + B sin² of the angle, lazily.

    Dead traces, NaN and runs of zeros count as muted, and are left out. Where fewer than two angles
    remain the result is zero.

    Parameters
    ----------
    ds
        Angle gathers.
    max_angle
        The widest angle to use, in degrees. Two terms do not describe wider ones.
    chi
        An angle in degrees, or a result of wells.scan_chi. With it the result also has A cos chi +
        B sin chi, which is the stack that extended elastic impedance explains.

    Returns
    -------
    xarray.Dataset
        ``intercept`` and ``gradient`` in the data's units, and with chi that stack as
        ``amplitude``.

    Notes
    -----
    At each sample, least squares fits the intercept A and the gradient B over the angles θ:

        amplitude = A + B sin²θ

    Examples
    --------
    >>> import seisdask as sd
    >>> import numpy as np
    >>> import xarray as xr
    >>> angle = np.array([5, 15, 25])
    >>> line = 0.1 - 0.3 * np.sin(np.radians(angle)) ** 2
    >>> samples = ("angle", "time"), np.column_stack([line, line])
    >>> gather = xr.Dataset({"amplitude": samples}, {"angle": angle, "time": [0.0, 4.0]})
    >>> fit = sd.inversion.intercept_gradient(gather).isel(time=0)
    >>> round(float(fit["intercept"]), 3), round(float(fit["gradient"]), 3)
    (0.1, -0.3)
    """
    time_step(ds)
    angles = np.abs(angles_of(ds, fewest=2))
    if len(np.unique(angles[angles <= max_angle])) < 2:
        raise ParameterError(
            f"{origin(ds)} has fewer than two angles within `max_angle={max_angle:g}`: raise it."
        )
    outputs = dict.fromkeys(("intercept", "gradient"), like_amplitude(ds))
    gathers = whole_gathers(ds)
    powers = squares(angles)[0] ** np.arange(3)[:, None] * (angles <= max_angle)
    live = live_flags(ds, gathers)
    found = map_blocks(
        _two_terms, gathers, outputs=outputs, arrays=live, core_ndim=2, powers=powers
    )
    if chi is not None:
        turn = float(np.radians(chosen_chi(chi)))
        stack = found["intercept"] * float(np.cos(turn)) + found["gradient"] * float(np.sin(turn))
        found = {"amplitude": found["intercept"].copy(data=stack.data), **found}
    return with_headers(ds, found, "angle")


def _two_terms(samples: Floats, fields: Fields, *, powers: Floats) -> Fields:
    """Fit by least squares. ``powers`` holds 1, sin²θ and sin⁴θ, or zeros for an unused angle."""
    data, used = gathers_in(samples, fields)
    (count, x, xx), (y, xy) = (powers @ used).swapaxes(0, 1), (powers[:2] @ data).swapaxes(0, 1)
    determinant = count * xx - x**2
    determinant[determinant < 1e-12] = np.inf
    return {
        "intercept": (xx * y - x * xy) / determinant,
        "gradient": (count * xy - x * y) / determinant,
    }
