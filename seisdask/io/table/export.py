"""Writes soundings a row each, block by block, as CSV, Geosoft XYZ or ASEG-GDF2."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.schema import origin
from seisdask.core.soundings import SOUNDING, line_starts
from seisdask.core.status import StatusCounts, count_status, has_status
from seisdask.engine.chunks import rechunk
from seisdask.engine.execution import run_jobs
from seisdask.engine.jobs import Job
from seisdask.errors import DatasetError
from seisdask.io.commit.files import FileWriter, staged
from seisdask.io.commit.fingerprints import fingerprint_of
from seisdask.io.commit.protocol import Receipt
from seisdask.io.commit.receipts import Claim
from seisdask.io.commit.targets import companions
from seisdask.io.storage import Location
from seisdask.io.table import escape_formula
from seisdask.io.table.cells import MARKER
from seisdask.io.table.description import column_names, describe

_BLOCK_VALUES = 2**18
_NULL = -9.0e29  # No datum is near it, and it fits every format of a real number.
_REALS = {4: ("%.9g", "E16.8"), 8: ("%r", "E25.16")}


class Written(NamedTuple):
    """A variable as its columns."""

    name: str
    data: Any  # This is a Dask array over sounding and column.
    is_array: bool
    attrs: dict[Any, Any]

    @property
    def labels(self) -> list[str]:
        count = self.data.shape[1]
        return [f"{self.name}[{i}]" for i in range(count)] if self.is_array else [self.name]


class Style(NamedTuple):
    separator: str
    ending: str
    missing: str
    text: Callable[[str], str]


def write_rows(ds: xr.Dataset, target: Location, overwrite: bool) -> StatusCounts:
    if not ds.sizes.get(SOUNDING):
        raise DatasetError(
            f"{target} would hold a row per sounding, and {origin(ds)} has no soundings: "
            "save a .zarr store or a .csv table."
        )
    ds = ds.transpose(SOUNDING, ...)
    columns, description = _columns(ds), describe(ds, SOUNDING)
    labels = [label for column in columns for label in column.labels]
    formats, beside, line = [_free_format(column) for column in columns], [], None
    if target.suffix == ".csv":
        head = ",".join([*labels, _quoted(description)]) + "\n"
        style = Style(",", ",\n", "", lambda text: _quoted(escape_formula(text), ',"\n\r;\t|'))
    elif target.suffix == ".xyz":
        head = f"/ {description}\n/\n/ {' '.join(labels)}\n"
        style = Style(" ", "\n", "*", _as_word)
        line = next((i for i, column in enumerate(columns) if column.name == "line"), None)
    else:
        fortran = _fortran_formats(columns)
        formats = [f"%{form[1:]}{ {'E': 'E', 'I': 'd', 'A': 's'}[form[0]] }" for form in fortran]
        head, style = "", Style("", "\n", "", _one_line)
        beside = [_definition(columns, fortran), _notes(description)]
    names = [column.name for column in columns]
    status = names.index("status") if has_status(ds) and "status" in names else None
    call = partial(_format_block, formats, style, line, status)
    writer = _RowWriter(call, columns, head.encode(), [text.encode() for text in beside], target)
    return writer.commit(fingerprint_of(ds, head, beside), overwrite)


class _RowWriter(FileWriter):
    """The text comes back to this process, so workers need not see the target."""

    def __init__(
        self, call: Any, columns: list[Written], head: bytes, texts: list[bytes], target: Location
    ) -> None:
        super().__init__(target, columns[0].data.numblocks[0])
        self._call, self._columns, self._head, self._companions = call, columns, head, texts

    def job(self, claim: Claim | None, number: int) -> Job:
        return Job(self._call, [(column.data, (number, 0)) for column in self._columns])

    def write(self, claim: Claim, numbers: Sequence[int], done_bytes: int) -> Iterator[Receipt]:
        results = run_jobs(self.jobs(claim, numbers), self.label, done_bytes=done_bytes, bulky=True)
        for number, (text, receipt) in zip(numbers, results, strict=True):
            claim.put(staged(claim, number), [text])
            claim.record(number, receipt)
            yield receipt

    def size(self, receipts: list[Receipt]) -> int:
        return len(self._head) + sum(r["size"] for r in receipts) - sum(_repeated(receipts))

    def assemble(self, claim: Claim, receipts: list[Receipt]) -> None:
        def content() -> Iterator[bytes]:
            yield self._head
            for number, skipped in enumerate(_repeated(receipts)):
                yield staged(claim, number).read(skipped)
            self._write_companions(claim)

        self.stream(claim, content, self.size(receipts))

    def _write_companions(self, claim: Claim) -> None:
        files = list(zip(companions(self.target), self._companions, strict=True))
        if self.target.stat() and any(not f.stat() or f.read() != text for f, text in files):
            self.target.delete()  # The old rows must never be read by the new definitions.
        for file, text in files:
            claim.put(file, [text])


def _repeated(receipts: Sequence[Receipt]) -> list[int]:
    """Return the length of each block's first line header, where it only continues a line."""
    before = ["", *(receipt["last"] for receipt in receipts)]
    pairs = zip(receipts, before, strict=False)
    return [len(last.encode()) * (receipt["first"] == last) for receipt, last in pairs]


