"""Reads the system files of ga-aem, and the coil tables of GeoBIPy that share their suffix."""

import re
from collections.abc import Sequence
from typing import Any

from seisdask.errors import FormatError, MissingSourceError
from seisdask.io.storage import Location
from seisdask.io.table.decoding import read_lines

_AXES = {"z": "HCP", "y": "VCP", "x": "VCX"}


class _Blocks:
    """The values and tables of a .stm file, by paths such as ``transmitter.basefrequency``."""

    def __init__(self, source: Location, lines: Sequence[str]) -> None:
        self.source = source
        self.values: dict[str, str] = {}
        self.tables: dict[str, list[list[float]]] = {}
        path: list[str] = []
        for number, line in enumerate(lines, 1):
            text = line.partition("//")[0].strip()
            if found := re.fullmatch(r"(\w+)\s+(begin|end)", text.lower()):
                if found[2] == "end" and path[-1:] != [found[1]]:
                    expected = f"end {path[-1]} before it" if path else "delete it"
                    raise FormatError(
                        f"{source}, line {number}: {text} closes no open block: {expected}."
                    )
                path = [*path, found[1]] if found[2] == "begin" else path[:-1]
            elif "=" in text:
                key, _, value = text.partition("=")
                key = ".".join([*path[1:], key.strip().lower()])
                earlier = self.values.get(key, "") if "lowpassfilter" in path else ""
                self.values[key] = f"{earlier} {value}".strip()
            elif re.match(r"[+-]?\.?\d", text):
                row = numbers(text, f"{source}, line {number}")
                self.tables.setdefault(".".join(path[1:]), []).append(row)

    def text(self, key: str, default: str | None = None) -> str:
        if (value := self.values.get(key.lower(), default)) is None:
            raise FormatError(f"{self.source} has no {key}: add it.")
        return value

    def numbers(self, key: str, default: str | None = None) -> list[float]:
        return numbers(self.text(key, default), f"{self.source}, {key}")

    def number(self, key: str, default: str | None = None) -> float:
        if len(found := self.numbers(key, default)) != 1:
            raise FormatError(f"{self.source}: {key} is {self.text(key)!r}: give one number.")
        return found[0]

    def pairs(self, key: str) -> list[list[float]]:
        rows = self.tables.get(key.lower(), [])
        if name := self.text(f"{key}.File", ""):
            listed = self.source.beside(name.replace("\\", "/"))
            if not listed.stat():
                raise MissingSourceError(
                    f"{self.source} names {name}, which is not beside it: put it there."
                )
            lines = enumerate(read_lines(listed, "two columns of numbers"), 1)
            rows = [
                numbers(t, f"{listed}, line {n}") for n, t in lines if re.match(r"\s*[+-]?\.?\d", t)
            ]
        if not rows or any(len(row) != 2 for row in rows):
            raise FormatError(
                f"{self.source} has no {key} of two numbers a row: add or correct it."
            )
        return rows


def numbers(text: str, place: str) -> list[float]:
    try:
        return [float(word) for word in re.split(r"[\s,;]+", text.strip()) if word]
    except ValueError:
        raise FormatError(f"{place}: {text!r} is not a list of numbers: correct it.") from None


def is_stm(lines: Sequence[str]) -> bool:
    return any(re.match(r"\s*system\s+begin", line, re.IGNORECASE) for line in lines)


