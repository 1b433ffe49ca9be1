"""Reads a well from the files that it was delivered in."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from annotated_types import Interval

from seisdask.core.arguments import NonNegative, Positive
from seisdask.core.arrays import Floats
from seisdask.core.messages import advised_for
from seisdask.core.methods import method
from seisdask.core.schema import origin
from seisdask.core.units import PLAIN, known_unit
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.findings import Findings
from seisdask.io.las import TIME_FROM
from seisdask.io.storage import locate
from seisdask.io.table.in_memory import Decimal
from seisdask.wells import curves as logs
from seisdask.wells import time_depth as timing
from seisdask.wells.curves import ROLES, DensityUnit, LengthUnit, SonicUnit
from seisdask.wells.files.checkshots import CheckshotOptions
from seisdask.wells.files.context import WellContext
from seisdask.wells.files.delivery import Delivery
from seisdask.wells.files.depths import Reference
from seisdask.wells.files.logs import open_logs
from seisdask.wells.files.vertical_depths import mostly_positive
from seisdask.wells.properties import UNITS, with_impedances


@method("reduce")
def read(
    source: str | Path,
    *,
    time_depth: str | Path | None = None,
    tops: str | Path | None = None,
    deviation: str | Path | None = None,
    sonic: str | None = None,
    shear: str | None = None,
    density: str | None = None,
    time_curve: str | None = None,
    depth_unit: LengthUnit | None = None,
    sonic_unit: SonicUnit | None = None,
    density_unit: DensityUnit | None = None,
    table_unit: LengthUnit | None = None,
    time_unit: Literal["s", "ms"] | None = None,
    travel: timing.Travel | None = None,
    time_depth_columns: tuple[int | str, int | str] | None = None,
    time_depth_reference: Reference | None = None,
    despike: Annotated[float, Interval(ge=0, lt=1)] = 0.1,
    max_gap: NonNegative = 50,
    kelly_bushing: float | None = None,
    ground_level: float | None = None,
    datum: float = 0,
    water_velocity: Positive = 1480,
    replacement_velocity: Positive | None = None,
    x: float | None = None,
    y: float | None = None,
    name: str | None = None,
    section: int | str | None = None,
    decimal: Decimal | None = None,
) -> xr.Dataset:
    """Read a well's logs, with its times, tops and path.

    Curves are found by their usual mnemonics, or else by unit and description. Time comes from
    checkshots or a time curve, with the sonic's detail between them, or else from the sonic alone.
    Each file may be LAS or a table. Their units, datums and names are checked against each other.
    Depths are positive downwards, heights upwards, and a missing value is NaN.

    Parameters
    ----------
    source
        A LAS file, or a table with a column of measured depth.
    time_depth
        Checkshots, or any table of depth with time or average velocity from the seismic datum.
    tops
        A table of the names and depths of tops. By default the LAS file's own section of tops.
    deviation
        A table of measured depth with inclination and azimuth, or with positions. By default the
        LAS file's own section or curves.
    sonic
        The curve of P slowness or velocity.
    shear
        The curve of S slowness or velocity.
    density
        The curve of density, or gardner to estimate it from the sonic.
    time_curve
        The curve of time. One called TWT or OWT is found without this.
    depth_unit
        The unit of the logs' depths, if the file's is missing or wrong.
    sonic_unit
        The unit of both sonics, if the file's is missing or wrong.
    density_unit
        The unit of the density, if the file's is missing or wrong.
    table_unit
        The unit of depth in the other tables that state none, or in all of them if each states one.
        By default whichever of m and ft fits the logs.
    time_unit
        The unit of the times. By default that of their header, or s if all are under 15.
    travel
        Whether the times are one-way or two-way. By default their name or the sonic tells.
    time_depth_columns
        The columns of depth and time, by name or by number from 1.
    time_depth_reference
        What the depths of that table are measured from; tvdsd is below the seismic datum. By
        default their heading or a comment tells, or else they are measured depths.
    despike
        Clip the sonics and density to within this share of their median over 3 m. With 0 they are
        not clipped.
    max_gap
        Bridge gaps in the sonics and density up to this many metres.
    kelly_bushing
        The height of depth zero above sea level, in m. By default it comes from the files.
    ground_level
        The height of the ground, negative for the sea floor, in m. By default it comes from the
        files.
    datum
        The height of seismic time zero above sea level, in m. If it is 0, a file's SRD is used.
    water_velocity
        The velocity of sea water in m/s, for time from the sonic alone.
    replacement_velocity
        The velocity from the datum or the sea floor to the top of the sonic, in m/s. By default
        1600 at sea, and 2000 on land.
    x
        The wellhead's x, in the survey's coordinates. By default it comes from the files.
    y
        The wellhead's y, in the survey's coordinates. By default it comes from the files.
    name
        The well's name, by default that in the file. It picks the rows of tables with several
        wells, as the file's UWI does.
    section
        The data section that holds the logs, by name or by number from 1, for LAS with several.
    decimal
        The mark before a number's fraction, for a table in which 1,200 could be read either way.

    Returns
    -------
    xarray.Dataset
        Over ``md`` in m, as far as the files give them: ``vp`` and ``vs`` in m/s, ``density`` in
        g/cm3, ``impedance`` and ``shear_impedance`` in (m/s)(g/cm3), ``twt`` in ms, and ``tvdss``,
        ``east`` and ``north`` in m. The file's own curves follow. ``top_md`` holds the tops, in m.
        The attribute ``assumed`` lists what the files left open.

    Notes
    -----
    The sonic gives two-way time over the vertical depth z as

        t = 2 ∫ dz / Vp

    Checkshots add a drift to this, which is linear in t between them. Gardner's density, in g/cm3
    from Vp in m/s, is

        ρ = 0.31 Vp^0.25

    Examples
    --------
    A slowness of 100 us/ft is 3048 m/s.

    >>> from pathlib import Path
    >>> import seisdask as sd
    >>> rows = ["DEPTH (m),DT (us/ft),RHOB (g/cc)", "1000,100,2.5", "1001,100,2.5", "1002,100,2.5"]
    >>> _ = Path("logs.csv").write_text("\\n".join(rows))
    >>> well = sd.wells.read("logs.csv")
    >>> [round(float(well[log][0])) for log in ("vp", "impedance")]
    [3048, 7620]
    """
    location = locate(source)
    file = open_logs(location, section, decimal)
    given = {"kelly_bushing": kelly_bushing, "ground_level": ground_level, "x": x, "y": y}
    facts = {key: value for key, value in given.items() if value is not None}
    context = WellContext(
        [name or location.stem], bool(name), facts | ({"datum": datum} if datum else {})
    )
    paths = {"deviation": deviation, "time_depth": time_depth, "tops": tops}
    options = CheckshotOptions(time_depth_columns, time_depth_reference, travel, time_unit)
    delivery = Delivery(context, file, paths, options, depth_unit, table_unit, decimal)
    curves = delivery.logs.curves()
    md = curves["md"].to_numpy()

    wanted = {"vp": sonic, "vs": shear, "density": density}
    units = {"vp": sonic_unit, "vs": sonic_unit, "density": density_unit}
    found, made_from = _elastic_logs(curves, wanted, units, context.findings)
    found = {key: logs.conditioned(md, log, despike, max_gap) for key, log in found.items()}
    if density == "gardner":
        logs.named_curve(curves, made_from[0] if "vp" in found else "sonic")
        found["density"] = 0.31 * found["vp"] ** 0.25
    velocity = found.get("vp", md * np.nan)
    delivery.take_tables(md, velocity)
    curves, place = _positions(context, curves)
    found |= place

    shots = delivery.checkshots.shots() if delivery.checkshots else None
    if shots is None and (timed := _time_curve(curves, time_curve)):
        shots = _as_shots(curves, timed, travel, time_unit)
        made_from.append(timed)
    elapsed = timing.sonic_time(context.vertical(md), velocity)
    if shots:
        along = context.along(md, shots.reference, shots.source)
        found["twt"] = timing.checked_times(shots, along, elapsed, bool(travel), context.findings)
    elif np.isfinite(elapsed).any():
        top = context.vertical(md)[np.isfinite(elapsed)][0]
        found["twt"] = elapsed + _time_above(context, top, water_velocity, replacement_velocity)

    attrs: dict[str, Any] = {
        "name": context.names[0],
        **({"uwi": context.uwi} if context.uwi else {}),
    }
    attrs |= {key: context.facts[key] for key in (*given, "datum") if key in context.facts}
    is_measured = shots and (time_depth or file.table.header.get(TIME_FROM, ("",))[0] != "sonic")
    attrs |= {"time_from": "checkshots" if is_measured else "sonic"} if "twt" in found else {}
    attrs["made_from"] = [f"{key}_file" if key in UNITS else key for key in made_from]
    own = {key: ("md", values, {"units": UNITS[key]}) for key, values in found.items()}
    others = {
        f"{key}_file" if key in (*UNITS, "top", "top_md") else key: curve.variable
        for key, curve in curves.data_vars.items()
    }
    well = with_impedances(xr.Dataset(own | others, {"md": curves["md"].variable}, attrs))
    if delivery.tops:
        names, depths = delivery.tops.measured()
        well = well.assign_coords(top=("top", names, PLAIN))
        well = well.assign(top_md=("top", depths, {"units": "m"}))
    well.attrs |= context.findings.reported()
    well.encoding["source"] = str(source)
    return well


def _elastic_logs(
    curves: xr.Dataset,
    wanted: Mapping[str, str | None],
    units: Mapping[str, str | None],
    findings: Findings,
) -> tuple[dict[str, Floats], list[str]]:
    """Return the velocities in m/s and the density in g/cm3, and the curves that they came from."""
    found, made_from, last_unit = {}, [], None
    for key, role in ROLES.items():
        if wanted[key] == "gardner":
            continue
        if not (curve := logs.find_curve(curves, role, wanted[key], findings)):
            continue
        try:
            found[key], last_unit = logs.in_si(curves, curve, role, units[key], last_unit, findings)
        except ParameterError as doubt:
            # A doubt about a log that nobody asked for must not cost the others.
            if wanted[key] or (key == "vp" and not logs.mnemonic(curves, curve).startswith("AK")):
                raise
            sentence = f"{doubt} Until then it is not taken for the {role.option}."
            findings.add(sentence, doubtful=True)
        else:
            made_from.append(curve)
    return found, made_from


def _positions(context: WellContext, curves: xr.Dataset) -> tuple[xr.Dataset, dict[str, Floats]]:
    """Return the curves, less any in which a path was saved, and the well's path."""
    md, path, found = curves["md"].to_numpy(), context.path, {}
    saved = {
        str(name).lower(): str(name)
        for name, curve in curves.data_vars.items()
        if str(name).lower() in ("tvdss", "east", "north")
        and curve.attrs["units"].lower() == "m"
        and curve.dtype.kind == "f"
        and curve.notnull().all()
    }
    if path and path.east is not None and path.north is not None:
        found = {"east": path.at(md, path.east), "north": path.at(md, path.north)}
    elif len(saved) == 3:
        found = {key: curves[saved[key]].to_numpy() for key in ("east", "north")}
        curves = curves.drop_vars(saved.values())
    if context.zero is not None:
        found["tvdss"] = context.vertical(md) - context.zero
    if path is None:
        context.findings.add("No file gives a path, so the well is taken to be vertical.")
    return curves, found


