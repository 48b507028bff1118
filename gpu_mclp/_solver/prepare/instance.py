"""A problem and its radii, prepared for the search: scaled models and exact pricing."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..._backends.batch import CLOSED, FREE, OPEN, TILE, Layout
from ..._base.arrays import float32_below, offsets, spread
from ..._base.limits import check_pairs
from ..._base.types import Array, widened
from ..._model.data import ProblemData
from .covering import Covering, find_coverings, undominated
from .pricing import CoveringPricer, DistancePricer, Pricer
from .tiles import Block, entries_from_rows, entries_from_sets, join, tile_count, tile_order
from .units import Units, find_grain


@dataclass(frozen=True)
class Instance:
    """Sites are numbered among the usable ones; a model has its own numbering of some of them."""

    data: ProblemData
    radii: Array
    units: Units
    pricer: Pricer
    layout: Layout
    model_of: Array
    """The model that each radius uses."""
    threshold: Array
    """Each radius as the kernels compare it."""
    coverable: Array
    """The weight that all sites together cover at each radius."""
    site_of: Array
    """Shape (models, site_stride), as are `fixed` and `root_state`."""
    fixed: Array
    root_state: Array
    total: Array
    """The weight in each model."""
    site_xy: Array | None
    weight_scale: float
    cost_scale: float
    """Powers of two by which the layout's weights and costs were multiplied."""
    cost_grain: float | None
    """Every plan costs a multiple of this."""
    far: float
    least_transport: float
    """Transport cost with every site open."""
    dearest: float
    """No plan costs more."""

    @property
    def has_transport(self) -> bool:
        return self.data.transport_cost > 0

    @cached_property
    def counts_sites(self) -> bool:
        """Whether the budget is just a limit on the number of sites."""
        costs = self.fixed[self.root_state == FREE]
        return not self.has_transport and (len(costs) == 0 or np.ptp(costs) == 0)

    def dearest_within(self, limit: Array) -> Array:
        """`limit`, rounded down to a cost that a plan can have."""
        if self.cost_grain is None:
            return limit
        multiple = np.floor(limit / self.cost_grain * (1 + 1e-13)) * self.cost_grain
        return np.minimum(multiple, limit)

    def spendable(self, limit: Array) -> Array:
        """The most that a plan within `limit` can cost, with room for rounding in sums."""
        limit = np.minimum(limit, self.dearest) * (1 + 1e-11)
        if self.cost_grain is None:
            return limit
        return np.floor(limit / self.cost_grain) * self.cost_grain * (1 + 1e-11)

    def plans(self, model: Array, opened: Array) -> list[Array]:
        """Rows of open sites, as ascending numbers among the usable sites."""
        row, place = np.nonzero(opened)
        sites = self.site_of[model[row], place]
        sites = sites[np.lexsort((sites, row))]
        starts = offsets(np.bincount(row, minlength=len(opened))).tolist()
        return [sites[start:end] for start, end in pairwise(starts)]


def prepare(data: ProblemData, radii: Array) -> Instance:
    """`radii` ascend."""
    return by_distance(data, radii) if data.transport_cost > 0 else _by_covering(data, radii)


def _scale_to_one(value: float) -> float:
    return 2.0 ** -math.frexp(value)[1]


def _flat_positions(data: ProblemData) -> tuple[Array, Array | None]:
    """Positions of points, and of usable sites if known, that keep neighbours together."""
    if data.point_xy is None or data.site_xy is None:
        site, distance = data.metric.nearest(data.usable_sites)
        farthest = distance[site >= 0].max(initial=0) or 1
        return np.column_stack(
            [np.zeros(len(site)), site + np.minimum(distance / farthest, 1) / 2]
        ), None
    stretch = np.array(
        [np.cos(np.radians(data.point_xy[:, 1].mean())) if data.geographic else 1, 1]
    )
    return data.point_xy * stretch, data.site_xy[data.usable_sites] * stretch


def _side_by_side(sites: Array, site_xy: Array | None) -> Array:
    """Neighbouring sites touch the same tiles, so it pays to visit them in turn."""
    return sites if site_xy is None else sites[tile_order(site_xy[sites])]


def _site_tables(data: ProblemData, kept: list[Array]) -> tuple[Array, Array, Array]:
    shape = len(kept), max(1, *(len(sites) for sites in kept))
    site_of, fixed = np.zeros(shape, np.int32), np.zeros(shape)
    state = np.full(shape, CLOSED, np.int8)
    for model, sites in enumerate(kept):
        original = data.usable_sites[sites]
        site_of[model, : len(sites)] = sites
        fixed[model, : len(sites)] = data.fixed_cost[original]
        state[model, : len(sites)] = np.where(data.always_open[original], OPEN, FREE)
    return site_of, fixed, state