def stm_moment(source: Location, lines: Sequence[str], component: str) -> dict[str, Any]:
    """Return a time-domain .stm as the keys of a [[moments]] block."""
    stm = _Blocks(source, lines)
    if stm.text("Type", "").lower().startswith("frequency"):
        raise FormatError(f"{source} is a frequency-domain system: name it in a [[coils]] block.")
    if any("waveformreceived" in key for key in (*stm.tables, *stm.values)):
        raise FormatError(
            f"{source} gives the waveform as received, which is not supported: integrate it, and "
            "give it as WaveformCurrent."
        )
    gates = stm.pairs("Receiver.WindowTimes")
    if (count := stm.number("Receiver.NumberOfWindows", str(len(gates)))) != len(gates):
        raise FormatError(
            f"{source} lists {len(gates)} windows, but NumberOfWindows is {count:g}: correct one."
        )
    cutoffs = stm.numbers("Receiver.LowPassFilter.CutOffFrequency", "")
    orders = stm.numbers("Receiver.LowPassFilter.Order", "")
    if len(orders) != len(cutoffs):
        raise FormatError(
            f"{source} has {len(cutoffs)} cut-offs and {len(orders)} orders: give one each."
        )
    keys = {
        "base_frequency": stm.number("Transmitter.BaseFrequency"),
        "waveform": stm.pairs("Transmitter.WaveformCurrent"),
        "gates": gates,
        "tapered_gates": stm.text("Receiver.WindowWeightingScheme", "").lower() == "lineartaper",
        "filters": [
            f for f, order in zip(cutoffs, orders, strict=True) for _ in range(round(order))
        ],
        "quantity": stm.text("ForwardModelling.OutputType", "dB/dt"),
        "loop_radius": stm.number("ForwardModelling.ModellingLoopRadius", "0"),
    }
    normalisation = stm.text("ForwardModelling.SecondaryFieldNormalisation", "none").lower()
    if normalisation == "none":
        scale = stm.number(f"ForwardModelling.{component.upper()}OutputScaling", "1")
        for name in ("NumberOfTurns", "PeakCurrent", "LoopArea"):
            scale *= stm.number(f"Transmitter.{name}", "1")
        return keys | {"scale": scale}
    if normalisation not in ("ppm", "ppmpeaktopeak"):
        raise FormatError(
            f"{source} has the normalisation {normalisation!r}: write none, PPM or PPMPEAKTOPEAK."
        )
    keys["ppm"] = normalisation == "ppm" or "peak_to_peak"
    if any(key.startswith("referencegeometry") for key in stm.values):
        keys["reference_behind"] = -stm.number("ReferenceGeometry.TXRX_DX", "0")
        keys["reference_above"] = stm.number("ReferenceGeometry.TXRX_DZ", "0")
    return keys


def stm_coils(source: Location, lines: Sequence[str]) -> list[dict[str, Any]]:
    """Return a frequency-domain .stm as the keys of [[coils]] blocks."""
    if not is_stm(lines):
        return _coil_table(source, lines)
    stm = _Blocks(source, lines)
    if not stm.text("Type", "").lower().startswith("frequency"):
        raise FormatError(f"{source} is a time-domain system: name it in a [[moments]] block.")
    lists: list[Sequence[Any]] = [
        stm.numbers("Frequencies"),
        stm.text("Orientations").split(),
        stm.numbers("Separations"),
    ]
    if len(set(map(len, lists))) > 1:
        raise FormatError(f"{source}: give as many Separations and Orientations as Frequencies.")
    keys = ("frequency", "orientation", "separation")
    return [dict(zip(keys, row, strict=True)) for row in zip(*lists, strict=True)]


def _coil_table(source: Location, lines: Sequence[str]) -> list[dict[str, Any]]:
    names, *rows = [re.split(r"[\s,]+", line.strip().lower()) for line in lines if line.strip()]
    pairs = []
    try:
        for row in rows:
            about = dict(zip(names, row, strict=True))
            apart = [float(about[f"r{a}"]) - float(about[f"t{a}"]) for a in ("x", "y", "zoff")]
            if about["tor"] != about["ror"] or any(apart[1:]):
                raise ValueError
            keys = {"orientation": _AXES[about["tor"]], "separation": abs(apart[0])}
            pairs.append({"frequency": float(about["freq"]), **keys})
    except (KeyError, ValueError):
        pairs = []
    if not pairs:
        raise FormatError(
            f"{source} is not a frequency-domain .stm of HCP, VCP or VCX pairs: write the "
            "frequency, orientation and separation in each [[coils]] block instead."
        )
    return pairs
