"""The steps that migrate a section, and the memory that they need."""

import math
import operator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from seisdask.core.arrays import Array
from seisdask.migration import memory, planning
from seisdask.migration.graph import Later
from seisdask.migration.kernels.earth import Earth
from seisdask.migration.kernels.operators import Grid
from seisdask.migration.kernels.recording import sample_count
from seisdask.migration.planning import Plan, Request, Stepping

# Short lines share a task of about a second, in cell-terms, as long as this many tasks remain.
_TASK_WORK, _LEAST_TASKS = 2e8, 32


class Migrator(Protocol):
    """A method, with the settings that are its own."""

    @property
    def fourier(self) -> bool: ...

    def stepping(self, is_cube: bool) -> Stepping: ...

    def bytes_needed(
        self, grid: Grid, duration: float, frequency: float, layers: int, size: int
    ) -> float:
        """Beyond the section, its velocity and its image, for numbers of ``size`` bytes."""

    def image(
        self, later: Later, request: Request, plan: Any, earth: Any, recording: Any, alone: bool
    ) -> Any:
        """Add the tasks that give ``image[y, x, depth]``. Spread them if the section is alone."""


@dataclass(frozen=True)
class Work:
    request: Request
    migrator: Migrator
    most_bytes: int

    def section(
        self, later: Later, alone: bool, traces: Any, delays: Any, earth: Any, *rest: object
    ) -> Any:
        """``rest`` is as ``plan_section`` takes it."""
        plan = later(planning.plan_section, self.request, traces, delays, earth, *rest)
        plan = later(_within_memory, plan, self.migrator, self.most_bytes)
        recording = later(planning.prepare, plan, traces, delays)
        return self.migrator.image(later, self.request, plan, earth, recording, alone)

    def lines(
        self, traces: Array, delays: Array, earths: list[Earth], spacing: dict[str, float],
        speaker: int | None, *checks: object,
    ) -> Array:  # fmt: skip
        """In one task: a scheduler would take as long over a short line's steps as they do."""
        parts = (np.reshape(array, (len(earths), -1)) for array in (traces, delays))
        return np.array(
            [
                self.section(operator.call, False, *line, spacing, number == speaker)
                for number, line in enumerate(zip(*parts, earths, strict=True))
            ]
        )

    def velocity(self, earths: list[Earth]) -> Array:
        found = [planning.velocity_on_image(self.request, earth) for earth in earths]
        return found[0] if len(found) == 1 else np.array(found)


def lines_in_a_task(request: Request, count: int) -> int:
    return max(min(int(_TASK_WORK / max(request.cell_terms, 1)), count // _LEAST_TASKS), 1)


def _bytes_needed(
    request: Request, migrator: Migrator, grid: Grid, duration: float, frequency: float, layers: int
) -> float:
    size, traces = request.dtype.itemsize, math.prod(request.shape)
    # The section as blocks and whole, then its slowness, image and velocity, the image twice.
    held = traces * (2 * request.samples + 4 * len(request.depths))
    prepared = 2.25 * math.prod(grid.shape) * sample_count(duration, frequency)
    return size * (held + prepared) + migrator.bytes_needed(grid, duration, frequency, layers, size)


def _memory_cure(request: Request) -> str:
    by_line = ", or migrate with `mode='inline_by_inline'`" if len(request.dims) == 2 else ""
    return f"lower max_frequency or max_depth, cut the survey, or allow more memory{by_line}."


def check_least_memory(request: Request, migrator: Migrator, limit: int) -> None:
    """From sizes alone, since a section that is far too large cannot even be read."""
    duration = max(request.duration, 0)
    frequency = request.max_frequency or 0.1 / request.interval
    grid = request.grid(dict.fromkeys(request.dims, 1.0), 0)
    layers = len(request.depths) * (request.substeps or 1)
    needed = _bytes_needed(request, migrator, grid, duration, frequency, layers)
    memory.require(needed, limit, f"migrating {request.section_name}", _memory_cure(request))


def _within_memory(plan: Plan, migrator: Migrator, limit: int) -> Plan:
    needed = _bytes_needed(
        plan.request, migrator, plan.grid, plan.last_time, plan.max_frequency, len(plan.edges)
    )
    memory.require(
        needed, limit, f"migrating {plan.request.section_name}", _memory_cure(plan.request)
    )
    return plan
