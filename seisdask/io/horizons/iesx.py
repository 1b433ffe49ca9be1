"""IESX horizons, as GeoFrame, Petrel and OpendTect write them."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisdask.errors import FormatError
from seisdask.io.table.decoding import TextFile

_NUMBER = r"\s*([+-]?\d*\.\d+(?:[eE][+-]\d\d)?)"
_HUNDREDTHS = r"\s*([+-]?\d*\.\d+(?:[eE][+-]\d\d)?(?=\s)|[+-]?\d*\.\d\d)"
# A point has x, y, segment, symbol, time, shot point, CDP and trace. In 3D an amplitude and the
# inline follow.
_POINT = re.compile(
    rf"(?:EOD)?{_NUMBER}{_NUMBER}\s*\d+\s+\d+{_HUNDREDTHS}\s*-?\d+\.\d\d\s*(-?\d+)\.\d\d\s*-?\d+"
    r"(?:\s*[+-]?\d\.\d+E[+-]\d+)?(?:\s+[A-Z])?\s*(-?\d+)?.*"
)
_LONGEST_LINE = 400


def iesx_parts(text: TextFile, unnamed: str) -> Iterator[dict[str, NDArray[Any]]]:
    rows: list[list[float]] = []
    names: list[str] = []
    name, is_3d = unnamed, False
    for block, lines in text.blocks():
        for number, line in enumerate(lines, block.first_line):
            bare = line.removeprefix("EOD").strip(' ,;\t"')
            if bare.startswith("PROFILE"):
                name, is_3d = bare[8:].partition(" TYPE ")[0].strip() or name, "3d_" in bare
            elif found := _POINT.fullmatch(line[:_LONGEST_LINE]):
                x, y, time, crossline, inline = (float(part or "nan") for part in found.groups())
                rows.append([x, y, time, *([inline, crossline] if is_3d else [np.nan] * 2)])
                names.append(name)
            elif line.startswith("\t") and rows:  # OpendTect adds the time with all its digits.
                digits = re.match(r"\t(\d+\.?\d*)(\s|$)", line)
                exact = float(digits[1]) if digits else np.nan
                rows[-1][2] = exact if abs(exact - rows[-1][2]) < 0.011 else rows[-1][2]
            elif bare and not bare.startswith(("SNAPPING", "#")):
                raise FormatError(
                    f"{text.location}, line {number}: it is no IESX point: correct or delete it."
                )
        # The last point's second line may be in the next block.
        count = len(rows) - (block.stop < text.stat.size)
        columns = np.reshape(rows[:count], (-1, 5)).T
        part = dict(zip(("x", "y", "time", "inline", "crossline"), columns, strict=True))
        yield {"horizon": np.array(names[:count], object), **part}
        rows, names = rows[count:], names[count:]
