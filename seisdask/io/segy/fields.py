"""Reads and writes fields in arrays of raw headers, and chooses their scalars."""

import functools
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seisdask.core.messages import suggest
from seisdask.errors import DatasetError, ParameterError

Endianness = Literal["big", "little"]
Bytes = NDArray[np.uint8]

HEADER_BYTES = 240
TEXT_BYTES = 3200
FILE_HEADER_BYTES = 3600

_COARSE_TO_FINE = (10000, 1000, 100, 10, 1, -10, -100, -1000, -10000)
_WHOLE = _COARSE_TO_FINE.index(1)


class Field(NamedTuple):
    byte: int
    dtype: str

    @property
    def span(self) -> slice:
        return slice(self.byte - 1, self.byte - 1 + np.dtype(self.dtype).itemsize)

    def read(self, headers: Bytes | bytes, endianness: Endianness) -> NDArray[Any]:
        """Read the field of each header, which lies along the last axis."""
        raw = np.frombuffer(headers, np.uint8) if isinstance(headers, bytes) else headers
        octets = np.ascontiguousarray(raw[..., self.span])
        return octets.view(self._stored(endianness))[..., 0].astype(self.dtype)

    def write(
        self, headers: Bytes, endianness: Endianness, values: ArrayLike, where: Any = ...
    ) -> None:
        numbers = np.asarray(values)
        if np.dtype(self.dtype).kind in "iu" and numbers.size:
            limits = np.iinfo(self.dtype)
            if not limits.min <= numbers.min() <= numbers.max() <= limits.max:
                raise DatasetError(
                    f"values from {numbers.min():g} to {numbers.max():g} do not fit the "
                    f"{self.dtype} at header byte {self.byte}: rescale them, or save a store."
                )
        octets = numbers.astype(self._stored(endianness))[..., None].view(np.uint8)
        headers[where, self.span] = octets

    def _stored(self, endianness: Endianness) -> np.dtype[Any]:
        return np.dtype(self.dtype).newbyteorder(">" if endianness == "big" else "<")


# These fields are in the trace header.
LINE_SEQUENCE = Field(1, "int32")
FILE_SEQUENCE = Field(5, "int32")
ENSEMBLE = Field(21, "int32")
TRACE_KIND = Field(29, "int16")
OFFSET = Field(37, "int32")
COORDINATE_SCALAR = Field(71, "int16")
COORDINATE_UNITS = Field(89, "int16")
DELAY = Field(109, "int16")
TRACE_SAMPLES = Field(115, "uint16")
TRACE_INTERVAL = Field(117, "uint16")
WEIGHTING = Field(169, "int16")
INLINE = Field(189, "int32")
CROSSLINE = Field(193, "int32")
TIME_SCALAR = Field(215, "int16")
OWN_EXTRA_HEADERS = Field(HEADER_BYTES + 157, "uint16")
DEAD, DUMMY = 2, 3  # These are codes of TRACE_KIND.
DEPTH_KINDS = {"segy": 25, "su": 130}
# SU keeps its own interval and first sample here, for data that is not in time.
SU_STEP = Field(181, "float32")
SU_FIRST = Field(185, "float32")

# These fields are in the binary header.
INTERVAL = Field(3217, "uint16")
SAMPLES = Field(3221, "uint16")
FORMAT = Field(3225, "uint16")
MEASUREMENT_SYSTEM = Field(3255, "int16")
LONG_SAMPLES = Field(3269, "uint32")
FINE_INTERVAL = Field(3273, "float64")
ORDER_MARK = Field(3297, "uint32")
MAJOR_REVISION = Field(3501, "uint8")
MINOR_REVISION = Field(3502, "uint8")
FIXED_LENGTH = Field(3503, "int16")
EXTENDED_TEXTS = Field(3505, "int16")
EXTRA_HEADERS = Field(3507, "uint16")
EXTRA_HEADERS_WIDE = Field(3507, "uint32")
TRACE_COUNT = Field(3513, "uint64")
FIRST_TRACE = Field(3521, "uint64")
TRAILERS = Field(3529, "int32")
MARK = 0x01020304

_TYPES = [f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)]
_TYPES += ["float32", "float64"]


