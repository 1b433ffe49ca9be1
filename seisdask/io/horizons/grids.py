"""Grids of a surface: ZMAP+, IRAP, Surfer, CPS-3, ESRI and GXF, in text or binary."""

import itertools
import re
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from seisdask.core.arrays import Floats
from seisdask.errors import FormatError
from seisdask.io.findings import Findings
from seisdask.io.storage import Location
from seisdask.io.table.decoding import TextFile
from seisdask.io.table.numbers import is_missing, is_number, to_floats

_IRAP_NULL = 9999900.0
_HUGE = 1e30
_HEAD_LINES = 400


@dataclass
class Grid:
    """Where the nodes lie, and in which order the file has their values.

    Attributes
    ----------
    origin, rotation
        The south-west node before any rotation, and the degrees anticlockwise about it.
    extremes
        The least and the greatest value, if the file gives them.
    width, decimals
        The characters that a value takes if that is fixed, and its decimals if it has no point.
    values
        The values, with a row for each row of nodes from the south.
    """

    columns: int
    rows: int
    origin: tuple[float, float]
    steps: tuple[float, float]
    null: float = np.nan
    rotation: float = 0
    by_columns: bool = False
    from_north: bool = False
    extremes: tuple[float, float] | None = None
    header_lines: int = 0
    width: int = 0
    decimals: int = 0
    remarks: list[tuple[int, str]] = field(default_factory=list)
    values: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def positions(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> tuple[Floats, Floats]:
        (x, y), (dx, dy), angle = self.origin, self.steps, np.radians(self.rotation)
        cos, sin = np.cos(angle), np.sin(angle)
        east = x + columns * (dx * cos) - rows * (dy * sin)
        return east, y + columns * (dx * sin) + rows * (dy * cos)


def _between(columns: float, rows: float, limits: Sequence[float]) -> Grid:
    west, east, south, north = limits
    steps = (east - west) / max(columns - 1, 1), (north - south) / max(rows - 1, 1)
    return Grid(int(columns), int(rows), (west, south), steps)


def _numbers(line: str) -> list[float]:
    return to_floats(re.findall(r"[^\s,;]+", line)).tolist()


def _leading(head: Sequence[str], start: int, count: int) -> tuple[list[float], int]:
    """Return the first ``count`` numbers from line ``start`` on, and the line after them."""
    found: list[float] = []
    while len(found) < count:
        found, start = found + _numbers(head[start]), start + 1
    if len(found) > count:
        raise ValueError
    return found, start


def _zmap(head: Sequence[str]) -> Grid:
    first, last = [i for i, line in enumerate(head) if line.lstrip(' "').startswith("@")][:2]
    lines = [line.strip().strip('"') for line in head[first + 1 : last]]
    lines = [line for line in lines if line and not line.startswith("!")]
    width, null, null_text, decimals, *_ = (cell.strip() for cell in lines[0].split(","))
    rows, columns, *limits = _numbers(" ".join(lines[1:]))[:6]
    grid = _between(columns, rows, limits)
    grid.null = _numbers(null or null_text or "nan")[0] if is_number(null or null_text) else np.nan
    grid.width, grid.decimals = int(width or 0), int(decimals or 0)
    grid.by_columns, grid.from_north, grid.header_lines = True, True, last + 1
    return grid


def _irap_grid(numbers: Sequence[float]) -> Grid:
    rows, dx, dy, west, south, columns, rotation, *pivot = numbers
    turned = complex(west - pivot[0], south - pivot[1]) * np.exp(1j * np.radians(rotation))
    origin = (pivot[0] + turned.real, pivot[1] + turned.imag)
    return Grid(int(columns), int(rows), origin, (dx, dy), _IRAP_NULL, rotation)


def _irap(head: Sequence[str]) -> Grid:
    found, lines = _leading(head, 0, 19)
    grid = _irap_grid([*found[1:5], found[6], *found[8:12]])
    grid.header_lines = lines
    return grid


def _surfer(head: Sequence[str]) -> Grid:
    found, lines = _leading(head, 1 + next(i for i, line in enumerate(head) if line.strip()), 8)
    grid = _between(found[0], found[1], found[2:6])
    grid.extremes, grid.header_lines = (found[6], found[7]), lines
    return grid


def _cps3(head: Sequence[str]) -> Grid:
    said = {
        line.split()[0].upper(): (i, line)
        for i, line in enumerate(head)
        if line.lstrip()[:2].upper() == "FS"
    }
    limits, (rows, columns) = (_numbers(said[k][1].strip()[6:]) for k in ("FSLIMI", "FSNROW"))
    grid = _between(columns, rows, limits[:4])
    null = said["FSASCI"][1].split()[-1]
    grid.null = _numbers(null)[0] if is_number(null) else np.nan
    grid.by_columns, grid.from_north = True, True
    grid.header_lines = max(i for i, _ in said.values()) + 1
    return grid


def _esri(head: Sequence[str]) -> Grid:
    named = list(itertools.takewhile(lambda line: not re.match(r"\s*([-+.\d]|nan)", line), head))
    said = {line.split()[0].lower(): _numbers(line.split()[1])[0] for line in named if line.strip()}
    dx, dy = (said.get(f"d{axis}") or said["cellsize"] for axis in "xy")
    x, y = (
        said[f"{axis}llcenter"] if f"{axis}llcenter" in said else said[f"{axis}llcorner"] + step / 2
        for axis, step in (("x", dx), ("y", dy))
    )
    grid = Grid(int(said["ncols"]), int(said["nrows"]), (x, y), (dx, dy), from_north=True)
    grid.null, grid.header_lines = said.get("nodata_value", np.nan), len(named)
    return grid


def _gxf(head: Sequence[str]) -> Grid:
    lines = [(i, line.strip().replace('"', "")) for i, line in enumerate(head) if line.strip()]
    pairs = itertools.pairwise(line for _, line in lines)
    said = {key.upper()[:6]: value for key, value in pairs if key[:1] == "#"}

    def number(key: str, default: float) -> float:
        return _numbers(said[key])[0] if key in said else default

    transform = _numbers(said.get("#TRANS", "1 0"))[:2]
    if number("#GTYPE", 0) or number("#SENSE", 1) not in (1, -2) or transform != [1, 0]:
        raise ValueError
    return Grid(
        int(number("#POINT", 0)),
        int(number("#ROWS", 0)),
        (number("#XORIG", 0), number("#YORIG", 0)),
        (number("#PTSEP", 1), number("#RWSEP", 1)),
        number("#DUMMY", np.nan),
        number("#ROTAT", 0),
        from_north=number("#SENSE", 1) == -2,
        header_lines=next(i for i, line in lines if line.upper() == "#GRID") + 1,
    )


_HEADERS: dict[str, Callable[[Sequence[str]], Grid]] = {
    "a ZMAP+ grid": _zmap,
    "an IRAP grid": _irap,
    "a Surfer grid": _surfer,
    "a CPS-3 grid": _cps3,
    "an ESRI grid": _esri,
    "a GXF grid": _gxf,
}
_BAD_HEADER = (ValueError, IndexError, KeyError, StopIteration, OverflowError, struct.error)


def read_text_grid(text: TextFile, name: str, findings: Findings) -> Grid:
    source, head = text.location, text.head(_HEAD_LINES)
    try:
        grid = _HEADERS[name](head)
    except _BAD_HEADER:
        raise _bad_header(source, name) from None
    grid.remarks = list(enumerate(head[: grid.header_lines], 1))
    parts = list(_text_values(text, grid))
    values = np.concatenate([part for part, _ in parts]) if parts else np.empty(0)
    whole = grid.decimals > 0 and not any(has_points for _, has_points in parts)
    del parts  # A large grid must not be held twice.
    _fill(source, name, grid, values, findings)
    if whole and np.nanmax(np.abs(grid.values), initial=0) > 20_000:
        grid.values *= 10.0 ** -min(grid.decimals, 30)
        findings.add(
            f"{source} has no decimal points, so its header's {grid.decimals} decimals are implied."
        )
    return grid


def _text_values(text: TextFile, grid: Grid) -> Iterator[tuple[Floats, bool]]:
    for block, lines in text.blocks():
        rows = []
        for number, line in enumerate(lines, block.first_line):
            if number <= grid.header_lines:
                continue
            if re.match(r"\s*(!|#|->|\+ )", line):
                grid.remarks.append((number, line))
            else:
                rows.append((number, line))
        content = " ".join(line for _, line in rows)
        try:
            yield to_floats(content.split(), "." if "." in content else ","), "." in content
        except ValueError:
            yield np.concatenate([_row(text.location, *row, grid.width) for row in rows]), True


def _row(source: Location, number: int, line: str, width: int) -> Floats:
    """Read one row of a grid, in which values that fill their fields may touch each other."""
    cuts = [re.findall(r"[^\s,;]+", line), re.sub(r"(?<=\d)-", " -", line).split()]
    if width > 0:
        bare = line.rstrip()
        cuts.append([bare[at : at + width].strip() for at in range(0, len(bare), width)])
    for cells in cuts:
        if all(is_number(cell) or is_missing(cell) for cell in cells):
            with suppress(ValueError):
                return to_floats(cells) if cells else np.empty(0)
    raise FormatError(f"{source}, line {number}: it is not a row of numbers: correct or delete it.")


def read_binary_grid(source: Location, name: str, findings: Findings) -> Grid:
    content = source.read()
    try:
        grid, values = (_binary_irap if "IRAP" in name else _binary_surfer)(content)
    except _BAD_HEADER:
        raise _bad_header(source, name) from None
    with np.errstate(invalid="ignore"):  # Some NaNs signal when they are widened.
        _fill(source, name, grid, values.astype(np.float64), findings)
    return grid


def _binary_irap(content: bytes) -> tuple[Grid, NDArray[np.float32]]:
    """The file is made of Fortran records, each between two copies of its length."""
    _, _, rows, west, _, south, _, dx, dy = struct.unpack_from(">3i6f", content)
    columns, rotation, *pivot = struct.unpack_from(">i3f", content, 44)
    parts, at = [], 100
    while at < len(content):
        (length,) = struct.unpack_from(">I", content, at)
        parts.append(content[at + 4 : at + 4 + length])
        at += length + 8
    grid = _irap_grid([rows, dx, dy, west, south, columns, rotation, *pivot])
    return grid, np.frombuffer(b"".join(parts), ">f4")


def _binary_surfer(content: bytes) -> tuple[Grid, NDArray[np.float32 | np.float64]]:
    if content.startswith(b"DSBB"):
        columns, rows, *limits = struct.unpack_from("<2h4d", content, 4)
        return _between(columns, rows, limits), np.frombuffer(content, "<f4", offset=56)
    header = struct.unpack_from("<2i8d4sI", content, 20)
    rows, columns, x, y, dx, dy, _, _, _, null, tag, length = header
    if tag != b"DATA":
        raise ValueError
    values = np.frombuffer(content[100 : 100 + length], "<f8")
    return Grid(columns, rows, (x, y), (dx, dy), null), values


def _bad_header(source: Location, name: str) -> FormatError:
    return FormatError(
        f"{source} begins as {name}, but its header is damaged or of a rare kind: "
        "export it again, or as points."
    )


def _fill(source: Location, name: str, grid: Grid, values: Floats, findings: Findings) -> None:
    placing = np.abs([*grid.origin, *grid.steps, grid.rotation])
    if min(grid.rows, grid.columns) < 1 or not (placing < _HUGE).all():
        raise _bad_header(source, name)
    if len(values) != grid.rows * grid.columns:
        raise FormatError(
            f"{source} has {len(values):,} values, where its header gives {grid.columns:,} columns "
            f"and {grid.rows:,} rows: copy or export it again."
        )
    # The null may have been rounded to the values' format, or to single precision.
    values[~(np.abs(values) < 0.99 * _HUGE)] = np.nan
    if abs(grid.null) < _HUGE:
        values[np.abs(values - grid.null) <= 1e-6 * abs(grid.null)] = np.nan
    nodes = values.reshape(grid.columns, -1).T if grid.by_columns else values.reshape(grid.rows, -1)
    grid.values = nodes[::-1] if grid.from_north else nodes
    if grid.extremes and not np.isnan(values).all():
        (low, high), least, most = grid.extremes, np.nanmin(values), np.nanmax(values)
        if max(low - least, most - high) > 0.01 * (most - least) + 0.01:
            findings.add(
                f"{source} has values from {least:g} to {most:g}, where its header gives {low:g} "
                f"to {high:g}: check that it is whole.",
                doubtful=True,
            )
