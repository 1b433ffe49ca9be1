"""Runs a frequency-domain migration as a task per batch of frequencies, and sums the images."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from seisdask.core.arrays import Array
from seisdask.errors import SolverError
from seisdask.migration.graph import AddTask
from seisdask.migration.kernels import transform
from seisdask.migration.kernels.earth import Earth
from seisdask.migration.kernels.fourier import Stepper
from seisdask.migration.kernels.operators import Grid
from seisdask.migration.kernels.recording import Recording
from seisdask.migration.planning import Plan, Request, Stepping, overlapping

# In one step, the highest frequency may turn by this many radians.
_PHASES = {
    "phase_shift": math.inf,
    "split_step": math.pi,
    "pspi": math.pi,
    "fourier_finite_difference": 2.3,
    "finite_difference": 2.3,
}
# A batch of frequencies is a whole number of SIMD vectors, which hold 16 each.
_LANES, _LINE_BATCH, _MOST_TASKS = 16, 64, 64
# What wraps round in time comes back weaker by this many nepers.
_DAMPING = 4.0
_GROWTH = 5.0


@dataclass(frozen=True)
class FrequencyDomain:
    name: str
    fourier = True

    def stepping(self, is_cube: bool) -> Stepping:
        return Stepping(self.name, _PHASES[self.name])

    def bytes_needed(
        self, grid: Grid, duration: float, frequency: float, layers: int, size: int
    ) -> float:
        planes = 80 * _LINE_BATCH if grid.y.size == 1 else 18 * _LANES
        return size * math.prod(grid.shape) * (2 * planes + 2 * layers)

    def image(
        self, add: AddTask, request: Request, plan: Any, earth: Any, recording: Any, alone: bool
    ) -> Any:
        count = 1.2 * request.duration * request.likely_frequency
        tasks = int(np.clip(math.ceil(count / _batch(request)), 1, _MOST_TASKS)) if alone else 1
        parts = [add(_partial_image, plan, earth, recording, n, tasks) for n in range(tasks)]
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=False)
            parts = [add(np.add, *pair) for pair in pairs] + parts[len(parts) // 2 * 2 :]
        return parts[0]


def _batch(request: Request) -> int:
    return _LANES if len(request.dims) == 2 else _LINE_BATCH


def _size(field: Array) -> float:
    return float(linalg.norm(field.ravel(), check_finite=False))


def _partial_image(plan: Plan, earth: Earth, recording: Recording, task: int, tasks: int) -> Array:
    request, grid = plan.request, plan.grid
    period = 1.05 * plan.last_time + 3 * transform.lead_time(plan.max_frequency)
    # Start half a step off zero, where the implicit steps would divide by a tiny frequency.
    frequencies = np.arange(0.5, period * plan.max_frequency) / period
    damping, batch = _DAMPING / period, _batch(request)
    # Stop at the depth below which all that was recorded has passed time zero.
    times = np.r_[0, np.cumsum(plan.least_slowness * np.diff(plan.edges))]
    edges = plan.edges[: np.count_nonzero(times <= recording.times[-1]) + 1]
    levels = dict(zip(plan.imaged, range(len(plan.imaged)), strict=True))
    image = np.zeros((len(levels), *request.shape), request.dtype)
    for start in range(task * batch, len(frequencies), tasks * batch):
        own = frequencies[start : start + batch]
        stepper = Stepper(grid, 2 * np.pi * own, damping, request.dtype)
        step = getattr(stepper, request.stepping.name)
        waves = np.exp(np.outer(recording.times, damping - 2j * np.pi * own))
        waves *= 2 / period * transform.band_filter(own, plan.max_frequency) ** 2
        field = recording.project(waves.real) + 1j * recording.project(waves.imag)
        field = np.ascontiguousarray(np.moveaxis(field, 0, -1))
        size, ones = _size(field), np.ones(len(own), field.dtype)
        field += size * 1e-17  # A floor keeps quiet traces clear of subnormal numbers.
        if 0 in levels:
            image[0] += grid.cropped((field @ ones).real)
        for part in overlapping(len(edges), _LANES):
            for k, slowness in enumerate(grid.padded(earth.between(edges[part])), part.start):
                field = step(field, slowness, round(float(edges[k + 1] - edges[k]), 9))
                if k + 1 in levels:
                    image[levels[k + 1]] += grid.cropped((field @ ones).real)
            if not _size(field) <= _GROWTH * size * math.exp(-damping * times[part][-1]):
                raise SolverError(
                    f"{request.stepping.name} grew without bound above {edges[part][-1]:g} m in "
                    f"{request.section_name}: smooth the velocity, or use migration.laguerre."
                )
    return np.moveaxis(image, 0, -1)
