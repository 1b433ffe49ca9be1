"""Writes a Dataset as a table: a row per element, and a block of rows per set of dimensions."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seisdask.core.schema import RAW_VARIABLES, origin
from seisdask.core.soundings import SOUNDING
from seisdask.core.status import StatusCounts, count_status, has_status
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError
from seisdask.io.commit.files import drafted
from seisdask.io.storage import Location
from seisdask.io.table import KIND_COLUMN, escape_formula
from seisdask.io.table.description import describe
from seisdask.io.table.export import write_rows

MOST_ROWS = 20_000_000
Dims = tuple[Hashable, ...]


def write_table(ds: xr.Dataset, target: Location, overwrite: bool) -> StatusCounts:
    if SOUNDING in ds.dims:
        return write_rows(ds, target, overwrite)
    ds = ds.drop_vars(RAW_VARIABLES, errors="ignore")
    groups = _groups(ds)
    _check(ds, groups, target)
    ds = loaded(ds, f"Writing {target.name}")

    blocks = [_block(ds, dims, names, len(groups) > 1) for dims, names in groups.items()]
    table = pd.concat(blocks, ignore_index=True)
    table.columns = [escape_formula(" ".join(str(name).split())) for name in table.columns]
    table[describe(ds)] = None
    with drafted(target) as draft, draft.explained("write"):
        table.to_csv(draft.path, index=False, lineterminator="\n", encoding="utf-8")
    return count_status(ds["status"].to_numpy()) if has_status(ds) else {}


def _groups(ds: xr.Dataset) -> dict[Dims, list[Hashable]]:
    groups: dict[Dims, list[Hashable]] = {}
    for name, variable in ds.variables.items():
        if name not in ds.dims:
            groups.setdefault(variable.dims, []).append(name)
    used = {dim for dims in groups for dim in dims}
    return groups | {(dim,): [] for dim in ds.indexes if dim not in used}


def _check(ds: xr.Dataset, groups: dict[Dims, list[Hashable]], target: Location) -> None:
    rows = sum(math.prod(ds.sizes[dim] for dim in dims) for dims in groups)
    if rows > MOST_ROWS or not groups:
        raise DatasetError(
            f"{origin(ds)} would make {rows:,} rows in {target}, and a table takes up to "
            f"{MOST_ROWS:,}: select other variables or traces, or save a .zarr store."
        )
    if len(groups) > 1 and KIND_COLUMN in {*ds.variables, *ds.dims}:
        raise DatasetError(f"a table uses the column {KIND_COLUMN!r} itself: rename yours.")


def _block(ds: xr.Dataset, dims: Dims, names: list[Hashable], labelled: bool) -> pd.DataFrame:
    mesh = np.meshgrid(*(ds[dim].to_numpy() for dim in dims), indexing="ij")
    columns = dict(zip(dims, mesh, strict=True)) | {name: ds[name].to_numpy() for name in names}
    block = pd.DataFrame({name: _column(np.ravel(values)) for name, values in columns.items()})
    if labelled:
        block.insert(0, KIND_COLUMN, escape_formula(" ".join(map(str, dims))))
    return block


def _column(values: np.ndarray[Any, Any]) -> Any:
    """Convert to a type that stays as it is when other blocks leave the column empty."""
    if values.dtype.kind in "biu":
        return pd.array(values)
    if values.dtype.kind in "OUT":
        return pd.array([escape_formula(str(value)) for value in values], dtype=object)
    return values
