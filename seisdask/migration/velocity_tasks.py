"""Adds the tasks that check a velocity model, and take the part of it under each section."""

from typing import Any

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array
from seisdask.core.schema import vertical_axis
from seisdask.engine.chunks import rechunk
from seisdask.errors import DatasetError
from seisdask.migration import geometry, velocity_input
from seisdask.migration.geometry import Layout
from seisdask.migration.graph import Graph, cloned
from seisdask.migration.kernels.earth import Earth
from seisdask.migration.planning import Request
from seisdask.migration.velocity_matching import earth_under, locate, same_grid


class VelocityTasks:
    """Checks the whole velocity once, and gives the ``Earth`` under each section."""

    def __init__(
        self, graph: Graph, model: xr.Dataset, section: Layout, positions: Any, request: Request
    ) -> None:
        self.graph, self.section, self.request = graph, section, request
        self.layout = layout = geometry.layout_of(model, request.velocity_name)
        self.depths = vertical_axis(model)
        self.known: dict[tuple[int | None, ...], Any] = {}
        if velocity_input.has_gathers(model, layout):
            raise DatasetError(f"{layout.name} varies within a gather: select one offset or angle.")
        self.arrays = velocity_input.values_and_live(model, layout)
        self.places = None
        if not same_grid(section, layout):
            nodes = geometry.positions_of(model, layout, graph)
            self.places = graph.call_or_add(locate, section, positions, layout, nodes)
        self.by_line = len(request.dims) < len(section.dims) and self.places is None
        if self.by_line:
            self.checked = self._cut_into_lines()
        else:
            self.arrays = [graph.whole(array) for array in self.arrays]
            self.checked = self._check(self.arrays, (0,) * len(layout.dims))

    def _check(self, arrays: list[Any], corner: tuple[int, ...]) -> Any:
        return self.graph.call_or_add(
            velocity_input.check_values, *arrays, self.layout, self.depths, corner
        )

    def _cut_into_lines(self) -> Any:
        """Read a velocity that is on the cube's own grid line by line. Return its check."""
        cut = tuple(-1 if dim in self.request.dims else 1 for dim in self.layout.dims)
        self.arrays = [rechunk(array, (*cut, -1)[: array.ndim]) for array in self.arrays]
        # The check reads its own copy. Otherwise every line would stay in memory until it ends.
        copies = [cloned(array) for array in self.arrays]
        lines = np.ndindex(copies[1].numblocks)
        return self.graph.add(
            len, [self._check([self.graph.block(a, at) for a in copies], at) for at in lines]
        )

    def under(self, index: dict[Any, int]) -> Any:
        """Return the ``Earth`` under the section at this index, or a reference to it."""
        line = tuple(index.get(dim) for dim in self.section.dims)
        if line not in self.known:
            graph, request, arrays, places = self.graph, self.request, self.arrays, self.places
            if self.by_line:
                arrays = [graph.block(array, tuple(at or 0 for at in line)) for array in arrays]
            elif len(request.dims) < len(line):
                self.arrays = arrays = [graph.add_value(array) for array in arrays]
                self.places = places = graph.add_value(places)
            transposed = request.dims == self.section.dims[::-1] and len(line) == 2
            self.known[line] = graph.call_or_add(
                _earth, *arrays, self.depths, places, line, transposed, request, self.checked
            )
        return self.known[line]


def _earth(
    values: Array, live: Array, depths: Array, places: Array | None, line: tuple[int | None, ...],
    transposed: bool, request: Request, checked: object,
) -> Earth:  # fmt: skip
    if places is not None:
        places = places[tuple(slice(None) if at is None else at for at in line)]
        places = places.swapaxes(0, 1) if transposed else places
    elif transposed:
        values, live = values.swapaxes(0, 1), live.T
    return earth_under(values, live, depths, places, request.shape, request.dtype)
