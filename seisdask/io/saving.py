"""``seisdask.save``: chooses a writer by the ending of the target's name."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

import xarray as xr

from seisdask.core.arguments import checked_arguments
from seisdask.core.messages import warn
from seisdask.core.schema import require_dataset
from seisdask.core.status import StatusCounts, has_status, named_counts
from seisdask.engine.dry_run import DryRunStop, Forecast, forecasting
from seisdask.errors import ParameterError
from seisdask.io.commit.locks import exclusive
from seisdask.io.commit.receipts import UNFINISHED
from seisdask.io.commit.targets import (
    COMMIT_NOTE,
    NEW,
    OLD,
    check_file_target,
    check_writable,
    companions,
)
from seisdask.io.segy.fields import Endianness
from seisdask.io.segy.samples import FormatName, find_format
from seisdask.io.storage import Location, PathLike, locate
from seisdask.io.store.layout import Preset

STORE_SUFFIX = ".zarr"

# A writer takes (ds, target, overwrite), and by keyword those options of `save` that it knows.
_WRITERS = {
    STORE_SUFFIX: "store.writer:write_store",
    ".sgy": "segy.export.writer:write_segy",
    ".segy": "segy.export.writer:write_segy",
    ".su": "segy.export.writer:write_segy",
    ".csv": "table.writer:write_table",
    ".las": "las.writer:write_las",
    ".xyz": "table.export:write_rows",
    ".dat": "table.export:write_rows",
}


def save(
    ds: xr.Dataset,
    target: PathLike,
    *,
    overwrite: bool = False,
    chunks: Preset | None = None,
    format: int | FormatName | None = None,
    endianness: Endianness | None = None,
    variable: str | None = None,
    verify: bool = False,
    dry_run: bool = False,
) -> Forecast | None:
    """Compute a Dataset, all its variables in one pass, and write it.

    Nothing unfinished can be mistaken for a result. If the writing is cut short, the same call
    resumes it.

    Parameters
    ----------
    ds
        A survey or a small result.
    target
        A path or URL that ends in .zarr, .sgy, .segy, .su or .csv. Soundings may also go to
        .xyz, for Geosoft, or to .dat, for ASEG-GDF2 with its .dfn and .des. A well may go to
        .las.
    overwrite
        Replace the target, once the new data is whole. A folder that is not a seisdask store is
        never replaced.
    chunks
        For a store: how it will mostly be read. The default, balanced, suits processing.
    format
        For SEG-Y: the sample format, as a code or as ibm, ieee, int16 and so on. By default that
        of the source for unprocessed samples, and otherwise ieee.
    endianness
        For SEG-Y and SU: the byte order. By default that of the source for unprocessed samples,
        and otherwise big for SEG-Y and little for SU.
    variable
        Write this volume alone. By default a store gets all, and SEG-Y gets the amplitude, or
        else the impedance.
    verify
        For a store: read every shard back before the store counts as whole.
    dry_run
        Write nothing, and report the blocks, the bytes and the expected memory per worker.

    Returns
    -------
    Forecast or None
        For a dry run: ``blocks``, ``block_size``, ``size``, ``worker_memory``, ``memory_limit``
        and ``threads``. Sizes are in bytes.

    Examples
    --------
    >>> import seisdask as sd
    >>> cube = sd.synthetic.cube(inlines=3, crosslines=4, samples=50)
    >>> sd.save(cube, "cube.zarr", dry_run=True).blocks
    1
    >>> sd.save(cube, "cube.zarr")
    >>> sd.open("cube.zarr").equals(cube)
    True
    """
    given = {name: value for name, value in locals().items() if name not in ("ds", "target")}
    options = checked_arguments(save, given, "save")
    if isinstance(target, xr.Dataset):
        raise ParameterError("save takes the Dataset first, and then the target: swap the two.")
    arguments = require_dataset(ds, "save"), locate(target), options.pop("overwrite")
    if options.pop("dry_run"):
        return forecast(*arguments, options)
    write(*arguments, options)
    return None


def check_save(
    target: Location, overwrite: bool, options: Mapping[str, Any], *, create_folders: bool = False
) -> None:
    """Refuse all that can be refused before the data exists, and change nothing."""
    known = inspect.signature(_writer(target)).parameters
    for name in _given(options):
        if name not in known:
            raise ParameterError(
                f"{name} does not apply to {target}, a {target.suffix} target: leave it out."
            )
    if options.get("format") is not None:
        find_format(options["format"])
    check_writable(target, create_folders=create_folders)
    if target.suffix == STORE_SUFFIX:
        from seisdask.io.store.state import check_store_target

        check_store_target(target, overwrite)
    else:
        # The target may be from a run that had only its tidying left. The writer finds out.
        is_committing = (target.sibling(NEW) / COMMIT_NOTE).stat() is not None
        for file in (target, *companions(target)):
            check_file_target(file, overwrite or is_committing)


def has_leftovers(target: Location) -> bool:
    """True while a run has yet to finish, or to tidy up after, this target."""
    return any(
        place.exists() for place in (target.sibling(NEW), target.sibling(OLD), target / UNFINISHED)
    )


def forecast(
    ds: xr.Dataset, target: Location, overwrite: bool, options: Mapping[str, Any]
) -> Forecast:
    check_save(target, overwrite, options, create_folders=True)
    try:
        with forecasting():
            _writer(target)(ds, target, overwrite, **_given(options))
    except DryRunStop as stop:
        found = stop.forecast
    # A small table is made in one go.
    return found if found.blocks else replace(found, blocks=1, block_size=ds.nbytes, size=ds.nbytes)


def write(
    ds: xr.Dataset, target: Location, overwrite: bool, options: Mapping[str, Any]
) -> dict[str, int]:
    """Save, and return how many traces have each status."""
    check_save(target, overwrite, options)
    with exclusive(target):
        if target.suffix != STORE_SUFFIX:  # Another run may have ended since.
            check_save(target, overwrite, options)
        counts = named_counts(ds, _writer(target)(ds, target, overwrite, **_given(options)))
    worrying = ds["status"].attrs.get("flag_warnings", "").split() if has_status(ds) else []
    if found := [f"{counts[name]:,} {name}" for name in worrying if name in counts]:
        advice = ds["status"].attrs.get("flag_advice")
        warn(
            f"{target}: status is {', '.join(found)}, of {sum(counts.values()):,} in all"
            f"{f': {advice}' if advice else '.'}"
        )
    return counts


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: v for name, v in options.items() if v is not None and v is not False}


def _writer(target: Location) -> Callable[..., StatusCounts]:
    if target.suffix in (".png", ".pdf", ".svg", ".jpg"):
        raise ParameterError(f"{target} is a picture: save a .zarr, and draw that with plot.")
    if target.suffix not in _WRITERS:
        raise ParameterError(
            f"cannot tell what to write from the name {target}: end it in {', '.join(_WRITERS)}."
        )
    module, _, function = _WRITERS[target.suffix].partition(":")
    writer: Callable[..., StatusCounts] = getattr(import_module(f"seisdask.io.{module}"), function)
    return writer
