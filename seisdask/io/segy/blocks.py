"""Reads blocks of traces, and decodes each variable from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisdask.engine.reading import Positions as Places
from seisdask.engine.reading import Selection, as_key
from seisdask.errors import GuessError
from seisdask.io.segy import fields, ibm, samples
from seisdask.io.segy.fields import Bytes, Endianness, Field
from seisdask.io.segy.geometry import Geometry, misplaced
from seisdask.io.segy.grid import Arrangement
from seisdask.io.segy.positions import Positions
from seisdask.io.segy.scan import is_filler
from seisdask.io.segy.structure import Indices, Structure, TraceFile
from seisdask.io.segy.trace_flags import weighted
from seisdask.io.segy.vertical import delays

_ASSUMED = {
    "interval": fields.TRACE_INTERVAL,
    "sample count": fields.TRACE_SAMPLES,
    "weighting factor": fields.WEIGHTING,
}


class Block(NamedTuple):
    records: Bytes  # There is a row for each cell.
    headers: Bytes  # This compact copy is shaped like the block.
    present: NDArray[np.bool_]

    def shaped(self, rows: NDArray[Any]) -> NDArray[Any]:
        return rows.reshape(*self.present.shape, -1)


@dataclass(frozen=True, eq=False)
class IndexReader:
    """Gives each trace's position in the file, without reading the file."""

    arrangement: Arrangement
    tile: tuple[int, ...]
    token: str

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.arrangement.sizes.values())

    def read(self, selection: Selection) -> Indices:
        return self.arrangement.indices(selection)


@dataclass(frozen=True, eq=False)
class TraceReader:
    file: TraceFile
    geometry: Geometry
    tile: tuple[int, ...]
    token: str
    assumed: Mapping[str, float]  # Only a sample of the headers has shown these values.
    has_headers: bool  # In a file without any, a blank header does not mark padding.

    # Any order of traces costs about the same, so a sort needs no scratch copy.
    random_access = True

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.geometry.arrangement.sizes.values())

    def read(self, selection: Selection) -> Block:
        structure = self.file.structure
        indices = self.geometry.arrangement.indices(selection)
        records = self.file.records(indices.ravel())
        headers = records[:, : structure.header_bytes].copy().reshape(*indices.shape, -1)
        order = structure.endianness
        if self.geometry.guessed:
            self._refuse(indices[misplaced(self.geometry, headers, selection, order)], "grid")
        for what, value in self.assumed.items():
            if what == "delay":
                other = delays(headers, order, structure.container) != value
            else:
                other = ~np.isin(_ASSUMED[what].read(headers, order), (0, value))
            self._refuse(indices[other & ~is_filler(headers, order)], what)
        present = (indices >= 0).ravel()
        if self.has_headers:  # A record of zeros stands for a trace that is not there.
            blank = np.flatnonzero(present & ~headers.any(axis=-1).ravel())
            present[blank] = records[blank].any(axis=1)
        return Block(records, headers, present.reshape(indices.shape))

    def _refuse(self, wrong: Indices, what: str) -> None:
        if wrong.size:
            raise GuessError(
                f"trace {wrong.min() + 1} of {self.file.location} departs from the {what} that "
                "a sample of headers suggested: open it with `scan=True`."
            )


def amplitude(
    structure: Structure, is_weighted: bool, block: Block, wanted: Places
) -> NDArray[Any]:
    raw, rest = _sample_bytes(structure, block, wanted)
    values = block.shaped(samples.decode(raw, structure.form, structure.endianness)[:, rest])
    return weighted(values, block.headers, structure.endianness) if is_weighted else values


def ibm_raw(structure: Structure, block: Block, wanted: Places) -> NDArray[np.uint32]:
    """Return the words that an export could not rebuild from their values, and else zero."""
    raw, rest = _sample_bytes(structure, block, wanted)
    words = samples.stored_view(raw, "uint32", structure.endianness)[:, rest]
    if not ibm.any_irreproducible(words):
        return np.broadcast_to(np.uint32(0), (*block.present.shape, len(wanted)))
    return block.shaped(np.where(ibm.irreproducible(words), words, 0).astype(np.uint32))


def _sample_bytes(structure: Structure, block: Block, wanted: Places) -> tuple[Bytes, Any]:
    """Return the shortest span of each trace that holds the wanted samples, and their places."""
    key, size = as_key(wanted), structure.form.size
    first, last = (wanted[0], wanted[-1]) if isinstance(key, slice) else (key.min(), key.max())
    raw = block.records[:, structure.header_bytes :][:, first * size : (last + 1) * size]
    return raw, slice(None, None, key.step) if isinstance(key, slice) else key - first


def trace_header(block: Block, wanted: Places) -> Bytes:
    return block.headers[..., as_key(wanted)]


def whole_record(block: Block, wanted: Places) -> Bytes:
    return block.shaped(block.records[:, as_key(wanted)])


def live(endianness: Endianness, auxiliary: tuple[int, ...], block: Block) -> NDArray[np.bool_]:
    flagged = np.isin(fields.TRACE_KIND.read(block.headers, endianness), (fields.DEAD, *auxiliary))
    return block.present & ~flagged


def position(positions: Positions, name: str, block: Block) -> NDArray[np.float64]:
    return np.where(block.present, positions.read(block.headers, name), np.nan)


def delay(structure: Structure, unit: float, block: Block) -> NDArray[np.float64]:
    return delays(block.headers, structure.endianness, structure.container) * unit


def header_field(field: Field, endianness: Endianness, block: Block) -> NDArray[Any]:
    return field.read(block.headers, endianness)
