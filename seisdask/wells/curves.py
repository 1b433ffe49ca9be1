"""Finds a well's curves, and brings them to SI units."""

import re
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import median_filter

from seisdask.core.arrays import Floats
from seisdask.core.schema import origin
from seisdask.core.units import FOOT, known_unit
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.findings import Findings
from seisdask.io.table.in_memory import normalised_name, normalised_text, stated_unit

LengthUnit = Literal["m", "ft"]
SonicUnit = Literal["us/ft", "us/m", "m/s", "km/s", "ft/s", "kft/s"]
DensityUnit = Literal["g/cm3", "kg/m3"]

# Microseconds alone do not say over what length.
_NO_UNIT = re.compile(r"1|-+|none|unitless|unk(nown)?|n/a|[uµμ]s(ec)?|мкс", re.IGNORECASE)
_OTHER_UNIT = re.compile(
    r".*ohm.*|cps|cpm|g?api|%|v/v|dec|pu|m?v|deg.*|psi|ppg|lb.*", re.IGNORECASE
)
_CONVERSIONS = {
    "us/ft": lambda v: 1e6 * FOOT / v,
    "us/m": lambda v: 1e6 / v,
    "m/s": lambda v: v,
    "km/s": lambda v: 1000 * v,
    "ft/s": lambda v: FOOT * v,
    "kft/s": lambda v: 1000 * FOOT * v,
    "g/cm3": lambda v: v,
    "kg/m3": lambda v: v / 1000,
}


class Role(NamedTuple):
    """How to recognise the curve of one property.

    ``mnemonics`` are in order of preference. A description must match ``described``, and must not
    match ``excluded``. The curve's median should lie within ``plausible``.
    """

    option: str
    mnemonics: str
    units: tuple[str, ...]
    described: str
    excluded: str
    plausible: tuple[float, float]


_SONIC_UNITS = ("us/ft", "us/m", "m/s", "km/s", "ft/s", "kft/s")
ROLES = {
    "vp": Role(
        "sonic",
        "VP DTCO DTC DT DTP DT4P DTCOMP AC DTLN DT24 SONIC PVEL VELP ДТ АК AK",
        _SONIC_UNITS,
        r"sonic|compress|delta.?t|slowness|transit|p.?wave|acoustic|^(\w?dt[cp]?|dtco|vp|ac)(_|\d|\b)",
        r"shear|stonel|s.?wave|mud|fluid|matrix|^dt_?s",
        (1400, 7500),
    ),
    "vs": Role(
        "shear",
        "VS DTSM DTS DT4S DTSH DTSHEAR ACS SVEL VELS",
        _SONIC_UNITS,
        r"shear|\bs.?wave|^(dtsm?|vs)(_|\b)",
        "stonel",
        (300, 4500),
    ),
    "density": Role(
        "density",
        "DENSITY RHOB RHOZ RHO DEN DENS ZDEN RHO8 DENB ГГКП GGKP GGP",
        ("g/cm3", "kg/m3"),
        r"dens|rho[bz]|^(z?den|rho)(_|\d|\b)|плотн",
        r"corr(?!ected)|delta|drho|grain|matrix|fluid|mud",
        (1.2, 3.5),
    ),
}


def mnemonic(curves: xr.Dataset, name: str) -> str:
    """Return a curve's mnemonic in upper case, without any unit."""
    written = re.sub(r"\s*[(\[].*", "", normalised_text(curves[name].attrs.get("column", name)))
    bare = re.sub(r"[_ ,]+[^_ ,]+$", "", written)
    return (bare if normalised_name(bare) == normalised_name(written) else written).upper()


def unit_of(curves: xr.Dataset, name: str) -> str:
    attrs = curves[name].attrs
    unit = attrs.get("units", "").strip()
    unit = "" if _NO_UNIT.fullmatch(unit) else unit
    unit = unit or stated_unit(normalised_text(attrs.get("column", name)), "")
    # Elsewhere usft is the US survey foot.
    return "us/ft" if unit.lower() == "usft" and mnemonic(curves, name).startswith("DT") else unit


def numeric_logs(well: xr.Dataset) -> list[str]:
    return [
        str(n) for n, v in well.data_vars.items() if v.dims == ("md",) and v.dtype.kind in "fiu"
    ]


def listed(curves: xr.Dataset) -> str:
    return ", ".join(
        str(name) for name, curve in curves.data_vars.items() if curve.dims[:1] != ("top",)
    )


def named_curve(curves: xr.Dataset, wanted: str) -> str:
    names = list(map(str, curves.data_vars))
    alike = [name for name in names if wanted.upper() in (name.upper(), mnemonic(curves, name))]
    found = [wanted] if wanted in names else alike
    if not found:
        raise DatasetError(
            f"{origin(curves)} has no curve {wanted!r}: choose from {listed(curves)}."
        )
    if curves[found[0]].dtype.kind not in "fiu":
        problem = curves[found[0]].attrs.get("not_numeric", f"{wanted} in {origin(curves)} is text")
        raise DatasetError(f"{problem}: correct it.")
    return found[0]


