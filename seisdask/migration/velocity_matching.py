"""Finds the traces of a section on the grid of its velocity, and interpolates it there."""

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from seisdask.core.arrays import Array
from seisdask.errors import DatasetError
from seisdask.migration.geometry import Layout, Positions
from seisdask.migration.kernels.earth import Earth

# A dead trace of the velocity is filled from a live one this many traces away, or nearer.
_FILLED = 4
# A line with no velocity gets this one, in m/s. It is refused later if it has live traces.
_WATER = 1500.0
_SHARPEST_BEND = 135.0  # degrees


def same_grid(section: Layout, model: Layout) -> bool:
    """Say whether line numbers match the two trace for trace. A count of traces does not."""
    return (
        bool(model.dims)
        and "trace" not in model.dims
        and section.dims == model.dims
        and all(dim in section.numbered & model.numbered for dim in model.dims)
        and all(np.array_equal(section.labels[dim], model.labels[dim]) for dim in model.dims)
    )


def locate(
    section: Layout, traces: Positions | None, model: Layout, nodes: Positions | None
) -> Array:
    """Return each trace's fractional index along each dimension of the model, ``[*traces, dim]``.

    Traces are matched by map position if both have one, or else by line number, or else by order.
    """
    if not model.dims:
        return np.zeros((*section.shape, 0))
    off_line, known = np.zeros(section.shape, bool), np.ones(section.shape, bool)
    if traces is not None and nodes is not None and _can_place(nodes, traces):
        known = traces.known
        if np.array_equal(traces.points, nodes.points):
            places = np.moveaxis(np.indices(model.shape, np.float64), 0, -1)
        elif nodes.affine is None:
            places, off_line = _along_line(traces, nodes, model)
        else:
            change = np.array([nodes.affine[1:].real, nodes.affine[1:].imag])
            moved = traces.points - nodes.affine[0]
            labels = np.stack([moved.real, moved.imag], axis=-1) @ np.linalg.inv(change).T
            places = _among_labels(model, np.moveaxis(labels, -1, 0))
    elif all(dim in section.numbered & model.numbered for dim in model.dims):
        wanted = dict(
            zip(section.dims, np.meshgrid(*section.labels.values(), indexing="ij"), strict=True)
        )
        places = _among_labels(model, np.array([wanted[dim] for dim in model.dims]))
    elif model.shape == section.shape:
        places = np.moveaxis(np.indices(model.shape, np.float64), 0, -1)
    else:
        raise DatasetError(
            f"{model.name} has {_count(model)} traces and {section.name} has {_count(section)}, "
            "with nothing to match them by: give both x in metres, or the same line numbers."
        )
    last = np.subtract(model.shape, 1)
    # Picks at every so many traces seldom end on the section's last.
    beyond = abs(places - places.clip(0, last)) > np.minimum(1, 0.1 * last) + 0.01
    if (outside := (beyond.any(axis=-1) | off_line) & known).any():
        first = np.unravel_index(outside.argmax(), outside.shape)
        raise DatasetError(
            f"{model.name} does not cover {outside.sum():,} traces of {section.name}, the first at "
            f"{section.place(first)}: extend the velocity, or cut the section to it."
        )
    nearest = np.round(places)
    return np.where(abs(places - nearest) < 1e-3, nearest, places).clip(0, last)


def _count(layout: Layout) -> str:
    return " by ".join(f"{size:,}" for size in layout.shape) or "1"


def _can_place(nodes: Positions, traces: Positions) -> bool:
    """Say whether positions can place the traces. A cube's must tell its lines apart."""
    if nodes.affine is None:
        return True
    return traces.has_y and abs((nodes.affine[1] * nodes.affine[2].conjugate()).imag) > 1e-9


