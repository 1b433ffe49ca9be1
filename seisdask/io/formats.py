"""Tells what a file is by its content, before any reader takes it."""

import difflib
import re
from collections.abc import Sequence

from seisdask.errors import FormatError, MissingSourceError
from seisdask.io.storage import DiskLocation, Location, Stat
from seisdask.io.table.decoding import TextFile, as_text

LAS, TABLE, IESX, SYSTEM = "LAS", "a table", "an IESX horizon", "a system file"
GRIDS = {
    "a ZMAP+ grid": r"@[^\n]*,\s*GRID\s*,\s*\d",
    "an IRAP grid": r"\A\s*-996[ \t]+\d+[ \t]+[\d.]",
    "a Surfer grid": r"\A\s*DSAA\b",
    "a CPS-3 grid": r"FSASCI\b",
    "an ESRI grid": r"\A\s*ncols\s+\d+\s+nrows\s",
    "a GXF grid": r"#POINTS\s+\d+",
}
BINARY_GRIDS = {
    "a binary IRAP grid": rb"\0\0\0\x20\xff\xff\xfc\x1c",
    "a binary Surfer 6 grid": rb"DSBB",
    "a binary Surfer 7 grid": rb"DSRB",
}
_TEXTS = GRIDS | {
    IESX: r"PROFILE\s.*\sTYPE\s",
    SYSTEM: r"\s*(system\s+begin|\[general\]|\[\[(coils|moments)\]\].*)\s*$",
}

_AS_SEGY, _AS_TABLE = "convert it to SEG-Y", "save it as CSV"
# These formats have no reader here. Each would be mistaken for a table or for damaged SEG-Y.
_UNREAD_TEXTS = {
    "SPS geometry": (r"H00 ?\s*SPS|\A(?:H.*\n)*(?:[SRX][ \w.-]{70,}\n){3}", _AS_TABLE),
    "UKOOA navigation": (r"H0[01]00 ?(SURVEY|LINE)|H0\d{3}.*P[12]/9[014]", _AS_TABLE),
    "a GOCAD object": (r"\A\s*GOCAD\s+\w+", "export it as points"),
    "a web page or XML": (r"\A\s*<(\?xml|!doctype|html)", "download or export the data itself"),
    "a pointer to Git LFS": (r"\Aversion https://git-lfs", "fetch the data with git lfs pull"),
}
_UNREAD_BYTES = {
    "SEG-2": (rb"\x55\x3a[\0\x01]\0|\x3a\x55\0[\0\x01]", _AS_SEGY),
    # SEG-D starts with a file number and a format code in decimal digits, perhaps after a tape
    # label.
    "SEG-D": (
        rb".{4}SD\d\.\dRECORD|..(\x80[\x15\x22\x24\x36\x38\x42\x44\x48\x58\x80]|\0[\x15\x42\x48\x58])"
        rb".{6}[\0-\x99][\0-\x93][\0-\x99][\0-\x23][\0-\x59][\0-\x59]",
        _AS_SEGY,
    ),
    "DLIS": (rb".{4}V1\.00RECORD", "convert it to LAS"),
    "a LAS point cloud, and no well log": (rb"LASF", _AS_TABLE),
    "a workbook or a ZIP archive": (rb"PK\x03\x04", "save its sheet as CSV, or unpack it"),
    "an Excel or Word file": (rb"\xd0\xcf\x11\xe0", _AS_TABLE),
    "compressed": (
        rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd",
        "unpack it",
    ),
    "a PDF": (rb"%PDF-", "ask for the data itself"),
    "netCDF or HDF5": (rb"\x89HDF|CDF[\x01\x02\x05]", "open it with xarray"),
    "a TIFF image": (rb"II\*\0|MM\0\*", "export it as a grid in text"),
}
_HEAD_LINES = 300


def text_format(text: TextFile) -> str:
    """Name the format of a text file.

    One that has no reader is refused, and an unknown one is a table.
    """
    if text.is_las:
        return LAS
    head = _unpadded(text.head(_HEAD_LINES))
    for name, pattern in _TEXTS.items():
        if re.search(f"(?im)^(?:{pattern})", head):
            return name
    for name, (pattern, cure) in _UNREAD_TEXTS.items():
        if re.search(f"(?m)^(?:{pattern})", head, re.IGNORECASE if "XML" in name else 0):
            raise _unread(text.location, name, cure)
    return TABLE


def _unpadded(lines: Sequence[str]) -> str:
    return "".join(line[:200].strip('"').rstrip(';\t"') + "\n" for line in lines)


def binary_grid(source: Location, stat: Stat) -> str | None:
    start = source.read(0, min(stat.size, 8))
    return next((name for name, mark in BINARY_GRIDS.items() if re.match(mark, start)), None)


def refuse_known_bytes(source: Location, start: bytes) -> None:
    for name, (pattern, cure) in _UNREAD_BYTES.items():
        if re.match(pattern, start, re.DOTALL):
            raise _unread(source, name, cure)


def _unread(source: Location, name: str, cure: str) -> FormatError:
    return FormatError(f"{source} is {name}, which seisdask does not read: {cure}.")


def existing(source: Location, stat: Stat | None) -> Stat:
    """Return ``stat``, after checking that it describes a file that can be read."""
    if stat is None and source.is_folder():
        raise FormatError(f"{source} is a folder: name a file in it.")
    if stat is None:
        raise missing(source)
    if isinstance(source, DiskLocation) and not source.path.is_file():
        raise FormatError(f"{source} is a pipe or a device: copy its data to a file first.")
    if not stat.size:
        raise FormatError(f"{source} is empty: copy or export it again.")
    return stat


def expect_text(source: Location, what: str, formats: Sequence[str]) -> tuple[TextFile, str]:
    """Open a text file and name its format, which must be among ``formats``."""
    stat = existing(source, source.stat())
    text = as_text(source, stat)
    if text is None:
        refuse_known_bytes(source, source.read(0, min(stat.size, 32)))
        raise FormatError(f"{source} is not text: give {what}.")
    found = text_format(text)
    if found not in formats:
        raise FormatError(f"{source} is {found}: give {what}.")
    return text, found


def missing(source: Location) -> MissingSourceError:
    cure = "check the name."
    if isinstance(source, DiskLocation) and source.path.parent.is_dir():
        names = DiskLocation(source.path.parent, "").children()
        if nearest := difflib.get_close_matches(source.name, names, n=1, cutoff=0.88):
            cure = f"did you mean {nearest[0]}?"
    return MissingSourceError(f"{source} does not exist: {cure}")
