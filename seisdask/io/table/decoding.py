"""Turns a file of text into lines, a block at a time, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from seisdask.errors import FormatError
from seisdask.io.storage import Location, Stat
from seisdask.io.table.code_pages import guess_code_page

BLOCK_BYTES = 2**19
_PROBE_BYTES = 8192
_TAIL_BYTES = 2**16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# Programs in C pad words, and the values in comments, with a few NULs.
_PADDED = re.compile(r"(?:^[#/!%][^\n\x00-\x08]{0,200}|[A-Za-z)])\x00{1,80}(?!\x00)", re.MULTILINE)
# The first section of a LAS file may follow a banner, or be the data.
_LAS = re.compile(r'(?:^|[\r\n])[ \t"]*~ ?(?:[VWC]|A(?:SCII|\b))', re.IGNORECASE)


class Block(NamedTuple):
    """A range of bytes that holds whole lines."""

    start: int
    stop: int
    first_line: int
    code_page: str | None  # It is set once the file is found not to be UTF-8.


@dataclass(frozen=True)
class TextFile:
    location: Location
    stat: Stat
    encoding: str
    start: int
    is_las: bool = False  # A LAS file may hold NUL bytes.

    def texts(self, largest: int = 0) -> Iterator[tuple[Block, str]]:
        """Yield each block, and its lines joined by line feeds. Blocks may grow to ``largest``.

        There is always a block. A file of only a byte order mark gives an empty one.
        """
        start, line, page, size = self.start, 1, None, BLOCK_BYTES // (4 if largest else 1)
        if start == self.stat.size:
            yield Block(start, start, line, page), ""
        while start < self.stat.size:
            content = self._whole_lines(start, size)
            text, page = self._decode(content, line, page)
            yield Block(start, start + len(content), line, page), text
            start, line = start + len(content), line + text.count("\n") + 1
            size = max(min(2 * size, largest), size)

    def blocks(self) -> Iterator[tuple[Block, list[str]]]:
        return ((block, text.split("\n")) for block, text in self.texts())

    def lines(self, block: Block) -> list[str]:
        content = self._read(block.start, block.stop)
        return self._decode(content, block.first_line, block.code_page)[0].split("\n")

    def all_lines(self) -> list[str]:
        return [line for _, lines in self.blocks() for line in lines]

    def head(self, count: int) -> list[str]:
        return head_of((line for _, lines in self.blocks() for line in lines), count)

    def last_line(self) -> str:
        """Return the last line that is not blank."""
        start = self.start + max(self.stat.size - self.start - _TAIL_BYTES, 0) // 4 * 4
        tail = self._read(start, self.stat.size).decode(self.encoding, errors="replace")
        lines = re.split("[\r\n]", tail.rstrip("\x1a\0"))
        return next((line for line in reversed(lines) if line.strip()), "")

    def is_card_image(self) -> bool:
        """Say whether the file begins like the text header of SEG-Y."""
        start = self._read(0, 3200)
        return b"\n" not in start or bool(re.match(rb"C ?0?1\b", start))

    def _read(self, start: int, stop: int) -> bytes:
        buffer = bytearray(min(stop, self.stat.size) - start)
        self.location.read_into([start], [memoryview(buffer)], self.stat)
        return bytes(buffer)

    def _whole_lines(self, start: int, length: int) -> bytes:
        while True:
            content = self._read(start, start + length)
            if start + length >= self.stat.size:
                return content
            if end := self._last_break(content):
                return content[:end]
            length *= 4

    def _last_break(self, content: bytes) -> int:
        """Return the end of the last line that does not end inside quotes, or 0 if none does."""
        feed, back, quote = (mark.encode(self.encoding) for mark in '\n\r"')
        # A last carriage return may have its line feed in the next block.
        mark, end = (feed, len(content)) if feed in content else (back, len(content) - len(back))
        ends: list[int] = []
        while len(ends) < 20 and (end := content.rfind(mark, 0, end)) >= 0:
            if end % len(mark) == 0:
                ends.append(end + len(mark))
                if quote not in content or content.count(quote, 0, end) % 2 == 0:
                    return ends[-1]
        return ends[0] if ends else 0

    def _decode(self, content: bytes, first_line: int, page: str | None) -> tuple[str, str | None]:
        try:
            text = content.decode(self.encoding)
        except UnicodeDecodeError:
            if self.encoding == "utf-8":
                page = page or guess_code_page(content)
            text = content.decode(page or self.encoding, errors="replace")
        if "\r" in text:
            text = re.sub(r"\r+\n?", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
            text = text.replace("\r", "\n")
        text = text.rstrip("\x1a\0").replace("\ufeff", "")
        if "\0" in text and not self.is_las:
            text = _PADDED.sub(lambda found: found[0].replace("\0", " "), text)
        if "\0" in text and not self.is_las:
            line = first_line + text.count("\n", 0, text.index("\0"))
            raise FormatError(
                f"{self.location}, line {line}: it holds bytes that are not text: copy it again."
            )
        return text.removesuffix("\n"), page


def head_of(lines: Iterable[str], count: int) -> list[str]:
    """Return the first lines, until ``count`` of them are neither blank nor comments."""
    found = []
    for line in lines:
        found.append(line)
        count -= line.lstrip()[:1] not in "#/!%"
        if not count:
            break
    return found


def as_text(location: Location, stat: Stat) -> TextFile | None:
    """Detect a file's encoding. Return None if it does not begin as text."""
    probe = location.read(0, min(stat.size, _PROBE_BYTES))
    mark = next((mark for mark in _MARKS if probe.startswith(mark)), b"")
    encoding = _MARKS.get(mark, "utf-8")
    if not mark and probe[:2].count(0) == 1:
        encoding = "utf-16-be" if probe[0] == 0 else "utf-16-le"
    text = probe[len(mark) :].decode(encoding, errors="replace")
    if _LAS.search(text) and 50 * len(_CONTROL.findall(text.replace("\0", ""))) < len(text):
        return TextFile(location, stat, encoding, len(mark), is_las=True)
    is_padded = "\0" in text and "\n" in text
    if _CONTROL.search(_PADDED.sub("", text.rstrip("\0")) if is_padded else text):
        return None
    if not mark and 4 * sum(c.isascii() and c != "@" for c in text) < len(text):
        return None  # EBCDIC ends here too, since its blank reads as @.
    return TextFile(location, stat, encoding, len(mark))


def read_lines(location: Location, what: str) -> list[str]:
    """Read all the lines of a small file, which the caller has found to exist."""
    stat = location.stat()
    text = as_text(location, stat) if stat and stat.size else None
    if text is None:
        raise FormatError(f"{location} is empty or is not text: give {what}.")
    return text.all_lines()
