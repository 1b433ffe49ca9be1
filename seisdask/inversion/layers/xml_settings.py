"""Reads the XML file of settings for layered inversion."""

import math
import re
from pathlib import Path
from typing import Any
from xml.parsers import expat

from seisdask.core.messages import suggest
from seisdask.errors import FormatError, MissingSourceError
from seisdask.io.storage import locate
from seisdask.io.table.decoding import read_lines

_LARGEST = 2**20
_NAMES = {
    "ImpedanceAlfa": "ln_impedance_sd",
    "LayerPowRelationAlfa": "thickness_ratio_sd",
    "BorderSlopeAlfa": "shape_sd_ms",
    "ImpedanceAlfaMultipForReper": "reference_layer_weight",
    "BorderSlopeAlfaMultipForReper": "reference_boundary_weight",
    "TracesInWin": "stacking_base",
    "TraceInWin": "stacking_base",
    "LayerMinThickness": "min_thickness_ms",
    "MaxBorderShift": "max_shift_ms",
    "MaxReperShift": "max_reference_shift_ms",
    "BorderIndex": "reference_boundaries",
    "LayerIndex": "reference_layers",
}
_FOLDED = {name.lower(): key for name, key in _NAMES.items()}
_WRONG_PARENTS = {"borderindex": "REPER_LAYERS", "layerindex": "REPERS"}
_GROUPS = ("CALC_OPTIONS", "CONSTRAINTS", "REPERS", "REPER_LAYERS")


def read_settings(source: str | Path) -> dict[str, Any]:
    """Return the file's settings as arguments of ``layered``.

    Each may be an attribute or an element, under any root element or none.
    """
    location = locate(source)
    if not (found := location.stat()):
        raise MissingSourceError(f"{location} does not exist: check the name.")
    if found.size > _LARGEST:
        raise FormatError(
            f"{location} is larger than 1 MiB, which no settings are: give their XML file."
        )
    text = re.sub(r"<\?xml.*?\?>", "", "\n".join(read_lines(location, "XML settings")))
    if re.search(r"<!(DOCTYPE|ENTITY)", text, re.IGNORECASE):
        raise FormatError(
            f"{location} declares a document type or entities: delete that declaration."
        )
    reader = _Reader(str(location))
    try:
        reader.parser.Parse(f"<all>{text}</all>", True)
    except expat.ExpatError as error:
        raise FormatError(
            f"{location}, line {error.lineno} is not valid XML "
            f"({expat.ErrorString(error.code)}): correct it."
        ) from None
    if not reader.settings:
        raise FormatError(f"{location} holds no settings: give some of {', '.join(_NAMES)}.")
    return reader.settings


class _Reader:
    def __init__(self, source: str) -> None:
        self.source, self.parser = source, expat.ParserCreate()
        self.settings: dict[str, Any] = {}
        self.open: list[str] = []
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = lambda _: self.open.pop()
        self.parser.CharacterDataHandler = self._text

    def _error(self, problem: str) -> FormatError:
        return FormatError(f"{self.source}, line {self.parser.CurrentLineNumber}: {problem}")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        known = name.lower() in _FOLDED or name.upper() in _GROUPS
        # Only a root may have any name, and it holds no settings itself.
        if not known and (
            len(self.open) > 1 or self.settings or any(key.lower() in _FOLDED for key in attributes)
        ):
            raise self._error(f"{name} is unknown: {suggest(name, [*_GROUPS, *_NAMES])}")
        if (self.open[-1:] or [""])[0].upper() == _WRONG_PARENTS.get(name.lower()):
            raise self._error(
                f"{name} does not belong in {self.open[-1]}: move it, or correct its name."
            )
        self.open.append(name)
        for key, value in attributes.items():
            if name.lower() in _FOLDED and key.lower() in ("value", "val", "index"):
                self._set(name, value)
            elif not re.fullmatch(r"xmlns.*|xsi:.*|version", key, re.IGNORECASE):
                self._set(key, value)

    def _text(self, text: str) -> None:
        if text.strip():
            self._set(self.open[-1], text)

    def _set(self, name: str, text: str) -> None:
        if (key := _FOLDED.get(name.lower())) is None:
            raise self._error(f"{name} is no setting: {suggest(name, _NAMES)}")
        whole = key in ("stacking_base", "reference_boundaries", "reference_layers")
        pattern = r"\d{1,9}" if whole else r"\+?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,2})?"
        listed = name.lower().endswith("index")
        words = re.split(r"[\s,;]+", text.strip()) if listed else [text.strip()]
        if not all(re.fullmatch(pattern, word) for word in words):
            raise self._error(
                f"{name} is {text.strip()[:40]!r}: give a {'whole ' * whole}number, 0 or more."
            )
        if listed:
            self.settings[key] = (*self.settings.get(key, ()), *map(int, words))
            return
        value = int(words[0]) if whole else float(words[0].replace(",", "."))
        if name.lower().endswith("alfa"):  # A weight is an inverse variance.
            value = value**-0.5 if value else math.inf
        if self.settings.setdefault(key, value) != value:
            raise self._error(f"{name} is given twice, with different values: delete one.")
