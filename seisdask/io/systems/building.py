"""Turns the blocks of a system file into a System, and says which column feeds each channel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from seisdask.core.aem_systems import Coils, Moment, System
from seisdask.core.messages import counted, warn
from seisdask.core.units import MU0
from seisdask.errors import ParameterError
from seisdask.io.systems.columns import Catalogue, Pick
from seisdask.io.systems.keys import CoilBlock, Columns, Converted, MomentBlock, Noise
from seisdask.io.systems.system_file import SystemFile, coils_in_file, merged, moment_in_file
from seisdask.io.systems.waveforms import half_cycle

T = TypeVar("T")

_ASSUMED = {"coils": Noise(relative=0.05, floor=10.0), "moments": Noise(relative=0.05)}
# This is a share of the primary field on the axis. Where the field is weaker, a value in ppm mostly
# shows errors of position.
_WEAKEST_PRIMARY = 0.025
_PREFIXES = {1e3: "m", 1e6: "u", 1e9: "n", 1e12: "p", 1e15: "f"}


class Feed(NamedTuple):
    """The column that feeds a channel with data, and the levels and columns of its noise."""

    data: Pick | None
    relative: float
    floor: float
    noise: Pick | None
    relative_noise: Pick | None


@dataclass
class Build:
    """A system as it is being built, with the columns that feed its channels.

    ``feeds`` has a pair for each channel: its own feed, and any that is subtracted from it.
    ``catalogue`` is None where only the instruments are wanted, as for modelling.
    """

    file: SystemFile
    catalogue: Catalogue | None
    coils: list[Coils] = field(default_factory=list)
    moments: list[Moment] = field(default_factory=list)
    feeds: list[tuple[Feed, Feed | None]] = field(default_factory=list)
    lengths: dict[str, tuple[Converted, str]] = field(default_factory=dict)
    assumed_noise: bool = False

    @property
    def system(self) -> System:
        return System(coils=tuple(self.coils), moments=tuple(self.moments))

    def picks(self, columns: Columns | None, place: str) -> list[Pick] | None:
        return self.catalogue.many(columns, place) if self.catalogue and columns else None

    def length(self, name: str, given: Any, place: str) -> str:
        """Note a column of lengths, and return the name of the variable that will hold it."""
        given = given if isinstance(given, Converted) else Converted(column=given)
        if same := [key for key, (known, _) in self.lengths.items() if known == given]:
            return same[0]
        name = free_name(name, ["height", *self.lengths])
        self.lengths[name] = (given, place)
        return name

    def height(self, block: CoilBlock | MomentBlock, place: str) -> str:
        if block.height is None or block.height == self.file.keys.columns.height:
            return "height"
        return self.length("height", block.height, f"{place} height")

    def noise(self, given: Noise | None, kind: str) -> Noise:
        self.assumed_noise |= given is None
        return given or _ASSUMED[kind]


def free_name(name: str, taken: Sequence[str]) -> str:
    names = (name if n == 1 else f"{name}_{n}" for n in range(1, len(taken) + 2))
    return next(each for each in names if each.casefold() not in map(str.casefold, taken))


def build_system(file: SystemFile, catalogue: Catalogue | None) -> Build:
    build = Build(file, catalogue)
    for number, coils in enumerate(file.keys.coils, 1):
        _add_coils(build, coils, f"{file.location}: [[coils]] {number}:")
    for number, moment in enumerate(file.keys.moments, 1):
        _add_moment(build, moment, number, f"{file.location}: [[moments]] {number}:")
    return build


def _require(block: object, keys: Sequence[str], place: str) -> None:
    if missing := [key for key in keys if getattr(block, key) is None]:
        raise ParameterError(f"{place} it lacks {' and '.join(missing)}: add that.")
    if getattr(block, "scale", None) == 0:
        raise ParameterError(f"{place} its scale is 0: give the file's value for one unit.")


def _add_coils(build: Build, block: CoilBlock, place: str) -> None:
    pairs = coils_in_file(build.file, block, place.rstrip(":"))
    parts = [part for part in ("in_phase", "quadrature") if getattr(block, part) is not None]
    if not parts and build.catalogue:
        raise ParameterError(f"{place} it names no column: add in_phase and quadrature.")
    parts = parts or ["in_phase", "quadrature"]
    picks = [build.picks(getattr(block, part), f"{place} {part}") for part in parts]
    for part, found in zip(parts, picks, strict=True):
        if found and len(found) != len(pairs):
            raise ParameterError(
                f"{place} {part} is {counted(len(found), 'column')}, for "
                f"{counted(len(pairs), 'coil pair')}: give one each."
            )
    total = len(pairs) * len(parts)
    data = [found[i] if found else None for i in range(len(pairs)) for found in picks]
    feeds = _feeds(build, data, build.noise(block.noise, "coils"), [range(total)], place)
    for index, pair in enumerate(pairs):
        _require(pair, ("frequency", "orientation", "separation"), place)
        own = feeds[index * len(parts) : (index + 1) * len(parts)]
        taken = [c.channels[0].partition("_")[2] for c in build.coils]
        name = free_name(pair.name or f"{pair.frequency:g}", taken)
        keys = pair.model_dump(include={"frequency", "orientation", "separation"})
        scale = pair.scale or 1.0
        build.feeds += [(feed, None) for feed in own]
        build.coils.append(
            Coils(
                channels=tuple(f"{part[0].upper()}_{name}" for part in parts),
                units="ppm" if abs(scale) == 1 else f"{1 / abs(scale):g} ppm",
                scale=scale,
                relative=tuple(feed.relative for feed in own),
                floor=tuple(feed.floor for feed in own),
                height=build.height(pair, place),
                parts=tuple(parts),  # type: ignore[arg-type]
                **keys,
            )
        )


def _add_moment(build: Build, given: MomentBlock, number: int, place: str) -> None:
    if build.catalogue:
        _require(given, ["columns"], place)
    picks = build.picks(given.columns, f"{place} columns")
    where = place.rstrip(":")
    from_file = moment_in_file(build.file, given, where, lambda n: n == len(picks or ()))
    block = merged(from_file, given)
    needed = ("base_frequency", "waveform", "gates", "receiver_behind", "receiver_above")
    _require(block, needed, place)
    assert block.waveform and block.base_frequency  # noqa: PT018
    waveform = half_cycle(block.waveform, block.base_frequency, where)
    gates = _gates(block, place)
    if any(np.ravel(stage)[0] < 100 for stage in block.filters):
        raise ParameterError(
            f"{place} a filter cuts off below 100 Hz: give each in Hz, or as [Hz, damping]."
        )
    peak = max(abs(current) for _, current in waveform)
    if not 0.4 < peak < 1.5 and not block.ppm and given.scale is None:
        warn(
            f"{place} the waveform peaks at {peak:g}, which multiplies the response: let it peak "
            "at 1, or if that is meant, add scale = 1."
        )
    used = _used_gates(block, len(gates), place)
    # A list may cover all the gates, those that the system's own file keeps, or those in use.
    in_file = _used_gates(from_file, len(gates), place)
    spans = [range(len(gates)), in_file, _span(block, len(gates)), used]
    data = _for_gates(picks, spans, f"{place} columns") if picks else [None] * len(used)
    noise = build.noise(block.noise, "moments")
    feeds = _feeds(build, data, noise, spans, place)
    waning = noise.floor_at_1ms * np.sqrt(1e-3 / np.abs(gates[used].mean(axis=1)).clip(1e-6))
    feeds = [f._replace(floor=math.hypot(f.floor, w)) for f, w in zip(feeds, waning, strict=True)]
    last, last_gate = None, None
    if block.subtract_last_gate:
        last, last_gate = feeds.pop(), tuple(gates[used.pop()])
    if not used:
        raise ParameterError(f"{place} no gate is left: widen use_gates.")
    unnamed = "gate" if len(build.file.keys.moments) == 1 else f"moment{number}"
    name = free_name(block.name or unnamed, [moment.name for moment in build.moments])
    lengths = {
        key: value
        if isinstance(value, float | int)
        else build.length(f"receiver_{key}", value, f"{place} receiver_{key}")
        for key in ("behind", "above", "beside")
        for value in [getattr(block, f"receiver_{key}")]
    }
    if block.component == "x" and lengths["behind"] == 0:
        raise ParameterError(
            f"{place} a layered earth gives no X at receiver_behind = 0: correct it."
        )
    build.feeds += [(feed, last) for feed in feeds]
    build.moments.append(
        Moment(
            name=name,
            channels=tuple(f"{name}_{gate + 1}" for gate in used),
            units=_units(block),
            scale=(block.scale or 1) / block.gate_factor * _per_primary(block, waveform, place),
            relative=tuple(feed.relative for feed in feeds),
            floor=tuple(math.hypot(feed.floor, last.floor if last else 0) for feed in feeds),
            height=build.height(block, place),
            waveform=waveform,
            gates=tuple(map(tuple, gates[used].tolist())),
            subtracted_gate=last_gate,
            tapered=block.tapered_gates,
            filters=tuple((f[0], f[1]) if isinstance(f, list) else (f, 0.0) for f in block.filters),
            component=block.component,
            quantity=block.quantity,
            loop_radius=block.loop_radius or math.sqrt((block.loop_area or 0) / math.pi),
            **lengths,
        )
    )


def _gates(block: MomentBlock, place: str) -> np.ndarray[Any, Any]:
    gates = np.array(block.gates, float)
    gates = (np.c_[gates, gates] if gates.ndim == 1 else gates) + block.time_shift
    half = 0.5 / (block.base_frequency or 1)
    if (backward := gates[:, 1] < gates[:, 0]).any():
        raise ParameterError(
            f"{place} gate {backward.argmax() + 1} ends before it starts: give [start, end]."
        )
    if np.ptp(gates) > 2.01 * half or np.abs(gates).max() > 4 * half:
        raise ParameterError(
            f"{place} its gates reach {np.abs(gates).max():g} s, and the current repeats every "
            f"{half:g} s: give them and time_shift in seconds, and base_frequency in Hz."
        )
    instant = gates[:, 1] == gates[:, 0]
    gates[instant] += np.outer(np.abs(gates[instant, 0]).clip(1e-6), [-1e-3, 1e-3])
    return gates


def _span(block: MomentBlock, count: int) -> range:
    first, last = block.use_gates or (1, count)
    return range(first - 1, last)


def _used_gates(block: MomentBlock, count: int, place: str) -> list[int]:
    if max([*(block.use_gates or ()), *block.skip_gates, 0]) > count:
        raise ParameterError(
            f"{place} the system has {counted(count, 'gate')}: number them from 1 to {count}."
        )
    used = [gate for gate in _span(block, count) if gate + 1 not in block.skip_gates]
    if not used:
        raise ParameterError(f"{place} no gate is left: give use_gates as [first, last].")
    return used


def _for_gates(values: Sequence[T], spans: Sequence[Sequence[int]], place: str) -> list[T]:
    """Return the values of the gates in use, which are the last of ``spans``.

    The values belong to the first span that is as long as they are and holds those gates.
    """
    used = spans[-1]
    for span in spans:
        if len(span) == len(values) and set(used) <= set(span):
            return [values[span.index(gate)] for gate in used]
    if len(spans) == 1:
        raise ParameterError(
            f"{place} has {len(values)} values for {len(used)} channels: give one each."
        )
    in_use = f", of which {len(used)} are in use" * (len(used) != len(spans[0]))
    raise ParameterError(
        f"{place} gives {counted(len(values), 'gate')}, and the system has "
        f"{len(spans[0])}{in_use}: "
        "correct one, or say which of the system's these are with use_gates = [first, last]."
    )


def _feeds(
    build: Build,
    data: Sequence[Pick | None],
    noise: Noise,
    spans: Sequence[Sequence[int]],
    place: str,
) -> list[Feed]:
    if not any(np.any(value) for value in dict(noise).values()):
        raise ParameterError(f"{place} its noise is zero: give relative, floor or columns.")
    if np.max(noise.relative) >= 1:
        raise ParameterError(f"{place} noise relative is a fraction: write 5 % as 0.05.")
    lists: list[Any] = [data]
    for key in ("relative", "floor", "columns", "relative_columns"):
        value, where = getattr(noise, key), f"{place} noise {key}"
        value = build.picks(value, where) if key.endswith("columns") else value
        each = _for_gates(value, spans, where) if isinstance(value, list) else [value] * len(data)
        lists.append(each)
    return [Feed(*row) for row in zip(*lists, strict=True)]


def _per_primary(block: MomentBlock, waveform: Sequence[tuple[float, float]], place: str) -> float:
    """Return the factor that turns a field into ppm of the primary field."""
    if not block.ppm:
        return 1.0
    behind = block.receiver_behind if block.reference_behind is None else block.reference_behind
    above = block.receiver_above if block.reference_above is None else block.reference_above
    if not isinstance(behind, float | int) or not isinstance(above, float | int):
        raise ParameterError(
            f"{place} ppm needs a fixed geometry: add reference_behind and reference_above."
        )
    distance = math.hypot(behind, above) or math.nan
    if block.component == "z":
        shape = 3 * above**2 / distance**2 - 1
    else:
        shape = 3 * behind * above / distance**2
    if not abs(shape) > 2 * _WEAKEST_PRIMARY:
        raise ParameterError(
            f"{place} the primary field is near zero {behind:g} m behind and {above:g} m above the "
            "transmitter, so ppm has no meaning: "
            "correct the reference geometry, or give B or dB/dt."
        )
    times, currents = np.array(waveform).T
    drive = currents if block.quantity == "B" else np.diff(currents) / np.diff(times)
    primary = MU0 * shape / (4 * math.pi * distance**3) * np.abs(drive).max()
    return float(1e6 / primary / (2 if block.ppm == "peak_to_peak" else 1))


def _units(block: MomentBlock) -> str:
    """Name the data's units. A scale that is no power of 1000 includes the transmitter's moment."""
    scale = abs(block.scale or 1)
    if block.ppm:
        return "ppm" if scale == 1 else f"{1 / scale:g} ppm"
    unit = "T/(A m2)" if block.quantity == "B" else "V/(A m4)"
    if scale == 1 or scale in _PREFIXES:
        return _PREFIXES.get(scale, "") + unit
    return f"{1 / scale:g} {unit}"
