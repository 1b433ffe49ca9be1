"""An airborne EM system as it travels in ``attrs["system"]``, complete without its files.

A length that is text names the variable that holds it for each sounding.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from pydantic import BaseModel, ConfigDict, ValidationError

from seisdask.core.schema import origin
from seisdask.core.soundings import CHANNEL
from seisdask.errors import DatasetError

Pair = tuple[float, float]


class _Instrument(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    channels: tuple[str, ...]
    units: str
    scale: float  # One unit of the model has this value in the file.
    relative: tuple[float, ...]  # Each channel has a relative noise.
    floor: tuple[float, ...]
    height: str = "height"


class Coils(_Instrument):
    """A pair of coils at one frequency."""

    frequency: float
    orientation: Literal["HCP", "VCP", "VCX"]
    separation: float
    parts: tuple[Literal["in_phase", "quadrature"], ...]


class Moment(_Instrument):
    """A horizontal loop with one waveform, and one component of its receiver."""

    name: str
    waveform: tuple[Pair, ...]  # These are times and currents over exactly half a period.
    gates: tuple[Pair, ...]
    subtracted_gate: Pair | None
    tapered: bool
    # Each has a cut-off in Hz and a damping, which is 0 for a filter of first order.
    filters: tuple[Pair, ...]
    component: Literal["z", "x"]
    quantity: Literal["B", "dB/dt"]
    loop_radius: float
    behind: float | str
    above: float | str
    beside: float | str


class System(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    coils: tuple[Coils, ...] = ()
    moments: tuple[Moment, ...] = ()

    @property
    def instruments(self) -> tuple[Coils | Moment, ...]:
        return (*self.coils, *self.moments)

    @property
    def channels(self) -> list[str]:
        return [name for instrument in self.instruments for name in instrument.channels]

    @property
    def geometry(self) -> list[str]:
        """List the variables that place its transmitters and receivers."""
        lengths = [length for m in self.moments for length in (m.behind, m.above, m.beside)]
        names = [*(instrument.height for instrument in self.instruments), *lengths]
        return list(dict.fromkeys(name for name in names if isinstance(name, str)))

    @property
    def units(self) -> str:
        return "; ".join(dict.fromkeys(instrument.units for instrument in self.instruments))

    def per_channel(self, name: Literal["relative", "floor"]) -> np.ndarray[Any, Any]:
        return np.array([v for instrument in self.instruments for v in getattr(instrument, name)])

    def __dask_tokenize__(self) -> str:
        """A pickle would differ between processes, as it holds a set."""
        return self.model_dump_json()

    def as_attribute(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def coordinates(self) -> dict[str, xr.Variable]:
        """Return each channel's name, its frequency or the middle of its gate, and its units."""
        frequency = [c.frequency for c in self.coils for _ in c.channels]
        time = [sum(gate) / 2 for moment in self.moments for gate in moment.gates]
        units = [each.units for each in self.instruments for _ in each.channels]
        columns = {
            CHANNEL: (self.channels, "1"),
            "frequency": (frequency + [np.nan] * len(time), "Hz"),
            "gate_time": ([np.nan] * len(frequency) + time, "s"),
            "channel_units": (units, "1"),
        }
        return {n: xr.Variable(CHANNEL, np.array(v), {"units": u}) for n, (v, u) in columns.items()}

    def with_noise(self, relative: Iterable[float], floor: Iterable[float]) -> "System":
        levels = dict(zip(self.channels, zip(relative, floor, strict=True), strict=True))

        def changed(instrument: Any) -> Any:
            shares, floors = zip(*(map(float, levels[n]) for n in instrument.channels), strict=True)
            return instrument.model_copy(update={"relative": shares, "floor": floors})

        return System(
            coils=tuple(map(changed, self.coils)), moments=tuple(map(changed, self.moments))
        )

    def only(self, channels: Sequence[str]) -> "System":
        def narrowed(instrument: Any, own: str) -> Any:
            kept = [i for i, name in enumerate(instrument.channels) if name in channels]
            lists = ("channels", "relative", "floor", own)
            cut = {key: tuple(getattr(instrument, key)[i] for i in kept) for key in lists}
            return instrument.model_copy(update=cut)

        return System(
            coils=tuple(c for each in self.coils if (c := narrowed(each, "parts")).channels),
            moments=tuple(m for each in self.moments if (m := narrowed(each, "gates")).channels),
        )


def system_of(ds: xr.Dataset) -> System:
    """Return the part of a survey's system that measured the channels which it still has."""
    try:
        system = System.model_validate(ds.attrs["system"])
    except (KeyError, ValidationError):
        raise DatasetError(
            f"{origin(ds)} carries no AEM system that can be read: open it with "
            "`system='FILE.toml'`, and keep its attributes."
        ) from None
    if CHANNEL not in ds.dims:
        return system
    names = ds[CHANNEL].to_numpy().tolist()
    if len(set(names)) < len(names) or not set(names) <= set(system.channels):
        raise DatasetError(
            f"the channels of {origin(ds)} are not those of its system: keep the names in its "
            "channel coordinate, each once."
        )
    return system.only(names)
