"""What all migrations share: cuts a stack into sections, and assembles their images.

A section is what is migrated as one: a line, or a whole cube, at one offset or angle.
"""

import itertools
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from seisdask.core.arrays import Array, float_type
from seisdask.core.history import content_token, plain
from seisdask.core.schema import origin, time_step, trace_dims, vertical_axis
from seisdask.engine.blocks import Output, aligned, map_blocks
from seisdask.engine.chunks import chunked
from seisdask.engine.execution import BATCH_JOBS
from seisdask.engine.headers import on_new_axis
from seisdask.engine.tiling import trace_tile
from seisdask.errors import DatasetError, ParameterError
from seisdask.migration import geometry, memory, planning, swaths, velocity_input
from seisdask.migration.geometry import Layout
from seisdask.migration.graph import Graph
from seisdask.migration.planning import Request
from seisdask.migration.section_tasks import Migrator, SectionTasks
from seisdask.migration.trace_input import STATUS, cleaned, even_steps, frequency_of
from seisdask.migration.velocity_tasks import VelocityTasks

# A swath of this many lines or fewer would lose its flat events into absorbing sides.
_NARROW = 32


@dataclass(frozen=True)
class Options:
    """The keywords that every migration has, apart from the velocity."""

    max_frequency: float | xr.Dataset | None
    depth_step: float | None
    max_depth: float | None
    mode: str
    substeps: int | None
    evanescent_taper: bool
    pad_traces: int | None
    mirror: str
    trace_spacing: float | None
    line_spacing: float | None
    velocity_domain: str | None


def migrate(
    ds: xr.Dataset,
    velocity: float | xr.Dataset | xr.DataArray,
    options: Options,
    migrator: Migrator,
) -> xr.Dataset:
    time_step(ds)
    model = velocity_input.model_of(
        velocity, options.velocity_domain, options.depth_step, options.max_depth
    )
    layout = geometry.layout_of(ds, origin(ds))
    dims, _ = _section_dims(ds, layout, options)
    whole = partial(_migrate_whole, options=options, migrator=migrator)
    if len(dims) == len(layout.dims) or math.prod(layout.shape) <= swaths.MOST_TRACES:
        return _in_tiles(whole(ds, model, joins_lines=True))
    [across] = set(layout.dims) - set(dims)
    return swaths.in_swaths(ds, model, across, dims, whole, _token(ds, model, options, migrator))


def _token(ds: xr.Dataset, model: xr.Dataset, options: Options, migrator: Migrator) -> str:
    return tokenize(content_token(ds), content_token(model), plain(vars(options)), repr(migrator))


