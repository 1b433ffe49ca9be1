"""A well from the files that it was delivered in."""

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
from seisdask.core.units import known_unit
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.findings import Findings
from seisdask.io.las import TIME_FROM
from seisdask.io.storage import locate
from seisdask.io.table.small import Decimal
from seisdask.wells import curves as logs
from seisdask.wells import time_depth as timing
from seisdask.wells.curves import ROLES, DensityUnit, LengthUnit, SonicUnit
from seisdask.wells.files.checkshots import Told
from seisdask.wells.files.delivery import Delivery
from seisdask.wells.files.depths import Reference
from seisdask.wells.files.frame import Frame
from seisdask.wells.files.logs import open_logs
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

    Parameters
    ----------
    source
        A LAS file, or a table with a column of measured depth.
    time_depth
        Checkshots, or any table of depth with time or average velocity from the seismic datum.
    tops
        Names and depths. By default those of the LAS file's own section of tops.
    deviation
        Measured depth with inclination and azimuth, or with positions. By default the LAS file's
        own section or curves.
    sonic
        The curve of P slowness or velocity.
    shear
        The curve of S slowness or velocity.
    density
        The curve of density, or gardner to estimate it from the sonic.
    time_curve
        A curve of time. One called TWT or OWT is found by itself.
    depth_unit
        Of the logs, if the file's is missing or wrong.
    sonic_unit
        Of both sonics, likewise.
    density_unit
        Likewise.
    table_unit
        Of the depths in the other tables that state none, or in all if each states one. By default
        whichever of m and ft fits the logs.
    time_unit
        Of the times. By default that of their header, or s if all are under 15.
    travel
        Whether the times are one-way or two-way. By default their name or the sonic tells.
    time_depth_columns
        The columns of depth and time, by name or by number from 1.
    time_depth_reference
        What those depths are; tvdsd is below the seismic datum. By default their heading or a
        comment tells, or else they are measured depths.
    despike
        Clip the sonics and density to this share of their median over 3 m. 0 keeps them.
    max_gap
        Bridge gaps in them up to this many metres.
    kelly_bushing
        Height of depth zero above sea level, in m. By default from the file.
    ground_level
        Height of the ground, negative for the sea floor, in m. By default from the file.
    datum
        Height of seismic time zero above sea level, in m. If it is 0, a file's SRD is used.
    water_velocity
        In m/s, for time from the sonic alone.
    replacement_velocity
        From the datum or sea floor to the top of the sonic. By default 1600 at sea, else 2000.
    x
        Of the wellhead, in the survey's coordinates. By default from the file.
    y
        Likewise.
    name
        By default the file's name for the well. It picks the rows of tables with several wells,
        as the file's UWI does.
    section
        For LAS with several data sections: that of the logs, by its name or its number from 1.
    decimal
        For a table in which 1,200 could be either: the mark before a number's fraction.

    Returns
    -------
    xarray.Dataset
        Over ``md`` in m, as far as they can be had: ``vp``, ``vs``, ``density``, ``impedance``,
        ``shear_impedance``, ``twt``, ``tvdss``, ``east`` and ``north``; then the file's own curves.
        ``top_md`` holds the tops. The attribute ``assumed`` lists what the files left open.
    """
    location = locate(source)
    file = open_logs(location, section, decimal)
    given = {"kelly_bushing": kelly_bushing, "ground_level": ground_level, "x": x, "y": y}
    facts = {key: value for key, value in given.items() if value is not None}
    frame = Frame([name or location.stem], bool(name), facts | ({"datum": datum} if datum else {}))
    paths = {"deviation": deviation, "time_depth": time_depth, "tops": tops}
    told = Told(time_depth_columns, time_depth_reference, travel, time_unit)
    delivery = Delivery(frame, file, paths, told, depth_unit, table_unit, decimal)
    curves = delivery.logs.curves()
    md = curves["md"].to_numpy()

    wanted = {"vp": sonic, "vs": shear, "density": density}
    units = {"vp": sonic_unit, "vs": sonic_unit, "density": density_unit}
    found, made_from = _elastic_logs(curves, wanted, units, frame.findings)
    found = {key: logs.conditioned(md, log, despike, max_gap) for key, log in found.items()}
    if density == "gardner":
        logs.named_curve(curves, made_from[0] if "vp" in found else "sonic")
        found["density"] = 0.31 * found["vp"] ** 0.25
    velocity = found.get("vp", md * np.nan)
    delivery.take_tables(md, velocity)
    curves, place = _positions(frame, curves)
    found |= place

    shots = delivery.checkshots.shots() if delivery.checkshots else None
    if shots is None and (timed := _time_curve(curves, time_curve)):
        shots = _as_shots(curves, timed, travel, time_unit)
        made_from.append(timed)
    elapsed = timing.sonic_time(frame.vertical(md), velocity)
    if shots:
        along = frame.along(md, shots.reference, shots.source)
        found["twt"] = timing.checked_times(shots, along, elapsed, bool(travel), frame.findings)
    elif np.isfinite(elapsed).any():
        top = frame.vertical(md)[np.isfinite(elapsed)][0]
        found["twt"] = elapsed + _time_above(frame, top, water_velocity, replacement_velocity)

    attrs: dict[str, Any] = {"name": frame.names[0], **({"uwi": frame.uwi} if frame.uwi else {})}
    attrs |= {key: frame.facts[key] for key in (*given, "datum") if key in frame.facts}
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
        well = well.assign_coords(top=("top", names, {"units": "1"})).assign(
            top_md=("top", depths, {"units": "m"})
        )
    well.attrs |= frame.findings.reported()
    well.encoding["source"] = str(source)
    return well


def _elastic_logs(
    curves: xr.Dataset,
    wanted: Mapping[str, str | None],
    units: Mapping[str, str | None],
    findings: Findings,
) -> tuple[dict[str, Floats], list[str]]:
    """Velocities and density in our units, and the curves that they came from."""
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
            findings.add(
                f"{doubt} Until then it is not taken for the {role.option}.", doubtful=True
            )
        else:
            made_from.append(curve)
    return found, made_from


def _positions(frame: Frame, curves: xr.Dataset) -> tuple[xr.Dataset, dict[str, Floats]]:
    """The curves without those under which a deviated well is saved, and the well's path."""
    md, path, found = curves["md"].to_numpy(), frame.path, {}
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
    if frame.zero is not None:
        found["tvdss"] = frame.vertical(md) - frame.zero
    if path is None:
        frame.findings.add("No file gives a path, so the well is taken to be vertical.")
    return curves, found