def by_distance(data: ProblemData, radii: Array) -> Instance:
    """One model with every pair, for all radii."""
    units, sites, metric = Units.of(data.demand), data.usable_sites, data.metric
    pairs = len(sites) * metric.n_points
    if data.table is not None:  # at worst, each listed pair has a tile to itself
        pairs = min(pairs, TILE * len(data.table.points))
    check_pairs(pairs, 14, "Use fewer sites, merge nearby points, or drop the transport cost.")
    point_xy, site_xy = _flat_positions(data)
    kept = _side_by_side(np.arange(len(sites)), site_xy)
    sites = sites[kept]
    # A point with no demand matters only if some site cannot serve it.
    matters = data.demand > 0
    if data.table is not None:
        matters |= np.bincount(data.table.points, minlength=metric.n_points) < metric.n_sites
    points = np.flatnonzero(matters)
    points = points[tile_order(point_xy[points])]
    sample = metric.rows(sites[spread(len(sites), 8)])
    usual = float(np.median(sample[sample < np.inf])) if np.any(sample < np.inf) else 1.0
    distance_scale = _scale_to_one(usual)
    limits = widened(radii) * distance_scale
    threshold = float32_below(np.minimum(limits, 1e30))
    on_threshold = np.zeros(len(radii), bool)
    nearest, farthest, pieces = np.full(len(points), np.inf), 0.0, []
    for start, block in metric.blocks(sites):
        exact = block.take(points, axis=1) * distance_scale
        rounded = float32_below(exact)
        nearest = np.minimum(nearest, exact.min(axis=0))
        farthest = max(farthest, float(rounded.max(initial=0, where=rounded < np.inf)))
        edge = np.isin(rounded, threshold) if len(radii) < 30 else np.ones(exact.shape, bool)
        level = np.minimum(np.searchsorted(limits, exact[edge]), len(radii) - 1)
        on_threshold[level[rounded[edge] == threshold[level]]] = True
        pieces.append(entries_from_rows(rounded, start))
    # A pair just outside a radius may round onto it. Step below, unless one inside did too.
    on_threshold = np.isin(threshold, threshold[on_threshold]) | (threshold < 1e-30)
    threshold = np.where(on_threshold, threshold, np.nextafter(threshold, np.float32(0)))

    weight, transport = units.weight[points], data.transport_cost * data.demand[points]
    fixed = data.fixed_cost[sites]
    weight_scale = _scale_to_one(weight.sum())
    cost_scale = _scale_to_one(float(np.median(fixed)) + transport.sum() * usual)
    site, tile, gap = (np.concatenate([piece[k] for piece in pieces]) for k in range(3))
    model = Block(
        weight * weight_scale,
        transport * cost_scale / distance_scale,
        fixed * cost_scale,
        site,
        tile,
        gap,
        [piece[3] for piece in pieces],
    )
    site_of, site_cost, root_state = _site_tables(data, [kept])
    newly_covered = np.bincount(np.searchsorted(limits, nearest), weight, len(radii) + 1)
    return Instance(
        data=data,
        radii=radii,
        units=units,
        pricer=DistancePricer(data, units.weight, radii),
        layout=join([model]),
        model_of=np.zeros(len(radii), np.int64),
        threshold=np.minimum(threshold, farthest).astype(float),
        coverable=np.cumsum(newly_covered[:-1]),
        site_of=site_of,
        fixed=site_cost,
        root_state=root_state,
        total=np.array([weight.sum()]),
        site_xy=site_xy,
        weight_scale=weight_scale,
        cost_scale=cost_scale,
        cost_grain=None,
        far=4 * farthest + 1,
        least_transport=float(transport @ np.where(nearest < np.inf, nearest, 0)) / distance_scale,
        dearest=fixed.sum() + 1.001 * transport.sum() * farthest / distance_scale,
    )


def _covering_block(
    covering: Covering, sites: Array, xy: Array, weight_scale: float, fixed: Array
) -> tuple[Block, Array]:
    """The model, and its sites in a new order."""
    order = tile_order(xy[covering.example])
    place = np.empty(len(order), np.int64)
    place[order] = np.arange(len(order))
    site = np.repeat(np.arange(len(sites)), np.diff(covering.starts)[sites])
    site, tile, distance = entries_from_sets(
        site, place[covering.members_of(sites)], tile_count(len(order))
    )
    # With sites in order of their number of tiles, a CPU predicts where each one's loop ends.
    by_size = np.argsort(np.bincount(site, minlength=len(sites)), kind="stable")
    site = np.argsort(by_size)[site]
    entry = np.argsort(site, kind="stable")
    weight, transport, gap = (
        covering.weight[order] * weight_scale,
        np.zeros(len(order)),
        np.zeros(len(site), np.float32),
    )
    sites = sites[by_size]
    return Block(
        weight, transport, fixed[sites], site[entry], tile[entry], gap, [distance[entry]]
    ), sites


def _by_covering(data: ProblemData, radii: Array) -> Instance:
    """One reduced model for each radius."""
    units, usable = Units.of(data.demand), data.usable_sites
    coverings = find_coverings(data, units.weight, radii)
    point_xy, site_xy = _flat_positions(data)
    fixed = data.fixed_cost[usable]
    kept = [undominated(covering, fixed, data.always_open[usable]) for covering in coverings]
    kept = [_side_by_side(sites, site_xy) for sites in kept]
    weight_scale, cost_scale = _scale_to_one(units.weight.sum()), _scale_to_one(fixed.mean())
    models = [
        _covering_block(covering, sites, point_xy, weight_scale, fixed * cost_scale)
        for covering, sites in zip(coverings, kept, strict=True)
    ]
    site_of, site_cost, root_state = _site_tables(data, [sites for _, sites in models])
    total = np.array([covering.weight.sum() for covering in coverings])
    return Instance(
        data=data,
        radii=radii,
        units=units,
        pricer=CoveringPricer(fixed, coverings),
        layout=join([block for block, _ in models]),
        model_of=np.arange(len(radii)),
        threshold=np.zeros(len(radii)),
        coverable=total,
        site_of=site_of,
        fixed=site_cost,
        root_state=root_state,
        total=total,
        site_xy=site_xy,
        weight_scale=weight_scale,
        cost_scale=cost_scale,
        cost_grain=find_grain(fixed),
        far=1.0,
        least_transport=0.0,
        dearest=fixed.sum(),
    )
