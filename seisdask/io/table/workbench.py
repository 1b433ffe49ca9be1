"""Reads the header of an Aarhus Workbench export: pairs of comments, a heading and its value."""

import re
from collections.abc import Sequence
from typing import Any

_HEADINGS = {
    "DUMMY": "dummy",
    "DATA UNIT": "data_unit",
    "DATA TYPE": "data_type",
    "MODEL UNIT": "model_unit",
    "COORDINATE SYSTEM": "coordinate_system",
    "WB VERSION": "version",
}
_TIME = r"[+-]?\d+\.\d+(?:[eE][+-]?\d+)?"


def workbench_facts(comments: Sequence[str]) -> dict[str, Any]:
    """Return what the header says, or nothing for another file. The last comment has the names."""
    texts = [line.lstrip("/").strip(" ,;\t") for line in comments[:-1]]
    facts: dict[str, Any] = {}
    for index, text in enumerate(texts[:-1]):
        if text.upper() in _HEADINGS:
            facts[_HEADINGS[text.upper()]] = texts[index + 1]
        elif text.upper().startswith("GATE TIMES"):
            listed = (re.findall(_TIME, line.rpartition(":")[2]) for line in texts[index + 1 :])
            facts["gate_times"] = [[float(time) for time in times] for times in listed if times]
    return facts if "dummy" in facts else {}
