"""Travel, divided by the reach of the point and of the site. One radius then holds for all."""

from collections.abc import Callable, Iterator

import numpy as np

from .._base.types import Array
from .metric import Metric, PairBlocks, Reached

_PAST_ROUNDING = 1 + 1e-12  # a product of factors may round below the pair that it should hold
_FEW_FACTORS = 8  # for each of which a search is quicker than a pass over the pairs
Nearest = Callable[[Array], tuple[Array, Array]]


class Scaled(Metric):
    """Every distance is divided in the same order, so that all methods agree to the last place."""

    def __init__(self, travel: Metric, point_reach: Array | None, site_reach: Array | None) -> None:
        self.n_points, self.n_sites = travel.n_points, travel.n_sites
        self._travel, self._has_site_reach = travel, site_reach is not None
        self._point_reach = np.ones(self.n_points) if point_reach is None else point_reach
        self._site_reach = np.ones(self.n_sites) if site_reach is None else site_reach

    def rows(self, sites: Array) -> Array:
        return self._travel.rows(sites) / self._site_reach[sites, None] / self._point_reach

    def travel_of(
        self, sites: Array, position: Array, distance: Array, points: Array | slice = slice(None)
    ) -> Array:
        """From the scaled distances of points to their positions in `sites`, back to trips."""
        return (
            distance * self._point_reach[points] * np.append(self._site_reach[sites], 1)[position]
        )

    def within_beside(self, open_sites: Array, sites: Array, limit: float) -> PairBlocks:
        """Each block numbers its sites from its own first, which is `first` among `sites`."""
        widest = float(self._point_reach.max() * self._site_reach[sites].max(initial=0))
        furthest, first = limit * widest * _PAST_ROUNDING, 0
        for count, site, point, trip in self._travel.within_beside(open_sites, sites, furthest):
            distance = trip / self._site_reach[sites[first:][site]] / self._point_reach[point]
            near = distance <= limit
            yield count, site[near], point[near], distance[near]
            first += count

    def within(self, sites: Array, limit: float) -> PairBlocks:
        return self.within_beside(sites[:0], sites, limit)

    def reached_beside(self, open_sites: Array, sites: Array, limits: Array) -> Iterator[Reached]:
        return Reached.of_blocks(self.within_beside(open_sites, sites, float(limits[-1])), limits)

    def nearest_by(self, nearest: Nearest, sites: Array) -> tuple[Array, Array]:
        """`nearest` goes by travel, and is asked about the sites of each reach in turn."""
        position, least = np.full(self.n_points, -1), np.full(self.n_points, np.inf)
        for factor in np.unique(self._site_reach[sites]).tolist():
            group = np.flatnonzero(self._site_reach[sites] == factor)
            found, trip = nearest(sites[group])
            distance = trip / factor / self._point_reach
            position = np.where(distance < least, group[found], position)
            np.minimum(least, distance, out=least)
        return position, least

    def nearest(self, sites: Array) -> tuple[Array, Array]:
        return self.nearest_by(self._travel.nearest, sites)

    def has_many_reaches(self, sites: Array) -> bool:
        return len(np.unique(self._site_reach[sites])) > _FEW_FACTORS

    def nearest_within(self, sites: Array, limit: float) -> tuple[Array, Array]:
        """As `nearest`, from the pairs alone: a point beyond `limit` has no site."""
        position, least, first = np.full(self.n_points, -1), np.full(self.n_points, np.inf), 0
        for count, site, point, distance in self.within(sites, limit):
            np.minimum.at(least, point, distance)
            is_nearest = distance == least[point]
            position[point[is_nearest]] = first + site[is_nearest].astype(np.int64)
            first += count
        return position, least

    def is_reached_twice(self, sites: Array, limit: float | Array) -> Array:
        if self._has_site_reach:
            return super().is_reached_twice(sites, limit)
        return self._travel.is_reached_twice(sites, limit * self._point_reach)

    def least_distances(self, sites: Array) -> Array:
        if self._has_site_reach:
            return super().least_distances(sites)
        return self._travel.least_distances(sites) / self._point_reach
