"""Guesses the code page of text that is not UTF-8.

General detectors need running prose. A log or a table has a few words among thousands of digits,
so each code page is judged here by how much its reading of those words looks like writing.
"""

import re
from collections.abc import Callable

WESTERN = "cp1252"
NAMES = {
    WESTERN: "Windows-1252",
    "cp1251": "Windows-1251",
    "cp866": "code page 866",
    "koi8-r": "KOI8-R",
    "gb18030": "GBK",
}
_MOST_WORDS = 400
_SYMBOLS = "°º±µ²³¼½¾©®·×§\N{NO-BREAK SPACE}‘’“”–—…•´"
_COMMON_RUSSIAN = "оеаинтсрвлкмдпуг"


def guess_code_page(content: bytes) -> str:
    words = re.findall(rb"[A-Za-z]?[\x80-\xff][\x80-\xffA-Za-z]{0,80}", content)[:_MOST_WORDS]
    scores = {}
    for page in NAMES:
        text = " " + b" ".join(words).decode(page, errors="replace") + " "
        weight = _WEIGHTS.get(page, _cyrillic)
        found = [weight(*text[at - 1 : at + 2]) for at, c in enumerate(text) if not c.isascii()]
        scores[page] = sum(found) / max(len(found), 1)
    return max(scores, key=scores.__getitem__)


def note(page: str) -> str:
    return f"it is not UTF-8, so its encoding is taken to be {NAMES[page]}."


def _is_latin(character: str) -> bool:
    return character.isascii() and character.isalpha()


def _western(before: str, character: str, after: str) -> float:
    """Score a character as Western: accents stand among plain letters, and signs stand alone."""
    if character in _SYMBOLS:
        return 1 if (before + after).isascii() else 0.3
    if not character.isalpha():
        return 0
    return 1 if _is_latin(before) or _is_latin(after) else 0.2


def _cyrillic(before: str, character: str, after: str) -> float:
    if character in "°№«»":
        return 0.7
    if not re.fullmatch("[\u0410-\u044f\u0401\u0451]", character):
        return 0
    if _is_latin(before) or _is_latin(after) or (before.islower() and character.isupper()):
        return 0
    return (1 if character.lower() in _COMMON_RUSSIAN else 0.55) - 0.05 * character.isupper()


def _chinese(before: str, character: str, after: str) -> float:
    """Score a character as Chinese. GB 2312 begins with punctuation and everyday characters."""
    row = character.encode("gb2312", errors="ignore")[:1]
    return 0.8 if row and (row <= b"\xa6" or b"\xb0" <= row <= b"\xd7") else 0.1


_WEIGHTS: dict[str, Callable[[str, str, str], float]] = {WESTERN: _western, "gb18030": _chinese}
