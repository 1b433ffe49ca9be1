"""Coordinates in trace headers: which ones a file has, and in what unit."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisdask.core.units import FOOT
from seisdask.io.findings import Findings
from seisdask.io.segy import fields
from seisdask.io.segy.fields import HEADER_BYTES, Bytes, Endianness, Field, find_field
from seisdask.io.segy.options import Options
from seisdask.io.segy.structure import Structure
from seisdask.io.segy.vertical import in_feet

STANDARD = {
    "source_x": Field(73, "int32"),
    "source_y": Field(77, "int32"),
    "receiver_x": Field(81, "int32"),
    "receiver_y": Field(85, "int32"),
    "x": Field(181, "int32"),
    "y": Field(185, "int32"),
}
# Revision 2 repeats them, unscaled, in a second header. There they win unless they are zero.
EXTENDED = {
    name: Field(HEADER_BYTES + byte, "float64")
    for name, byte in zip(STANDARD, (97, 105, 113, 121, 161, 169), strict=True)
}
_EXTENSION_NAMES = [b"SEG00001", "SEG00001".encode("cp037")]

UNIT_CODES = {"m": 1, "ft": 1, "arcsec": 2, "degrees": 3, "dms": 4}
_FACTORS = {"m": 1.0, "ft": FOOT, "arcsec": 1 / 3600, "degrees": 1.0}


@dataclass(frozen=True)
class Positions:
    """How to turn raw headers into metres, or into degrees where the file is geographic."""

    endianness: Endianness
    fields: Mapping[str, Field]
    unit: str = "m"
    scalar: int | None = None  # This overrides byte 71.
    feet: bool = False  # Lengths are in feet, though positions are angles.

    @property
    def units(self) -> str:
        return "m" if self.unit in ("m", "ft") else "degrees"

    @property
    def in_feet(self) -> bool:
        return self.feet or self.unit == "ft"

    @property
    def metres_per_unit(self) -> float:
        """The factor for offsets and depths, which are lengths even where positions are angles."""
        return FOOT if self.in_feet else 1.0

    def read(self, headers: Bytes, name: str) -> NDArray[np.float64]:
        values = self.in_file_unit(headers, name)
        return _from_dms(values) if self.unit == "dms" else values * _FACTORS[self.unit]

    def in_file_unit(self, headers: Bytes, name: str) -> NDArray[np.float64]:
        field = self.fields[name]
        scalar = self.scalar or fields.COORDINATE_SCALAR.read(headers, self.endianness)
        with np.errstate(all="ignore"):  # Junk read as a float may be anything.
            values = fields.scaled(field.read(headers, self.endianness), scalar)
        if field == STANDARD[name] and (extended := has_extension(headers)).any():
            exact = EXTENDED[name].read(headers, self.endianness)
            values = np.where(extended & np.isfinite(exact) & (exact != 0), exact, values)
        return values

    def to_file_unit(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return _to_dms(values) if self.unit == "dms" else values / _FACTORS[self.unit]

    def described(self) -> dict[str, Any]:
        """Return a description for ``attrs``, which ``from_description`` reads back."""
        places = {name: list(field) for name, field in self.fields.items()}
        return {"fields": places, "unit": self.unit, "scalar": self.scalar, "feet": self.feet}

    @classmethod
    def from_description(cls, endianness: Endianness, found: Mapping[str, Any]) -> "Positions":
        places = {name: Field(*field) for name, field in found["fields"].items()}
        return cls(endianness, places, found["unit"], found["scalar"], found.get("feet", False))


def has_extension(headers: Bytes) -> NDArray[np.bool_]:
    if headers.shape[-1] < 2 * HEADER_BYTES:
        return np.zeros(headers.shape[:-1], bool)
    names = np.ascontiguousarray(headers[..., 2 * HEADER_BYTES - 8 : 2 * HEADER_BYTES])
    return np.isin(names.view("S8")[..., 0], _EXTENSION_NAMES)


def find_positions(
    structure: Structure,
    file_header: bytes,
    headers: Bytes,
    keys: Collection[Field],
    options: Options,
    findings: Findings,
) -> Positions:
    order = structure.endianness
    stated = {
        name: find_field(spec, structure.header_bytes)[1]
        for name, spec in (("x", options.x_byte), ("y", options.y_byte))
        if spec is not None
    }
    everything = Positions(order, STANDARD | stated, scalar=options.coordinate_scalar)

    def has(*names: str) -> bool:
        taken = any(everything.fields[name].byte == key.byte for name in names for key in keys)
        return not taken and any(everything.in_file_unit(headers, name).any() for name in names)

    names: list[str] = []
    if stated or (structure.container == "segy" and has("x", "y")):
        names += ["x", "y"]
    # A lone shot may well stand at the origin, but all the receivers do not.
    if (receivers := has("receiver_x", "receiver_y")) or has("source_x", "source_y"):
        names += ["source_x", "source_y", *(["receiver_x", "receiver_y"] if receivers else [])]
    if "x" not in names and names and _is_stack(everything, headers, receivers, bool(keys)):
        findings.guesses.append("Bytes 181 and 185 are empty, so x and y are those at 73 and 77.")
        midpoint = {"x": STANDARD["source_x"], "y": STANDARD["source_y"]}
        everything = replace(everything, fields=STANDARD | midpoint)
        names = ["x", "y", *(names if receivers else [])]
    if not names:
        return Positions(order, {}, "ft" if in_feet(order, file_header, options) else "m")
    odd = fields.odd_scalars(fields.COORDINATE_SCALAR.read(headers, order))
    if odd and options.coordinate_scalar is None:
        findings.discrepancies.append(
            f"the coordinate scalar at byte 71 is {odd[0]}, no power of ten, and was applied. "
            "Override with `coordinate_scalar=1`."
        )
    largest = max(np.abs(everything.in_file_unit(headers, name)).max() for name in names)
    feet = in_feet(order, file_header, options)
    unit = options.coordinate_unit or _unit(order, feet, headers, largest, findings)
    chosen = {name: everything.fields[name] for name in names}
    return Positions(order, chosen, unit, options.coordinate_scalar, feet and unit != "m")


def _is_stack(positions: Positions, headers: Bytes, receivers: bool, numbered: bool) -> bool:
    """Recognise a stack with midpoints in the source's fields, as before revision 1."""
    source, receiver = (
        np.stack([positions.in_file_unit(headers, f"{role}_{axis}") for axis in "xy"], axis=1)
        for role in ("source", "receiver")
    )
    if receivers:
        return np.array_equal(source, receiver)
    return numbered or 2 * len(np.unique(source, axis=0)) > len(source) > 1


