"""Statistics of many realisations, in memory that does not grow with their number."""

import numpy as np

from seisdask.core.arrays import Floats

# Up to _HELD realisations are kept, and give exact percentiles. With more, those set the range of a
# histogram for each sample, which has _BINS bins over _REACH standard deviations each way.
_HELD, _BINS, _REACH = 32, 64, 5.0


class Ensemble:
    def __init__(self) -> None:
        self.count = 0
        self.held: list[Floats] = []
        self.bins: Floats | None = None

    def add(self, values: Floats) -> None:
        self.count += 1
        if self.count == 1:
            self.mean, self.squares = np.zeros((2, *values.shape))
            self.least, self.most = values.copy(), values.copy()
        step = values - self.mean
        self.mean += step / self.count
        self.squares += step * (values - self.mean)
        np.minimum(self.least, values, out=self.least)
        np.maximum(self.most, values, out=self.most)
        self.held.append(values.astype(np.float32))
        if self.bins is None and self.count > _HELD:
            self.width = np.maximum(2 * _REACH * self.sd / _BINS, 1e-9 * np.abs(self.mean))
            self.start = self.mean - self.width * _BINS / 2
            self.bins = np.zeros((*values.shape, _BINS), np.uint16)
        while self.bins is not None and self.held:
            places = np.nan_to_num((self.held.pop() - self.start) / self.width).clip(0, _BINS - 1)
            self.bins.reshape(-1)[np.arange(values.size) * _BINS + places.ravel().astype(int)] += 1

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.squares / max(self.count - 1, 1))

    def percentile(self, level: float) -> Floats:
        if level in (0, 100):
            return self.most if level else self.least
        if self.bins is None:
            return np.percentile(self.held, level, axis=0)
        wanted, place = np.full(self.mean.shape, level / 100 * self.count), np.zeros_like(self.mean)
        for counts in np.moveaxis(self.bins, -1, 0):
            place += np.clip(wanted / np.maximum(counts, 1e-9), 0, 1)
            wanted -= counts
        return np.clip(self.start + place * self.width, self.least, self.most)
