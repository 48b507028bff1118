"""A problem's validated arrays: what the solver, the writers and the plots read."""

import hashlib
import json
import math
from collections.abc import Callable, Hashable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.util import find_spec
from typing import Any, TypeVar

import numpy as np

from .._base.cache import Cache
from .._base.table import Labels
from .._base.text import at_least
from .._base.types import TOLERANCE, Array, widened
from .backdrop import Backdrop
from .costs import Costs
from .locality import Locality
from .metric import Listed, Metric, Planar, Sphere
from .network import Network
from .policy import Policy
from .reach import Nearest, Scaled
from .units import Units

STATUSES = ("candidate", "required", "existing", "forbidden")
CANDIDATE, REQUIRED, EXISTING, FORBIDDEN = range(4)
READING_VERSION = 2
"""Raised whenever the same road files come to give other travel."""
_REMEMBERED = 10  # a few each for a plan, the one beside it and today's; and all sites
_NET_DIGITS = 13
_Found = TypeVar("_Found")
Skipped = tuple[str, int, str]
"""A row that was left out: its file, its number and why."""


@dataclass(frozen=True, eq=False)
class ProblemData:
    demand: Array
    listed_cost: Array
    """Fixed costs as given; `fixed_cost` is what a plan pays."""
    status: Array
    transport_cost: float
    point_ids: tuple[str, ...]
    site_ids: tuple[str, ...]
    point_xy: Array | None
    """Shape (points, 2): (x, y), or (longitude, latitude) if `geographic`."""
    site_xy: Array | None
    geographic: bool
    unit: str
    """Of distances; empty when unknown."""
    table: Listed | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    skipped: tuple[Skipped, ...] = ()
    network: Network | None = None
    backdrop: Backdrop = field(default_factory=Backdrop)
    capacity: Array | None = None
    max_sites: int | None = None
    """Existing sites do not count."""
    reading_version: int = READING_VERSION
    stage_seconds: Mapping[str, float] = field(default_factory=dict)
    """What reading it took."""
    cache: Cache = field(default_factory=Cache)
    locality: Locality = field(default_factory=Locality)
    status_without_rules: Array | None = None
    """Before `--require` and `--forbid`, if they changed anything."""
    policy: Policy = field(default_factory=Policy)

    @cached_property
    def metric(self) -> Metric:
        """What is compared with the radius: travel, divided by any reach."""
        if not self.policy.has_reach:
            return self.travel
        return Scaled(self.travel, self.policy.point_reach, self.policy.site_reach)

    @cached_property
    def travel(self) -> Metric:
        if given := self.table or self.network:
            return given
        assert self.point_xy is not None and self.site_xy is not None
        if self.geographic:
            return Sphere(self.point_xy, self.site_xy, self.unit)
        return Planar(self.point_xy, self.site_xy)

    @cached_property
    def fixed_cost(self) -> Array:
        return np.where(self.status == EXISTING, 0.0, self.listed_cost)

    @cached_property
    def costs(self) -> Costs:
        """Of all sites, so that forbidding some changes no plan's cost."""
        return Costs.of(self.fixed_cost, has_transport=self.transport_cost > 0)

    @cached_property
    def always_open(self) -> Array:
        return (self.status == REQUIRED) | (self.status == EXISTING)

    @cached_property
    def exists(self) -> Array:
        """For each site. It holds also once those that may close are restated as candidates."""
        is_movable = self.policy.is_movable
        return np.asarray(self.status == EXISTING) if is_movable is None else is_movable

    @cached_property
    def existing_sites(self) -> int:
        return int(np.count_nonzero(self.exists))

    @cached_property
    def movable_worth(self) -> float:
        """What closing every existing site would give back. The searches' costs include it."""
        return math.fsum(self.listed_cost[self.exists]) if self.policy.move else 0.0

    @property
    def _net_decimals(self) -> int:
        return _NET_DIGITS - math.ceil(math.log10(self.movable_worth))

    def net(self, cost: Any) -> Any:
        """From one of the searches' costs or budgets to the user's, without rounding's noise."""
        if (worth := self.movable_worth) == 0:
            return cost
        return np.round(cost - worth, self._net_decimals) + 0.0

    def gross(self, budget: Any) -> Any:
        """From the user's budget to the searches'."""
        if (worth := self.movable_worth) == 0:
            return budget
        # Where nearly all is given back, the tolerance is less than what `net` may round off.
        rounded_off, total = 0.499 * 10.0**-self._net_decimals, budget + worth
        return total + np.maximum(rounded_off - TOLERANCE * np.abs(total), 0)

    def limit(self, budget: Any) -> Any:
        """The most that a plan may cost within a budget, which moves can make negative."""
        return widened(self.gross(budget)) - self.movable_worth

    @property
    def has_floors(self) -> bool:
        policy = self.policy
        return (policy.has_floor or policy.floors_at is not None) and self.total_demand > 0

    @cached_property
    def open_anyway(self) -> Array:
        """The existing sites, where nobody has a use for one that is further away than they are."""
        policy = self.policy
        is_plain = self.capacity is None and policy.site_reach is None and not policy.move
        return np.flatnonzero((self.status == EXISTING) & is_plain)

    @cached_property
    def trip_weight(self) -> Array:
        """What turns each point's distance by `metric` into demand times travel."""
        reach = self.policy.point_reach
        return self.demand if reach is None else self.demand * reach

    def extent(self, radius: float) -> float:
        """The longest trip that counts for anything at this radius."""
        policy = self.policy
        if not policy.varies_radius:
            return float(widened(radius))
        # With room for the rounding of the same product in another order.
        return float(widened(widened(policy.outermost(radius) * policy.widest_reach)))

    @cached_property
    def usable_sites(self) -> Array:
        return np.flatnonzero(self.status != FORBIDDEN)

    @cached_property
    def total_demand(self) -> float:
        return float(self.demand.sum())

    @cached_property
    def _site_numbers(self) -> dict[str, int]:
        return {site: position for position, site in enumerate(self.site_ids)}

    def sites_named(self, ids: tuple[str, ...]) -> Array:
        return np.fromiter(map(self._site_numbers.__getitem__, ids), int, len(ids))

    @cached_property
    def units(self) -> Units:
        return Units.of(self.demand, self.capacity)

    @cached_property
    def most_open(self) -> float:
        """Sites in a plan, with those that exist. Infinite unless that rules out some plan."""
        most = (self.max_sites or 0) + self.existing_sites
        return (
            float(most) if self.max_sites is not None and most < len(self.usable_sites) else np.inf
        )

    @cached_property
    def prices_asked(self) -> tuple[float, float]:
        """The least and the most that a site costs, of those that do not exist yet if any."""
        new = self.listed_cost[self.status != EXISTING]
        costs = new if len(new) else self.listed_cost
        return float(costs.min()), float(costs.max())

    @property
    def has_map(self) -> bool:
        return self.point_xy is not None and self.site_xy is not None

    @property
    def is_straight(self) -> bool:
        """Whether distances are from the coordinates alone, so that every pair has one."""
        return self.table is None and self.network is None

    @property
    def is_on_earth(self) -> bool:
        """Whether its places can be given in degrees here."""
        return self.geographic or bool(self.has_map and self.backdrop.system and self.can_transform)

    @property
    def can_transform(self) -> bool:
        return find_spec("pyproj") is not None

    def in_degrees(self, xy: Array) -> Array:
        return xy if self.geographic else self.backdrop.transformed(xy / self.backdrop.scale, True)

    def as_given(self, xy: Array) -> Array:
        """In the input's own system."""
        is_moved = self.geographic and self.backdrop.system
        return self.backdrop.transformed(xy, False) if is_moved else xy / self.backdrop.scale

    @property
    def labels(self) -> Labels:
        backdrop = self.backdrop
        return Labels(self.point_ids, backdrop.point_labels, self.site_ids, backdrop.site_labels)

    @cached_property
    def _recent(self) -> dict[Hashable, Any]:
        return {}

    def remembered(self, key: Hashable, work_out: Callable[[], _Found]) -> _Found:
        """The tables, files, maps and page of a result all ask who goes where under the same plan.

        The last few answers are kept. They are shared, so nobody may change them.
        """
        found = self._recent.pop(key) if key in self._recent else work_out()
        self._recent[key] = found
        for oldest in list(self._recent)[:-_REMEMBERED]:
            self._recent.pop(oldest, None)
        return found

    def nearest(self, sites: Array, radius: float = np.inf) -> tuple[Array, Array]:
        """As `Metric.nearest`, remembered. A point beyond `radius` may be left without a site."""
        key, network, metric = ("nearest", *sites.tolist()), self.network, self.metric
        if isinstance(metric, Scaled) and radius < np.inf and metric.has_many_reaches(sites):
            return metric.nearest_within(sites, widened(self.policy.outermost(radius)))
        has_routes = network and network.extent_beside(sites) >= self.extent(radius)
        if key not in self._recent and network and has_routes:  # they are quicker than a search
            return self.nearest_by(network.nearest_within_extent, sites)
        return self.remembered(key, lambda: metric.nearest(sites))

    def nearest_by(self, nearest: Nearest, sites: Array) -> tuple[Array, Array]:
        """By `metric`, from a way to find the nearest by `travel`."""
        metric = self.metric
        return metric.nearest_by(nearest, sites) if isinstance(metric, Scaled) else nearest(sites)

    def nearest_by_travel(self, sites: Array) -> tuple[Array, Array]:
        if not self.policy.has_reach:
            return self.nearest(sites)
        return self.remembered(("travel", *sites.tolist()), lambda: self.travel.nearest(sites))

    def in_unit(self, distance: float) -> str:
        """Rounded up, so that it can be typed back as a radius."""
        return f"{at_least(distance)} {self.unit}".strip()

    def with_points(self, points: Array, demand: Array | None = None) -> "ProblemData":
        """Only these, without their ids and perhaps with another demand. One may be named twice."""
        return replace(
            self,
            demand=self.demand[points] if demand is None else demand,
            point_ids=(),
            point_xy=None if self.point_xy is None else self.point_xy[points],
            table=self.table and self.table.with_points(points),
            network=self.network and self.network.with_points(points),
            policy=self.policy.with_points(points),
        )

    def with_words(self, **words: str) -> "ProblemData":
        """With a `title` or a `demand_name`, and with all that was worked out so far."""
        worded = copy(self)
        vars(worded)["locality"] = replace(self.locality, **words)  # type: ignore[arg-type]
        return worded

    def arrays(self) -> dict[str, Array]:
        """Every numeric field, by name."""
        named = {"demand": self.demand, "listed_cost": self.listed_cost, "status": self.status}
        if self.point_xy is not None:
            named["point_xy"] = self.point_xy
        if self.site_xy is not None:
            named["site_xy"] = self.site_xy
        if self.capacity is not None:
            named["capacity"] = self.capacity
        if self.table is not None:
            named["table_starts"] = self.table.starts
            named["table_points"] = self.table.points
            named["table_distances"] = self.table.distances
        return named | (self.network.graph._asdict() if self.network else {})

    def terms_of_policy(self) -> dict[str, Any]:
        """Those that were given, and the districts if plans depend on them."""
        has_floor = self.policy.min_cover is not None
        return self.policy.given() | (
            {"district": self.locality.point_district} if has_floor else {}
        )

    @cached_property
    def digest(self) -> str:
        """A hash of the content, the same however the files were encoded."""
        scalars = [self.transport_cost, self.geographic, self.unit, self.point_ids, self.site_ids]
        scalars += [] if self.max_sites is None else [self.max_sites]
        arrays = self.arrays()
        for name, value in self.terms_of_policy().items():
            if isinstance(value, np.ndarray):
                arrays[name] = value
            else:
                scalars.append([name, value])
        digest = hashlib.sha256(json.dumps(scalars).encode())
        for name, values in arrays.items():
            digest.update(name.encode())
            digest.update(np.ascontiguousarray(values, "<f8").data)
        return digest.hexdigest()
