"""``seisdask.open``: chooses a reader by what is at the source."""

import inspect
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

import xarray as xr
from annotated_types import Interval

from seisdask.core.arguments import Positive, checked_arguments
from seisdask.core.history import with_history
from seisdask.core.soundings import with_line_index
from seisdask.errors import FormatError, ParameterError, SeisdaskError
from seisdask.io import formats
from seisdask.io.combine.joining import expand, join
from seisdask.io.combine.partial_stacks import join_stacks, offsets_as_angles
from seisdask.io.segy.candidates import MOST_EXTENDED_TEXTS, MOST_EXTRA_HEADERS, MOST_SAMPLES
from seisdask.io.segy.fields import Endianness
from seisdask.io.segy.options import CoordinateUnit
from seisdask.io.segy.reader import open_segy
from seisdask.io.segy.samples import FormatName
from seisdask.io.storage import Location, PathLike, locate
from seisdask.io.table.decoding import TextFile, as_text
from seisdask.io.table.numbers import MARKS

TEXT_OPTIONS = ("system", "decimal", "section")
_SEISMIC_SUFFIXES = (".sgy", ".segy", ".su")


def open(
    source: PathLike | list[PathLike],
    *,
    system: str | Path | None = None,
    decimal: Literal["point", "comma"] | None = None,
    section: int | str | None = None,
    layout: Literal["grid", "traces"] | None = None,
    inline_byte: int | str | None = None,
    crossline_byte: int | str | None = None,
    offset_byte: int | str | None = None,
    angle_byte: int | str | None = None,
    angles: tuple[Annotated[float, Interval(ge=0, lt=90)], ...] | None = None,
    azimuths: tuple[float, ...] | None = None,
    x_byte: int | str | None = None,
    y_byte: int | str | None = None,
    coordinate_scalar: int | None = None,
    coordinate_unit: CoordinateUnit | None = None,
    domain: Literal["time", "depth"] | None = None,
    interval_ms: Positive | None = None,
    delay_ms: float | None = None,
    depth_step: Positive | None = None,
    first_depth: float | None = None,
    format: int | FormatName | None = None,
    endianness: Endianness | None = None,
    samples: Annotated[int, Interval(ge=1, le=MOST_SAMPLES)] | None = None,
    extended_text_headers: Annotated[int, Interval(ge=0, le=MOST_EXTENDED_TEXTS)] | None = None,
    extra_trace_headers: Annotated[int, Interval(ge=0, le=MOST_EXTRA_HEADERS)] | None = None,
    weighting: bool | None = None,
    auxiliary: bool = False,
    salvage: bool = False,
    scan: bool = False,
) -> xr.Dataset:
    """Open SEG-Y, SU, a Zarr store, LAS, a grid or a text table as a Dataset, lazily.

    The content decides the format. A table may be ASEG-GDF2, Geosoft XYZ, Aarhus Workbench XYZ or
    delimited text, and becomes an airborne EM survey if a system is given. Most files need no
    other option. Where a file breaks its format's rules, one warning says how it was read.

    Parameters
    ----------
    source
        A path or URL. A list, or a pattern such as shots/*.sgy, joins flat files into one survey.
    system
        For airborne EM: a TOML file that says which columns hold what, and what measured them.
        For a Workbench export, its .gex is enough.
    decimal
        For a table in which 1,200 could be either: the mark before a number's fraction.
    section
        For LAS with several data sections: one of them, by its name or its number from 1.
    layout
        Demand a grid, or flat traces in file order. By default the line numbers decide.
    inline_byte
        Header field with the inline: a byte, a byte and type such as 9:int16, or segyio's name.
    crossline_byte
        Header field with the crossline.
    offset_byte
        Header field that tells the traces of a gather apart.
    angle_byte
        In its place, for angle gathers: the field with the angle in degrees, usually 37.
    angles
        Join partial stacks into gathers: the mean angle of each file, in degrees. For one file of
        gathers, the angle of each trace in a gather.
    azimuths
        Join sectors likewise: the azimuth of each file, in degrees.
    x_byte
        Header field with the midpoint's x.
    y_byte
        Header field with the midpoint's y.
    coordinate_scalar
        Used in place of byte 71. A negative one divides.
    coordinate_unit
        Unit of the coordinates in the file.
    domain
        What the samples are spaced in. It is time, unless the traces are marked as depth or
        seisdask wrote the file in depth.
    interval_ms
        Sample interval of time data.
    delay_ms
        Time of the first sample.
    depth_step
        Sample interval of depth data, in m.
    first_depth
        Depth of the first sample, in m.
    format
        True sample format: a SEG-Y code, or ibm, ieee, int16 and so on.
    endianness
        True byte order.
    samples
        True number of samples per trace.
    extended_text_headers
        True number of 3200-byte blocks after the binary header.
    extra_trace_headers
        True number of 240-byte headers after each trace's first.
    weighting
        Whether to apply the weighting factor at byte 169. By default it is applied to integers,
        and to floats if it differs between traces.
    auxiliary
        Keep auxiliary traces, such as sweeps and time breaks, live.
    salvage
        Read the whole traces of a file that is cut off.
    scan
        Read every trace header now, however large the file, and so guess nothing.

    Returns
    -------
    xarray.Dataset
        A survey is backed by Dask, and a selection from it reads only that part of the file.
        A small result, such as terms, is in memory.

    Examples
    --------
    >>> import seisdask as sd
    >>> sd.save(sd.synthetic.cube(inlines=3, crosslines=4, samples=50), "cube.sgy")
    >>> dict(sd.open("cube.sgy")["amplitude"].sizes)
    {'inline': 3, 'crossline': 4, 'time': 50}
    """
    given = {name: value for name, value in locals().items() if name != "source"}
    defaults = inspect.signature(open).parameters
    options = {
        name: value
        for name, value in checked_arguments(open, given, "open").items()
        if value != defaults[name].default
    }
    sources = expand(source)
    if any(options.get(name) for name in ("angle_byte", "angles", "azimuths")):
        return _open_angles(sources, options)
    if len(sources) > 1:
        return join(sources, [_read(found, options) for found in sources])
    return open_location(sources[0], **options)


