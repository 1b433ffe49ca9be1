"""Where the traces of a file lie, and how they are encoded."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from seisdask.core.arrays import runs
from seisdask.io.segy.fields import HEADER_BYTES, Bytes, Endianness
from seisdask.io.segy.samples import SampleFormat
from seisdask.io.storage import Location, Stat

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Structure:
    container: Literal["segy", "su"]
    endianness: Endianness
    form: SampleFormat
    start: int  # The first trace starts at this byte.
    stop: int  # The space for traces ends here.
    samples: int  # The longest trace has this many.
    header_bytes: int = HEADER_BYTES
    # If lengths vary, this says where each trace starts and where the last one ends.
    edges: Indices | None = field(default=None, compare=False, repr=False)
    # If the sizes of the headers vary too, this has each trace's.
    heads: Indices | None = field(default=None, compare=False, repr=False)
    most_traces: int | None = None  # This is set if other data follows the traces.
    has_filler: bool = False  # Bytes that no header announces may follow ``stop``.

    @property
    def record_bytes(self) -> int:
        return self.header_bytes + self.samples * self.form.size

    @property
    def traces(self) -> int:
        if self.edges is not None:
            return len(self.edges) - 1
        return self.most_traces or max(self.stop - self.start, 0) // self.record_bytes

    @property
    def lengths_vary(self) -> bool:
        if self.edges is None or self.heads is None:
            return self.edges is not None
        return bool(np.ptp(np.diff(self.edges) - self.heads[: self.traces]))

    @property
    def leftover(self) -> int:
        return self.stop - self.position_of(self.traces)

    def position_of(self, index: int) -> int:
        return int(self.position(np.array(index)))

    def position(self, indices: Indices) -> Indices:
        if self.edges is not None:
            return self.edges[indices]
        return self.start + indices * self.record_bytes


@dataclass(frozen=True)
class TraceFile:
    """A file as it was when it was opened."""

    location: Location
    stat: Stat
    structure: Structure

    def headers(self, indices: Indices) -> Bytes:
        structure = self.structure
        if structure.heads is not None:
            return self.records(indices)[:, : structure.header_bytes].copy()
        return self.read_at(structure.position(indices), structure.header_bytes)

    def read_at(self, positions: Indices, length: int) -> Bytes:
        rows = np.empty((len(positions), length), np.uint8)
        self.location.read_into(positions.tolist(), [row.data for row in rows], self.stat)
        return rows

    def records(self, indices: Indices) -> Bytes:
        """Read the header and samples of each trace, padded with zeros.

        An index of -1 gives zeros.
        """
        rows = np.flatnonzero(indices >= 0)
        wanted = indices[rows]
        records = np.zeros((len(indices), self.structure.record_bytes), np.uint8)
        if (np.diff(wanted) > 0).all():
            self._read_runs(records, rows, wanted)
            return records
        # It is faster to read in file order and then move the rows than to read each trace alone.
        order = np.argsort(wanted, kind="stable")
        packed = np.zeros((len(wanted), self.structure.record_bytes), np.uint8)
        self._read_runs(packed, np.arange(len(wanted)), wanted[order])
        records[rows[order]] = packed
        return records

    def _read_runs(self, records: Bytes, rows: Indices, indices: Indices) -> None:
        if not len(rows):
            return
        structure = self.structure
        joined = (np.diff(rows) == 1) & (np.diff(indices) == 1) & (structure.edges is None)
        firsts, lasts = runs(joined)
        starts = structure.position(indices[firsts])
        lengths = structure.position(indices[lasts] + 1) - starts
        flat = records.reshape(-1).data
        places = (rows[firsts] * structure.record_bytes).tolist()
        buffers = [flat[at : at + n] for at, n in zip(places, lengths.tolist(), strict=True)]
        self.location.read_into(starts.tolist(), buffers, self.stat)
        if structure.heads is not None:  # Blank headers stand in for those that a trace lacks.
            for row, head in zip(rows, structure.heads[indices].tolist(), strict=True):
                if lacking := structure.header_bytes - head:
                    records[row, structure.header_bytes :] = records[row, head:-lacking]
                    records[row, head : structure.header_bytes] = 0
