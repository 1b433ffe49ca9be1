"""Rebuilds a Dataset that was saved with a row per sounding."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array, Fields
from seisdask.core.soundings import SOUNDING, with_line_index
from seisdask.engine.blocks import Output, map_blocks
from seisdask.errors import FormatError
from seisdask.io.table import plain_text


def restored(table: xr.Dataset, description: Mapping[str, Any], source: str) -> xr.Dataset:
    """Rebuild the Dataset. A deleted column is left out, and an added one is kept."""
    columns = {v.attrs.get("column", name).casefold(): name for name, v in table.variables.items()}
    variables, coordinates, used = {}, [], set()
    for name, about in description["variables"].items():
        column = columns.get(about["column"].casefold())
        used.add(column)
        if "values" in about:
            data: Any = np.array(about["values"], about["dtype"])
        elif column is not None:
            data = _restored_data(table.variables[column], about, source)
        else:
            continue
        variables[name] = xr.Variable(about["dims"], data, about["attrs"])
        coordinates += [name] * about["coordinate"]
    added = {name: v for name, v in table.variables.items() if name not in used}
    ds = xr.Dataset({**added, **variables}, attrs=description["attrs"]).set_coords(coordinates)
    return with_line_index(ds) if "line" in coordinates else ds


def _restored_data(found: xr.Variable, about: Mapping[str, Any], source: str) -> Any:
    data, name = found.data, found.attrs.get("column", "line")
    if about["dtype"] == "str":
        if found.chunks is None:
            return _as_text(data, {})["text"]
        outputs = {"text": Output(dtype=object)}
        return map_blocks(_as_text, found, outputs=outputs, core_ndim=0)["text"].data
    if "not_numeric" in found.attrs:
        raise FormatError(f"{found.attrs['not_numeric']}: correct it.")
    if math.prod(found.shape[1:]) != math.prod(about["shape"]):
        raise FormatError(
            f"{source} has lost columns of {name}: restore them, or delete all of them."
        )
    if np.dtype(about["dtype"]).kind == "f" or data.dtype.kind != "f":
        data = data.astype(about["dtype"])
    return data.reshape(found.sizes[SOUNDING], *about["shape"])


def _as_text(cells: Array, fields: Fields) -> Fields:
    texts = ["" if cell == "*" else plain_text(cell) for cell in cells.flat]
    return {"text": np.array(texts, object).reshape(cells.shape)}
