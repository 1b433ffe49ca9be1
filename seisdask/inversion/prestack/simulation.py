"""Draws the geostatistical realisations of one block of traces, and keeps their statistics."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seisdask.core.arrays import Fields, Floats
from seisdask.inversion.prestack.joint_facies import Contact
from seisdask.inversion.prestack.kernels import conditioning, random_fields
from seisdask.inversion.prestack.kernels.conditioning import Conditioner, Vertical
from seisdask.inversion.prestack.kernels.convolution import group_by_mutes, unpacked
from seisdask.inversion.prestack.kernels.ensembles import Ensemble
from seisdask.inversion.prestack.kernels.facies import Rocks
from seisdask.inversion.prestack.kernels.random_fields import Shape
from seisdask.inversion.prestack.problem import Batch, Setup, warn_unless_block_is_seismic
from seisdask.inversion.prestack.strata import Strata, moved
from seisdask.inversion.status import NO_BACKGROUND

# Patterns of mutes are taken together until their gains fill this much memory.
_GAIN_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Wells:
    places: Floats  # The shape is (wells, 2), and the unit is the lateral range.
    logs: Floats  # The shape is (wells, properties, fine samples), with NaN where unknown.
    facies: Floats  # The shape is (wells, fine samples), with -1 where unknown.
    cells: Floats  # The shape is (wells, fine samples).
    latent: Floats  # The shape is (chains, wells, facies - 1, cells).


@dataclass(frozen=True)
class Plan:
    setup: Setup
    times: Floats  # This is the fine time axis, over the samples that are solved for.
    factor: int
    strata: Strata
    shape: Shape
    cells_in_range: float
    to_ranges: Floats  # This matrix turns metres along the lateral axes into variogram ranges.
    rocks: Rocks  # Without facies there is one rock, whose mean is zero.
    rule: Contact
    wells: Wells
    seed: int
    realisations: int
    keep: int
    percentiles: tuple[float, ...]
    facies_names: list[str]
    shown: slice  # These are the fine samples of the result, or else its cells.
    in_cells: bool

    def vertical(self, count: int) -> Floats:
        return random_fields.vertical_correlation(self.shape, count, self.cells_in_range)


def statistic_names(plan: Plan, name: str) -> list[str]:
    return [name, f"{name}_sd", *(f"{name}_p{level:g}" for level in plan.percentiles)]


def property_names(setup: Setup) -> tuple[str, ...]:
    return (*setup.names, "vp_vs") if setup.angles else setup.names


def _on_fine_axis(logs: Floats, factor: int) -> Floats:
    places = np.arange((logs.shape[-1] - 1) * factor + 1) / factor
    below = np.minimum(places.astype(int), logs.shape[-1] - 2)
    return logs[..., below] + (places - below) * (logs[..., below + 1] - logs[..., below])


class _Tile:
    def __init__(self, samples: Floats, fields: Fields, plan: Plan) -> None:
        self.plan, setup, rocks = plan, plan.setup, plan.rocks
        self.model = setup.model(fields, np.float64)
        self.batch = Batch.of(samples, fields, slice(None), setup, self.model)
        self.batch.check(self.batch.estimate(setup, self.model).update)
        self.matched = self.model.adjoint(self.batch.residual)
        metres = [fields[f"axis_{k}"] for k in range(len(plan.to_ranges))]
        self.places = np.reshape(metres, (len(metres), len(samples))).T @ plan.to_ranges
        complete = np.isfinite(fields["boundaries"]).all(axis=1, keepdims=True)
        self.boundaries = np.where(complete, fields["boundaries"], plan.strata.reference)
        self.cells = plan.strata.cells(self.boundaries, plan.times)
        allowed = plan.rule.allowed(len(rocks.proportions), plan.times, fields["contact"])
        self.limits = conditioning.thresholds(allowed * rocks.proportions[:, None])
        self.trend = _on_fine_axis(self.batch.trend, plan.factor)
        self.fields = self._fields(_on_fine_axis(fields["well_trend"], plan.factor))
        logged = np.isfinite(plan.wells.logs.sum(axis=1))
        first, last = setup.within.start, setup.within.stop - 1
        in_window = slice(first * plan.factor, last * plan.factor + 1)
        self.share = self.fields.unexplained(self.places, logged[:, in_window].mean(axis=1))

    def _fields(self, trends: Floats) -> random_fields.Fields:
        plan, wells, rocks = self.plan, self.plan.wells, self.plan.rocks
        roots = np.linalg.cholesky(rocks.covariances)
        scatter = np.full((*wells.logs.shape[:2], plan.strata.count), np.nan)
        for w, facies in enumerate(wells.facies):
            at = np.flatnonzero(np.isfinite(wells.logs[w] + trends[w]).all(axis=0) & (facies >= 0))
            logs = (wells.logs[w] - trends[w] + rocks.trend)[:, at].T
            left = logs - rocks.means[facies[at], :, at]
            whitened = np.linalg.solve(roots[facies[at]], left[..., None])[..., 0]
            scatter[w][:, wells.cells[w, at]] = whitened.T
        chains = np.broadcast_to(scatter, (len(wells.latent), *scatter.shape))
        known = np.concatenate([wells.latent, chains], axis=2)
        vertical = plan.vertical(plan.strata.count)
        return random_fields.Fields(plan.shape, vertical, wells.places, known)

    @cached_property
    def vertical(self) -> Vertical:
        coarsen = conditioning.coarsening(self.model.samples, self.plan.factor)
        return Vertical.of(self.plan.vertical(len(self.plan.times)), coarsen)

    def conditioner(self, pattern: bytes) -> Conditioner:
        normal = self.model.normal(unpacked(pattern, self.model))
        dense = normal.dense(self.model.properties, self.model.samples)
        return Conditioner(dense, self.vertical, self.plan.rocks)

    def realisation(
        self, number: int, rows: Floats, groups: list[tuple[Floats, Conditioner]]
    ) -> tuple[Floats, Floats]:
        """Draw the facies and logarithms at ``rows``. Each group has one pattern of mutes."""
        plan = self.plan
        drawn, noise = self.fields.draw(self.places[rows], plan.seed, number, self.matched[0].size)
        drawn = np.take_along_axis(drawn, self.cells[rows, None], axis=2)
        facies, logs = np.empty((len(rows), len(plan.times)), int), self.trend[rows]
        for part, condition in groups:
            at = rows[part]
            facies[part], found = condition(
                drawn[part], self.limits[at], self.matched[at], noise[part], self.share[at]
            )
            logs[part] += found
        # Where a well's zone is thick, several samples share a cell. The well's own trace takes
        # every logged sample all the same.
        wells = plan.wells
        for place, known, kinds in zip(wells.places, wells.logs, wells.facies, strict=True):
            for row in np.flatnonzero(np.isclose(self.places[rows], place, 0, 1e-9).all(axis=1)):
                np.copyto(logs[row], known, where=np.isfinite(known))
                np.copyto(facies[row], kinds, where=kinds >= 0)
        return facies, logs

    @cached_property
    def shown_times(self) -> Floats:
        strata = self.plan.strata
        middles = strata.first + strata.step * np.arange(strata.count)[self.plan.shown]
        return moved(strata.reference[None], self.boundaries, middles)

    def shown(self, values: Floats, rows: Floats) -> Floats:
        if not self.plan.in_cells:
            return values[..., self.plan.shown]
        places = np.round((self.shown_times[rows] - self.plan.times[0]) / self.plan.strata.step)
        nearest = places.clip(0, len(self.plan.times) - 1).astype(int)
        return np.take_along_axis(values, nearest[:, None] if values.ndim > 2 else nearest, -1)


def _summarise(
    tile: _Tile, members: list[tuple[Floats, bytes]]
) -> tuple[Floats, dict[str, Floats]]:
    plan, rows = tile.plan, np.concatenate([each for each, _ in members])
    parts = np.split(np.arange(len(rows)), np.cumsum([len(each) for each, _ in members])[:-1])
    groups = [(part, tile.conditioner(key)) for part, (_, key) in zip(parts, members, strict=True)]
    ensemble, kept, kinds = Ensemble(), [], np.arange(len(plan.facies_names))[:, None, None]
    counts: Floats = np.zeros(1)
    for number in range(plan.realisations):
        facies, logs = (tile.shown(v, rows) for v in tile.realisation(number, rows, groups))
        if plan.setup.angles:
            logs = np.concatenate([logs, logs[:, :1] - logs[:, 1:2]], axis=1)
        values = np.exp(np.minimum(logs, 40))
        ensemble.add(values)
        counts = counts + (facies == kinds)
        if number < plan.keep:
            kept.append((values.astype(np.float32), facies.astype(np.uint8)))
    statistics = [ensemble.mean, ensemble.sd, *map(ensemble.percentile, plan.percentiles)]
    out: dict[str, Floats] = {}
    for p, name in enumerate(property_names(plan.setup)):
        for key, statistic in zip(statistic_names(plan, name), statistics, strict=True):
            out[key] = statistic[:, p]
        if kept:
            out[f"{name}_realisations"] = np.stack([values[:, p] for values, _ in kept], axis=1)
    no_background = tile.batch.status[rows] == NO_BACKGROUND
    for values in out.values():
        values[no_background] = np.nan
    if plan.facies_names:
        out["facies"] = counts.argmax(axis=0)
        for name, count in zip(plan.facies_names, counts, strict=True):
            out[f"probability_{name}"] = count / plan.realisations
        if kept:
            out["facies_realisations"] = np.stack([facies for _, facies in kept], axis=1)
    return rows, out


def simulate(samples: Floats, fields: Fields, *, plan: Plan) -> Fields:
    warn_unless_block_is_seismic(samples, fields, plan.setup)
    tile, everyone = _Tile(samples, fields, plan), np.arange(len(samples))
    members = [(everyone[rows], pattern) for rows, pattern in group_by_mutes(tile.batch.used)]
    together = max(_GAIN_BYTES // (24 * tile.matched[0].size ** 2), 1)
    parts = [_summarise(tile, members[i : i + together]) for i in range(0, len(members), together)]
    order = np.argsort(np.concatenate([rows for rows, _ in parts]))
    out = {name: np.concatenate([part[name] for _, part in parts])[order] for name in parts[0][1]}
    if plan.in_cells:
        out["cell_time"] = tile.shown_times
    return out | {"status": tile.batch.status}
