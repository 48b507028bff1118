"""Points in groups by place, so that an answer can say who is left out."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import bounds, least_of_each, ranks
from .._base.types import Array
from .data import ProblemData
from .geography import aspect, unwrapped
from .place_names import described, nearest_towns

LISTED = 5
_FEW_POINTS = 500  # each of which is then a place of its own
_SQUARES_ACROSS = 10, 40  # for few points, and for many
_SPOTS = 16  # across a square


@dataclass(frozen=True)
class Neighbourhoods:
    """Of the points that were given: squares of the map, cut by district and by nearest town."""

    data: ProblemData
    of_point: Array
    largest_point: Array
    """Of each, among all points."""

    @classmethod
    def of(cls, data: ProblemData, points: Array) -> "Neighbourhoods":
        locality = data.locality
        is_few = len(data.demand) <= _FEW_POINTS and not data.backdrop.cells
        if data.point_xy is None or is_few or len(points) == 0:
            return cls(data, np.arange(len(points)), points)
        xy = unwrapped(data, data.point_xy)
        (low, high), stretch = bounds(xy), np.array([1, aspect(data)])
        across = int(np.clip(np.sqrt(len(xy)) / 3, *_SQUARES_ACROSS))
        size = ((high - low) * stretch).max() / across or 1
        fine = ((xy[points] - low) * stretch * (_SPOTS / size)).astype(np.int64)
        group = ranks(fine[:, 0] // _SPOTS * (across + 1) + fine[:, 1] // _SPOTS)
        if locality.town_names:  # one look-up for each spot is near enough
            spot = ranks(fine[:, 0] * _SPOTS * (across + 1) + fine[:, 1])
            middles = np.empty((spot.max() + 1, 2))
            middles[spot] = low + (fine + 0.5) * (size / _SPOTS) / stretch
            town, distance = (own[spot] for own in nearest_towns(data, middles))
            is_near = distance <= size * (111 / stretch[1] if data.geographic else 1)
            group = np.where(is_near, group.max() + 1 + town, group)
        if locality.point_district is not None:
            group = group * len(locality.district_names) + locality.point_district[points]
        group = ranks(group)
        return cls(data, group, points[least_of_each(group, -data.demand[points])])

    def names(self, groups: Array) -> list[str]:
        """After the largest point of each."""
        data, points = self.data, self.largest_point[groups]
        ids = [data.point_ids[point] for point in points]
        ids = [f"point {name}" if name.isdigit() else name for name in ids]
        if data.point_xy is None or len(points) == 0:
            return ids
        is_alone = np.bincount(self.of_point)[groups] == 1
        places = [f"around {name}" for name in ids]
        if data.locality.town_names:
            by_town = described(data, data.point_xy[points])
            places = [own if own[:1].isdigit() else f"around {own}" for own in by_town]
        elif data.is_on_earth and all(any(map(str.isdigit, name)) for name in ids):  # mere codes
            places = [
                f"around {abs(lat):.2f}°{'NS'[lat < 0]} {abs(lon):.2f}°{'EW'[lon < 0]}"
                for lon, lat in data.in_degrees(data.point_xy[points]).tolist()
            ]
        keeps_id = is_alone & (not data.backdrop.cells)
        return [
            own if keeps else place for own, keeps, place in zip(ids, keeps_id, places, strict=True)
        ]


def largest(missed: Array, noise: float) -> Array:
    """The groups that miss most, of those that miss more than `noise`."""
    some = np.flatnonzero(missed > noise)
    if len(some) > LISTED:
        some = some[missed[some] >= np.partition(missed[some], -LISTED)[-LISTED]]
    return some[np.argsort(-missed[some], kind="stable")[:LISTED]]
