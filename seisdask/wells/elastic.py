"""Logs that let post-stack and isotropic methods work at an angle, and in anisotropic rock."""

from typing import Annotated

import numpy as np
import xarray as xr
from annotated_types import Interval

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Floats
from seisdask.core.methods import method
from seisdask.core.schema import origin
from seisdask.core.units import DEGREES, IMPEDANCE, PLAIN
from seisdask.errors import DatasetError, ParameterError
from seisdask.wells.curves import named_curve
from seisdask.wells.gathers import WIDEST_ANGLE
from seisdask.wells.kernels import elastic
from seisdask.wells.properties import with_logs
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
    """Return the well, its three logs, a mask of the depths that are used, and K = (Vs/Vp)²."""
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

    The result ties to a stack at that angle, and any post-stack method then inverts the stack. It
    is normalised to the units of acoustic impedance, and is NaN where a log is missing.

    Parameters
    ----------
    ds
        A well with both sonics and a density.
    angle
        The angle of incidence in degrees, for elastic impedance.
    chi
        The angle chi in degrees, or a result of scan_chi, for extended elastic impedance. Give
        either this or angle.
    between
        The range of measured depths, in m, over which the constants are averaged. By default the
        whole well.
    vs_vp
        The ratio Vs/Vp to use in place of the well's RMS ratio. Give several wells the same.
    reference
        Vp and Vs in m/s and density in g/cm3, in place of the well's means. Give several wells the
        same.

    Returns
    -------
    xarray.Dataset
        The well, with the new ``impedance`` and the old as ``acoustic_impedance``, both in
        (m/s)(g/cm3). The attributes ``vs_vp`` and ``reference`` hold the constants.

    Notes
    -----
    With the reference values Vp₀, Vs₀ and ρ₀, the impedance is

        Z = Vp₀ ρ₀ (Vp/Vp₀)^a (Vs/Vs₀)^b (ρ/ρ₀)^c

    With K = (Vs/Vp)², the exponents at the angle of incidence θ, and at the angle χ, are

        a = 1 + tan²θ,       b = -8K sin²θ,   c = 1 - 4K sin²θ
        a = cos χ + sin χ,   b = -8K sin χ,   c = cos χ - 4K sin χ

    References
    ----------
    Connolly (1999); Whitcombe (2002); Whitcombe, Connolly, Reagan and Redshaw (2002).

    Examples
    --------
    At normal incidence it is the acoustic impedance, and at 30 degrees it is not.

    >>> import numpy as np
    >>> import seisdask as sd
    >>> well = sd.synthetic.elastic_well()
    >>> found = [sd.wells.elastic_impedance(well, angle=angle) for angle in (0, 30)]
    >>> [np.allclose(each["impedance"], well["impedance"]) for each in found]
    [True, False]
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
    impedances = {"impedance": found, "acoustic_impedance": logs[0] * logs[2]}
    well = well.assign({name: ("md", log, IMPEDANCE) for name, log in impedances.items()})
    return well.assign_attrs(vs_vp=k**0.5, reference=means.tolist())


@method("reduce")
def scan_chi(
    ds: xr.Dataset,
    *,
    log: str = "vp_vs",
    between: tuple[float, float] | None = None,
    vs_vp: VsVp | None = None,
) -> xr.Dataset:
    """Find the angle chi at which extended elastic impedance is most like a target log.

    Every whole degree from -90 to 90 is tried, and the strongest correlation of either sign wins.
    Depths at which any log is missing are left out.

    Parameters
    ----------
    ds
        A well with both sonics and a density.
    log
        The target log: a curve's name, vp_vs, lambda_rho or mu_rho. An elastic one is taken as its
        logarithm.
    between
        The range of measured depths to use, in m. By default the whole well.
    vs_vp
        The ratio Vs/Vp to use in place of the well's RMS ratio.

    Returns
    -------
    xarray.Dataset
        ``chi_correlation`` over ``chi`` in degrees. Attributes give the best ``chi``, its
        ``correlation``, and the ``slope`` and ``intercept`` of the target against ln impedance.

    Notes
    -----
    The target is correlated with

        ln Z(χ) = (cos χ + sin χ) ln Vp - 8K sin χ ln Vs + (cos χ - 4K sin χ) ln ρ + constant

    where Z is the extended elastic impedance, ρ the density and K = (Vs/Vp)².

    Examples
    --------
    Acoustic impedance is the extended elastic impedance at chi = 0.

    >>> import seisdask as sd
    >>> scan = sd.wells.scan_chi(sd.synthetic.elastic_well(), log="impedance")
    >>> scan.attrs["chi"], round(scan.attrs["correlation"], 3)
    (0.0, 1.0)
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
        {"chi_correlation": ("chi", correlation, PLAIN)},
        {"chi": ("chi", chis, DEGREES)},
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
        Thomsen's delta, or the name of a curve of it. For HTI it is taken about the vertical.
    epsilon
        Thomsen's epsilon, or the name of a curve of it. For HTI it is taken about the vertical.
    gamma
        Thomsen's gamma, or the name of a curve of it. It has an effect only in HTI.
    azimuth
        For HTI, the azimuth from source to receiver, in degrees.
    axis_azimuth
        For HTI, the azimuth of the axis of symmetry, in degrees. It is normal to the fractures.
    between
        The range of measured depths of the anisotropic rock, in m. By default the whole well.
    vs_vp
        The ratio Vs/Vp to use in place of the RMS ratio over those depths.

    Returns
    -------
    xarray.Dataset
        The well with effective ``vp`` and ``vs`` in m/s, ``density`` in g/cm3 and
        ``shear_impedance`` in (m/s)(g/cm3).

    Notes
    -----
    With K = (Vs/Vp)², the effective logs are

        Vp' = Vp exp(Q),   Vs' = Vs exp(((1 + 4K) Q - P) / (8K)),   ρ' = ρ exp(-Q)

    In VTI, P is delta and Q is epsilon. In HTI, with c the squared cosine of the angle between the
    two azimuths,

        P = (delta + 8K gamma) c,   Q = epsilon c² + delta c (1 - c)

    References
    ----------
    Rüger (1997, 1998), Geophysics 62 and 63.

    Examples
    --------
    An epsilon of 0.1 raises Vp by a factor exp(0.1), and leaves the impedance as it was.

    >>> import seisdask as sd
    >>> well = sd.synthetic.elastic_well()
    >>> result = sd.wells.effective_logs(well, delta=0.05, epsilon=0.1)
    >>> [round(float((result[log] / well[log]).mean()), 3) for log in ("vp", "impedance")]
    [1.105, 1.0]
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
    return with_logs(well, dict(zip(_MEDIUM, found, strict=True)))