def _time_above(frame: Frame, top: float, water: float, replacement: float | None) -> float:
    """Two-way ms from the datum to the vertical depth at which the sonic begins."""
    ground, datum = frame.facts.get("ground_level", 0), frame.facts.get("datum", 0)
    zero = max(ground, 0) if frame.zero is None else frame.zero
    floor = datum - ground if ground < 0 else 0
    above = timing.time_above(top - zero + datum, floor, water, replacement)
    frame.findings.add(
        f"No file gives times, so they come from the sonic, which is taken to begin at {above:.0f} "
        "ms" + f", with depth zero {zero:g} m above sea level" * (frame.zero is None) + "."
    )
    return above


def as_well(ds: xr.Dataset, *needed: str) -> xr.Dataset:
    """In memory, after checking that it has the logs needed. A LAS file as opened is read."""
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
                "curves, "
                f"{logs.listed(well)}: read it with wells.read and {cures[log]}."
            )
    return well


def _time_curve(curves: xr.Dataset, wanted: str | None) -> str | None:
    usual = [
        str(n)
        for n in curves.data_vars
        if re.fullmatch(r"[TO]WT(T|_MS|_S)?", logs.mnemonic(curves, str(n)))
    ]
    usual = [name for name in usual if curves[name].notnull().sum() > 1]
    return logs.named_curve(curves, wanted or usual[0]) if wanted or usual else None


def _as_shots(
    curves: xr.Dataset, name: str, travel: timing.Travel | None, unit: str | None
) -> timing.Shots:
    md, times = curves["md"].to_numpy(), curves[name].to_numpy().astype(float)
    stated = logs.unit_of(curves, name)
    said = timing.travel_in(name) or timing.travel_in(curves[name].attrs.get("long_name", ""))
    times = -times if np.count_nonzero(times < 0) > np.count_nonzero(times > 0) else times
    unit = unit or known_unit(stated) or stated or None
    return timing.Shots(origin(curves), md, times, [name] * len(md), travel or said, unit)
