"""Handles the columns, rows and header of surveys that were exported from Aarhus Workbench."""

import re

import numpy as np
import xarray as xr

from seisdask.core.messages import warn
from seisdask.core.schema import origin
from seisdask.core.soundings import SOUNDING
from seisdask.errors import ParameterError
from seisdask.io.systems.building import Build
from seisdask.io.systems.columns import Catalogue, plain_name
from seisdask.io.systems.keys import Noise, Roles, SystemKeys
from seisdask.io.systems.system_file import SystemFile

MOMENT_COLUMNS = ("segment", "channelno")


def gate_columns(catalogue: Catalogue) -> dict[int, tuple[str, str | None]]:
    """Return patterns for the columns of data and relative noise of each channel of the .gex."""
    names = {pick.name.upper() for pick in catalogue.picks}
    found = (re.fullmatch(r"DBDT_CH(\d+)GT\d+", name) for name in names)
    return {
        n: (f"DBDT_Ch{n}GT*", f"DBDT_STD_Ch{n}GT*" if f"DBDT_STD_CH{n}GT1" in names else None)
        for n in sorted({int(match[1]) for match in found if match})
    }


def with_workbench_columns(file: SystemFile, catalogue: Catalogue) -> SystemFile:
    """An export names its columns by the channels of its .gex, so that file is enough."""
    patterns, height = gate_columns(catalogue), catalogue.usual("height")
    moments = []
    for block in file.keys.moments:
        if isinstance(block.channel, int) and block.channel in patterns:
            data, noise = patterns[block.channel]
            keys = {"columns": data} | ({"noise": Noise(relative_columns=noise)} if noise else {})
            moments.append(block.model_copy(update=keys))
    if not moments or height is None:
        raise ParameterError(
            f"{file.location} does not say which columns of {origin(catalogue.table)} hold what: "
            "name it in a TOML system file, which 'seisdask info' drafts."
        )
    return file._replace(keys=SystemKeys(columns=Roles(height=height.name), moments=moments))


def joined_moments(ds: xr.Dataset) -> xr.Dataset:
    """An export has a row per moment. Neighbouring rows at one position make one sounding."""
    column = next((n for n in ds.data_vars if plain_name(str(n)) in MOMENT_COLUMNS), None)
    if column is None or "x" not in ds or "y" not in ds:
        return ds
    keys = ds[["line", "x", "y", column]].compute(scheduler="synchronous")
    moment = keys[column].to_numpy()
    follows = np.r_[False, moment[1:] != moment[:-1]]
    for name in ("line", "x", "y"):
        follows[1:] &= keys[name].to_numpy()[1:] == keys[name].to_numpy()[:-1]
    if not follows.any():
        return ds
    firsts = np.flatnonzero(~follows)
    counts = np.diff(firsts, append=len(follows))
    joined = ds.isel({SOUNDING: firsts})
    for offset in range(1, min(counts.max(), len(np.unique(moment)))):
        rows = ds[["response", "noise"]].isel({SOUNDING: firsts + np.minimum(offset, counts - 1)})
        held = joined["response"].notnull()
        joined = joined.assign({name: joined[name].where(held, rows[name]) for name in rows})
    return joined


def check_against_header(table: xr.Dataset, build: Build) -> None:
    """An export states its units and gate times, which the wrong .gex would contradict."""
    facts, doubts = table.attrs["table"]["workbench"], []
    stated = re.sub(r"[\s^()]", "", facts.get("data_unit", "").partition("[")[2].rstrip("]"))
    if (
        stated
        and build.moments
        and stated != re.sub(r"[ ()]", "", build.moments[0].units)
        and all(block.scale is None for block in build.file.keys.moments)
    ):
        doubts.append(f"its data are {facts['data_unit']}, not {build.moments[0].units}")
    columns = [feed.data for feed, _ in build.feeds]
    picks = dict(zip(build.system.channels, columns, strict=True))
    listed = facts.get("gate_times", [])
    for moment in build.moments:
        pick = picks[moment.channels[0]]
        found = re.fullmatch(r"DBDT_CH(\d+)GT(\d+)", pick.name.upper()) if pick else None
        times = listed[int(found[1]) - 1 :][:1] if found else []
        theirs = times[0][int(found[2]) - 1 :][:1] if found and times else []
        ours = sum(moment.gates[0]) / 2
        if theirs and abs(ours - theirs[0]) > 0.1 * abs(ours) + 3e-6:
            doubts.append(f"{moment.channels[0]} is at {theirs[0]:g} s, not {ours:.4g} s")
    if doubts:
        warn(
            f"the header of {origin(table)} says that {' and '.join(doubts)}: check that "
            f"{build.file.location} is this survey's system, and its scale."
        )
