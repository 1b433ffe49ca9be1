"""Opens a small result that was saved as CSV, a row per element, as the Dataset that it was."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arrays import Array
from seisdask.core.messages import suggest
from seisdask.errors import FormatError
from seisdask.io.table import KIND_COLUMN, plain_text
from seisdask.io.table.layout import Layout

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "<na>"}
_TRUTH = {"true": True, "false": False, "1": True, "0": False}
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")

Dims = tuple[str, ...]


def open_result(layout: Layout, lines: Sequence[str]) -> xr.Dataset:
    assert layout.description is not None
    ds = _dataset(_Table(layout, lines), layout.description["variables"])
    return ds.assign_attrs(layout.description["attrs"])


class _Table:
    def __init__(self, layout: Layout, lines: Sequence[str]) -> None:
        rows = layout.cut(lines, 1)
        self.source, self.lines = layout.source, rows.lines
        self.columns = dict(zip((f.name for f in layout.fields), rows.columns, strict=True))

    def _name(self, wanted: str) -> str:
        """Return a column's name as the file has it now, in any case and with any blanks."""
        plain = " ".join(wanted.split()).casefold()
        alike = (name for name in self.columns if name.casefold() == plain)
        return wanted if wanted in self.columns else next(alike, wanted)

    def values(self, name: str, rows: Sequence[int], dtype: str) -> Array:
        cells = self.columns.get(self._name(name))
        if cells is None:
            raise FormatError(
                f"{self.source} has lost its column {name!r}: restore it, or delete the last "
                "column to read a plain table."
            )
        parsed, kind = [], np.dtype(dtype).kind
        # Beside decimal points, the comma in 1,200 separates thousands.
        has_points = kind == "f" and any("." in cells[row] for row in rows)
        for row in rows:
            text = cells[row]
            try:
                if has_points and "," in text:
                    raise ValueError(text)
                parsed.append(_parse(text, kind))
            except (ValueError, KeyError):
                raise FormatError(
                    f"{self.source}, line {self.lines[row]}: {name} is {text!r}, which is not "
                    f"{dtype}: correct it, with no units or thousands separators."
                ) from None
        try:
            return np.array(parsed, dtype)
        except OverflowError:
            raise FormatError(f"{self.source}: {name} exceeds {dtype}: correct it.") from None

    def rows_by_dims(self, groups: Sequence[Dims]) -> dict[Dims, list[int]]:
        if len(groups) == 1:
            return {groups[0]: list(range(len(self.lines)))}
        by_kind = {" ".join(dims).casefold(): dims for dims in groups}
        rows: dict[Dims, list[int]] = {dims: [] for dims in groups}
        kinds = self.values(KIND_COLUMN, range(len(self.lines)), "str").tolist()
        for row, kind in enumerate(kinds):
            if kind.casefold() not in by_kind:
                raise FormatError(
                    f"{self.source}, line {self.lines[row]}: {KIND_COLUMN} is {kind!r}, which "
                    f"the table does not have: {suggest(kind, filter(None, by_kind))}"
                )
            rows[by_kind[kind.casefold()]].append(row)
        return rows


def _parse(text: str, kind: str) -> Any:
    if kind == "U":
        return plain_text(text)
    if kind == "b":
        return _TRUTH[text.lower()]
    if kind in "Mm":
        return (pd.Timestamp if kind == "M" else pd.Timedelta)(text or None).to_numpy()
    text = text.replace("\N{MINUS SIGN}", "-")
    if kind in "fc" and text.lower() in _MISSING:
        return math.nan
    if kind == "c":
        return complex(text)
    if kind == "f":
        return float(text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text)
    return int(re.sub(r"\.0$", "", text))


def _dataset(table: _Table, described: Mapping[str, Any]) -> xr.Dataset:
    """Rebuild the Dataset. Rows are placed by their labels, so they may be sorted or removed."""
    groups = {tuple(about["dims"]) for name, about in described.items() if about["dims"] != [name]}
    used = {dim for dims in groups for dim in dims}
    groups |= {(n,) for n, about in described.items() if about["dims"] == [n] and n not in used}
    rows = table.rows_by_dims(sorted(groups))
    labels: dict[tuple[Dims, str], Array] = {
        (dims, dim): table.values(dim, rows[dims], described.get(dim, {}).get("dtype", "int64"))
        for dims in rows
        for dim in dims
    }
    axes = {}
    places: dict[tuple[Dims, str], NDArray[np.intp]] = {}
    for dim in {dim for _, dim in labels}:
        users = [dims for dims in rows if dim in dims]
        if users == [(dim,)]:  # Its labels may repeat.
            axes[dim] = labels[(dim,), dim]
            positions = np.arange(len(axes[dim]))
            # A dimension without labels is written as positions, which restore its order.
            order = positions if dim in described else np.argsort(axes[dim], kind="stable")
            places[(dim,), dim] = np.argsort(order)
            continue
        axis = pd.Index(np.concatenate([labels[dims, dim] for dims in users])).unique()
        axis = axis if dim in described else axis.sort_values()
        axes[dim] = np.asarray(axis).astype(labels[users[0], dim].dtype)
        places |= {(dims, dim): axis.get_indexer(labels[dims, dim]) for dims in users}

    variables = {}
    for name, about in described.items():
        dims = tuple(about["dims"])
        if dims == (name,):
            values = axes[name]
        else:
            cells = tuple(places[dims, dim] for dim in dims)
            shape = tuple(len(axes[dim]) for dim in dims)
            values = _placed(table, name, about["dtype"], rows[dims], cells, shape)
        variables[name] = xr.Variable(dims, values, about["attrs"])
    coordinates = {n: variables.pop(n) for n, about in described.items() if about["coordinate"]}
    return xr.Dataset(variables, coordinates)


def _placed(
    table: _Table,
    name: str,
    dtype: str,
    rows: Sequence[int],
    cells: tuple[NDArray[np.intp], ...],
    shape: tuple[int, ...],
) -> Array:
    found = table.values(name, rows, dtype)
    flat = np.ravel_multi_index(cells, shape) if shape else np.zeros(len(rows), np.intp)
    repeated = len(np.unique(flat)) < len(flat)
    if repeated or (len(flat) < math.prod(shape) and found.dtype.kind != "f"):
        raise FormatError(
            f"{table.source} has {len(flat)} rows for the {math.prod(shape)} values of {name}"
            f"{', some of them twice' * repeated}: give each value one row."
        )
    values = np.full(math.prod(shape), np.nan if found.dtype.kind == "f" else 0, found.dtype)
    values[flat] = found
    return values.reshape(shape)
