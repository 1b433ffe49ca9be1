"""The sample formats of SEG-Y."""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisdask.errors import DatasetError, ParameterError
from seisdask.io.segy import ibm
from seisdask.io.segy.fields import Bytes, Endianness

FormatName = Literal[
    "ibm",
    "ieee",
    "float32",
    "float64",
    "int8",
    "int16",
    "int24",
    "int32",
    "int64",
    "uint8",
    "uint16",
    "uint24",
    "uint32",
    "uint64",
]


class SampleFormat(NamedTuple):
    code: int
    name: str
    size: int
    dtype: str  # Samples have this type in memory.


IBM = SampleFormat(1, "ibm", 4, "float32")
IEEE = SampleFormat(5, "ieee", 4, "float32")
FORMATS = {
    found.code: found
    for found in (
        IBM,
        SampleFormat(2, "int32", 4, "int32"),
        SampleFormat(3, "int16", 2, "int16"),
        IEEE,
        SampleFormat(6, "float64", 8, "float64"),
        SampleFormat(7, "int24", 3, "int32"),
        SampleFormat(8, "int8", 1, "int8"),
        SampleFormat(9, "int64", 8, "int64"),
        SampleFormat(10, "uint32", 4, "uint32"),
        SampleFormat(11, "uint16", 2, "uint16"),
        SampleFormat(12, "uint64", 8, "uint64"),
        SampleFormat(15, "uint24", 3, "uint32"),
        SampleFormat(16, "uint8", 1, "uint8"),
    )
}
FIXED_POINT_WITH_GAIN = 4


def find_format(choice: int | str) -> SampleFormat:
    for found in FORMATS.values():
        if choice in (found.code, found.name) or (choice, found) == ("float32", IEEE):
            return found
    known = ", ".join(f"{found.name} ({found.code})" for found in FORMATS.values())
    raise ParameterError(f"there is no sample format {choice!r}: choose from {known}.")


def stored_view(raw: Bytes, dtype: str, endianness: Endianness) -> NDArray[Any]:
    """View rows of bytes as rows of numbers, without a copy."""
    return raw.view(np.dtype(dtype).newbyteorder(">" if endianness == "big" else "<"))


def decode(raw: Bytes, form: SampleFormat, endianness: Endianness) -> NDArray[Any]:
    """Turn rows of bytes to rows of samples."""
    if form == IBM:
        return ibm.decode(stored_view(raw, "uint32", endianness))
    if form.size != 3:
        return stored_view(raw, form.dtype, endianness).astype(form.dtype)
    wide = np.zeros((len(raw), raw.shape[1] // 3, 4), np.uint8)
    wide[..., _top_bytes(endianness)] = raw.reshape(len(raw), -1, 3)
    return stored_view(wide, form.dtype, endianness)[..., 0].astype(form.dtype) >> 8


def encode(samples: NDArray[Any], raw: Bytes, form: SampleFormat, endianness: Endianness) -> None:
    """Fill rows of bytes with rows of samples, refusing values that the format cannot hold."""
    values = _converted(samples, form)
    if form == IBM:
        ibm.encode(values, stored_view(raw, "uint32", endianness))
    elif form.size != 3:
        stored_view(raw, form.dtype, endianness)[...] = values
    else:
        wide = np.empty((*values.shape, 4), np.uint8)
        stored_view(wide, form.dtype, endianness)[..., 0] = values << 8
        raw[...] = wide[..., _top_bytes(endianness)].reshape(raw.shape)


def holds_exactly(form: SampleFormat, samples: NDArray[Any]) -> bool:
    with np.errstate(all="ignore"):
        narrowed = samples.astype(form.dtype, copy=False)
    if narrowed is not samples and not np.array_equal(narrowed, samples, equal_nan=True):
        return False
    return form != IBM or ibm.holds_exactly(narrowed)


def refuse_rounding_to_zero(samples: NDArray[Any], form: SampleFormat) -> None:
    rounded = samples.dtype.kind == "f" and np.dtype(form.dtype).kind != "f"
    if rounded and 0 < (peak := np.abs(samples).max()) <= 0.5:
        raise DatasetError(
            f"samples of up to {peak:g} would all round to zero as {form.name}: scale them first."
        )


def _top_bytes(endianness: Endianness) -> slice:
    return slice(0, 3) if endianness == "big" else slice(1, 4)


def _converted(samples: NDArray[Any], form: SampleFormat) -> NDArray[Any]:
    dtype = np.dtype(form.dtype)
    if (samples.dtype == dtype and form != IBM and form.size != 3) or not samples.size:
        return samples.astype(dtype, copy=False)
    if dtype.kind == "f" and form != IBM:
        try:
            with np.errstate(over="raise"):
                return samples.astype(dtype)
        except FloatingPointError:
            raise DatasetError("samples exceed the range of float32: write float64.") from None
    low, high = samples.min().item(), samples.max().item()
    if not (np.isfinite(float(low)) and np.isfinite(float(high))):
        raise DatasetError(
            f"some samples are NaN or infinite, which the {form.name} format cannot hold: "
            "write the ieee format, or fill them first."
        )
    if form == IBM:
        most = float(np.finfo(np.float32).max)
        least = -most
    else:
        bits = 8 * form.size - (dtype.kind == "i")
        least, most = -(2**bits) * (dtype.kind == "i"), 2**bits - 1
        if samples.dtype.kind == "f":
            samples, low, high = np.rint(samples), round(low), round(high)
    if low < least or high > most:
        raise DatasetError(
            f"samples from {low:g} to {high:g} do not fit the {form.name} format: "
            "scale them first, or write a wider format."
        )
    return samples.astype(dtype, copy=False)