def _columns(ds: xr.Dataset) -> list[Written]:
    """Put single values first. Layer depths are repeated in each row, as some programs need."""
    count, names = ds.sizes[SOUNDING], column_names(ds)
    variables = {n: v for n, v in ds.variables.items() if SOUNDING in v.dims or n == "depth"}
    widths = {
        n: math.prod(s for d, s in v.sizes.items() if d != SOUNDING) for n, v in variables.items()
    }
    rows = max(_BLOCK_VALUES // sum(widths.values()), 1)
    columns = []
    for name in sorted(variables, key=lambda n: (variables[n].dims != (SOUNDING,), n != "line")):
        variable = variables[name]
        if variable.dtype.kind not in "biufOUT":
            raise DatasetError(
                f"{name} in {origin(ds)} is of type {variable.dtype}: "
                "convert it to numbers or text."
            )
        data: Any = variable.data if variable.chunks else variable.to_numpy()
        if SOUNDING not in variable.dims:
            data = np.broadcast_to(variable.to_numpy().ravel(), (count, widths[name]))
        elif variable.ndim > 2 and variable.chunks:
            data = data.rechunk(dict.fromkeys(range(1, variable.ndim), -1))
        data = rechunk(data.reshape(count, widths[name]), (rows, -1), hashed=False)
        columns.append(Written(names[name], data, variable.dims != (SOUNDING,), variable.attrs))
    return columns


def _free_format(column: Written) -> str:
    dtype = column.data.dtype
    return (
        _REALS[max(dtype.itemsize, 4)][0]
        if dtype.kind == "f"
        else "%d"
        if dtype.kind in "biu"
        else "%s"
    )


def _fortran_formats(columns: Sequence[Written]) -> list[str]:
    formats = []
    for column in columns:
        dtype = column.data.dtype
        if dtype.kind == "f":
            formats.append(_REALS[max(dtype.itemsize, 4)][1])
        elif dtype.kind in "biu":
            formats.append(f"I{ {1: 5, 2: 7, 4: 12, 8: 21}[dtype.itemsize] }")
        else:
            jobs = [Job(_longest, [(column.data, (i, 0))]) for i in range(column.data.numblocks[0])]
            formats.append(f"A{max(run_jobs(jobs, 'Measuring text')) + 1}")
    return formats


def _longest(texts: NDArray[Any]) -> int:
    return max(map(len, map(str, texts.flat)), default=0)


def _definition(columns: Sequence[Written], formats: Sequence[str]) -> str:
    lines = ["DEFN   ST=RECD,RT=COMM;RT:A4;COMMENTS:A76"]
    for number, (column, form) in enumerate(zip(columns, formats, strict=True), 1):
        said = {
            "UNIT": column.attrs.get("units", "1"),
            "NULL": f"{_NULL:.1E}" if form[0] == "E" else "",
            "NAME": column.attrs.get("long_name", ""),
        }
        said = {
            key: " ".join(str(text).translate(dict.fromkeys(map(ord, ",:;="))).split())
            for key, text in said.items()
        }
        rest = ",".join(f"{key}={text}" for key, text in said.items() if text not in ("", "1"))
        count = column.data.shape[1] if column.is_array else ""
        lines.append(f"DEFN {number} ST=RECD,RT=;{column.name}:{count}{form}:{rest}".rstrip(":"))
    return "\n".join([*lines, f"DEFN {len(lines)} ST=RECD,RT=;END DEFN", ""])


def _notes(description: str) -> str:
    """Comment records hold 76 characters. A bar ends each, so that no blank is trimmed."""
    parts = (description[start : start + 74] for start in range(0, len(description), 74))
    return "COMM Written by seisdask. What follows holds the system and the history.\n" + "".join(
        f"COMM {part}|\n" for part in parts
    )


def _quoted(text: str, marks: str = '"') -> str:
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in marks) else text


def _as_word(text: str) -> str:
    """Quote text where it could be taken for several cells, a comment or a line's header."""
    text = _one_line(text)
    return _quoted(text, text[:1] if MARKER.fullmatch(f"{text} 1") else ' "/#%!') or "*"


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _format_block(
    formats: Sequence[str],
    style: Style,
    line: int | None,
    status: int | None,
    *blocks: NDArray[Any],
) -> tuple[bytes, Receipt]:
    """Return the block's text, with Geosoft's header at its start and wherever a line begins."""
    cells = [_cells(block, form, style) for block, form in zip(blocks, formats, strict=True)]
    rows = [style.separator.join(row) + style.ending for row in zip(*cells, strict=True)]
    rows = [row if row.strip(",\n") else f"NaN{row}" for row in rows]  # Readers skip blanks.
    starts, markers = [0], [""]
    if line is not None:
        starts = np.flatnonzero(line_starts(blocks[line][:, 0])).tolist()
        labels = ["_".join(str(blocks[line][start, 0]).split()) for start in starts]
        markers = [
            f"Line {label}{'' if any(map(str.isdigit, label)) else '_0'}\n" for label in labels
        ]
    for start, marker, last in zip(starts, markers, ["", *markers], strict=False):
        rows[start] = marker * (marker != last) + rows[start]
    text, counts = "".join(rows).encode(), {} if status is None else count_status(blocks[status])
    return text, {"size": len(text), "first": markers[0], "last": markers[-1], "status": counts}


def _cells(block: NDArray[Any], form: str, style: Style) -> list[str]:
    template = style.separator.join([form] * block.shape[1])
    if block.dtype.kind in "OUT":
        return [template % tuple(style.text(str(cell)) for cell in row) for row in block]
    if block.dtype.kind == "f":
        block = np.where(
            np.isfinite(block), block.astype(np.float64), np.nan if style.separator else _NULL
        )
    return [(template % tuple(row)).replace("nan", style.missing) for row in block.tolist()]
