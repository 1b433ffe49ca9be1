"""The tasks that put a velocity under each section of a survey."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array
from seisdask.core.schema import vertical_axis
from seisdask.engine.chunks import rechunk
from seisdask.errors import DatasetError
from seisdask.migration import geometry, placing, velocity_input
from seisdask.migration.geometry import Frame
from seisdask.migration.graph import Graph, repeated
from seisdask.migration.kernels.earth import Earth
from seisdask.migration.planning import Request


class Earths:
    """Checks the whole velocity, and gives the part of it that lies under each section."""

    def __init__(
        self, graph: Graph, model: xr.Dataset, section: Frame, positions: Any, request: Request
    ) -> None:
        self.graph, self.section, self.request = graph, section, request
        self.frame = frame = geometry.frame_of(model, "amplitude", request.velocity_name)
        self.depths = vertical_axis(model)
        self.known: dict[tuple[int | None, ...], Any] = {}
        if model["amplitude"].size > math.prod(frame.shape) * len(self.depths):
            raise DatasetError(f"{frame.name} varies within a gather: select one offset or angle.")
        live = model.variables.get("live", xr.Variable((), True))
        self.arrays = [
            geometry.over_ground(model.variables["amplitude"], frame, "depth"),
            geometry.over_ground(live, frame),
        ]
        self.places = None
        if not placing.same_grid(section, frame):
            nodes = geometry.positions_of(model, frame, graph)
            self.places = graph.soon(placing.locate, section, positions, frame, nodes)
        self.by_line = len(request.dims) < len(section.dims) and self.places is None
        if self.by_line:
            self.checked = self._cut_into_lines()
        else:
            self.arrays = [graph.whole(array) for array in self.arrays]
            self.checked = self._check(self.arrays, (0,) * len(frame.dims))

    def _check(self, arrays: list[Any], corner: tuple[int, ...]) -> Any:
        return self.graph.soon(
            velocity_input.check_values, *arrays, self.frame, self.depths, corner
        )

    def _cut_into_lines(self) -> Any:
        """On the section's own grid, the velocity is never needed whole."""
        cut = tuple(-1 if dim in self.request.dims else 1 for dim in self.frame.dims)
        self.arrays = [rechunk(array, (*cut, -1)[: array.ndim]) for array in self.arrays]
        # The check reads a copy. Otherwise every line would wait in memory for its verdict.
        copies = [repeated(array) for array in self.arrays]
        lines = np.ndindex(copies[1].numblocks)
        return self.graph.later(
            len, [self._check([self.graph.block(a, at) for a in copies], at) for at in lines]
        )

    def under(self, index: dict[Any, int]) -> Any:
        line = tuple(index.get(dim) for dim in self.section.dims)
        if line not in self.known:
            graph, request, arrays, places = self.graph, self.request, self.arrays, self.places
            call: Callable[..., Any] = graph.soon
            if self.by_line:
                arrays = [graph.block(array, tuple(at or 0 for at in line)) for array in arrays]
            elif len(request.dims) < len(line):
                self.arrays = arrays = [graph.shared(array) for array in arrays]
                self.places = places = graph.shared(places)
            turned = request.dims == self.section.dims[::-1] and len(line) == 2
            self.known[line] = call(
                _earth, *arrays, self.depths, places, line, turned, request, self.checked
            )
        return self.known[line]


def _earth(
    values: Array, live: Array, depths: Array, places: Array | None, line: tuple[int | None, ...],
    turned: bool, request: Request, checked: object,
) -> Earth:  # fmt: skip
    if places is not None:
        places = places[tuple(slice(None) if at is None else at for at in line)]
        places = places.swapaxes(0, 1) if turned else places
    elif turned:
        values, live = values.swapaxes(0, 1), live.T
    return placing.earth_under(values, live, depths, places, request.shape, request.dtype)
