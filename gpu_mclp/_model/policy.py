"""What a planner asks beyond one radius: who counts as covered, and which plans are allowed."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.types import Array, widened

_ONE_BAND = ((1.0, 100.0),)


@dataclass(frozen=True, eq=False)
class Policy:
    """By default, a point counts in full if any site is within the radius."""

    point_reach: Array | None = None
    """Multiplies the radius for each point."""
    site_reach: Array | None = None
    """Multiplies it for each site, as well."""
    type_names: tuple[str, ...] = ()
    site_type: Array | None = None
    """A position in `type_names`, or -1."""
    bands: tuple[tuple[float, float], ...] = ()
    """Ascending multiples of the radius, each with the percentage that a point counts within it."""
    min_cover: float | None = None
    """The floor: the percentage of each district's demand that a plan must cover.

    A floor of 0 rules out no plan, but unlike None it makes the districts a part of a saved run.
    """
    move: int = 0
    """The most existing sites that a plan may close."""
    must_stay: Array | None = None
    """Under `move`, a mask of the existing sites that are required."""
    is_movable: Array | None = None
    """Only in a restated problem: the existing sites, which there have the status of candidates."""
    floors_at: float | None = None
    """Only in one that is restated for `fairness`: the one radius at which its floors are tried."""

    def given(self) -> dict[str, Any]:
        """The fields that are not at their defaults."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {
            field.name: value
            for field, value in values
            if isinstance(value, np.ndarray) or value != field.default
        }

    @property
    def has_reach(self) -> bool:
        return self.point_reach is not None or self.site_reach is not None

    @property
    def varies_radius(self) -> bool:
        """Whether some pair counts within another radius than the run's."""
        return self.has_reach or bool(self.bands)

    @property
    def has_floor(self) -> bool:
        """Whether one above 0 was asked for. `ProblemData.has_floors` also counts `fairness`."""
        return bool(self.min_cover)

    @property
    def band_factors(self) -> Array:
        return np.array(self.bands or _ONE_BAND)[:, 0]

    @property
    def band_percents(self) -> Array:
        return np.array(self.bands or _ONE_BAND)[:, 1]

    @property
    def band_steps(self) -> Array:
        """In percent: what a point loses when its site is just beyond each band."""
        return -np.diff(self.band_percents, append=0)

    @cached_property
    def widest_reach(self) -> float:
        """No pair's radius is a larger multiple of the run's, bands aside."""
        given = (own for own in (self.point_reach, self.site_reach) if own is not None)
        return float(np.prod([own.max() for own in given]))

    @property
    def least_reach(self) -> float:
        given = (own for own in (self.point_reach, self.site_reach) if own is not None)
        return float(np.prod([own.min() for own in given]))

    def outermost(self, radius: Any) -> Any:
        """Within this, a point counts for something."""
        return radius * self.bands[-1][0] if self.bands else radius

    def band_of(self, distance: Array, radius: float) -> Array:
        """The first band that each is within, or the number of bands."""
        return np.searchsorted(widened(radius * self.band_factors), distance)

    def credit(self, distance: Array, radius: float) -> Array:
        """The share of a point's demand that counts, at each distance. Without bands, a mask."""
        if not self.bands:
            return np.asarray(distance <= widened(radius))
        return np.append(self.band_percents / 100, 0)[self.band_of(distance, radius)]

    def with_points(self, points: Array) -> "Policy":
        if self.point_reach is None:
            return self
        return replace(self, point_reach=self.point_reach[points])
