"""Logs that let post-stack and isotropic methods work at an angle, and in anisotropic rock."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from annotated_types import Interval

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Floats
from seisdask.core.methods import method
from seisdask.core.schema import origin
from seisdask.errors import DatasetError, ParameterError
from seisdask.wells.curves import named_curve
from seisdask.wells.gathers import WIDEST_ANGLE
from seisdask.wells.kernels import elastic
from seisdask.wells.properties import UNITS, with_impedances
from seisdask.wells.reading import as_well

Angle = Annotated[float, Interval(ge=0, le=WIDEST_ANGLE)]
Chi = Annotated[float, Interval(ge=-90, le=90)]
VsVp = Annotated[float, Interval(gt=0, lt=0.87)]
Thomsen = Annotated[float, Interval(gt=-1, lt=1)]
_MEDIUM = ("vp", "vs", "density")


def chosen_chi(given: float | xr.Dataset) -> float:
    if isinstance(given, xr.Dataset) and "chi" not in given.attrs:
        raise DatasetError("chi is neither a number nor a result of scan_chi: give one of those.")
    return float(given.attrs["chi"] if isinstance(given, xr.Dataset) else given)


def _medium(
    ds: xr.Dataset, between: tuple[float, float] | None, vs_vp: float | None
) -> tuple[xr.Dataset, Floats, Floats, float]:
    """The well, its three logs, where all are known within the depths, and K."""
    well = as_well(ds, *_MEDIUM)
    logs, md = np.array([well[name].to_numpy() for name in _MEDIUM]), well["md"].to_numpy()
    used = np.isfinite(logs).all(axis=0)
    used &= (md >= min(between)) & (md <= max(between)) if between else True
    if not used.any():
        raise DatasetError(
            f"{origin(ds)} has no depth with both sonics and a density"
            f"{f' in `between={between}`' if between else ''}: check its curves."
        )
    return well, logs, used, vs_vp**2 if vs_vp else float(np.mean((logs[1] / logs[0])[used] ** 2))


@method("reduce")
def elastic_impedance(
    ds: xr.Dataset,
    *,
    angle: Angle | None = None,
    chi: Chi | xr.Dataset | None = None,
    between: tuple[float, float] | None = None,
    vs_vp: VsVp | None = None,
    reference: tuple[Positive, Positive, Positive] | None = None,
) -> xr.Dataset:
    """Replace a well's impedance by the elastic, or the extended elastic, impedance.

    The result ties to a stack at that angle, and any post-stack method then inverts the stack.

    Parameters
    ----------
    ds
        A well with both sonics and a density.
    angle
        Of incidence, for elastic impedance.
    chi
        In its place, for extended elastic impedance: degrees, or a result of scan_chi.
    between
        The measured depths, in m, whose means are the constants. By default all.
    vs_vp
        In place of the well's RMS ratio. Give several wells the same.
    reference
        Vp, Vs and density in place of the well's means. Give several wells the same.

    Returns
    -------
    xarray.Dataset
        The well, with the new ``impedance`` and the old as ``acoustic_impedance``.

    References
    ----------
    Connolly (1999); Whitcombe (2002); Whitcombe, Connolly, Reagan and Redshaw (2002).
    """
    well, logs, used, k = _medium(ds, between, vs_vp)
    if angle is not None and chi is None:
        exponents = elastic.elastic_exponents(angle, k)
    elif chi is not None and angle is None:
        exponents = elastic.extended_exponents(chosen_chi(chi), k)
    else:
        raise ParameterError("give either `angle=DEGREES` or `chi=DEGREES`: one, and not both.")
    means = np.array(reference) if reference else logs[:, used].mean(axis=1)
    found = means[0] * means[2] * np.exp(exponents @ np.log(logs / means[:, None]))
    units = {"units": UNITS["impedance"]}
    return well.assign(
        impedance=("md", found, units), acoustic_impedance=("md", logs[0] * logs[2], units)
    ).assign_attrs(vs_vp=k**0.5, reference=means.tolist())


@method("reduce")
def scan_chi(
    ds: xr.Dataset,
    *,
    log: str = "vp_vs",
    between: tuple[float, float] | None = None,
    vs_vp: VsVp | None = None,
) -> xr.Dataset:
    """Find the angle chi at which extended elastic impedance is most like a target log.

    Parameters
    ----------
    ds
        A well with both sonics and a density.
    log
        The target: a curve, vp_vs, lambda_rho or mu_rho. Elastic ones are taken as logarithms.
    between
        Measured depths in m. By default all.
    vs_vp
        In place of the well's RMS ratio.

    Returns
    -------
    xarray.Dataset
        ``chi_correlation`` over ``chi``. Attributes give the best ``chi``, its ``correlation``, and
        the ``slope`` and ``intercept`` of the target against ln impedance there.
    """
    well, logs, used, k = _medium(ds, between, vs_vp)
    vp, vs, density = logs
    derived = {
        "vp_vs": vp / vs,
        "mu_rho": (vs * density / 1000) ** 2,
        "lambda_rho": (vp**2 - 2 * vs**2) * (density / 1000) ** 2,
    }
    name = log if log in derived else named_curve(well, log)
    values = derived[name] if name in derived else well[name].to_numpy().astype(float)
    if name in (*derived, *_MEDIUM, "impedance", "shear_impedance"):
        values = np.log(np.where(values > 0, values, np.nan))
    means, used = logs[:, used].mean(axis=1), used & np.isfinite(values)
    if used.sum() < 3 or not np.ptp(values[used]):
        raise DatasetError(f"{name} of {origin(ds)} does not vary there: choose another log.")
    chis = np.arange(-90.0, 91)
    trials = elastic.extended_exponents(chis, k) @ np.log(logs[:, used] / means[:, None])
    correlation = np.corrcoef(values[used], trials)[0, 1:]
    best = int(np.nanargmax(np.abs(correlation)))
    slope, intercept = np.polyfit(trials[best] + np.log(means[0] * means[2]), values[used], 1)
    found = {"chi": chis[best], "correlation": correlation[best], "vs_vp": k**0.5}
    found |= {"slope": slope, "intercept": intercept}
    return xr.Dataset(
        {"chi_correlation": ("chi", correlation, {"units": "1"})},
        {"chi": ("chi", chis, {"units": "degrees"})},
        {"log": name} | {key: float(value) for key, value in found.items()},
    )


@method("reduce")
def effective_logs(
    ds: xr.Dataset,
    *,
    delta: Thomsen | str = 0.0,
    epsilon: Thomsen | str = 0.0,
    gamma: Thomsen | str = 0.0,
    azimuth: float | None = None,
    axis_azimuth: float | None = None,
    between: tuple[float, float] | None = None,
    vs_vp: VsVp | None = None,
) -> xr.Dataset:
    """Replace the logs of anisotropic rock by isotropic ones that reflect alike.

    The rock is VTI, or HTI if azimuths are given. Impedance and times are unchanged.

    Parameters
    ----------
    ds
        A well with both sonics and a density.
    delta
        Thomsen's parameter, or a curve of it. For HTI it is taken about the vertical.
    epsilon
        Likewise.
    gamma
        Likewise. It acts in HTI only.
    azimuth
        For HTI: from source to receiver, in degrees.
    axis_azimuth
        For HTI: of the axis of symmetry, which is normal to the fractures.
    between
        The measured depths of the anisotropic rock, in m. By default all.
    vs_vp
        In place of the RMS ratio there.

    Returns
    -------
    xarray.Dataset
        The well with effective ``vp``, ``vs``, ``density`` and ``shear_impedance``.

    References
    ----------
    Rüger (1997, 1998), Geophysics 62 and 63.
    """
    well, logs, used, k = _medium(ds, between, vs_vp)
    if (azimuth is None) != (axis_azimuth is None):
        raise ParameterError("HTI needs two azimuths: pass `azimuth=30` and `axis_azimuth=80`.")
    curves = [
        np.nan_to_num(well[named_curve(well, given)].to_numpy())
        if isinstance(given, str)
        else given
        for given in (delta, epsilon, gamma)
    ]
    thomsen = np.array([used * curve for curve in curves])
    if np.abs(thomsen).max() >= 1:
        raise DatasetError(f"a Thomsen curve of {origin(ds)} reaches 1 or more: give fractions.")
    from_axis = None if azimuth is None or axis_azimuth is None else azimuth - axis_azimuth
    found = elastic.effective(logs, *elastic.ruger_terms(thomsen, k, from_axis), k)
    new: dict[str, Any] = {n: well[n].copy(data=v) for n, v in zip(_MEDIUM, found, strict=True)}
    return with_impedances(well.assign(new))
