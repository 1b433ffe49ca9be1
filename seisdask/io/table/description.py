"""Writes and parses the JSON that turns a saved table back into the Dataset that it was."""

import json
import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

from seisdask.core.history import plain
from seisdask.errors import FormatError, SeisdaskError
from seisdask.io.table import DESCRIPTION_COLUMN


def column_names(ds: xr.Dataset) -> dict[Hashable, str]:
    """Name each variable's column, without the characters that some format reads as punctuation."""
    names: dict[Hashable, str] = {}
    for name in ds.variables:
        text = re.sub(r"[^\w.-]", "_", str(name), flags=re.ASCII)
        text = text if text[:1].isalpha() else f"c{text}"
        while text.casefold() in map(str.casefold, names.values()):
            text += "_"
        names[name] = text
    return names


def describe(ds: xr.Dataset, rows: str | None = None) -> str:
    """Describe a Dataset. For a row per element of ``rows``, include the variables without it."""
    variables, columns = {}, column_names(ds)
    for name, variable in ds.variables.items():
        variables[str(name)] = {
            "dims": plain(variable.dims),
            "dtype": variable.dtype.name if variable.dtype.kind not in "OUT" else "str",
            "coordinate": name in ds.coords,
            "attrs": plain(variable.attrs),
        }
        if rows:
            variables[str(name)]["column"] = columns[name]
            variables[str(name)]["shape"] = [n for d, n in variable.sizes.items() if d != rows]
        if rows and rows not in variable.dims:
            variables[str(name)]["values"] = plain(variable.to_numpy())
    about = {"format": 1, "attrs": plain(ds.attrs), "variables": variables}
    about |= {"rows": rows} if rows else {}
    return f"{DESCRIPTION_COLUMN} {json.dumps(about, separators=(',', ':'))}"


@contextmanager
def description_errors(source: str) -> Iterator[None]:
    """Report any failure within as an edited description, which breaks code in many ways."""
    try:
        yield
    except SeisdaskError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise FormatError(
            f"{source}: its description, which begins with '{DESCRIPTION_COLUMN} {{', was altered: "
            "restore it, or delete it to read a plain table."
        ) from None


def parse_description(text: str, source: str) -> dict[str, Any]:
    with description_errors(source):
        found = json.loads(text[len(DESCRIPTION_COLUMN) :])
        version, _, _ = found["format"], found["variables"], found["attrs"]
    if version != 1:
        raise FormatError(f"{source} has table format {version}: upgrade seisdask.")
    return dict(found)
