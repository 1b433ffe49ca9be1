"""Runs a Laguerre migration as tiles, each of which is a slab of layers by a block of terms.

A tile takes its terms from the slab above, and its running sums from the block before. So the
tiles on one diagonal can run at the same time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from operator import getitem
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import linalg

from seisdask.core.arrays import Array
from seisdask.errors import ParameterError, SolverError
from seisdask.migration.graph import AddTask
from seisdask.migration.kernels import transform
from seisdask.migration.kernels.earth import Earth
from seisdask.migration.kernels.operators import Grid, Layers
from seisdask.migration.kernels.recording import Recording
from seisdask.migration.planning import Plan, Request, Stepping

Scheme = Literal["split", "pade22", "crank_nicolson", "richardson", "richardson_each_step", "adams"]

_STEPPINGS = {
    stepping.name: stepping
    for stepping in (
        Stepping("split", 2.3),
        Stepping("pade22", 1.5),
        Stepping("crank_nicolson", 0.2),
        Stepping("richardson", 1.2, stable=2.3, uniform=True),
        Stepping("richardson_each_step", 1.2, stable=1.6, uniform=True),
        Stepping("adams", 0.5, stable=0.57, uniform=True),
    )
}
_KERNELS = {
    "split": "split:descend",
    "pade22": "unsplit:pade22",
    "crank_nicolson": "unsplit:crank_nicolson",
    "3d": "cube:descend",
    "alternating": "alternating:descend",
}
# Slabs are whole multiples of this many layers, which fill the lanes of a line's kernels.
_LINE_LAYERS = 16
_LINE_SLAB, _CUBE_SLAB = 32, 8  # A slab holds this many depths of the image.
_CUBE_TERMS = 128
# Below this many cell-terms a line is done in a few seconds, and is not worth a pipeline.
_LARGE_LINE = 1e9
_LINE_TERMS, _MOST_BLOCKS = 384, 16
# A line's last block is slow at the top, quick below, so the first may lead by this many slabs.
_LINE_LEAD = 12
# No scheme that is stable makes the field this much larger than it was at the surface.
_GROWTH = 5.0


@dataclass(frozen=True)
class Laguerre:
    scheme: Scheme
    mode: str
    term_blocks: int | None
    fourier = False

    def stepping(self, is_cube: bool) -> Stepping:
        if is_cube and self.scheme != "split":
            raise ParameterError(
                f"`scheme={self.scheme!r}` migrates lines only: leave it out for a cube, or pass "
                "`mode='inline_by_inline'`."
            )
        return _STEPPINGS[self.scheme]

    def bytes_needed(
        self, grid: Grid, duration: float, frequency: float, layers: int, size: int
    ) -> float:
        terms = transform.term_count(duration + 2 * transform.lead_time(frequency), frequency)
        if _STEPPINGS[self.scheme].uniform:
            per_cell = (2200 if self.scheme != "adams" else 700) * layers + 8 * terms
        elif grid.y.size == 1:
            per_cell = 3 * size * terms + 20_000
        else:
            blocks = self.term_blocks or math.ceil(terms / _CUBE_TERMS)
            per_cell = size * (terms + 3 * terms // blocks + 10 * _CUBE_SLAB * (blocks + 2))
        return per_cell * math.prod(grid.shape)

    def image(
        self, add: AddTask, request: Request, plan: Any, earth: Any, recording: Any, alone: bool
    ) -> Any:
        if request.stepping.uniform:
            return add(_untiled, plan, earth, recording)
        is_cube = len(request.dims) == 2
        slabs, blocks = self._tiling(request, alone)
        kernel = _KERNELS[self.mode if is_cube else self.scheme]
        terms = [add(_surface, plan, recording, block, blocks) for block in range(blocks)]
        limit = add(_surface_norm, plan, recording)
        lead = blocks if is_cube else max(blocks, _LINE_LEAD)
        images: list[Any] = []
        for slab in range(slabs):
            carried = None
            for block in range(blocks):
                # A slab's sums are held from its first block to its last. Waiting for an earlier
                # slab to end bounds how many are, and leaves a whole diagonal free to run.
                waits = block == 0 and slab >= lead and blocks > 1
                wait_for = images[slab - lead] if waits else None
                place = _Place(slab, slabs, block, blocks)
                tile = add(
                    _tile, kernel, plan, earth, place, terms[block], carried, limit, wait_for
                )
                terms[block], carried = (add(getitem, tile, n) for n in range(2))
            images.append(add(getitem, carried, 0))
        return add(_joined, images)

    def _tiling(self, request: Request, alone: bool) -> tuple[int, int]:
        terms, depths = request.likely_terms, len(request.depths)
        if len(request.dims) == 2:
            return math.ceil(depths / _CUBE_SLAB), self.term_blocks or terms // _CUBE_TERMS + 1
        large = alone and request.cell_terms >= _LARGE_LINE
        blocks = self.term_blocks or (
            min(max(terms // _LINE_TERMS, 2), _MOST_BLOCKS) if large else 1
        )
        return (math.ceil(depths / _LINE_SLAB) if blocks > 1 else 1), blocks


@dataclass(frozen=True)
class _Place:
    slab: int
    slabs: int
    block: int
    blocks: int


class _Carried(NamedTuple):
    """What a tile hands to the next block of terms in its slab."""

    image: Array  # This is the slab's image from the blocks so far.
    sums: list[Any]  # These are the running sums of each group of layers.
    group: int  # A group has this many layers. The next block must keep it, on any processor.


def _share(count: int, part: int, parts: int) -> range:
    return range(count * part // parts, count * (part + 1) // parts)


def _duration(plan: Plan) -> float:
    """Return when the image is taken. Time is reversed, and the record starts near 0."""
    return plan.last_time + transform.lead_time(plan.max_frequency)


def _retardation(plan: Plan) -> tuple[Array, Array]:
    """Return the slowness that is left out of each layer, and its time down to each edge.

    The split scheme leaves out the delay that all traces share, and images that much earlier.
    """
    slowness = plan.least_slowness * (plan.request.stepping.name == "split")
    return slowness, np.r_[0, np.cumsum(slowness * np.diff(plan.edges))]


def _terms_needed(plan: Plan) -> Array:
    """Count the terms that image each edge, with room for the filter to spread that instant."""
    reach = _duration(plan) - _retardation(plan)[1] + transform.lead_time(plan.max_frequency)
    return np.ceil(transform.scale_of(plan.max_frequency) * reach).clip(0).astype(int)


def _block(plan: Plan, block: int, blocks: int) -> range:
    """Return a block's terms. Deep layers need fewer, so a line's last block is the widest."""
    needed = _terms_needed(plan)
    if plan.grid.y.size > 1:  # In a cube the widest block sets the memory.
        return _share(needed[0], block, blocks)
    even = _share(int(max(needed.mean(), needed[0] / 2)), block, blocks)
    return even if block < blocks - 1 else range(even.start, needed[0])


def _functions(plan: Plan, times: Array) -> Array:
    return transform.basis(_duration(plan) - times, plan.max_frequency, int(_terms_needed(plan)[0]))


def _surface(plan: Plan, recording: Recording, block: int, blocks: int) -> Array:
    functions = _functions(plan, recording.times)[:, _block(plan, block, blocks)]
    return recording.project(2 * transform.scale_of(plan.max_frequency) * functions)


def _surface_norm(plan: Plan, recording: Recording) -> float:
    """Return the norm of all the terms at the surface, by Parseval's theorem."""
    energy = sum(np.square(plane, dtype=np.float64).sum() for plane in recording.samples)
    return math.sqrt(2 * transform.scale_of(plan.max_frequency) * recording.interval * energy)


