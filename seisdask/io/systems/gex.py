"""Reads the geometry files of Aarhus Workbench, whose z points down."""

import math
import re
from collections.abc import Sequence
from typing import Any

from seisdask.errors import FormatError
from seisdask.io.storage import Location
from seisdask.io.systems.stm import numbers


class _Section:
    def __init__(self, place: str) -> None:
        self.place = place
        self.values: dict[str, str] = {}

    def text(self, key: str, default: str | None = None) -> str:
        if (value := self.values.get(key.lower(), default)) is None:
            raise FormatError(f"{self.place} has no {key}: add it.")
        return value

    def numbers(self, key: str, count: int, default: str | None = None) -> list[float]:
        found = numbers(self.text(key, default), f"{self.place} {key}")
        if len(found) < count and default != "":
            raise FormatError(f"{self.place} {key} has {len(found)} numbers: give {count}.")
        return found[:count]

    def number(self, key: str, default: str | None = None) -> float:
        return self.numbers(key, 1, default)[0]

    def rows(self, count: int, *stems: str) -> list[list[float]]:
        """Read keys such as GateTime01 as rows of numbers, for the first stem that has any."""
        for stem in stems:
            pattern = rf"{re.escape(stem.lower())}\d+"
            if keys := [key for key in self.values if re.fullmatch(pattern, key)]:
                keys.sort(key=lambda key: int(key[len(stem) :]))
                return [self.numbers(key, count) for key in keys]
        raise FormatError(f"{self.place} has no {stems[0]}01: add it.")


def is_gex(lines: Sequence[str]) -> bool:
    return any(line.strip().lower() == "[general]" for line in lines)


def gex_moments(source: Location, lines: Sequence[str]) -> dict[int, dict[str, Any]]:
    """Return the keys of a [[moments]] block for each channel that measures Z or X, by number."""
    sections: dict[str, _Section] = {}
    section = _Section("")
    for line in map(str.strip, lines):
        if found := re.fullmatch(r"\[(\w+)\]", line):
            section = sections[found[1].lower()] = _Section(f"{source}: {line}")
        elif "=" in line and not line.startswith("/"):
            key, _, value = line.partition("=")
            section.values[key.strip().lower()] = re.split(r"\s/", value)[0].strip()
    moments = {
        int(name[7:]): _moment(sections["general"], channel)
        for name, channel in sections.items()
        if re.fullmatch(r"channel\d+", name)
        and channel.text("ReceiverPolarizationXYZ", "Z").lower() in ("z", "x")
        and channel.text("TransmitterMoment", "").lower() != "noise"
    }
    if not moments:
        raise FormatError(f"{source} has no [Channel1] that measures Z or X: give the whole file.")
    return moments


def _moment(general: _Section, channel: _Section) -> dict[str, Any]:
    name, coil = channel.text("TransmitterMoment", ""), round(channel.number("RxCoilNumber", "1"))
    component = channel.text("ReceiverPolarizationXYZ", "Z").lower()
    gates = general.rows(3, f"GateTime{name}", "GateTime")
    first = round(channel.number("RemoveGatesFrom", "0"))
    gates = gates[first : first + round(channel.number("NoGates", str(len(gates))))]
    ahead, beside, below = general.numbers(f"RxCoilPosition{coil}", 3)
    filters: list[Any] = []
    if min(damped := general.numbers(f"RxCoilLPFilter{coil}", 2, ""), default=0) > 0:
        filters.append(damped[::-1])
    if butterworth := channel.numbers("TiBLowPassFilter", 2, ""):
        order, cutoff = max(round(butterworth[0]), 0), butterworth[-1]
        dampings = (math.sin(math.pi * (2 * k + 1) / (2 * order)) for k in range(order // 2))
        filters += [[cutoff, damping] for damping in dampings] + [cutoff] * (order % 2)
    area = general.text("TxLoopArea", "")
    area = area or str(math.prod(general.numbers("TxLoopSides", 2, "0 0")))
    return {
        "name": (name or "gate") + "X" * (component == "x"),
        "base_frequency": channel.number("RepFreq"),
        "waveform": general.rows(2, f"Waveform{name}Point", "WaveformPoint"),
        "gates": [[start, end] for _, start, end in gates],
        "use_gates": [round(channel.number("RemoveInitialGates", "0")) + 1, len(gates)],
        "time_shift": channel.number("GateTimeShift", "0") + channel.number("MeaTimeDelay", "0"),
        "gate_factor": channel.number("GateFactor", "1"),
        "filters": filters,
        "component": component,
        "loop_area": numbers(area, f"{general.place} TxLoopArea")[0],
        "receiver_behind": -ahead,
        "receiver_above": -below,
        "receiver_beside": beside,
        "noise": {"relative": channel.number("UniformDataSTD", "0.03")},
    }