def _migrate_whole(
    ds: xr.Dataset,
    model: xr.Dataset,
    options: Options,
    migrator: Migrator,
    joins_lines: bool = False,
) -> xr.Dataset:
    layout = geometry.layout_of(ds, origin(ds))
    request = _request(ds, model, layout, options, migrator)
    others = tuple(dim for dim in trace_dims(ds) if dim not in request.dims)
    counts, dims = [ds.sizes[dim] for dim in others], (*others, *request.dims)
    tasks = SectionTasks(request, migrator, memory.available())
    tasks.check_least_memory()

    graph = Graph(_token(ds, model, options, migrator))
    positions = geometry.positions_of(ds, layout, graph)
    stated = options.line_spacing, options.trace_spacing
    spacing = graph.call_or_add(geometry.spacings, layout, positions, request.dims, stated)
    earths = VelocityTasks(graph, model, layout, positions, request)

    outputs = {"amplitude": Output({"time": request.samples})}
    clean = map_blocks(cleaned, ds, outputs=outputs, status=STATUS, fields=["live"])
    by_lines = len(request.dims) < 2 and math.prod(counts) > 1
    together = tasks.lines_per_task(counts[-1]) if by_lines and joins_lines else 1
    cut = [together if dim == others[-1] else 1 for dim in others]
    traces = clean["amplitude"].transpose(*dims, "time")
    traces = traces.copy(data=traces.data.rechunk((*cut, *(-1,) * (len(request.dims) + 1))))
    delays = aligned(ds, "delay_ms", traces)

    middle = tuple(count // 2 for count in counts)
    blocks: dict[str, dict[tuple[int, ...], Any]] = {"image": {}, "velocity": {}}
    for index in np.ndindex(traces.data.numblocks[: len(others)]):
        spans = (range(n)[i * c : (i + 1) * c] for n, i, c in zip(counts, index, cut, strict=True))
        sections = list(itertools.product(*spans))
        under = [earths.under(dict(zip(others, at, strict=True))) for at in sections]
        # Only the middle section gives warnings: now if the band is known, or else in its task.
        middle_at = sections.index(middle) if middle in sections else None
        checks = [earths.checked]
        if middle_at is not None and request.max_frequency:
            sampling = request, under[middle_at], spacing, request.max_frequency
            checks.append(graph.call_or_add(planning.warn_of_sampling, *sampling))
            middle_at = None
        under = [graph.add_value(earth) for earth in under]
        given = [graph.block(array, index) for array in (traces.data, delays)]
        if by_lines:
            image = graph.add(tasks.lines, *given, under, spacing, middle_at, *checks)
        else:
            alone = math.prod(counts) == 1
            image = tasks.section(
                graph.add, alone, *given, *under, spacing, middle_at == 0, *checks
            )
        blocks["image"][index] = image
        blocks["velocity"][index] = graph.add(tasks.velocity, under)
    arrays = graph.arrays(blocks, (*traces.data.chunks[:-1], (len(request.depths),)), request.dtype)
    return _result(ds, dims, request.depths, arrays).assign(status=clean["status"])


def _request(
    ds: xr.Dataset, model: xr.Dataset, layout: Layout, options: Options, migrator: Migrator
) -> Request:
    times = vertical_axis(ds) / 1000
    dims, mirrored = _section_dims(ds, layout, options)
    geometry.check_numbering(layout, dims)
    ny, nx = (1, 1, *(ds.sizes[dim] for dim in dims))[-2:]
    return Request(
        section_name=layout.name,
        velocity_name=velocity_input.velocity_name(model),
        dims=dims,
        shape=(ny, nx),
        mirrored=mirrored,
        first_time=float(times[0]),
        interval=time_step(ds) / 1000,
        samples=len(times),
        depths=_image_depths(model, options),
        dtype=float_type(ds["amplitude"].dtype),
        stepping=migrator.stepping(len(dims) == 2),
        fourier=migrator.fourier,
        max_frequency=frequency_of(ds, options.max_frequency),
        substeps=options.substeps,
        pad_traces=options.pad_traces,
        evanescent_taper=options.evanescent_taper,
    )


def _section_dims(ds: xr.Dataset, layout: Layout, options: Options) -> tuple[tuple[str, ...], bool]:
    """Return the dimensions of one section, and whether the first of two is mirrored."""
    dims = layout.dims
    if options.mirror not in ("narrow", "none", *map(str, trace_dims(ds))):
        choices = ", ".join(("narrow", "none", *dims))
        raise ParameterError(
            f"`mirror={options.mirror!r}` is no dimension of {layout.name}: choose from {choices}."
        )
    if len(dims) < 2:
        return dims, False
    if options.mode.endswith("line"):
        return (dims[options.mode == "inline_by_inline"],), False
    narrowest = min(dims, key=ds.sizes.__getitem__)
    is_narrow = ds.sizes[narrowest] <= min(_NARROW, max(layout.shape) - 1)
    mirror = narrowest if options.mirror == "narrow" and is_narrow else options.mirror
    return (dims[::-1] if mirror == dims[1] else dims), mirror in dims


def _image_depths(model: xr.Dataset, options: Options) -> Array:
    depths = velocity_input.depths_of(model, "velocity_domain")
    name = velocity_input.velocity_name(model)
    steps = np.diff(depths) if len(depths) > 1 else np.zeros(1)
    bottom = options.max_depth or depths[-1]
    # Values at the middles of cells stop short of both ends.
    if depths[0] > steps[0] * 1.001 or bottom > depths[-1] + steps[-1] * 1.001 or bottom <= 0:
        wanted = f"{bottom:g} m" if bottom > 0 else "any depth"
        raise DatasetError(
            f"{name} runs from {depths[0]:g} to {depths[-1]:g} m, and does not cover the section "
            f"from 0 to {wanted}: extend it{', or lower max_depth' * bool(options.max_depth)}."
        )
    if options.depth_step:
        depths = even_steps(options.depth_step, bottom)
    depths = depths[(depths >= 0) & (depths <= bottom * (1 + 1e-9))]
    if not depths.any():
        raise ParameterError(
            f"the image would have no depth between 0 and {bottom:g} m: pass a smaller "
            "`depth_step=METRES`."
        )
    return depths


def _result(
    ds: xr.Dataset, dims: tuple[Any, ...], depths: Array, arrays: dict[str, Any]
) -> xr.Dataset:
    def variable(array: Any, attrs: dict[Any, Any]) -> xr.Variable:
        return xr.Variable((*dims, "depth"), array, attrs).transpose(*trace_dims(ds), "depth")

    return on_new_axis(ds, "depth", depths).assign(
        amplitude=variable(arrays["image"], {"units": "1", **ds["amplitude"].attrs}),
        velocity=variable(arrays["velocity"], {"units": "m/s"}),
    )


def _in_tiles(image: xr.Dataset) -> xr.Dataset:
    """Rechunk the image into blocks of the usual size for saving."""
    samples = image["amplitude"].data
    *sizes, depths = samples.shape
    tile = np.array(trace_tile(samples.chunksize[:-1], depths * samples.itemsize))
    # A section whose blocks were written in several batches would be migrated for each.
    tile *= math.ceil(math.sqrt(np.prod(np.divide(sizes, tile)) / (BATCH_JOBS / 2)))
    # Lines stay apart, so that each can be written as soon as it is done.
    chunks = (*map(min, tile.tolist(), samples.chunksize), -1)
    return image.assign({n: chunked(image[n].variable, chunks) for n in ("amplitude", "velocity")})
