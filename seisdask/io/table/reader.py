"""Opens any text table as a lazy Dataset, choosing the format by its content."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from seisdask.core.arrays import Array
from seisdask.core.history import history_entry
from seisdask.core.messages import warn
from seisdask.core.soundings import SOUNDING, line_labels, with_line_index
from seisdask.engine.reading import View, as_key
from seisdask.errors import MissingSourceError
from seisdask.io.storage import Location
from seisdask.io.table import DESCRIPTION_COLUMN
from seisdask.io.table.decoding import TextFile, as_text, read_lines
from seisdask.io.table.delimited import HEAD_LINES, delimited_layout
from seisdask.io.table.description import description_errors, parse_description
from seisdask.io.table.gdf2 import gdf2_layout, is_definition
from seisdask.io.table.layout import Field, Layout
from seisdask.io.table.numbers import Mark
from seisdask.io.table.saved_results import open_result
from seisdask.io.table.saved_surveys import restored
from seisdask.io.table.scan import DTYPES, Scan, TableReader, scan

# Beside a .dat of the same name, these are files of their own and need no .dfn.
_NEVER_GDF2 = (".csv", ".xyz", ".tsv")


def open_table(
    text: TextFile,
    *,
    decimal: Mark | None = None,
    nulls: Sequence[float] = (),
    keep: Callable[[int, Field], bool] = lambda *_: False,
    as_columns: bool = False,
) -> xr.Dataset:
    """Open a variable over ``sounding`` per field. Those that ``keep`` picks are in memory.

    A table that seisdask wrote comes back as it was saved, unless it is wanted ``as_columns``.
    """
    text, layout = _layout(text)
    described = layout.description
    if described and "rows" not in described:
        with description_errors(layout.source):
            return open_result(layout, text.all_lines())
    if described:
        with description_errors(layout.source):
            texts = {v["column"] for v in described["variables"].values() if v["dtype"] == "str"}
        fields = (replace(f, kind="text") if f.name in texts else f for f in layout.fields)
        layout = replace(layout, fields=tuple(fields))
    found = scan(text, layout, lambda i, f: keep(i, f) or f.name == "line", decimal, nulls)
    token = tokenize(text.location.address, text.stat, repr(layout.fields), found.columns)
    reader = TableReader(text, layout, found.columns, found.blocks, found.edges, token)
    notes = [*layout.notes, *found.notes]
    ds = xr.Dataset(_variables(reader, found, notes))
    if notes:
        warn(f"{layout.source}: {' '.join(note[0].upper() + note[1:] for note in notes)}")
    if described and not as_columns:
        with description_errors(layout.source):
            return restored(ds, described, layout.source)
    opened = history_entry("open", {"source": text.location.address})
    ds.attrs = {"table": {"format": layout.format, "notes": notes, **layout.attrs}}
    ds.attrs["history"] = [opened]
    return with_line_index(ds) if found.markers else ds


def _layout(text: TextFile) -> tuple[TextFile, Layout]:
    """Return the file that holds the rows, which for a .dfn is another, and how to read it."""
    source, head = text.location, text.head(HEAD_LINES)
    definition: Location | None = source
    if is_definition(head):
        data = _companion(source, "dat")
        stat = data.stat() if data else None
        rows = as_text(data, stat) if data and stat else None
        if rows is None:
            raise MissingSourceError(
                f"{source} defines ASEG-GDF2 records, but no text file {source.stem}.dat lies "
                "beside it: put it there."
            )
        text, head = rows, rows.head(HEAD_LINES)
    elif source.suffix == ".dat" or not (source.suffix in _NEVER_GDF2 or _companion(source, "dat")):
        definition = _companion(source, "dfn")
    else:
        definition = None
    name = str(text.location)
    if definition is None:
        return text, delimited_layout(name, head)
    lines = read_lines(definition, "the survey's .dfn")
    return text, gdf2_layout(
        name, head, text.last_line(), str(definition), lines, _saved_beside(source)
    )


def _companion(source: Location, ending: str) -> Location | None:
    names = (f"{source.stem}.{form}" for form in (ending, ending.upper(), ending.title()))
    return next((found for name in names if (found := source.beside(name)).stat()), None)


def _saved_beside(source: Location) -> dict[str, Any] | None:
    """Return the description that ends the .des of a file that seisdask wrote."""
    notes = _companion(source, "des")
    content = notes.read().decode("latin-1") if notes else ""
    text = "".join(line[5:].removesuffix("|") for line in content.splitlines())
    start = text.find(f'{DESCRIPTION_COLUMN} {{"format"')
    return parse_description(text[start:], str(notes)) if start >= 0 else None


def _variables(reader: TableReader, found: Scan, notes: list[str]) -> dict[str, xr.Variable]:
    fields = reader.layout.fields
    variables = {}
    if found.markers and not any(field.name == "line" for field in fields):
        rows, labels = zip(*found.markers, strict=True)
        counts = np.diff([0, *rows[1:], reader.shape[0]])
        line = np.repeat(_line_labels(labels), counts)
        variables["line"] = xr.Variable(SOUNDING, line, {"units": "1"})
    for indices in _grouped(fields):
        field = fields[indices[0]]
        name = _free_name(field.name, variables)
        attrs = {"units": "1", **field.attrs, "column": field.name, "column_number": indices[0] + 1}
        elements = [fields[i].element for i in indices]
        counted = list(range(len(indices)))
        in_order = elements == counted and [i - indices[0] for i in indices] == counted
        if field.element is not None and not in_order:
            attrs |= {"elements": elements, "column_numbers": [i + 1 for i in indices]}
        if any(other.attrs.get("column") == field.name for other in variables.values()):
            notes.append(f"the word {field.name} names two columns, so the later is called {name}.")
        problems = [found.columns[i].problem for i in indices if found.columns[i].problem]
        attrs |= {"not_numeric": problems[0]} if problems else {}
        dtype = np.result_type(*(DTYPES[found.columns[i].kind] for i in indices))
        if field.element is not None:
            stacked = partial(_array, indices, dtype)
            view = View(f"column{indices[0]}", reader, dtype, stacked, (len(indices),))
            variables[name] = xr.Variable((SOUNDING, f"{name}_element"), view.array(), attrs)
        elif indices[0] in found.kept:
            variables[name] = xr.Variable(SOUNDING, found.kept[indices[0]], attrs)
        else:
            view = View(f"column{indices[0]}", reader, dtype, itemgetter(indices[0]))
            variables[name] = xr.Variable(SOUNDING, view.array(), attrs)
    return variables


def _grouped(fields: Sequence[Field]) -> list[list[int]]:
    """List the columns of each variable by element. An element that comes again starts another."""
    groups: list[dict[int, int]] = []
    arrays: dict[str, dict[int, int]] = {}
    for index, field in enumerate(fields):
        group = arrays.get(field.name) if field.element is not None else None
        if group is None or field.element in group:
            groups.append(group := {})
            arrays |= {field.name: group} if field.element is not None else {}
        group[field.element or 0] = index
    return [[group[element] for element in sorted(group)] for group in groups]


def _line_labels(markers: Sequence[str]) -> Array:
    """Return the numbers of Geosoft's headers, with their kind's letter if two kinds share one."""
    numbers = [marker.partition(" ")[2] for marker in markers]
    if len(set(numbers)) < len(set(markers)):
        numbers = [marker[0] + number for marker, number in zip(markers, numbers, strict=True)]
    return line_labels(np.array(numbers, object))


def _free_name(wanted: str, taken: Mapping[str, object]) -> str:
    """Return an unused name that a store can hold, even on a disk that ignores case."""
    base = re.sub(r"[/\\]", "_", wanted).strip(".") or "column"
    used = {name.casefold() for name in (*taken, SOUNDING, "zarr.json")}
    names = (base if n == 1 else f"{base}_{n}" for n in range(1, len(used) + 2))
    return next(name for name in names if name.casefold() not in used)


def _array(
    indices: Sequence[int], dtype: np.dtype[Any], read: Sequence[Array], elements: Any
) -> Array:
    return np.stack([read[i] for i in indices], axis=1, dtype=dtype)[:, as_key(elements)]
