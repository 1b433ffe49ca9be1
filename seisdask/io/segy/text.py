"""Text headers, in EBCDIC or ASCII."""

import re
import string
from collections.abc import Sequence
from typing import Literal

from seisdask.io.segy.fields import TEXT_BYTES

_CODECS = {"ebcdic": "cp037", "ascii": "latin-1"}
_COMMON = string.ascii_letters + string.digits + " "
_PRINTABLE = string.printable + "\0"
_COLUMNS = 80
_IN_DEPTH = re.compile(
    r"(domain|data ?type)\W+depth\b|\bdepth (step|increment|sampl\w+|min)\b"
    r"|\b(z|vertical) units?\W+(m|met\w+|f(ee)?t)\b"
    r"|\bsampl\w+ (interval|rate|int)\W+([\d.]+ ?(m|met\w+|f(ee)?t)\b(?![/.]? ?s)|(m|ft)\))",
    re.IGNORECASE,
)


def _share(block: bytes, characters: str, codec: str) -> float:
    return 1 - len(block.translate(None, characters.encode(codec))) / max(len(block), 1)


def text_encoding(block: bytes) -> Literal["ebcdic", "ascii"]:
    ascii_share, ebcdic_share = (_share(block, _COMMON, codec) for codec in ("latin-1", "cp037"))
    return "ascii" if ascii_share > ebcdic_share else "ebcdic"


def is_text(block: bytes) -> bool:
    """True for a block that is text and padding. A block of zeros is not."""
    written = block.rstrip(b"\0")
    codec = _CODECS[text_encoding(block)]
    is_printable = len(written) >= 16 and _share(block, _PRINTABLE, codec) > 0.97
    return is_printable and _share(written, _COMMON, codec) > 0.5


def is_unbroken_text(block: bytes) -> bool:
    """True for text without a NUL. Binary headers and samples soon have one."""
    return b"\0" not in block and is_text(block)


def is_end_stanza(block: bytes) -> bool:
    return "((seg:endtext))" in re.sub(r"\s", "", _decoded(block)).lower()


def text_lines(block: bytes) -> list[str]:
    """Return the card images without control characters, which a terminal would obey."""
    text = _decoded(block)
    by_newline = re.split(r"\r\n|[\r\n\x85]", text)
    in_cards = all(len(line) >= _COLUMNS - 2 for line in by_newline[:-1])
    cards = [text[start : start + _COLUMNS] for start in range(0, len(text), _COLUMNS)]
    lines = cards if in_cards else by_newline
    return ["".join(c if c.isprintable() else " " for c in line).rstrip() for line in lines]


def text_header(lines: Sequence[str]) -> bytes:
    """Make forty EBCDIC cards, of which the last two are the standard's."""
    padded = [*lines[:38], *[""] * (38 - len(lines)), "SEG Y REV1", "END TEXTUAL HEADER"]
    cards = (f"C{i:2d} {line}"[:_COLUMNS].ljust(_COLUMNS) for i, line in enumerate(padded, 1))
    return "".join(cards).encode("cp037", errors="replace")[:TEXT_BYTES]


def says_depth(block: bytes) -> bool:
    return bool(re.search(r"\d SAMPLES IN DEPTH EVERY \d", _decoded(block)))


def depth_card(block: bytes) -> str | None:
    """Find words by which another program says that the samples are in depth."""
    lines = text_lines(block) if block else []
    if any(re.search(r"\d SAMPLES IN TIME EVERY", line) for line in lines):
        return None
    found = next(filter(None, map(_IN_DEPTH.search, lines)), None)
    return " ".join(found[0].split()) if found else None


def speaks_of_time(block: bytes) -> bool:
    """Say whether the text mentions time, as for a depth migration that was stretched back."""
    return bool(re.search(r"(?i)(?<![a-z])(time(?!/depth)|twt|ms|msec)(?![a-z])", _decoded(block)))


def names_depth(name: str, block: bytes) -> bool:
    """Say whether a file's name mentions depth, and nothing mentions time."""
    is_timed = re.search(r"(?i)time|twt", name) or "SAMPLES IN TIME" in _decoded(block)
    return bool(re.search(r"(?i)(?<![a-z])depth(?![a-z])", name)) and not is_timed


def with_sampling(block: bytes, line: str) -> bytes:
    """Put the line in place of an earlier such card, or of the last blank one, or of card 38."""
    codec = _CODECS[text_encoding(block)]
    cards = [block[at : at + _COLUMNS].decode(codec) for at in range(0, 38 * _COLUMNS, _COLUMNS)]
    earlier = [i for i, card in enumerate(cards) if re.search(r"\d SAMPLES IN \w+ EVERY", card)]
    blank = [i for i, card in enumerate(cards) if re.fullmatch(r"(C ?\d+)?[\s\0]*", card)]
    at = (earlier or blank or [37])[-1]
    card = f"C{at + 1:2d} {line}".ljust(_COLUMNS).encode(codec)
    return block[: at * _COLUMNS] + card + block[(at + 1) * _COLUMNS :]


def _decoded(block: bytes) -> str:
    return block.decode(_CODECS[text_encoding(block)])