@functools.cache
def standard_fields() -> dict[str, Field]:
    """Return the fields of a trace header, by segyio's names."""
    from segyio.tracefield import keys

    named = sorted(keys.items(), key=lambda item: item[1])
    ends = [byte for _, byte in named[1:]] + [HEADER_BYTES + 1]
    unsigned = {field.byte: field for field in (TRACE_SAMPLES, TRACE_INTERVAL)}
    return {
        name: unsigned.get(byte, Field(byte, f"int{8 * (end - byte)}"))
        for (name, byte), end in zip(named, ends, strict=True)
    }


def find_field(spec: str | int, header_bytes: int = HEADER_BYTES) -> tuple[str, Field]:
    """Find a field and the name of its variable, from ``"CDP"``, ``21`` or ``"21:int16"``.

    A byte without a type has the type of the standard field there, or else int32.
    """
    place, _, dtype = str(spec).partition(":")
    fields = standard_fields()
    if place.isdecimal():
        by_byte = {field.byte: field for field in fields.values()}
        name, field = f"byte_{int(place)}", by_byte.get(int(place), Field(int(place), "int32"))
    elif name := {known.lower(): known for known in fields}.get(place.lower(), ""):
        field = fields[name]
    else:
        cure = suggest(place, fields)
        cure = cure if cure.endswith("?") else "give one of segyio's names, or a byte."
        raise ParameterError(f"there is no header field {place!r}: {cure}")
    if dtype and dtype not in _TYPES:
        raise ParameterError(f"{dtype!r} is no type for a header field: {suggest(dtype, _TYPES)}")
    field = Field(field.byte, dtype or field.dtype)
    if field.byte < 1 or field.span.stop > header_bytes:
        raise ParameterError(
            f"header field {spec!r} lies outside the trace header: give bytes 1 to {header_bytes}."
        )
    return name, field


def scaled(values: NDArray[Any], scalar: ArrayLike) -> NDArray[np.float64]:
    """Apply a header scalar: zero means 1, and a negative one divides."""
    factor = np.asarray(scalar, np.float64)
    return values * np.maximum(factor, 1) / np.maximum(-factor, 1)


def time_scalars(headers: Bytes, endianness: Endianness) -> NDArray[np.int16]:
    """Read the time scalars.

    Byte 215 was unassigned before revision 1, so only powers of ten count.
    """
    scalars = TIME_SCALAR.read(headers, endianness)
    return np.where(np.isin(scalars, odd_scalars(scalars)), 0, scalars).astype(np.int16)


def odd_scalars(scalars: NDArray[Any]) -> list[int]:
    """List the distinct scalars that are not powers of ten."""
    found = np.unique(scalars).tolist()
    return [scalar for scalar in found if abs(scalar) not in (0, 1, 10, 100, 1000, 10000)]


def own_header_bytes(headers: Bytes, endianness: Endianness, most: int) -> NDArray[np.int64]:
    """Return each trace's header size.

    Byte 3507 gives the most extra headers, and a trace may have fewer.
    """
    own = HEADER_BYTES * (1 + OWN_EXTRA_HEADERS.read(headers, endianness).astype(np.int64))
    return np.where((own > HEADER_BYTES) & (own < most), own, most)


def declares_revision_2(file_header: bytes | Bytes) -> bool:
    """Some writers put the two revision bytes in the wrong order."""
    major, minor = bytes(file_header[3500:3502]).ljust(2, b"\0")
    return major == 2 or (major < 2 and minor == 2)


def choose_scalars(values: NDArray[np.float64], limit: int) -> NDArray[np.int16]:
    """Choose a scalar for each row: the coarsest that is exact, or else the finest that fits."""
    chosen = np.full(len(values), _COARSE_TO_FINE[0], np.int16)
    settled = np.zeros(len(values), bool)
    for rank, scalar in enumerate(_COARSE_TO_FINE):
        counts = unscaled(values, scalar)
        fits = (np.abs(np.rint(counts)) <= limit).all(axis=1) & ~settled
        chosen[fits] = scalar
        if rank >= _WHOLE:
            settled |= fits & is_whole(counts).all(axis=1)
    return chosen


def unscaled(values: NDArray[np.float64], scalar: Any) -> NDArray[np.float64]:
    return scaled(values, -np.asarray(scalar, np.float64))


def is_whole(counts: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.abs(counts - np.rint(counts)) < 1e-5
