"""Several files as one survey."""

import fnmatch
import glob
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisdask.core.history import history_entry, history_of
from seisdask.core.messages import warn
from seisdask.core.schema import AS_READ
from seisdask.core.soundings import NO_LINES, SOUNDING, with_line_index
from seisdask.errors import DatasetError, MissingSourceError, ParameterError
from seisdask.io.storage import DiskLocation, Location, PathLike, locate

# A joined survey's headers are exported under one description, so these must agree.
_CONVENTIONS = ("container", "endianness")
_WILDCARD = re.compile(r"[*?\[]")


def expand(source: PathLike | Sequence[PathLike]) -> list[Location]:
    """List the files that a name, a pattern or a list stands for, with shot 9 before shot 10."""
    if isinstance(source, list | tuple):
        found = [location for item in source for location in expand(item)]
        if not found:
            raise ParameterError("the list of sources is empty: name at least one file.")
        if twice := [item for i, item in enumerate(found) if item in found[:i]]:
            raise ParameterError(f"{twice[0]} is named twice: name each file once.")
        return found
    location = locate(source)  # type: ignore[arg-type]
    if not _WILDCARD.search(str(location)) or location.exists():
        return [location]
    if isinstance(location, DiskLocation):
        names = glob.glob(str(Path(location.shown).expanduser()))  # noqa: PTH207
    else:
        names = _matches_in_bucket(location.address)
    if not names:
        raise MissingSourceError(f"no file matches {location}: check the pattern.")
    return [locate(name) for name in sorted(names, key=natural_order)]


def covers(source: Location, file: Location) -> bool:
    """True if ``source`` is that file, or a pattern that it matches, be it there yet or not."""
    if source.address == file.address:
        return True
    patterns, parts = source.address.split("/"), file.address.split("/")
    alike = len(patterns) == len(parts) and all(map(fnmatch.fnmatchcase, parts, patterns))
    return alike and not source.exists()


def _matches_in_bucket(pattern: str) -> list[str]:
    scheme, _, bucket, *parts = pattern.split("/")
    found = [f"{scheme}//{bucket}"]
    for part in parts:
        found = [
            f"{folder}/{name}"
            for folder in found
            for name in (locate(folder).children() if _WILDCARD.search(part) else [part])
            if name == part or fnmatch.fnmatchcase(name, part)
        ]
    return found if _WILDCARD.search(parts[-1]) else [n for n in found if locate(n).exists()]


def natural_order(name: str) -> list[object]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]


def join(sources: Sequence[Location], parts: Sequence[xr.Dataset]) -> xr.Dataset:
    first = parts[0]
    if all(SOUNDING in part.dims for part in parts):
        return _described(_join_soundings(sources, parts), sources, parts)
    for source, part in zip(sources, parts, strict=True):
        _check_fit(source, part, sources[0], first)
    names = [name for name in first.data_vars if all(name in part for part in parts)]
    names = [name for name in names if "trace" in first[name].dims]
    for source, part in zip(sources, parts, strict=True):
        if lone := [str(n) for n in part.data_vars if n not in names and n != "ibm_raw"]:
            warn(f"{source} has {', '.join(lone)}, which the joined survey leaves out.")
    ds = xr.concat([part[names] for part in parts], "trace", data_vars="all", coords="minimal")
    ds = ds.assign_coords({name: first[name] for name in first.coords if name not in ds.coords})
    descriptions = [part.attrs.get("segy", {}) for part in parts]
    alike = len({(d.get("format"), d.get("weighted", False)) for d in descriptions}) == 1
    if not (alike and all(part["amplitude"].encoding.get(AS_READ) for part in parts)):
        ds["amplitude"].encoding.pop(AS_READ, None)
    return _described(ds, sources, parts)


def shared_attrs(parts: Sequence[xr.Dataset]) -> dict[str, Any]:
    """Return the first part's attributes, noting whether any part had weighting factors applied."""
    attrs = dict(parts[0].attrs)
    if "segy" in attrs and any(part.attrs.get("segy", {}).get("weighted") for part in parts):
        attrs["segy"] = attrs["segy"] | {"weighted": True}
    return attrs


