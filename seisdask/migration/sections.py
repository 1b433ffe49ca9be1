"""What all migrations share: from a stack and a velocity to sections, and back to an image."""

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
from seisdask.migration import geometry, memory, planning, stacks, swaths, velocity_input
from seisdask.migration.earths import Earths
from seisdask.migration.geometry import Frame
from seisdask.migration.graph import Graph
from seisdask.migration.planning import Request
from seisdask.migration.steps import Migrator, Work, check_least_memory, lines_in_a_task

# A swath of this many lines or fewer would lose its flat events into absorbing sides.
_NARROW = 32


@dataclass(frozen=True)
class Options:
    """The keywords that every migration has, but for the velocity."""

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
    frame = geometry.frame_of(ds, "amplitude", origin(ds))
    dims, _ = _section_dims(ds, frame, options)
    whole = partial(_migrate_whole, options=options, migrator=migrator)
    if len(dims) == len(frame.dims) or math.prod(frame.shape) <= swaths.MOST_TRACES:
        return _in_tiles(whole(ds, model, joins_lines=True))
    [across] = set(frame.dims) - set(dims)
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
    frame = geometry.frame_of(ds, "amplitude", origin(ds))
    request = _request(ds, time_step(ds) / 1000, model, frame, options, migrator)
    others = tuple(dim for dim in trace_dims(ds) if dim not in request.dims)
    counts, dims = [ds.sizes[dim] for dim in others], (*others, *request.dims)
    limit = memory.available()
    check_least_memory(request, migrator, limit)

    graph = Graph(_token(ds, model, options, migrator))
    positions = geometry.positions_of(ds, frame, graph)
    stated = options.line_spacing, options.trace_spacing
    spacing = graph.soon(geometry.spacings, frame, positions, request.dims, stated)
    earths = Earths(graph, model, frame, positions, request)

    outputs = {"amplitude": Output({"time": request.samples}), "status": stacks.STATUS}
    clean = map_blocks(stacks.cleaned, ds, outputs=outputs, fields=["live"])
    by_lines = len(request.dims) < 2 and math.prod(counts) > 1
    together = lines_in_a_task(request, counts[-1]) if by_lines and joins_lines else 1
    cut = [together if dim == others[-1] else 1 for dim in others]
    traces = clean["amplitude"].transpose(*dims, "time")
    traces = traces.copy(data=traces.data.rechunk((*cut, *(-1,) * (len(request.dims) + 1))))
    delays = aligned(ds, "delay_ms", traces)

    work, middle = Work(request, migrator, limit), tuple(count // 2 for count in counts)
    blocks: dict[str, dict[tuple[int, ...], Any]] = {"image": {}, "velocity": {}}
    for index in np.ndindex(traces.data.numblocks[: len(others)]):
        spans = (range(n)[i * c : (i + 1) * c] for n, i, c in zip(counts, index, cut, strict=True))
        sections = list(itertools.product(*spans))
        under = [earths.under(dict(zip(others, at, strict=True))) for at in sections]
        # One section speaks for all, and does so at once if it can.
        speaker = sections.index(middle) if middle in sections else None
        checks = [earths.checked]
        if speaker is not None and request.max_frequency:
            checks.append(
                graph.soon(planning.advise, request, under[speaker], spacing, request.max_frequency)
            )
            speaker = None
        under = [graph.shared(earth) for earth in under]
        given = [graph.block(array, index) for array in (traces.data, delays)]
        if by_lines:
            image = graph.later(work.lines, *given, under, spacing, speaker, *checks)
        else:
            alone = math.prod(counts) == 1
            image = work.section(graph.later, alone, *given, *under, spacing, speaker == 0, *checks)
        blocks["image"][index] = image
        blocks["velocity"][index] = graph.later(work.velocity, under)
    arrays = graph.arrays(blocks, (*traces.data.chunks[:-1], (len(request.depths),)), request.dtype)
    return _result(ds, dims, request.depths, arrays).assign(status=clean["status"])


def _request(
    ds: xr.Dataset,
    interval: float,
    model: xr.Dataset,
    frame: Frame,
    options: Options,
    migrator: Migrator,
) -> Request:
    times = vertical_axis(ds) / 1000
    dims, mirrored = _section_dims(ds, frame, options)
    geometry.check_numbering(frame, dims)
    ny, nx = (1, 1, *(ds.sizes[dim] for dim in dims))[-2:]
    return Request(
        section_name=frame.name,
        velocity_name=velocity_input.velocity_name(model),
        dims=dims,
        shape=(ny, nx),
        mirrored=mirrored,
        first_time=float(times[0]),
        interval=interval,
        samples=len(times),
        depths=_image_depths(model, options),
        dtype=np.dtype(float_type(ds["amplitude"].dtype)),
        stepping=migrator.stepping(len(dims) == 2),
        fourier=migrator.fourier,
        max_frequency=stacks.frequency_of(ds, options.max_frequency),
        substeps=options.substeps,
        pad_traces=options.pad_traces,
        evanescent_taper=options.evanescent_taper,
    )


def _section_dims(ds: xr.Dataset, frame: Frame, options: Options) -> tuple[tuple[str, ...], bool]:
    """The dimensions that one section has, and whether the first of two is mirrored."""
    dims = frame.dims
    if options.mirror not in ("narrow", "none", *map(str, trace_dims(ds))):
        choices = ", ".join(("narrow", "none", *dims))
        raise ParameterError(
            f"`mirror={options.mirror!r}` is no dimension of {frame.name}: choose from {choices}."
        )
    if len(dims) < 2:
        return dims, False
    if options.mode.endswith("line"):
        return (dims[options.mode == "inline_by_inline"],), False
    narrowest = min(dims, key=ds.sizes.__getitem__)
    is_narrow = ds.sizes[narrowest] <= min(_NARROW, max(frame.shape) - 1)
    mirror = narrowest if options.mirror == "narrow" and is_narrow else options.mirror
    return (dims[::-1] if mirror == dims[1] else dims), mirror in dims


def _image_depths(model: xr.Dataset, options: Options) -> Array:
    depths, name = (
        velocity_input.depths_of(model, "velocity_domain"),
        velocity_input.velocity_name(model),
    )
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
        depths = stacks.even_steps(options.depth_step, bottom)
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
    samples = image["amplitude"].data
    *sizes, depths = samples.shape
    tile = np.array(trace_tile(samples.chunksize[:-1], depths * samples.itemsize))
    # A section whose blocks were written in several batches would be migrated for each.
    tile *= math.ceil(math.sqrt(np.prod(np.divide(sizes, tile)) / (BATCH_JOBS / 2)))
    # Lines stay apart, so that each can be written as soon as it is done.
    chunks = (*map(min, tile.tolist(), samples.chunksize), -1)
    return image.assign({n: chunked(image[n].variable, chunks) for n in ("amplitude", "velocity")})
