"""Who each of a frontier's plans serves, at a cost that does not grow with plans times points."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..._base.hilbert import hilbert_order
from ..._base.types import Array
from ..._model.data import ProblemData
from ..._model.metric import CoordinateMetric

_MOST_LOOK_UPS = 4_000_000  # points times plans
_MANY_PLANS = 20  # for which a table of pairs is quicker than the routes
_LEAST_POINTS = 4000
_LEAST_A_SITE = 25
_INDEX_ABOVE_PAIRS = 20_000_000


def _stand_ins(data: ProblemData, count: int) -> tuple[Array, Array]:
    """Points that each stand for an equal share of the demand around them, and what they weigh."""
    assert data.point_xy is not None
    order, share = hilbert_order(data.point_xy), data.total_demand / count
    drawn = np.searchsorted(data.demand[order].cumsum(), (np.arange(count) + 0.5) * share)
    points, times = np.unique(order[np.minimum(drawn, len(order) - 1)], return_counts=True)
    return points, times * share


class Assigner:
    """Finds the nearest site of the points on the map, and of all points or stand-ins for them."""

    def __init__(
        self, data: ProblemData, shown: Array, plans: list[Array], widest_radius: float
    ) -> None:
        count = max(_MOST_LOOK_UPS // max(len(plans), 1), _LEAST_POINTS)
        self.is_exact = not data.has_map or len(data.demand) <= count
        self.shown = shown
        """Positions in what `nearest` returns."""
        if not self.is_exact:
            points, demand = _stand_ins(data, count)
            data, self.shown = data.with_points(np.append(shown, points)), np.arange(len(shown))
            data = replace(data, demand=np.append(np.zeros(len(shown)), demand))
        self.demand, metric = data.demand, data.metric
        radius = np.inf if data.transport_cost else widest_radius
        self.nearest: Callable[[Array], tuple[Array, Array]] = partial(data.nearest, radius=radius)
        extent = data.network.extent_beside(data.open_anyway) if data.network else np.inf
        has_only_near_routes = data.extent(radius) <= extent < np.inf
        self.knows_all_distances = not (has_only_near_routes or data.policy.has_reach)
        """Whether `nearest` gives everyone's trip."""
        if data.network and has_only_near_routes and len(plans) > _MANY_PLANS:
            used = np.flatnonzero(np.bincount(np.concatenate(plans)))
            by_place = np.argsort(data.network.graph.site_node[used])
            self.nearest = partial(
                data.nearest_by, data.network.known_pairs(used[by_place]).nearest
            )
        if (
            isinstance(metric, CoordinateMetric)
            and sum(map(len, plans)) * metric.n_points > _INDEX_ABOVE_PAIRS
        ):
            self.nearest = metric.nearest_by_index

    def loads(self, site: Array, sites: int, counted: Array | bool = True) -> list[float] | None:
        """Exact to ten digits, and estimates to two; None where there are too few stand-ins."""
        if not self.is_exact and len(self.demand) - len(self.shown) < _LEAST_A_SITE * sites:
            return None
        sums = np.bincount(site + 1, self.demand * counted, sites + 1)[1:]
        if self.is_exact:
            return [float(f"{value:.10g}") for value in sums.tolist()]
        unit = 10 ** (np.floor(np.log10(np.maximum(sums, 1e-30))) - 1)
        return (np.rint(sums / unit) * unit).round(9).tolist()