def _described(
    ds: xr.Dataset, sources: Sequence[Location], parts: Sequence[xr.Dataset]
) -> xr.Dataset:
    joined = history_entry("open", {"sources": [history_of(part) for part in parts]})
    ds.attrs = shared_attrs(parts) | {"history": [joined]}
    ds.encoding["source"] = f"{sources[0]} and {len(sources) - 1} more"
    return ds


def _with_like_lines(parts: Sequence[xr.Dataset]) -> Sequence[xr.Dataset]:
    """Give all parts line labels of one type. A file without labels counts as one line."""
    if not all("line" in part.xindexes for part in parts):
        return parts
    lines = [part.variables["line"].to_base_variable() for part in parts]
    lines = [v.copy(data=v.data * n) if v.attrs == NO_LINES else v for n, v in enumerate(lines, 1)]
    if any(line.dtype.kind in "OUT" for line in lines):
        lines = [line.astype(str) for line in lines]
    pairs = zip(parts, lines, strict=True)
    return [part.drop_indexes("line").assign_coords(line=line) for part, line in pairs]


def _join_soundings(sources: Sequence[Location], parts: Sequence[xr.Dataset]) -> xr.Dataset:
    def form(variable: xr.Variable) -> object:
        within = {dim: size for dim, size in variable.sizes.items() if dim != SOUNDING}
        return within, variable.dtype.kind in "OUT"

    parts = _with_like_lines(parts)
    first = parts[0]
    shared = [
        name
        for name, variable in first.variables.items()
        if all(
            name in part.variables and form(part.variables[name]) == form(variable)
            for part in parts
        )
    ]
    fixed = [name for name in first.variables if SOUNDING not in first[name].dims]
    for source, part in zip(sources, parts, strict=True):
        alike = all(n in shared and part.variables[n].equals(first.variables[n]) for n in fixed)
        if not alike or part.attrs.get("system") != first.attrs.get("system"):
            raise DatasetError(
                f"{source} and {sources[0]} differ in system or layers, so they cannot be joined: "
                "open them apart, and see aem.pair."
            )
        if lone := [str(name) for name in part.variables if name not in shared]:
            warn(f"{source} has {', '.join(lone)}, which the joined survey leaves out.")

    def joined(name: Any) -> xr.Variable:
        return xr.Variable.concat([p.variables[name].to_base_variable() for p in parts], SOUNDING)

    variables = {name: first.variables[name] if name in fixed else joined(name) for name in shared}
    ds = xr.Dataset(variables).set_coords([name for name in first.coords if name in shared])
    return with_line_index(ds) if "line" in ds.coords else ds


def _check_fit(source: Location, part: xr.Dataset, leader: Location, first: xr.Dataset) -> None:
    if "amplitude" not in part or "trace" not in part["amplitude"].dims:
        raise DatasetError(
            f"{source} does not hold flat traces, so it cannot be joined: pass `layout='traces'`, "
            "or for partial stacks `angles=(10, 20, 30)`."
        )
    own, wanted = _facts(part), _facts(first)
    if differing := [key for key in wanted if own[key] != wanted[key]]:
        key = differing[0]
        raise DatasetError(
            f"{source} has {key} {own[key]} and {leader} has {wanted[key]}, so they cannot be "
            "joined: make them alike first."
        )


def _facts(part: xr.Dataset) -> dict[str, object]:
    vertical = next(str(dim) for dim in part["amplitude"].dims if dim != "trace")
    axis = np.round(part[vertical].to_numpy(), 6)
    return {
        "samples": f"{len(axis)} in {vertical} from {axis[0]:g} to {axis[-1]:g}",
        "varying delays": "delay_ms" in part,
        "header length": part.sizes.get("header_byte"),
        **{key: part.attrs.get("segy", {}).get(key) for key in _CONVENTIONS},
    }