def _check_growth(plan: Plan, values: Array, size: float, depth: float) -> None:
    # BLAS scales as it sums, so that large samples cannot overflow.
    if values.size and not linalg.norm(values.ravel(), check_finite=False) <= _GROWTH * size:
        raise SolverError(
            f"{plan.request.stepping.name} grew without bound above {depth:g} m in "
            f"{plan.request.section_name}: smooth the velocity, or raise `substeps=COUNT`."
        )


def _kernel(name: str, plan: Plan) -> tuple[Callable[..., Any], int]:
    """Import a ``descend`` on the worker. Return it, and how many layers it takes at once."""
    from seisdask.migration.kernels.wavefront import layers_at_once

    module, _, function = name.partition(":")
    descend = getattr(import_module(f"{__package__}.kernels.{module}"), function)
    is_line = plan.grid.y.size == 1
    return descend, layers_at_once(plan.grid.x.size, plan.request.dtype) if is_line else 1


def _slab(plan: Plan, place: _Place) -> tuple[int, int, Array]:
    """Return a slab's top and bottom edges, and those of its edges that are depths of the image."""
    layers, unit = len(plan.edges) - 1, _LINE_LAYERS if plan.grid.y.size == 1 else 1
    units = _share(math.ceil(layers / unit), place.slab, place.slabs)
    top, bottom = (min(unit * n, layers) for n in (units.start, units.stop))
    inside = (plan.imaged > (top if place.slab else -1)) & (plan.imaged <= bottom)
    return top, bottom, plan.imaged[inside]