def find_curve(
    curves: xr.Dataset, role: Role, wanted: str | None, findings: Findings
) -> str | None:
    """Find a curve by name, or else by mnemonic, or else by unit and description.

    An empty curve is taken only if there is no other.
    """
    if wanted:
        return named_curve(curves, wanted)
    names = list(map(str, curves.data_vars))
    found = [n for usual in role.mnemonics.split() for n in names if mnemonic(curves, n) == usual]
    for name in [name for name in found if _is_other(curves, name, role)]:
        found.remove(name)
        findings.add(
            f"{name} in {origin(curves)} is not taken for the {role.option}, by its unit or its "
            f"description: if it is, pass `{role.option}={name!r}`."
        )
    for name in names:
        text = f"{name} {curves[name].attrs.get('long_name', '')}".lower()
        fits = re.search(role.described, text) and not re.search(role.excluded, text)
        if fits and known_unit(unit_of(curves, name)) in role.units:
            found.append(name)
    others = [name for name in names if known_unit(unit_of(curves, name)) in role.units]
    if not found and others and role.option != "shear":
        findings.add(
            f"No curve of {origin(curves)} is named like a {role.option}: if {others[0]} is one, "
            f"pass `{role.option}={others[0]!r}`."
        )
    usual = [mnemonic(curves, name) for name in found]
    filled = {name: int(curves[name].count()) for name in found}
    # Of two runs under one mnemonic, the longer is taken.
    found.sort(
        key=lambda name: (not filled[name], usual.index(mnemonic(curves, name)), -filled[name])
    )
    return named_curve(curves, found[0]) if found else None


def _is_other(curves: xr.Dataset, name: str, role: Role) -> bool:
    """VS may be the vertical section, and RHO a resistivity."""
    unit, description = unit_of(curves, name), curves[name].attrs.get("long_name", "").lower()
    if known_unit(unit) in role.units:
        return False
    is_section = "section" in description
    return bool(known_unit(unit) or _OTHER_UNIT.fullmatch(unit) or is_section)


def in_si(
    curves: xr.Dataset,
    name: str,
    role: Role,
    given: str | None,
    usual: str | None,
    findings: Findings,
) -> tuple[Floats, str | None]:
    """Return a curve in m/s or g/cm3, and the unit that it was in.

    A curve without a unit takes the ``usual`` one, if that is plausible.
    """
    raw = curves[name].to_numpy().astype(np.float64)
    raw[~(raw > 1e-9) | ~(raw < 1e9) | np.isin(raw, (999.25, 9999, 9999.25, 99999))] = np.nan
    stated = unit_of(curves, name)
    unit = given or known_unit(stated)
    if np.isnan(raw).all():
        return raw, None
    medians = {each: float(_CONVERSIONS[each](np.nanmedian(raw))) for each in role.units}
    least, most = role.plausible
    likely = [each for each, median in medians.items() if least <= median <= most]
    if unit not in role.units and role.option != "density":
        # The mnemonic tells a slowness from a velocity.
        slow = mnemonic(curves, name).startswith(("DT", "AC"))
        likely = [each for each in likely if each.startswith("us") == slow] or likely
        likely = [usual] if usual in likely else likely
    # kft/s is never guessed.
    likely = [each for each in likely if each != "kft/s" or unit == each]
    if unit not in role.units and len(likely) > 1:  # The extremes may rule a unit out.
        ends = {each: _CONVERSIONS[each](np.nanpercentile(raw, [5, 95])) for each in likely}
        low, high = 0.85 * least, 1.05 * most
        within = [each for each in likely if low < ends[each].min() and ends[each].max() < high]
        likely = within or likely
    option = "density_unit" if role.option == "density" else "sonic_unit"
    if unit not in role.units:
        problem = f"the unknown unit {stated!r}" if stated else "no unit"
        if len(likely) != 1:
            raise ParameterError(
                f"{name} in {origin(curves)} has {problem}, and may be in "
                f"{' or '.join(likely or role.units)}: "
                f"say which, as in `{option}={(likely or role.units)[0]!r}`."
            )
        unit = likely[0]
        findings.add(
            f"{name} in {origin(curves)} has {problem}, and only {unit} gives it a likely median.",
            doubtful=bool(stated),
        )
    elif unit not in likely:
        findings.add(
            f"{name} in {origin(curves)}, taken as {unit}, gives an unlikely median of "
            f"{medians[unit]:.4g}: "
            f"if the unit is wrong, pass `{option}={(likely or role.units)[0]!r}`.",
            doubtful=True,
        )
    return np.asarray(_CONVERSIONS[str(unit)](raw)), unit


def running_median(values: Floats, half: int) -> Floats:
    """The log is padded here, since some SciPy versions fail on one shorter than the window."""
    padded = np.pad(values, half, "edge")
    return median_filter(padded, 2 * half + 1)[half : half + len(values)]


def conditioned(depth: Floats, log: Floats, despike: float, max_gap: float) -> Floats:
    """Bridge short gaps, and clip spikes to a share of the median over about 3 m."""
    known = np.flatnonzero(np.isfinite(log))
    if len(known) < 2:
        return log
    filled = np.interp(depth, depth[known], log[known])
    if despike:
        half = max(round(1.5 / np.median(np.diff(depth))), 2)
        median = running_median(filled, half)
        filled = np.clip(filled, median * (1 - despike), median * (1 + despike))
    after = np.clip(np.searchsorted(known, np.arange(len(log))), 1, len(known) - 1)
    bridged = depth[known[after]] - depth[known[after - 1]] <= max_gap
    inside = (depth > depth[known[0]]) & (depth < depth[known[-1]])
    return np.where(np.isfinite(log) | (bridged & inside), filled, np.nan)
