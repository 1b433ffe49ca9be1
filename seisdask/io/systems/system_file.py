"""Reads a system file, with the contractors' files that it names."""

from collections.abc import Callable
from typing import Any, NamedTuple

from seisdask.errors import FormatError, MissingSourceError, ParameterError
from seisdask.io.storage import Location, is_url, locate
from seisdask.io.systems.gex import gex_moments, is_gex
from seisdask.io.systems.keys import CoilBlock, MomentBlock, SystemKeys, checked_keys
from seisdask.io.systems.stm import is_stm, stm_coils, stm_moment
from seisdask.io.table.decoding import read_lines
from seisdask.io.toml import read_toml


class SystemFile(NamedTuple):
    location: Location
    keys: SystemKeys
    stands_alone: bool  # This is true for a contractor's file, which names no columns.

    @property
    def nulls(self) -> list[float]:
        return self.keys.null if isinstance(self.keys.null, list) else [self.keys.null]


def read_system(location: Location) -> SystemFile:
    if not location.stat():
        raise MissingSourceError(f"the system file {location} does not exist: check the name.")
    lines = read_lines(location, "a system file")
    if is_gex(lines) or is_stm(lines) or location.suffix == ".stm":
        return SystemFile(location, checked_keys(_blocks_for(location, lines), str(location)), True)
    keys = checked_keys(read_toml(location, "a system file"), str(location))
    if not keys.coils and not keys.moments:
        raise ParameterError(
            f"{location} has no [[coils]] or [[moments]] block: add one per coil pair or moment."
        )
    return SystemFile(location, keys, False)


def _blocks_for(location: Location, lines: list[str]) -> dict[str, Any]:
    name = location.name
    if is_gex(lines):
        return {"moments": [{"file": name, "channel": n} for n in gex_moments(location, lines)]}
    if any("windowtimes" in line.lower() for line in lines):
        return {"moments": [{"file": name}]}
    return {"coils": [{"file": name}]}


def _named_file(system: SystemFile, name: str, place: str) -> tuple[Location, list[str]]:
    location = locate(name) if is_url(name) else system.location.beside(name)
    location = system.location if system.stands_alone else location
    if not location.stat():
        raise MissingSourceError(
            f"{place}: {location} does not exist: give its path from the system file's folder."
        )
    return location, read_lines(location, "a .stm or a .gex")


def coils_in_file(system: SystemFile, block: CoilBlock, place: str) -> list[CoilBlock]:
    """A block with a file stands for all the pairs that the file lists."""
    if block.file is None:
        return [block]
    location, lines = _named_file(system, block.file, place)
    listed = checked_keys({"coils": stm_coils(location, lines)}, str(location)).coils
    if block.frequency:
        listed = [pair for pair in listed if pair.frequency == block.frequency]
    if not listed:
        raise ParameterError(
            f"{place}: {location} has no pair at {block.frequency:g} Hz: correct it."
        )
    return [_overridden(pair, block) for pair in listed]


def moment_in_file(
    system: SystemFile, block: MomentBlock, place: str, has_gates: Callable[[int], bool]
) -> MomentBlock:
    """Return what the block's .stm or .gex file says, for the block's channel and component."""
    if block.file is None:
        return MomentBlock()
    location, lines = _named_file(system, block.file, place)
    if is_stm(lines):
        keys = stm_moment(location, lines, block.component)
    elif is_gex(lines):
        keys = _channel(gex_moments(location, lines), block, f"{place}: {location}", has_gates)
    else:
        raise FormatError(
            f"{place}: {location} is neither a ga-aem .stm nor an Aarhus .gex: check the name."
        )
    return checked_keys({"moments": [keys]}, str(location)).moments[0]


def _channel(
    moments: dict[int, dict[str, Any]],
    block: MomentBlock,
    place: str,
    has_gates: Callable[[int], bool],
) -> dict[str, Any]:
    wanted = block.channel or block.name
    found = [m for n, m in moments.items() if str(wanted).upper() in (str(n), m["name"].upper())]
    if not found and not block.channel:
        found = [m for m in moments.values() if m["component"] == block.component]
        if len(found) > 1:
            counts = [(m, len(m["gates"]), len(m["gates"]) + 1 - m["use_gates"][0]) for m in found]
            found = [m for m, listed, used in counts if has_gates(listed) or has_gates(used)]
    if len(found) != 1:
        listed = ", ".join(
            f"{n} ({m['name']}, {len(m['gates'])} gates)" for n, m in moments.items()
        )
        raise ParameterError(f"{place} has the channels {listed}: choose one, as in channel = 1.")
    return found[0]


def _overridden(base: Any, block: Any) -> Any:
    return base.model_copy(update={key: getattr(block, key) for key in block.model_fields_set})


def merged(from_file: MomentBlock, block: MomentBlock) -> MomentBlock:
    """Merge a block with its file. The block's keys win, but its scale multiplies the file's."""
    moment: MomentBlock = _overridden(from_file, block)
    if block.loop_area is not None:
        moment.loop_radius = block.loop_radius
    scales = [1.0 if each.scale is None else each.scale for each in (from_file, block)]
    moment.scale = scales[0] * scales[1]
    return moment
