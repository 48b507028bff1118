"""A small problem with a transport cost: every pair, as one scaled model in tiles for all radii."""

from dataclasses import dataclass

import numpy as np

from ..._backends.shapes import FREE, OPEN, TILE
from ..._backends.transport.batch import Layout
from ..._base.arrays import float32_below, spread
from ..._base.limits import check_pairs
from ..._base.types import Array, Pulse, no_pulse, widened
from ..._model.data import ProblemData
from .evaluation import DistanceEvaluator
from .floors import DistancesByDistrict, Floors
from .geometry import flat_positions
from .instance import scale_to_one
from .tiles import entries_from_rows, lay_out, tile_order
from .with_transport import WithTransport, points_that_matter


@dataclass(frozen=True)
class TransportInstance(WithTransport):
    """The layout is in float32 and rounded down, so no cost or missed weight is overstated."""

    layout: Layout
    points: Array
    """Those of the problem, in the layout's order."""
    threshold: Array
    """Each radius as the kernels compare it."""
    weight_scale: float
    cost_scale: float
    """Powers of two by which the layout's weights and costs were multiplied."""
    far: float
    """A scaled distance beyond all real ones, which local search charges a point with no site."""


def check_transport_size(data: ProblemData) -> None:
    pairs = len(data.usable_sites) * len(data.demand)
    if data.table is not None:  # at worst, each listed pair has a tile to itself
        pairs = min(pairs, TILE * len(data.table.points))
    check_pairs(pairs, 14, "Use fewer sites, merge nearby points, or drop the transport cost.")


def by_distance(data: ProblemData, radii: Array, pulse: Pulse = no_pulse) -> TransportInstance:
    units, sites, metric = data.units, data.usable_sites, data.metric
    columns, floors = radii, Floors.of(data, radii)
    radii = floors.radii if floors else radii
    check_transport_size(data)
    point_xy, site_xy = flat_positions(data)
    # Neighbouring sites touch the same tiles, so it pays to visit them in turn.
    kept = np.arange(len(sites)) if site_xy is None else tile_order(site_xy)
    sites = sites[kept]
    points = points_that_matter(data)
    points = points[tile_order(point_xy[points])]
    sample = metric.rows(sites[spread(len(sites), 8)])
    usual = float(np.median(sample[sample < np.inf])) if np.any(sample < np.inf) else 1.0
    distance_scale = scale_to_one(usual)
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
        pulse(0.8 * (start + len(block)) / len(sites))
    # A pair just outside a radius may round onto it. Step below, unless one inside did too.
    on_threshold = np.isin(threshold, threshold[on_threshold]) | (threshold < 1e-30)
    threshold = np.where(on_threshold, threshold, np.nextafter(threshold, np.float32(0)))

    weight, transport = units.weight[points], data.transport_cost * data.trip_weight[points]
    fixed = data.fixed_cost[sites]
    weight_scale = scale_to_one(weight.sum())
    cost_scale = scale_to_one(float(np.median(fixed)) + transport.sum() * usual)
    layout = lay_out(
        weight * weight_scale, transport * cost_scale / distance_scale, fixed * cost_scale, pieces
    )
    newly_covered = np.bincount(np.searchsorted(limits, nearest), weight, len(radii) + 1)
    coverable, evaluator = (
        np.cumsum(newly_covered[:-1]),
        DistanceEvaluator(data, units.weight, radii),
    )
    if floors:
        evaluator = DistancesByDistrict(data, floors)
        coverable = evaluator.evaluate([kept]).cover[0]
    return TransportInstance(
        data=data,
        radii=columns,
        units=units,
        evaluator=evaluator,
        layout=layout,
        points=points,
        threshold=np.minimum(threshold, farthest).astype(float),
        coverable=coverable,
        site_of=kept.astype(np.int32),
        fixed=fixed,
        root_state=np.where(data.always_open[sites], OPEN, FREE).astype(np.int8),
        total=float(weight.sum()),
        site_xy=site_xy,
        weight_scale=weight_scale,
        cost_scale=cost_scale,
        far=4 * farthest + 1,
        least_transport=float(transport @ np.where(nearest < np.inf, nearest, 0)) / distance_scale,
        most_transport=1.001 * transport.sum() * farthest / distance_scale,
    )
