"""Turns a table into an airborne survey, with the columns that its system file names."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array, Fields
from seisdask.core.history import history_entry, history_of
from seisdask.core.messages import warn
from seisdask.core.schema import origin
from seisdask.core.soundings import CHANNEL, NO_LINES, SOUNDING, line_labels, with_line_index
from seisdask.core.units import METRES
from seisdask.engine.blocks import Output, map_blocks
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.systems.building import Build, Feed, build_system, free_name
from seisdask.io.systems.columns import USUAL_NAMES, Catalogue, Pick, plain_name
from seisdask.io.systems.keys import Converted
from seisdask.io.systems.system_file import SystemFile
from seisdask.io.systems.workbench import (
    MOMENT_COLUMNS,
    check_against_header,
    joined_moments,
    with_workbench_columns,
)
from seisdask.io.table.layout import Field

_LONG_NAMES = {"elevation": "ground elevation", "height": "transmitter height"}
# Methods add these to a survey, so a file's own columns must not keep these names.
_RESULTS = ("status", "misfit", "depth", "predicted", "uncertainty", "estimability", "layer")


def needed_at_once(file: SystemFile) -> Callable[[int, Field], bool]:
    """Return a test for the columns to keep while a table is scanned, to spare a second pass."""
    line = file.keys.columns.line
    names = {*MOMENT_COLUMNS, *(USUAL_NAMES["line"] if line is None else [plain_name(str(line))])}
    return lambda index, field: index + 1 == line or plain_name(field.name) in names


def attach_system(table: xr.Dataset, file: SystemFile) -> xr.Dataset:
    if SOUNDING not in table.dims:
        raise DatasetError(f"{origin(table)} is not a table of soundings: leave `system=...` out.")
    table = table.drop_indexes("line", errors="ignore").reset_coords().transpose(SOUNDING, ...)
    catalogue = Catalogue(table)
    if file.stands_alone:
        file = with_workbench_columns(file, catalogue)
    build = build_system(file, catalogue)
    own, taken = _per_sounding(build, catalogue)
    system = build.system
    channels, used = _channels(table, build.feeds, system.units)
    own |= channels
    columns = [feed.data for feed, _ in build.feeds if feed.data]
    if twice := [pick.label for pick in columns if columns.count(pick) > 1]:
        raise ParameterError(
            f"{file.location} gives the column {twice[0]} to two channels: correct one."
        )
    if "workbench" in table.attrs.get("table", {}):
        check_against_header(table, build)
    if build.assumed_noise:
        warn(
            f"{file.location} gives no noise for some channels, so 5 % is assumed, and 10 ppm for "
            "coils: add noise = { relative = ..., floor = ... } to each block."
        )
    coordinates = system.coordinates()
    others = _other_columns(catalogue, {*taken, *used}, [*own, *coordinates, *_RESULTS])
    ds = xr.Dataset(own | others, coordinates, table.attrs)
    step = history_entry("open", {"system": file.location.address})
    ds.attrs |= {"system": system.as_attribute(), "history": [*history_of(table), step]}
    ds.encoding = table.encoding
    if "workbench" in table.attrs.get("table", {}):
        ds = joined_moments(ds)
    return with_line_index(ds)


def _per_sounding(build: Build, catalogue: Catalogue) -> tuple[dict[str, xr.Variable], list[Pick]]:
    table, place = catalogue.table, f"{build.file.location}: [columns]"
    wanted = {role: (given, f"{place} {role}") for role, given in build.file.keys.columns}
    if wanted["height"][0] is None and "height" in build.system.geometry:
        usual = catalogue.usual("height")
        # Most surveys have several altimeters, and the wrong one gives a plausible wrong section.
        if not usual or usual.name.lower() != "height":
            raise ParameterError(
                f"{place} does not say which column holds the transmitter's height above ground: "
                f'add height = "{usual.name if usual else "NAME"}".'
            )
    variables, taken = {}, []
    for name, (given, where) in (wanted | build.lengths).items():
        column = given.column if isinstance(given, Converted) else given
        pick = catalogue.one(column, where, numeric=False) if column else catalogue.usual(name)
        if pick is None:
            continue
        if name not in ("line", "fiducial"):
            catalogue.require_numbers(pick, where)
        source = table.variables[pick.variable]
        values = source.data if pick.element is None else source.data[:, pick.element]
        attrs = {"units": "1" if name in ("line", "fiducial") else "m", "column": pick.label}
        if name == "line":
            labels = values.compute(scheduler="synchronous") if source.chunks else values
            values = line_labels(labels)
        elif name != "fiducial":
            values = _in_metres(values, given, source.attrs.get("units", ""))
        if name in ("x", "y") and source.attrs.get("units", "").lower().startswith("deg"):
            attrs["units"] = "degrees"
        attrs |= {"long_name": _LONG_NAMES[name]} if name in _LONG_NAMES else {}
        variables[name] = xr.Variable(SOUNDING, values, attrs)
        taken.append(pick)
    if "height" not in variables:
        variables["height"] = variables[build.system.geometry[0]]
    if "line" not in variables:
        variables["line"] = xr.Variable(SOUNDING, np.ones(table.sizes[SOUNDING], int), NO_LINES)
    return variables, taken


def _in_metres(values: Any, given: object, units: str) -> Any:
    scale, shift = (given.scale, given.shift) if isinstance(given, Converted) else (None, 0)
    scale = METRES.get(units.lower(), 1) if scale is None else scale
    return values.astype(np.float64) if (scale, shift) == (1, 0) else values * float(scale) + shift


def _channels(
    table: xr.Dataset, feeds: Sequence[tuple[Feed, Feed | None]], units: str
) -> tuple[dict[str, xr.Variable], list[Pick]]:
    """Make ``response`` and ``noise`` lazily, and list the columns that they come from."""
    picks = [p for pair in feeds for feed in pair if feed for p in feed if isinstance(p, Pick)]
    variables = {_field(pick): table.variables[pick.variable] for pick in picks}
    rows = next((v.chunks[0] for v in variables.values() if v.chunks), 2**15)
    blocked = [v.chunk(dict.fromkeys(v.dims, -1) | {SOUNDING: rows}) for v in variables.values()]
    output = Output({CHANNEL: len(feeds)}, np.float64, {"units": units})
    found = map_blocks(
        _channels_block,
        blocked[0],
        outputs={"response": output, "noise": output},
        arrays={name: each.data for name, each in zip(variables, blocked, strict=True)},
        core_ndim=blocked[0].ndim - 1,
        feeds=feeds,
    )
    return found, picks


def _field(pick: Pick) -> str:
    """The prefix keeps a column's name apart from the fields that ``map_blocks`` adds."""
    return f"column {pick.variable}"


