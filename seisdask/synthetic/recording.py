"""Models the traces that a spread records, block by block."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import NDArray

from seisdask.core.arrays import Floats
from seisdask.core.schema import POSITIONS
from seisdask.core.units import PLAIN
from seisdask.engine.reading import Selection, View, as_array, as_key
from seisdask.engine.tiling import trace_tile
from seisdask.synthetic import kernels

_WAVELET_HZ = 30


@dataclass(frozen=True, eq=False)
class Spread:
    """Channel ``c`` of shot ``s`` is receiver ``first[s] + pattern[c]``."""

    source_xy: Floats
    receiver_xy: Floats
    first: NDArray[np.int64]
    pattern: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class _Recorder:
    spread: Spread
    terms: dict[str, Floats]
    poles: dict[str, tuple[Floats, Floats]] | None
    times: Floats
    interval_ms: float
    decay: float
    noise: float
    seed: int
    token: str

    random_access = True

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.spread.first) * len(self.spread.pattern),)

    @property
    def tile(self) -> tuple[int, ...]:
        return trace_tile(self.shape, 16 * len(self.times))  # Modelling needs working copies.

    def read(self, selection: Selection) -> dict[str, NDArray[Any]]:
        source, channel = np.divmod(as_array(selection[0]), len(self.spread.pattern))
        receiver = self.spread.first[source] + self.spread.pattern[channel]
        return {"source": source, "channel": channel, "receiver": receiver}

    def position(self, role: str, axis: int, block: dict[str, NDArray[Any]]) -> Floats:
        return getattr(self.spread, f"{role}_xy")[:, axis][block[role]]

    def offsets(self, block: dict[str, NDArray[Any]]) -> Floats:
        source, receiver = self.spread.source_xy, self.spread.receiver_xy
        return np.hypot(*(source[block["source"]] - receiver[block["receiver"]]).T)

    def number(self, name: str, block: dict[str, NDArray[Any]]) -> NDArray[np.int32]:
        return (self.offsets(block).round() if name == "offset" else block[name] + 1).astype("i4")

    def amplitude(self, block: dict[str, NDArray[Any]], wanted: Any) -> NDArray[np.float32]:
        offsets = self.offsets(block)
        metres, which = np.unique(offsets.round(), return_inverse=True)
        traces = kernels.shot_traces(metres, self.times, _WAVELET_HZ)[which]
        if self.poles:
            length = 2 * len(self.times)
            spectra = np.fft.rfft(traces, length)
            for role, (frequency, radius) in self.poles.items():
                used, which = np.unique(block[role], return_inverse=True)
                poles = (frequency[used], radius[used])
                spectra *= kernels.resonance(*poles, self.interval_ms, length)[which]
            traces = np.fft.irfft(spectra, length)[:, : len(self.times)]
        level = sum(terms[block[role]] for role, terms in self.terms.items())
        level = level - self.decay * np.log1p(np.floor(offsets / 100 + 1e-6) / 2)
        if self.noise:
            level = level + self.noise * self._errors(block)
        gain = np.exp(level) / np.sqrt(np.mean(traces**2, axis=1))
        return np.asarray(traces[:, as_key(wanted)] * gain[:, None], np.float32)

    def _errors(self, block: dict[str, NDArray[Any]]) -> Floats:
        """Draw the errors shot by shot, so that they do not depend on the survey's chunks."""
        used, which = np.unique(block["source"], return_inverse=True)
        channels = len(self.spread.pattern)
        drawn = [np.random.default_rng([self.seed, 1, shot]).normal(size=channels) for shot in used]
        return np.array(drawn)[which, block["channel"]]


def record(
    spread: Spread,
    samples: int,
    interval_ms: float,
    decay: float,
    noise: float,
    ringing: bool,
    seed: int,
) -> xr.Dataset:
    random = np.random.default_rng(seed)
    places = {"source": spread.source_xy, "receiver": spread.receiver_xy}
    extent = np.maximum(np.ptp(spread.receiver_xy, axis=0), 1)
    (sx, sy), (rx, ry) = ((xy / extent).T for xy in places.values())
    terms = {
        "source": 0.3 * np.sin(2 * np.pi * sx) + 0.2 * sy,
        "receiver": 0.3 * np.cos(np.pi * rx) + 0.2 * np.sin(2 * np.pi * ry),
    }
    terms = {role: smooth + 0.2 * random.normal(size=len(smooth)) for role, smooth in terms.items()}
    poles = {
        role: (random.uniform(20, 60, len(xy)), random.uniform(0.6, 0.85, len(xy)))
        for role, xy in places.items()
    }
    times = interval_ms * np.arange(samples, dtype=np.float64)
    token = tokenize(vars(spread), samples, interval_ms, decay, noise, ringing, seed)
    recorder = _Recorder(
        spread, terms, poles if ringing else None, times, interval_ms, decay, noise, seed, token
    )
    amplitude = View("amplitude", recorder, np.float32, recorder.amplitude, (samples,))
    variables: dict[str, Any] = {"amplitude": (("trace", "time"), amplitude.array(), PLAIN)}
    for role, xy in places.items():
        for axis, name in enumerate((f"{role}_x", f"{role}_y")):
            view = View(name, recorder, np.float64, partial(recorder.position, role, axis))
            variables[name] = ("trace", view.array(), {"units": "m", "long_name": POSITIONS[name]})
            variables[f"true_{name}"] = (f"true_{role}", xy[:, axis], {"units": "m"})
        variables[f"true_{role}_term"] = (f"true_{role}", terms[role], {"units": "1"})
    numbers = {"FieldRecord": "source", "TraceNumber": "channel", "offset": "offset"}
    for name, role in numbers.items():
        view = View(name, recorder, np.int32, partial(recorder.number, role))
        variables[name] = ("trace", view.array(), {"units": "1", "header_field": name})
    return xr.Dataset(variables, {"time": ("time", times, {"units": "ms"})})
