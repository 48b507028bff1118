"""With no transport cost only covering sets matter: a reduced 0/1 matrix for each radius."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import offsets
from ..._base.cache import Cache
from ..._base.hilbert import hilbert_order
from ..._base.sets import Sets
from ..._base.types import TOLERANCE, Array, Pulse, no_pulse
from ..._model.costs import Costs, next_multiple, overstated, spendable
from ..._model.data import CANDIDATE, ProblemData
from ..._model.units import Grain, find_grain
from .evaluation import CoveringEvaluator
from .floors import CoveringByDistrict, Floors
from .geometry import flat_positions
from .instance import Instance, most_fixed_cost
from .moves import Moves
from .overlaps import Overlaps, components
from .reach import Reach, find_reach
from .tuning import PRESOLVE


class Districts(NamedTuple):
    """A floor, as a covering model sees it."""

    of_point: Array
    may_miss: Array
    """For each district, of the weight of its points in the model."""


@dataclass(frozen=True, eq=False)
class Covering:
    """Choose among `sites` to cover `weight`. The sites of `base` are open besides.

    Each reduction keeps a best plan for every budget, so a bound on this model holds for the
    problem. `cost`, `covers` and `xy` go by the position in `sites`, and `weight` by point.
    """

    sites: Array
    """Positions among the usable sites, with neighbours side by side."""
    cost: Array
    covers: Sets
    """For each site, its points. Every point has a site, and every site a point."""
    weight: Array
    """Above 0, except for the point that `restricted` adds under moves."""
    xy: Array | None
    base: Array
    costs: Costs
    """Of all usable sites. `cost` is for the searches' own sums, and this for a plan's one cost."""
    base_weight: float = 0.0
    replaced: tuple[tuple[Array, Array], ...] = ()
    """Sites that were dropped, and those that cover as much for no more."""
    most: float = np.inf
    """Of `sites` in a plan, where no budget can stand for that cap."""
    districts: Districts | None = None
    moves: Moves | None = None
    _grains: dict[int, Grain | None] = field(default_factory=dict, init=False)

    @cached_property
    def covered_by(self) -> Sets:
        return self.covers.transposed()

    @property
    def has_conditions(self) -> bool:
        """Whether a plan can fit the budget and the cap, and still not be allowed."""
        return self.districts is not None or self.moves is not None

    @cached_property
    def base_cost(self) -> float:
        return self.costs.of_plan(self.base)

    @cached_property
    def total(self) -> float:
        """The most that a plan covers."""
        return self.base_weight + float(self.weight.sum())

    @cached_property
    def least_weight(self) -> float:
        """Of the points that have some."""
        weights = self.weight[self.weight > 0]
        return float(weights.min()) if len(weights) else 1.0

    @cached_property
    def has_even_costs(self) -> bool:
        return len(self.cost) == 0 or bool(np.ptp(self.cost) == 0)

    @cached_property
    def _distinct_costs(self) -> Array:
        return np.unique(self.cost)

    def _grain(self, budget: float) -> Grain | None:
        """Of the costs within a budget, so that one site priced out of reach spoils nothing."""
        count = int(np.searchsorted(self._distinct_costs, overstated(budget), side="right"))
        if count not in self._grains:
            self._grains[count] = find_grain(self._distinct_costs[:count])
        return self._grains[count]

    def budget(self, limit: Array) -> Array:
        """What a plan within `limit` can spend on `sites`, with room for rounding in sums."""
        left = np.minimum(self.costs.left_over(limit, self.base_cost), self.cost.sum())
        grain = self._grain(left.max(initial=0))
        return np.where(left < 0, -1.0, spendable(left, grain))

    def next_cost(self, spent: float) -> float:
        """No plan costs more than `spent` and less than this."""
        grain, dearer = self._grain(spent), self._distinct_costs[self._distinct_costs > spent]
        multiple = next_multiple(spent, grain) if grain else spent
        return float(
            dearer.min(initial=multiple if len(dearer) < len(self._distinct_costs) else np.inf)
        )

    def plan(self, opened: Array) -> Array:
        """From positions in `sites` to ascending positions among the usable sites."""
        return np.sort(np.concatenate([self.base, self.sites[opened]]))

    @cached_property
    def _stand_ins(self) -> tuple[Array, Array]:
        known, position = self.sites, np.arange(len(self.sites))
        for dropped, kept in reversed(self.replaced):
            order = np.argsort(known)
            found = order[np.minimum(np.searchsorted(known, kept, sorter=order), len(known) - 1)]
            ours = known[found] == kept
            known = np.concatenate([known, dropped[ours]])
            position = np.concatenate([position, position[found[ours]]])
        order = np.argsort(known)
        return known[order], position[order]

    def opened(self, plan: Array) -> Array:
        """The reverse of `plan`, for any plan: positions that cover as much here for no more."""
        known, position = self._stand_ins
        found = np.minimum(np.searchsorted(known, plan), len(known) - 1)
        return np.unique(position[found[known[found] == plan]])

    def cost_of(self, opened: Array) -> float:
        """With the base."""
        return self.costs.of_plan(np.concatenate([self.base, self.sites[opened]]))

    def cost_of_prefixes(self, order: Array) -> Array:
        """The same for `order[:size]`, for every size from 0 to all."""
        with_base = np.concatenate([self.base, self.sites[order]])
        return self.costs.of_prefixes(with_base)[len(self.base) :]

    def covered(self, opened: Array) -> float:
        reached = np.zeros(len(self.weight), bool)
        reached[self.covers.members_of(opened)] = True
        return self.base_weight + float(self.weight.sum(where=reached))

    def restricted(self, sites: Array, points: Array, **changes: Any) -> "Covering":
        """Only these sites and the mask of points, and no site that is left without a point.

        Leaving out an existing site would close it, so such sites share a point of no weight.
        """
        whole = len(sites) == len(self.sites)
        covers = (self.covers if whole else self.covers.take(sites)).only(points)
        weight, districts = self.weight[points], self.districts
        districts = districts and districts._replace(of_point=districts.of_point[points])
        if self.moves and (is_idle := self.moves.is_existing[sites] & (covers.sizes == 0)).any():
            of_idle = Sets(offsets(is_idle), np.zeros(np.count_nonzero(is_idle), np.int32), 1)
            covers, weight = Sets.side_by_side([covers, of_idle]), np.append(weight, 0)
            districts = districts and districts._replace(of_point=np.append(districts.of_point, 0))
        if not covers.sizes.all():
            sites, covers = sites[covers.sizes > 0], covers.take(np.flatnonzero(covers.sizes))
        xy = None if self.xy is None else self.xy[sites]
        kept = replace(
            self,
            sites=self.sites[sites],
            cost=self.cost[sites],
            covers=covers,
            weight=weight,
            xy=xy,
            districts=districts,
            moves=self.moves and self.moves.only(sites),
        )
        return replace(kept, **changes)

    def with_open(self, opened: Array) -> "Covering":
        """With these sites moved to the base, and without the points that they cover."""
        waiting = np.ones(len(self.weight), bool)
        waiting[self.covers.members_of(opened)] = False
        model = replace(
            self, base=self.plan(opened), moves=self.moves and self.moves.beside(opened)
        )
        sites = np.arange(len(self.sites))  # the open ones have no point left, and so go
        return model.with_covered(np.delete(sites, opened) if self.moves else sites, ~waiting)

    def with_covered(self, sites: Array, is_covered: Array) -> "Covering":
        """Only these sites, and with the mask of points counted for the base."""
        base_weight = self.base_weight + float(self.weight[is_covered].sum())
        return self.restricted(sites, ~is_covered, base_weight=base_weight)

    def without_sure_points(self) -> "Covering":
        """A point stays covered if it has more existing sites than may close."""
        if self.moves is None:
            return self
        existing = self.covers.members_of(np.flatnonzero(self.moves.is_existing))
        is_sure = np.bincount(existing, minlength=len(self.weight)) > self.moves.most_closed
        return self.with_covered(np.arange(len(self.sites)), is_sure)

    def without_dominated_sites(self) -> "Covering":
        """A site goes if another covers the same points, or more, as cheaply. None that exists."""
        # A site can only be dominated by one before it in this order, so equals spare one.
        rank = np.argsort(np.lexsort((self.sites, -self.covers.sizes, self.cost)))
        better = Overlaps(self.covers).supersets(rank)
        if self.moves:
            better = np.where(self.moves.is_existing, np.arange(len(better)), better)
        while not np.array_equal(better, best := better[better]):
            better = best
        kept = better == np.arange(len(better))
        replaced = (*self.replaced, (self.sites[~kept], self.sites[better[~kept]]))
        return self.restricted(
            np.flatnonzero(kept), np.ones(len(self.weight), bool), replaced=replaced
        )

    def for_full_cover(self) -> "Covering":
        """Reduced further, for plans that must cover every point. Each point then weighs 1."""
        model = self
        passes = np.clip(PRESOLVE.most_entries / len(self.covers.members), 1, PRESOLVE.most_passes)
        for _ in range(int(passes)):
            before, holders = len(model.covers.members), model.covered_by
            model = model.with_open(
                np.unique(holders.members_of(np.flatnonzero(holders.sizes == 1)))
            )
            # Whoever covers a point also covers any point that has the same sites and more.
            rank = np.argsort(np.argsort(model.covered_by.sizes, kind="stable"))
            implied = Overlaps(model.covered_by).supersets_of_others(rank)
            model = model.restricted(
                np.arange(len(model.sites)), ~implied
            ).without_dominated_sites()
            if len(model.covers.members) >= PRESOLVE.enough_left * before:
                break
        every = np.ones(len(model.weight), bool)
        return model.restricted(
            np.arange(len(model.sites)), every, weight=every + 0.0, base_weight=0.0
        )

    def parts(self, most: int) -> list["Covering"]:
        """Problems that share no point, without the base. Past `most`, small ones are joined."""
        _, label, sizes = np.unique(
            components(self.covers), return_inverse=True, return_counts=True
        )
        if len(sizes) > most:
            rank = np.argsort(np.argsort(-sizes, kind="stable"))
            label = np.where(rank < most // 2, rank, most // 2 + rank % (most - most // 2))[label]
        point_label = np.zeros(len(self.weight), np.int64)
        point_label[self.covers.members] = label.repeat(self.covers.sizes)
        apart = {"base": self.base[:0], "base_weight": 0.0}
        return [
            self.restricted(np.flatnonzero(label == part), point_label == part, **apart)
            for part in range(min(len(sizes), most))
        ]


@dataclass(frozen=True)
class CoveringInstance(Instance):
    """With no transport cost and no capacity that binds."""

    models: list[Covering]
    """One for each radius. Radii with the same pairs share one, unless their floors differ."""
    at_floors: "Callable[[Array], CoveringInstance] | None" = None
    """Where floors take the place of radii, and so other ones need no preparing."""

    def at_radii(self, radii: Array) -> "CoveringInstance | None":
        return self.at_floors(radii) if self.at_floors else None


def _cap_is_a_budget(data: ProblemData) -> bool:
    """Where all candidates cost the same, the widest limit buys just as many as the cap allows."""
    if data.most_open == np.inf:
        return True
    cost = data.fixed_cost[data.status == CANDIDATE]
    return bool(cost.min() == cost.max() > 10 * TOLERANCE * most_fixed_cost(data))


class Sites(NamedTuple):
    """The usable ones with neighbours side by side, and what they reach at each radius."""

    order: Array
    xy: Array | None
    reach: list[Reach]

    @classmethod
    def of(cls, data: ProblemData, radii: Array, pulse: Pulse = no_pulse) -> "Sites":
        usable, (point_xy, xy) = data.usable_sites, flat_positions(data)
        order = (np.arange(len(usable)) if xy is None else hilbert_order(xy)).astype(np.int32)
        points, weight = hilbert_order(point_xy), data.units.weight
        reach = find_reach(data, usable[order], points, weight, radii, lambda s: pulse(0.6 * s))
        return cls(order, None if xy is None else xy[order], reach)


def _with_floors(models: list[Covering], spare: Array) -> list[Covering]:
    """`spare` is what all sites cover beyond each floor, of shape (models, districts)."""
    distinct: dict[tuple[Covering, bytes], Covering] = {}
    for model, may_miss in zip(models, spare, strict=True):
        assert model.districts is not None
        of_point = model.districts.of_point
        binds = np.any(np.bincount(of_point, model.weight, len(may_miss)) > may_miss)
        districts = Districts(of_point, may_miss) if binds else None
        own = distinct.setdefault((model, may_miss.tobytes()), replace(model, districts=districts))
        vars(own)["covered_by"] = model.covered_by  # one transpose serves all floors
    return [distinct[model, own.tobytes()] for model, own in zip(models, spare, strict=True)]


def by_covering(
    data: ProblemData, radii: Array, reaching: Sites, pulse: Pulse, cache: Cache
) -> CoveringInstance:
    usable, (sites, xy, found) = data.usable_sites, reaching
    fixed, required = data.fixed_cost[usable], np.flatnonzero(data.always_open[usable[sites]])

    costs = data.costs.only(usable)
    most = np.inf if _cap_is_a_budget(data) else data.most_open - len(required)

    floors, moves = Floors.of(data, radii), Moves.of(data)

    def reduced(reach: Reach) -> Covering:
        whole = Covering(sites, fixed[sites], reach.covers, reach.weight, xy, sites[:0], costs)
        districts = Districts(reach.district, floors.total) if floors else None
        whole = replace(whole, districts=districts, moves=moves and moves.only(sites))
        model = whole.with_open(required).without_sure_points().without_dominated_sites()
        return replace(model, most=most)

    def all_reduced() -> list[Covering]:
        models: list[Covering] = []
        for level, reach in enumerate(found):
            models.append(models[-1] if level and reach is found[level - 1] else reduced(reach))
            pulse(0.6 + 0.4 * (level + 1) / len(found))
        return models

    # The columns of `fairness` are floors, which do not change these models.
    key = "models", cache and data.digest, radii.tolist() if data.policy.floors_at is None else []
    models = cache.kept(
        "preparing", key, all_reduced, Covering, Sets, Costs, Grain, Districts, Moves
    )
    return _instance(data, reaching, models, radii)


def _instance(
    data: ProblemData, reaching: Sites, reduced: list[Covering], radii: Array
) -> CoveringInstance:
    (sites, _, found), models, floors = reaching, reduced, Floors.of(data, radii)
    costs, has_one_radius = models[0].costs, data.policy.floors_at is not None
    if has_one_radius:
        found, models = found * len(radii), models * len(radii)
    coverable = np.array([model.total for model in models])
    evaluator: CoveringEvaluator
    if floors:
        evaluator = by_district = CoveringByDistrict(costs, np.argsort(sites), found, floors)
        spare = by_district.by_district([sites])[0] - floors.need
        models, coverable = _with_floors(models, spare), coverable * (spare >= 0).all(axis=1)
    else:
        evaluator = CoveringEvaluator(costs, np.argsort(sites), found)
    evaluator.moves = Moves.of(data)
    return CoveringInstance(
        data=data,
        radii=radii,
        units=data.units,
        evaluator=evaluator,
        coverable=coverable,
        least_transport=0.0,
        models=models,
        at_floors=partial(_instance, data, reaching, reduced) if has_one_radius else None,
    )
