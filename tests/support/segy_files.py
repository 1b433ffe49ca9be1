"""Writes SEG-Y files with struct alone, so that tests share no code with the reader."""

import math
import struct

import numpy as np

TYPES = {
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    12: "u8",
    16: "u1",
}
SHORT_FIELDS = {29, 31, 33, 35, 69, 71, *range(89, 181, 2), 201, 203, *range(209, 219, 2)}


def ibm_word(value):
    if value == 0:
        return 0
    exponent = math.floor(math.log2(abs(value)) / 4) + 1
    fraction = round(abs(value) / 16.0**exponent * 2**24)
    return (value < 0) << 31 | (exponent + 64) << 24 | fraction


def sample_bytes(values, code, order):
    if code == 1:
        return b"".join(struct.pack(f"{order}I", ibm_word(float(value))) for value in values)
    if code in (7, 15):
        endianness = "big" if order == ">" else "little"
        return b"".join(int(v).to_bytes(3, endianness, signed=code == 7) for v in values)
    return np.asarray(values).astype(order + TYPES[code]).tobytes()


def put(buffer, byte, kind, value, order=">"):
    struct.pack_into(order + kind, buffer, byte - 1, value)


def segy_bytes(
    traces, headers=None, *, code=5, order=">", interval=4000, binary=None, texts=0, extras=0,
    su=False, trailer=b"",
):  # fmt: skip
    """``headers`` maps a byte to one value or to one per trace; ``binary`` to (type, value)."""
    head = bytearray("C 1 A FILE MADE FOR A TEST".ljust(3200).encode("cp037") + bytes(400))
    revision = 2 if extras or trailer else 1
    stated = {3217: ("H", interval), 3221: ("H", len(traces[0])), 3225: ("H", code)}
    stated |= {3501: ("B", revision), 3505: ("h", texts), 3507: ("H", extras)}
    stated |= {3297: ("I", 0x01020304), 3529: ("i", len(trailer) // 3200)}
    for byte, (kind, value) in (stated | (binary or {})).items():
        put(head, byte, kind, value, order)
    stanzas = ["((A STANZA)) WITH SOME TEXT"] * (texts - 1) + ["((SEG: EndText))"] * bool(texts)
    parts = [] if su else [head, *(stanza.ljust(3200).encode() for stanza in stanzas)]
    for i, trace in enumerate(traces):
        header = bytearray(240 * (1 + extras))
        for byte, value in (
            {1: i + 1, 29: 1, 115: len(trace), 117: interval} | (headers or {})
        ).items():
            kind = "H" if byte in (115, 117) else "h" if byte in SHORT_FIELDS else "i"
            put(header, byte, kind, int(value if np.isscalar(value) else value[i]), order)
        parts += [header, sample_bytes(trace, code, order)]
    return b"".join(parts) + trailer


def write_segy(path, traces, headers=None, **options):
    path.write_bytes(segy_bytes(traces, headers, **options))
    return path


def ramp(count, samples=12):
    """Whole numbers that every format holds, with a different first one in each trace."""
    return (np.arange(count)[:, None] + 3 * np.arange(samples)) % 101 + 1.0


def cube_keys(inlines, crosslines):
    inline, crossline = np.meshgrid(inlines, crosslines, indexing="ij")
    return {189: inline.ravel(), 193: crossline.ravel()}
