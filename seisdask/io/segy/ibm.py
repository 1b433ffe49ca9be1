"""IBM hexadecimal floating point: sign, 7-bit exponent of 16, 24-bit fraction.

Each function takes words or values shaped ``(traces, samples)`` and works in pieces that stay in
the processor's cache. That is within a small factor of a compiled loop and needs no compiler,
whose start-up would cost more than it saves on a file of a few gigabytes.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PIECE_VALUES = 2**18
_SIGN, _EXPONENT, _FRACTION = map(np.uint32, (0x80000000, 0x7F000000, 0x00FFFFFF))


def _pieces(array: NDArray[Any], count: int) -> Iterator[tuple[slice, list[NDArray[np.uint32]]]]:
    """Yield row ranges, each with ``count`` scratch arrays of its shape."""
    rows = max(_PIECE_VALUES // max(array.shape[1], 1), 1)
    scratch = np.empty((count, min(rows, len(array)), array.shape[1]), np.uint32)
    for start in range(0, len(array), rows):
        yield slice(start, start + rows), list(scratch[:, : len(array) - start])


def decode(words: NDArray[np.uint32]) -> NDArray[np.float32]:
    """Decode any words, unnormalised ones too, with correct rounding.

    Values beyond float32's range become infinite.
    """
    values = np.empty(words.shape, np.float32)
    with np.errstate(over="ignore", under="ignore"):
        for rows, (word, part) in _pieces(words, 2):
            out = values[rows]
            word[...] = words[rows]
            np.bitwise_and(word, _FRACTION, out=part)
            out[...] = part.view(np.int32)
            # The scale 2**(4e - 280) may not fit a float32, but its square root does. Exponents
            # under 7 give zero either way.
            np.bitwise_and(word, _EXPONENT, out=part)
            np.maximum(part, np.uint32(7 << 24), out=part)
            part -= np.uint32(13 << 23)
            out *= part.view(np.float32)
            word &= _SIGN
            part |= word
            out *= part.view(np.float32)
    return values


def encode(values: NDArray[np.float32], words: NDArray[np.uint32]) -> None:
    """Fill ``words`` with the nearest normalised IBM number to each finite value."""
    for rows, (bits, exponent, shift, fraction) in _pieces(values, 4):
        bits.view(np.float32)[...] = values[rows]
        np.bitwise_and(bits, np.uint32(0x7F800000), out=exponent)
        tiny = np.flatnonzero(exponent == 0)  # These are zeros and subnormal numbers.
        exponent >>= np.uint32(23)
        exponent += np.uint32(133)
        np.invert(exponent, out=shift)
        shift &= np.uint32(3)
        # With one spare bit, rounding is an increment. It cannot carry out of the fraction.
        np.bitwise_and(bits, np.uint32(0x007FFFFF), out=fraction)
        fraction |= np.uint32(0x00800000)
        fraction += fraction
        fraction >>= shift
        fraction += np.uint32(1)
        fraction >>= np.uint32(1)
        exponent >>= np.uint32(2)
        exponent <<= np.uint32(24)
        fraction |= exponent
        fraction.ravel()[tiny] = _encode_tiny(bits.ravel()[tiny] & ~_SIGN)
        bits &= _SIGN
        fraction |= bits
        words[rows] = fraction


def holds_exactly(values: NDArray[np.float32]) -> bool:
    """Say whether ``encode`` would round no finite value. Those under 1e-38 do not count."""
    for rows, (lost,) in _pieces(values, 1):
        bits = values[rows].view(np.uint32)
        # The exponent's two lowest bits choose a digit of 0x7013, which masks the dropped bits.
        np.right_shift(bits, np.uint32(21), out=lost)
        lost &= np.uint32(12)
        np.right_shift(np.uint32(0x7013), lost, out=lost)
        lost &= bits
        if np.bitwise_or.reduce(lost, axis=None) & 7 and (lost & 7)[bits & 0x7F800000 != 0].any():
            return False
    return True


def _encode_tiny(bits: NDArray[np.uint32]) -> NDArray[np.uint32]:
    words = np.zeros((1, len(bits)), np.uint32)
    if bits.any():
        encode(bits.view(np.float32)[None] * np.float32(16**6), words)
        words[0, bits != 0] -= np.uint32(6 << 24)
    return words.ravel()


def irreproducible(words: NDArray[np.uint32]) -> NDArray[np.bool_]:
    """Find the words that decoding and encoding may change: unnormalised, huge or tiny ones."""
    exponent = (words >> 24) & 0x7F
    odd = (words & 0x00F00000 == 0) | (exponent < 34) | (exponent > 96)
    return odd & (words & ~_SIGN != 0)


def any_irreproducible(words: NDArray[np.uint32]) -> bool:
    """Return ``irreproducible(words).any()``, in a third of the time."""
    for rows, (magnitude,) in _pieces(words, 1):
        magnitude[...] = words[rows]
        magnitude &= ~_SIGN
        if magnitude.max() >= 97 << 24:
            return True
        nonzero = np.count_nonzero(magnitude)
        # Zero wraps round to the largest number, so the minimum ignores it.
        magnitude -= np.uint32(1)
        if magnitude.min() < (34 << 24) - 1:
            return True
        magnitude += np.uint32(1)
        magnitude &= np.uint32(0x00F00000)
        if np.count_nonzero(magnitude) != nonzero:
            return True
    return False


def unnormalised_share(words: NDArray[np.uint32]) -> float:
    """Return the share of non-zero numbers whose leading digit is zero.

    In IEEE data it is about 8 %.
    """
    numbers = words[words & _FRACTION != 0]
    return float(np.mean(numbers & 0x00F00000 == 0)) if numbers.size else 0.0
