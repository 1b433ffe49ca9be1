"""Pictures of a line, or of one line of a grid."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from seisdask.core.schema import origin, volumes
from seisdask.errors import ParameterError
from seisdask.plotting.panels import (
    MOST_TRACES,
    Panel,
    draw_panels,
    line_rank,
    positions,
    read_keys,
    volume,
)
from seisdask.plotting.picture import Picture, nearest, thinned


def _section(
    figure: Figure,
    ds: xr.Dataset,
    *,
    variable: str | None = None,
    inline: int | None = None,
    crossline: int | None = None,
    compare: xr.Dataset | None = None,
    normalise: bool = False,
    clip: float = 98,
) -> None:
    dims = list(volume(ds, variable).dims[:-1])
    asked = {
        dim: at for dim, at in (("inline", inline), ("crossline", crossline)) if at is not None
    }
    if asked and dims == ["trace"] and all(dim in ds for dim in asked):
        inside = np.all(
            [read_keys(ds, dim, slice(None)) == at for dim, at in asked.items()], axis=0
        )
        title = ", ".join(f"{dim} {at}" for dim, at in asked.items()).capitalize()
        if not inside.any():
            raise ParameterError(f"{title} is not in {origin(ds)}: see 'seisdask info'.")
        chosen = np.flatnonzero(inside)[thinned(int(inside.sum()), MOST_TRACES)]
        panel = Panel(ds, {"trace": chosen}, title, np.arange(1, len(chosen) + 1))
        draw_panels(figure, [panel], compare, variable, normalise, clip)
        return
    keys = positions(ds, dims, **asked)
    free = [dim for dim in dims if dim not in keys]
    across = max(free, key=lambda dim: line_rank(ds, dim), default=None)
    for dim in free:
        if dim != across:
            keys[dim] = nearest(ds, str(dim), None, "") if dim in ("inline", "crossline") else 0
    title = ", ".join(f"{dim} {ds[dim].to_numpy()[at]}" for dim, at in keys.items()).capitalize()
    labels = None
    if across is not None:
        keys[across] = thinned(ds.sizes[across], MOST_TRACES)
        labels = None if across in ds.coords else np.arange(ds.sizes[across])[keys[across]]
    draw_panels(figure, [Panel(ds, keys, title, labels)], compare, variable, normalise, clip)


PICTURES = [Picture("section", lambda ds: bool(volumes(ds)), _section, rank=2)]