def _open_angles(sources: list[Location], options: dict[str, Any]) -> xr.Dataset:
    labels = {dim: options.pop(f"{dim}s", None) for dim in ("angle", "azimuth")}
    if in_headers := "angle_byte" in options:
        options["offset_byte"] = options.pop("angle_byte")
    has_gathers = in_headers or len(labels["angle"] or ()) > len(sources) == 1
    parts = [
        _open_gathers(source, options) if has_gathers else open_location(source, **options)
        for source in sources
    ]
    if in_headers or (labels["angle"] and all("offset" in part.dims for part in parts)):
        angles = labels.pop("angle")
        parts = [offsets_as_angles(*pair, angles) for pair in zip(parts, sources, strict=True)]
    labels = {dim: values for dim, values in labels.items() if values}
    if labels or len(parts) > 1:
        return join_stacks(sources, parts, labels or {"azimuth": ()})
    return parts[0]


def _open_gathers(source: Location, options: dict[str, Any]) -> xr.Dataset:
    """A 2D line has no line numbers, and its gathers go by CDP."""
    ds = open_location(source, **options)
    if "trace" in ds.dims and not options.keys() & {"inline_byte", "crossline_byte", "layout"}:
        with suppress(SeisdaskError):
            return open_location(source, **options, crossline_byte="CDP")
    return ds


def open_location(source: Location, **options: Any) -> xr.Dataset:
    ds = _read(source, options)
    ds.encoding["source"] = str(source)
    return with_history(ds, ds.attrs["history"]) if "history" in ds.attrs else ds


def _read(source: Location, options: dict[str, Any]) -> xr.Dataset:
    stat = source.stat()
    if stat is None:
        from seisdask.io.store.reader import open_store, refuse_unfinished

        if not source.is_folder():
            refuse_unfinished(source)
            raise formats.missing(source)
        return _with_system(open_store(source), source, options)
    formats.existing(source, stat)
    text = as_text(source, stat)
    # SEG-Y that is cut off within its text header is text too.
    if text and not (source.suffix in _SEISMIC_SUFFIXES and text.is_card_image()):
        return _open_text(text, options)
    if formats.binary_grid(source, stat):
        return _open_horizon(source, options)
    if wrong := [name for name in options if name in TEXT_OPTIONS]:
        raise ParameterError(f"{wrong[0]} is for text files, and {source} is none: leave it out.")
    return open_segy(source, stat, **options)


def _open_horizon(source: Location, options: dict[str, Any]) -> xr.Dataset:
    from seisdask.io.horizons.reading import open_horizon

    if options.keys() - {"scan"}:
        raise ParameterError(f"{next(iter(options))} does not apply to {source}: leave it out.")
    return open_horizon(source)


def _open_text(text: TextFile, options: dict[str, Any]) -> xr.Dataset:
    source, found = text.location, formats.text_format(text)
    if found == formats.LAS:
        from seisdask.io.las.reader import open_las

        return _with_system(open_las(text, options.get("section")), source, options)
    if found == formats.SYSTEM:
        raise FormatError(
            f"{source} describes a system: open the data, and give this as `system=FILE`."
        )
    if found != formats.TABLE:
        return _open_horizon(source, options)
    if "section" in options:
        raise ParameterError(f"section is for LAS files, and {source} is none: leave it out.")

    from seisdask.io.systems.attaching import needed_at_once
    from seisdask.io.systems.system_file import read_system
    from seisdask.io.table.reader import open_table

    decimal, reading = options.get("decimal"), dict[str, Any]()
    if "system" in options:
        system = read_system(locate(options["system"]))
        decimal = decimal or system.keys.decimal
        reading = {"nulls": system.nulls, "keep": needed_at_once(system), "as_columns": True}
    table = open_table(text, decimal=MARKS.get(decimal), **reading)
    return _with_system(table, text.location, options)


def _with_system(ds: xr.Dataset, source: Location, options: dict[str, Any]) -> xr.Dataset:
    _check_as_saved(ds, source, {k: v for k, v in options.items() if k not in TEXT_OPTIONS})
    if "system" not in options:
        return with_line_index(ds) if "line" in ds.coords else ds

    from seisdask.io.systems.attaching import attach_system
    from seisdask.io.systems.system_file import read_system

    ds.encoding["source"] = str(source)
    return attach_system(ds, read_system(locate(options["system"])))


def _check_as_saved(ds: xr.Dataset, source: Location, options: dict[str, Any]) -> None:
    """A script may state layout and domain for any source. Here they can only be checked."""
    layout = "traces" if "trace" in ds.dims else "grid" if "inline" in ds.dims else None
    facts = {"layout": layout, "domain": "depth" if "depth" in ds.dims else "time", "scan": True}
    for name, value in options.items():
        if name not in facts:
            raise ParameterError(
                f"`{name}={value!r}` is for SEG-Y files, and {source} is none: leave it out."
            )
        if value != facts[name]:
            cure = "use traces.grid or traces.sort" if name == "layout" else "convert it again"
            raise ParameterError(f"{source} was not saved with `{name}={value!r}`: {cure}.")
