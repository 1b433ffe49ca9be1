"""The trace headers that opening a file looks at: a sample, and all of them where need be."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisdask.core.subsampling import spread
from seisdask.engine.progress import track
from seisdask.io.segy import fields
from seisdask.io.segy.fields import Bytes, Field
from seisdask.io.segy.structure import Indices, TraceFile
from seisdask.io.segy.vertical import delays
from seisdask.io.storage import DiskLocation

# Files up to these sizes are always scanned, which leaves nothing to guess.
CHEAP_ON_DISK = 128 * 2**20
CHEAP_REMOTE = 4 * 2**20
_SAMPLE_HEADERS = 512
_WINDOW_BYTES = 4 * 2**20
# For longer records it is faster to read each header alone than to read through the samples.
_LONG_RECORD = 2**15


class HeaderScan:
    """Reads the whole file at most once, for all the fields that were named to ``want``."""

    def __init__(self, file: TraceFile, thorough: bool) -> None:
        self.file = file
        self.indices = spread(file.structure.traces, _SAMPLE_HEADERS)
        self.sample = file.headers(self.indices)
        limit = CHEAP_ON_DISK if isinstance(file.location, DiskLocation) else CHEAP_REMOTE
        self.is_cheap = thorough or file.stat.size <= limit
        self.is_complete = False
        self._wanted: set[Field] = set()
        self._columns: dict[Field, NDArray[Any]] = {}
        self._delays = np.empty(0)
        self._seen: dict[Field, set[int]] = {}

    def want(self, wanted: Iterable[Field]) -> None:
        self._wanted.update(wanted)

    def sampled(self, field: Field) -> NDArray[Any]:
        return field.read(self.sample, self.file.structure.endianness)

    def column(self, field: Field) -> NDArray[Any]:
        self.complete()
        return self._columns[field]

    def distinct(self, field: Field) -> list[int]:
        """List the non-zero sample counts or intervals in all the headers that were seen."""
        return sorted({*self.sampled(field).tolist(), *self._seen.get(field, ())} - {0})

    def exponents(self) -> list[int]:
        """List the distinct weighting factors of the traces that hold data."""
        kept = ~is_filler(self.sample, self.file.structure.endianness)
        return sorted(
            {*self.sampled(fields.WEIGHTING)[kept].tolist(), *self.distinct(fields.WEIGHTING)}
        )

    def delay_range(self, padding: Indices) -> tuple[float, float]:
        """Return the earliest and latest delay of the traces with data, among the headers that were
        seen.
        """
        found = (
            np.delete(self._delays, padding) if self.is_complete else self._delays_of(self.sample)
        )
        found = found[~np.isnan(found)]
        return (float(found.min()), float(found.max())) if found.size else (0.0, 0.0)

    def _delays_of(self, headers: Bytes) -> NDArray[np.float64]:
        order, container = self.file.structure.endianness, self.file.structure.container
        return np.where(is_filler(headers, order), np.nan, delays(headers, order, container))

    def complete(self) -> None:
        if self.is_complete:
            return
        structure = self.file.structure
        self._columns = {field: np.empty(structure.traces, field.dtype) for field in self._wanted}
        self._delays = np.empty(structure.traces)
        tracked = fields.TRACE_SAMPLES, fields.TRACE_INTERVAL, fields.WEIGHTING
        self._seen = {field: set() for field in tracked}
        label = f"Scanning {self.file.location.name}"
        with track(label, structure.traces * structure.record_bytes) as advance:
            for start, headers in self._windows():
                rows = slice(start, start + len(headers))
                for field, column in self._columns.items():
                    column[rows] = field.read(headers, structure.endianness)
                for field, seen in self._seen.items():
                    seen.update(field.read(headers, structure.endianness).tolist())
                self._delays[rows] = self._delays_of(headers)
                advance(len(headers) * structure.record_bytes)
        self.is_complete = True

    def _windows(self) -> Iterator[tuple[int, Bytes]]:
        file, structure = self.file, self.file.structure
        if len(self.sample) == structure.traces:
            yield 0, self.sample
            return
        one_by_one = structure.record_bytes > _LONG_RECORD or structure.edges is not None
        step = _WINDOW_BYTES // (structure.header_bytes if one_by_one else structure.record_bytes)
        buffer = np.empty((0 if one_by_one else step, structure.record_bytes), np.uint8)
        for start in range(0, structure.traces, step):
            indices = np.arange(start, min(start + step, structure.traces))
            if one_by_one:
                yield start, file.headers(indices)
                continue
            records = buffer[: len(indices)]
            position = int(structure.position(indices[0]))
            file.location.read_into([position], [records.reshape(-1).data], file.stat)
            yield start, records[:, : structure.header_bytes]


def is_filler(headers: Bytes, endianness: fields.Endianness) -> NDArray[np.bool_]:
    """Find dead or dummy traces and blank headers, whose delays mean nothing."""
    filler: NDArray[np.bool_] = np.isin(
        fields.TRACE_KIND.read(headers, endianness), (fields.DEAD, fields.DUMMY)
    )
    unset = fields.TRACE_SAMPLES.read(headers, endianness) == 0
    if unset.any():
        filler[unset] |= ~headers[unset].any(axis=-1)
    return filler