def _channels_block(
    first: Array, columns: Fields, *, feeds: Sequence[tuple[Feed, Feed | None]]
) -> Fields:
    response, noise = np.empty((2, len(first), len(feeds)))
    for channel, (feed, subtracted) in enumerate(feeds):
        data, variance = _read_feed(feed, columns)
        less, more = _read_feed(subtracted, columns) if subtracted else (0, 0)
        response[:, channel], noise[:, channel] = data - less, np.sqrt(variance + more)
    return {"response": response, "noise": noise}


def _read_feed(feed: Feed, columns: Fields) -> tuple[Any, Any]:
    """Return the data of one column and their variance."""

    def values(pick: Pick | None) -> Any:
        if pick is None:
            return 0.0
        block = columns[_field(pick)]
        return (block if pick.element is None else block[:, pick.element]).astype(np.float64)

    data = values(feed.data)
    # A column of noise is the contractor's total, so the relative level and floor only bound it
    # from below.
    stated = values(feed.noise) ** 2 + (values(feed.relative_noise) * data) ** 2
    return data, np.maximum(stated, (feed.relative * data) ** 2 + feed.floor**2)


def _other_columns(
    catalogue: Catalogue, used: set[Pick], reserved: Sequence[str]
) -> dict[str, xr.Variable]:
    table = catalogue.table
    unused = dict.fromkeys(pick.variable for pick in catalogue.picks if pick not in used)
    others: dict[str, xr.Variable] = {}
    for name in unused:
        variable = table.variables[name]
        # A store may also hold an earlier system's channels, or results from them.
        if variable.ndim == 1 or str(variable.dims[1]).endswith("_element"):
            others[free_name(name, [*reserved, *others])] = variable
    return others
