"""A problem with a transport cost, prepared for the search on shortlists."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...._backends.shapes import FREE, OPEN, TILE
from ...._base.hilbert import hilbert_order
from ...._base.types import Array, Pulse, no_pulse, widened
from ...._model.data import ProblemData
from ..geometry import flat_positions
from ..instance import scale_to_one
from ..with_transport import WithTransport, points_that_matter
from .evaluation import ShortlistEvaluator
from .resolution import Resolution, Scale
from .sketch import Sketch, sketch
from .tuning import CELLS, LISTS, SKETCH


@dataclass(frozen=True)
class ShortlistInstance(WithTransport):
    """Its kernels work in scaled units, in which a point's weight is its transport cost c h_i."""

    fine: Resolution
    """The true points."""
    coarse: Resolution | None
    """Merged points, where many share each site. They give plans and prices, but no bounds."""
    scale: Scale
    site_number: Array
    """The reverse of `site_of`."""
    home_distance: Array
    """From each point of the data to its nearest site."""
    sketch: Array
    """A rough plan, as positions among the usable sites."""
    first_prices: Array
    """For each of the true points in the lists' order, scaled."""
    weight_a_unit: float
    """The most scaled weight that any point has for each of its units of demand."""
    fewest_sites: int
    """No plan of fewer serves every point."""
    usual_transport: float
    """The scaled transport cost of the sketch, roughly."""

    @cached_property
    def site_positions(self) -> Array | None:
        """`site_xy` in the kernels' numbering."""
        return None if self.site_xy is None else self.site_xy[self.site_of]

    def at_radii(self, radii: Array) -> "ShortlistInstance":
        """With the same lists, which the search lengthens if these radii need it."""
        evaluator = ShortlistEvaluator(
            self.fine, self.site_number, self.scale, self.units.weight, radii
        )
        coverable = _coverable(self.data, self.home_distance, radii)
        return replace(self, radii=radii, evaluator=evaluator, coverable=coverable)

    def may_miss(self, level: Any) -> Any:
        """No plan that covers `level` units misses more scaled weight."""
        return (self.total - level) * self.weight_a_unit

    def radius(self, numbers: Array) -> Array:
        """The radii of these numbers, widened and scaled, and finite in float32."""
        return np.minimum(widened(self.radii[numbers]) * self.scale.distance, 1e30)


def _longest_trip(data: ProblemData) -> float:
    """No distance from a point to a site that can serve it is longer."""
    if data.table is not None:
        return float(data.table.distances.max(initial=0))
    if data.network:
        return data.network.longest
    # By the triangle inequality, through the first point and the first site.
    from_site = data.metric.rows(data.usable_sites[:1]).max()
    from_point = data.with_points(np.zeros(1, int)).metric.rows(data.usable_sites).max()
    return float(2 * from_site + from_point)


def _sketch(data: ProblemData, points: Array, home: Array, home_distance: Array) -> Sketch:
    """Of the points in this order, from a sample of them."""
    stride = -(-len(points) // SKETCH.most_points)
    sample = points[::stride]
    cell = np.arange(len(points)) // stride
    fewer = data.with_points(sample, np.bincount(cell, data.demand[points]))
    plan, size, distance = sketch(fewer, home[sample], home_distance[sample])
    return Sketch(plan, size[cell], distance[cell])


def _coarse(fine: Resolution, horizon: Array, open_sites: int) -> Resolution | None:
    """The finest cells whose lists fit, if each site would have enough of them."""
    points = len(fine.points)
    if points < CELLS.from_points and not fine.is_cut:
        return None
    coarse = None
    stride = TILE
    while points >= CELLS.least_a_site * open_sites * stride:
        coarse = fine.merged(stride, CELLS.horizon * horizon)
        if not coarse.is_cut:
            break
        stride *= CELLS.growth
    return coarse


def _past_the_radius(horizon: Array, radii: Array) -> Array:
    """A point that is missed pays the penalty only if its list reaches past the radius."""
    within_reach = radii[radii < LISTS.longest_for_a_radius * horizon.mean()].max(initial=0)
    return np.maximum(
        horizon,
        np.minimum(LISTS.past_the_radius * within_reach, LISTS.longest_for_a_radius * horizon),
    )


def _coverable(data: ProblemData, home_distance: Array, radii: Array) -> Array:
    """Shape (radii,): the units that are covered with every site open."""
    first_radius = np.searchsorted(widened(radii), home_distance)
    return np.bincount(first_radius, data.units.weight, len(radii) + 1)[:-1].cumsum()


def by_shortlists(data: ProblemData, radii: Array, pulse: Pulse = no_pulse) -> ShortlistInstance:
    """Sketches a plan, reads horizons and first prices off it, and builds the lists."""
    units, usable = data.units, data.usable_sites
    point_xy, site_xy = flat_positions(data)
    points = points_that_matter(data)
    points = points[hilbert_order(point_xy[points], always=True)]
    order = np.arange(len(usable)) if site_xy is None else hilbert_order(site_xy, always=True)
    home, home_distance = data.metric.nearest(usable)
    pulse(0.1)
    rough = _sketch(data, points, home, home_distance)
    pulse(0.2)

    trip = np.maximum(np.where(rough.distance < np.inf, rough.distance, 0), home_distance[points])
    horizon = np.maximum(LISTS.horizon * rough.catchment_size, LISTS.past_own_site * trip)
    transport = data.transport_cost * data.demand[points]
    fixed = data.fixed_cost[usable]
    longest = _longest_trip(data)
    usual_horizon = float(horizon.mean()) or longest or 1.0
    site_cost = float(np.median(fixed)) + transport.sum() * usual_horizon / len(rough.plan)
    scale = Scale(scale_to_one(usual_horizon), scale_to_one(site_cost))
    # Prices that start too low rise in a few steps, where too high ones would open every site.
    prices = (
        np.maximum(
            SKETCH.price_of_mean_trip * rough.catchment_size, SKETCH.price_of_own_trip * trip
        )
        * scale.distance
    )
    horizon = _past_the_radius(horizon, radii)
    fine = Resolution(data, points, usable[order], horizon, scale)
    fine.build(lambda done: pulse(0.2 + 0.75 * done))
    coarse = _coarse(fine, horizon, len(rough.plan))
    if coarse:
        coarse.build(lambda done: pulse(0.95 + 0.05 * done))

    weight = units.weight[points]
    site_number = np.argsort(order)
    return ShortlistInstance(
        data=data,
        radii=radii,
        units=units,
        evaluator=ShortlistEvaluator(fine, site_number, scale, units.weight, radii),
        coverable=_coverable(data, home_distance, radii),
        least_transport=float(transport @ home_distance[points]),
        site_of=order.astype(np.int32),
        fixed=fixed[order],
        root_state=np.where(data.always_open[usable[order]], OPEN, FREE).astype(np.int8),
        total=float(weight.sum()),
        site_xy=site_xy,
        most_transport=1.001 * transport.sum() * longest,  # well above any rounding in a sum
        fine=fine,
        coarse=coarse,
        scale=scale,
        site_number=site_number,
        home_distance=home_distance,
        sketch=rough.plan,
        # Clipped, so that a far outlier's price cannot overflow a sum in float32.
        first_prices=fine.padded(prices).clip(max=1e6).astype(np.float32),
        fewest_sites=max(data.network.islands(data.demand > 0) if data.network else 0, 1),
        usual_transport=float(transport @ trip) * scale.cost,
        # Rounded up, since `may_miss` must not be too low.
        weight_a_unit=float((transport / weight.clip(1)).max()) * scale.weight * (1 + 1e-15),
    )