def _tile(
    kernel: str, plan: Plan, earth: Earth, place: _Place, terms: Array,
    carried: _Carried | None, size: float, wait_for: object,
) -> tuple[Array, _Carried]:  # fmt: skip
    """Return the terms below the slab, and what the next block of terms needs.

    ``wait_for`` is unused, and makes this task wait for an earlier slab.
    """
    grid, frequency, thickness = plan.grid, plan.max_frequency, np.diff(plan.edges)
    descend, group = _kernel(kernel, plan)
    group = carried.group if carried else group
    top, bottom, edges = _slab(plan, place)
    (retardation, times), needed = _retardation(plan), _terms_needed(plan)
    first = _block(plan, place.block, place.blocks).start
    numbers = first + np.arange(len(terms))
    weights = _functions(plan, times[edges])[:, numbers] * (numbers < needed[edges, None])

    image = np.zeros((len(edges), *plan.request.shape), terms.dtype)
    sums = list(carried.sums) if carried else [None] * math.ceil((bottom - top) / group)
    if len(edges) and edges[0] == 0:
        image[0] = np.tensordot(weights[0].astype(terms.dtype), grid.cropped(terms), 1)
    # The sum is also the copy to work on. Its floor keeps quiet traces clear of subnormal numbers.
    terms = terms + terms.dtype.type(size * 1e-17)
    for n, start in enumerate(range(top, bottom, group)):
        stop = min(start + group, bottom)
        terms = terms[: max(needed[start] - first, 0)]
        if not len(terms) or not size:
            break
        layers = Layers(
            grid, transform.scale_of(frequency), start, thickness[start:stop],
            grid.padded(earth.between(plan.edges[start : stop + 1])), retardation[start:stop],
            group,
        )  # fmt: skip
        wanted = (edges > start) & (edges <= stop)
        rows, own = edges[wanted] - start - 1, np.zeros((stop - start, len(terms)))
        own[rows] = weights[wanted, : len(terms)]
        found, kept = descend(terms, layers, own, sums[n])
        image[wanted] = grid.cropped(found)[rows]
        sums[n] = kept if place.block < place.blocks - 1 else None
    _check_growth(plan, terms, size, plan.edges[bottom])
    return terms, _Carried(image + carried.image if carried else image, sums, group)


def _joined(images: list[Array]) -> Array:
    return np.concatenate([np.moveaxis(image, 0, -1) for image in images], axis=-1)


def _untiled(plan: Plan, earth: Earth, recording: Recording) -> Array:
    from seisdask.migration.kernels import high_order

    # The splines need some layers, and Adams an even count, so a few may lie below the image.
    layers = max(len(plan.edges) // 2 * 2, high_order.FEWEST_LAYERS)
    halves = plan.edges[1] / 2 * np.arange(2 * layers + 1)
    slowness = earth.at(halves[::2]), earth.between(halves)
    medium = high_order.Medium(
        plan.grid.x,
        transform.scale_of(plan.max_frequency),
        plan.edges[1],
        *(plan.grid.padded(s)[:, 0].astype(float) for s in slowness),
    )
    terms, scheme = _surface(plan, recording, 0, 1)[:, 0], plan.request.stepping.name
    if scheme == "adams":
        fields = high_order.adams(terms, medium)
    else:
        fields = high_order.richardson(terms, medium, each_step=scheme != "richardson")
    image, size = np.zeros((len(plan.imaged), plan.grid.x.count)), _surface_norm(plan, recording)
    energy = np.zeros(layers + 1)
    for weight, field in zip(_functions(plan, np.zeros(1))[0], fields, strict=True):
        energy += np.square(field).sum(axis=1)
        _check_growth(plan, np.sqrt(energy.max(keepdims=True)), size, halves[2 * energy.argmax()])
        image += weight * field[plan.imaged, plan.grid.x.inside]
    return image.T.astype(plan.request.dtype)
