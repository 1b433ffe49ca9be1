"""Reads a table of millions of rows a block at a time, at the speed of pandas."""

import io
import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd

from seisdask.core.arrays import Array
from seisdask.engine.progress import track
from seisdask.errors import FormatError
from seisdask.io.table import code_pages
from seisdask.io.table.cells import BLANKS, Delimited
from seisdask.io.table.decoding import Block, TextFile
from seisdask.io.table.in_memory import Decimal, SmallTable, laid_out, normalised_text, small_table
from seisdask.io.table.numbers import is_missing, is_number, without_nulls
from seisdask.io.table.scan import Column

_LARGEST_BLOCK = 2**22
_THREADS = 2
_MISSING = ("NaN", "nan", "NA", "*")


def table_blocks(
    text: TextFile, decimal: Decimal | None, edit: Callable[[str], str] = str
) -> Iterator[SmallTable]:
    """Yield the rows of each block after ``edit``.

    The first part settles the columns, and collects the findings of all.
    """
    source, blocks = str(text.location), text.texts(_LARGEST_BLOCK)
    block, content = next(blocks)
    lines = edit(content).split("\n")
    first, layout, columns = laid_out(source, lines, decimal)
    if layout is None:
        rest = (line for _, content in blocks for line in edit(content).split("\n"))
        yield small_table(source, list(itertools.chain(lines, rest)), decimal)
        return
    yield first
    # Whole numbers parse faster as such, though a later block may have fractions there.
    types = {
        i: "category" if c.kind == "text" else "f8"
        for i, c in enumerate(columns)
        if c.kind != "int"
    }
    columns = [c._replace(kind="float") if c.kind == "int" else c for c in columns]

    def parsed(block: Block, content: str) -> tuple[Block, str, list[Array]]:
        found = _regular(content, layout, columns, types, _MISSING)
        if not found and _has_every_separator(content, layout):
            found = _regular(content, layout, columns, types, (*_MISSING, ""))
        return block, content, found

    # pandas parses without the interpreter's lock, so the next block is read meanwhile.
    with (
        ThreadPoolExecutor(_THREADS) as pool,
        track(f"Reading {text.location.name}", text.stat.size) as advance,
    ):
        started = (
            pool.submit(parsed, each, normalised_text(edit(content))) for each, content in blocks
        )
        waiting = deque(itertools.islice(started, _THREADS))
        while waiting:
            waiting.extend(itertools.islice(started, 1))
            block, content, found = waiting.popleft().result()
            if found:
                yield replace(
                    first, columns=found, lines=block.first_line + np.arange(len(found[0]))
                )
            else:
                yield _irregular(first, content.split("\n"), block.first_line, layout, columns)
            advance(block.stop - block.start)
    if block.code_page:
        first.findings.add(f"{source}: {code_pages.note(block.code_page)}")


def _regular(
    content: str,
    layout: Delimited,
    columns: Sequence[Column],
    types: dict[int, str],
    missing: Sequence[str],
) -> list[Array]:
    """Parse a block with pandas. Return no columns unless each line is a whole, plain row."""
    commas = any(column.decimal == "," for column in columns) and layout.separator != ","
    try:
        found = pd.read_csv(
            io.BytesIO(content.encode(errors="replace")),
            sep=r"\s+" if layout.separator == BLANKS else layout.separator,
            decimal="," if commas else ".",
            header=None,
            dtype=types,
            keep_default_na=False,
            na_values=missing,
            skip_blank_lines=False,
            skipinitialspace=" " in content,
            low_memory=False,
        )
    except ValueError:
        return []
    if found.shape[1] != len(columns):
        return []
    arrays = []
    for index, column in enumerate(columns):
        if column.kind != "text":
            if found[index].dtype.kind not in "fi":
                return []
            arrays.append(without_nulls(found[index].to_numpy("f8", copy=True), column.nulls))
            continue
        if found[index].isna().any():
            return []
        labels = np.array([label.strip() for label in found[index].cat.categories], object)
        if any(not label or label.startswith("#") for label in labels):
            return []
        arrays.append(labels[found[index].cat.codes.to_numpy()])
    return arrays


def _has_every_separator(content: str, layout: Delimited) -> bool:
    """Say whether no row is short. pandas would fill a short row with empty cells unnoticed."""
    expected = (content.count("\n") + 1) * (len(layout.fields) - 1)
    return layout.separator != BLANKS and content.count(layout.separator) == expected


def _irregular(
    first: SmallTable,
    lines: Sequence[str],
    first_line: int,
    layout: Delimited,
    columns: Sequence[Column],
) -> SmallTable:
    rows, arrays = layout.cut(lines, first_line), []
    for note in rows.notes[: max(4 - len(first.findings.discrepancies), 0)]:
        first.findings.add(f"{first.source}: {note}", doubtful=True)
    for name, column, cells in zip(first.names, columns, rows.columns, strict=True):
        try:
            arrays.append(column.values(cells) if cells else np.empty(0))
        except ValueError:
            at = next((i for i, c in enumerate(cells) if not (is_number(c) or is_missing(c))), 0)
            raise FormatError(
                f"{first.source}, line {rows.lines[at]}: {name} is {cells[at]!r}, which is not a "
                "number: correct it."
            ) from None
    return replace(first, columns=arrays, lines=np.array(rows.lines, np.int64))