def _unit(order: Endianness, feet: bool, headers: Bytes, largest: float, findings: Findings) -> str:
    length = "ft" if feet else "m"
    code = int(fields.COORDINATE_UNITS.read(headers[0], order))
    angles = {2: ("arcsec", 360 * 3600), 3: ("degrees", 360), 4: ("dms", 3_600_000)}
    if code in angles:
        unit, most = angles[code]
        if largest <= most:
            findings.discrepancies.append(
                f"byte 89 says that coordinates are in {unit}, so they are given in degrees and "
                "not in metres. Override with `coordinate_unit='m'`."
            )
            return unit
        findings.discrepancies.append(
            f"byte 89 says that coordinates are in {unit}, but they reach {largest:g}, so they "
            f"are read as {length}. Override with `coordinate_unit='m'` or 'ft'."
        )
    elif feet:
        findings.guesses.append("Byte 3255 says feet, so lengths were converted to metres.")
    return length


def _from_dms(values: NDArray[np.float64]) -> NDArray[np.float64]:
    degrees, rest = np.divmod(np.abs(values), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    return np.sign(values) * (degrees + minutes / 60 + seconds / 3600)


def _to_dms(values: NDArray[np.float64]) -> NDArray[np.float64]:
    degrees, rest = np.divmod(np.round(np.abs(values) * 3600, 6), 3600)
    minutes, seconds = np.divmod(rest, 60)
    return np.sign(values) * (degrees * 10_000 + minutes * 100 + seconds)
