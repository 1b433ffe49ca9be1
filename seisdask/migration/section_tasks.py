"""The tasks that migrate one section, and the memory that they need."""

import math
import operator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from seisdask.core.arrays import Array
from seisdask.migration import memory, planning
from seisdask.migration.graph import AddTask
from seisdask.migration.kernels.earth import Earth
from seisdask.migration.kernels.operators import Grid
from seisdask.migration.kernels.recording import sample_count
from seisdask.migration.planning import Plan, Request, Stepping

# Short lines share a task up to this many cell-terms, about a second, while this many tasks remain.
_TASK_WORK, _LEAST_TASKS = 2e8, 32


class Migrator(Protocol):
    """A migration method, with the settings that only it has."""

    @property
    def fourier(self) -> bool: ...

    def stepping(self, is_cube: bool) -> Stepping: ...

    def bytes_needed(
        self, grid: Grid, duration: float, frequency: float, layers: int, size: int
    ) -> float:
        """Return the bytes beyond the section, velocity and image, at ``size`` bytes a number."""

    def image(
        self, add: AddTask, request: Request, plan: Any, earth: Any, recording: Any, alone: bool
    ) -> Any:
        """Add the tasks that give ``image[y, x, depth]``. Add many if there is no other section."""


@dataclass(frozen=True)
class SectionTasks:
    """The steps of one migration, which are the same for each of its sections."""

    request: Request
    migrator: Migrator
    most_bytes: int

    def section(
        self, add: AddTask, alone: bool, traces: Any, delays: Any, earth: Any, *rest: object
    ) -> Any:
        """Plan, prepare and migrate one section. ``rest`` is passed on to ``plan_section``."""
        plan = add(planning.plan_section, self.request, traces, delays, earth, *rest)
        plan = add(self._within_memory, plan)
        recording = add(planning.prepare, plan, traces, delays)
        return self.migrator.image(add, self.request, plan, earth, recording, alone)

    def lines(
        self, traces: Array, delays: Array, earths: list[Earth], spacing: dict[str, float],
        middle_at: int | None, *checks: object,
    ) -> Array:  # fmt: skip
        """Migrate several short lines in one task, since scheduling their steps costs as much."""
        parts = (np.reshape(array, (len(earths), -1)) for array in (traces, delays))
        return np.array(
            [
                self.section(operator.call, False, *line, spacing, number == middle_at)
                for number, line in enumerate(zip(*parts, earths, strict=True))
            ]
        )

    def velocity(self, earths: list[Earth]) -> Array:
        found = [planning.velocity_on_image(self.request, earth) for earth in earths]
        return found[0] if len(found) == 1 else np.array(found)

    def lines_per_task(self, count: int) -> int:
        return max(min(int(_TASK_WORK / max(self.request.cell_terms, 1)), count // _LEAST_TASKS), 1)

    def check_least_memory(self) -> None:
        """Check from the sizes alone, since a section that is far too large cannot even be read."""
        request = self.request
        frequency = request.max_frequency or 0.1 / request.interval
        grid = request.grid(dict.fromkeys(request.dims, 1.0), 0)
        layers = len(request.depths) * (request.substeps or 1)
        self._require_memory(grid, max(request.duration, 0), frequency, layers)

    def _within_memory(self, plan: Plan) -> Plan:
        self._require_memory(plan.grid, plan.last_time, plan.max_frequency, len(plan.edges))
        return plan

    def _require_memory(self, grid: Grid, duration: float, frequency: float, layers: int) -> None:
        request, size = self.request, self.request.dtype.itemsize
        # The section is held as blocks and whole, with its slowness, its velocity and two images.
        held = math.prod(request.shape) * (2 * request.samples + 4 * len(request.depths))
        prepared = 2.25 * math.prod(grid.shape) * sample_count(duration, frequency)
        working = self.migrator.bytes_needed(grid, duration, frequency, layers, size)
        by_line = ", or migrate with `mode='inline_by_inline'`" if len(request.dims) == 2 else ""
        cure = f"lower max_frequency or max_depth, cut the survey, or allow more memory{by_line}."
        needed = size * (held + prepared) + working
        memory.require(needed, self.most_bytes, f"migrating {request.section_name}", cure)