def _among_labels(model: Layout, wanted: Array) -> Array:
    places = []
    for labels, at in zip(model.labels.values(), wanted, strict=True):
        order = np.argsort(labels)
        rising = labels[order]
        inside = at.clip(rising[0], rising[-1])
        end_step = np.where(at < inside, rising[1] - rising[0], rising[-1] - rising[-2])
        direction = np.sign(order[-1] - order[0])
        places.append(np.interp(at, rising, order) + direction * (at - inside) / end_step)
    return np.stack(places, axis=-1)


def _along_line(traces: Positions, nodes: Positions, model: Layout) -> tuple[Array, Array]:
    """Project each trace on the model's line, and also say which traces lie off that line.

    Of the two segments that meet at the nearest node, the nearer one is used.
    """
    both = traces.has_y and nodes.has_y
    points, line = (p.points if both else p.points.real + 0j for p in (traces, nodes))
    _check_order(line, 2 * nodes.rounding, model)
    nearest = KDTree(np.c_[line.real, line.imag]).query(np.stack([points.real, points.imag], -1))[1]
    starts = np.stack([nearest - 1, nearest]).clip(0, len(line) - 2)
    segments = np.diff(line)[starts]
    local = (points - line[starts]) / np.where(segments == 0, 1, segments)
    along = local.real.clip(
        np.where(starts > 0, 0, -np.inf), np.where(starts < len(line) - 2, 1, np.inf)
    )
    away = abs((local - along) * segments)
    places = np.where(away[0] < away[1], *(starts + along))
    return places[..., None], away.min(axis=0) > 2 * np.median(abs(np.diff(line)))


def _check_order(line: Array, slack: float, model: Layout) -> None:
    """Refuse a line that turns back, since neighbours in the file are interpolated between."""
    steps = np.diff(line)
    moves = np.flatnonzero(abs(steps) > slack)
    back = abs(np.angle(steps[moves[1:]] / steps[moves[:-1]], deg=True)) > _SHARPEST_BEND
    if back.any():
        raise DatasetError(
            f"the positions in {model.name} turn back at {model.place((moves[1:][back][0],))}: "
            "sort it along the line, as with sortby('x'), or open a cube with `layout='grid'`."
        )


def earth_under(
    values: Array, live: Array, depths: Array, places: Array | None, shape: tuple[int, int],
    dtype: np.dtype[np.floating],
) -> Earth:  # fmt: skip
    """Make the ``Earth`` from ``values[*traces, depth]``.

    Without ``places``, the traces of the model are those of the section.
    """
    model_shape, live = values.shape[:-1], np.asarray(live, bool)
    values, gap = values.reshape(-1, len(depths)), None
    if not live.any():
        return Earth(
            depths[:1], np.full((1, 1), 2 / _WATER, dtype), shape, None, np.ones(shape, bool)
        )
    if not live.all():
        gap, nearest = ndimage.distance_transform_edt(~live, return_indices=True)
        values = values[np.ravel_multi_index(nearest, model_shape).ravel()]
    interpolation = None
    if places is not None and model_shape:
        interpolation = _bilinear(places.reshape(-1, len(model_shape)), model_shape, dtype)
        used = np.unique(interpolation.indices)
        gap = None if gap is None else interpolation @ gap.ravel()
        values, interpolation = values[used], interpolation[:, used].T
    uncovered = None if gap is None else gap.reshape(shape) > _FILLED
    slowness = np.divide(2, values.T, dtype=dtype, order="C")
    return Earth(depths, slowness, shape, interpolation, uncovered)


def _bilinear(
    places: Array, shape: tuple[int, ...], dtype: np.dtype[np.floating]
) -> sparse.csr_array:
    below = np.minimum(places.astype(int), np.subtract(shape, 2))
    corners = below + np.array(list(np.ndindex((2,) * len(shape))))[:, None]
    weights = (1 - abs(corners - places)).prod(axis=-1).astype(dtype)
    columns = np.ravel_multi_index(tuple(np.moveaxis(corners, -1, 0)), shape)
    rows = np.broadcast_to(np.arange(len(places)), columns.shape)
    used = weights > 0
    return sparse.csr_array(
        (weights[used], (rows[used], columns[used])), (len(places), np.prod(shape))
    )