def _time_above(context: WellContext, top: float, water: float, replacement: float | None) -> float:
    """Return the two-way ms from the datum to the vertical depth at which the sonic begins."""
    ground, datum = context.facts.get("ground_level", 0), context.facts.get("datum", 0)
    zero = max(ground, 0) if context.zero is None else context.zero
    floor = datum - ground if ground < 0 else 0
    above = timing.time_above(top - zero + datum, floor, water, replacement)
    context.findings.add(
        f"No file gives times, so they come from the sonic, which is taken to begin at {above:.0f} "
        "ms" + f", with depth zero {zero:g} m above sea level" * (context.zero is None) + "."
    )
    return above


def as_well(ds: xr.Dataset, *needed: str) -> xr.Dataset:
    """Load a well, after checking that it has the logs needed. An opened LAS file is read first."""
    if "las" in ds.attrs and "md" not in ds.dims:
        opened = ds.attrs["history"][0]["parameters"]
        with advised_for("wells.read"):
            ds = read(opened["source"], section=opened.get("section"))
    if "md" not in ds.dims:
        raise DatasetError(f"{origin(ds)} is no well: read its logs with wells.read.")
    well = loaded(ds, "Reading the well")
    cures = {
        "vp": "`sonic=NAME`",
        "vs": "`shear=NAME`",
        "density": "`density=NAME` or `density='gardner'`",
        "twt": "`time_depth=FILE`",
    }
    for log in needed:
        if log not in well or not well[log].notnull().any():
            raise DatasetError(
                f"{origin(ds)} has no {ROLES[log].option if log in ROLES else 'time'} among its "
                f"curves, {logs.listed(well)}: read it with wells.read and {cures[log]}."
            )
    return well


def _time_curve(curves: xr.Dataset, wanted: str | None) -> str | None:
    names = map(str, curves.data_vars)
    usual = [n for n in names if re.fullmatch(r"[TO]WT(T|_MS|_S)?", logs.mnemonic(curves, n))]
    usual = [name for name in usual if curves[name].notnull().sum() > 1]
    return logs.named_curve(curves, wanted or usual[0]) if wanted or usual else None


def _as_shots(
    curves: xr.Dataset, name: str, travel: timing.Travel | None, unit: str | None
) -> timing.Shots:
    md, times = curves["md"].to_numpy(), mostly_positive(curves[name].to_numpy().astype(float))
    stated = logs.unit_of(curves, name)
    said = timing.travel_in(name) or timing.travel_in(curves[name].attrs.get("long_name", ""))
    unit = unit or known_unit(stated) or stated or None
    return timing.Shots(origin(curves), md, times, [name] * len(md), travel or said, unit)
