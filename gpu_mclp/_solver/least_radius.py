"""The least radius at which a budget reaches a level of coverage: p-center, at 100%."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from .._base.limits import ANY_DISTANCE
from .._base.types import TOLERANCE, Array, widened
from .._model.data import ProblemData
from .._model.flow import Pairs, max_flow
from .._model.shares import pairs_of
from .known.goals import Grid, Reach
from .known.ledger import Ledger
from .prepare.floors import Floors
from .session import Session

_CLOSE = 1.01  # within this ratio, try to undercut the best radius by a hair
_ROUNDS = 16  # for a radius that may be too small to reach and too large to refute


@dataclass(frozen=True)
class RadiusFound:
    radius: float
    lower_bound: float
    level: float
    """The level asked for, or else the most that a known plan within the budget reaches."""
    level_is_proved: bool
    """Whether it is the level asked for, or no such plan reaches more."""

    @property
    def proved(self) -> bool:
        return self.level_is_proved and self.lower_bound == self.radius


def _radius_to_reach(data: ProblemData, sites: Array, level: float) -> float:
    """And to keep any floor, whatever the capacities."""
    distance, weight = data.metric.nearest(sites)[1], data.units.weight
    order = np.argsort(distance)
    needed = distance[order[np.searchsorted(np.cumsum(weight[order]), level)]] if level else 0.0
    if floors := Floors.of(data, np.zeros(1)):
        order = order[np.argsort(floors.district[order], kind="stable")]
        # The weight of the districts before, and then what each needs of its own.
        ends = (floors.total.cumsum() - floors.total + floors.need[0])[floors.need[0] > 0]
        needed = distance[order[np.searchsorted(np.cumsum(weight[order]), ends)]].max(
            initial=needed
        )
    return float(needed)


def _radius_needed(data: ProblemData, sites: Array, level: float) -> float:
    low = _radius_to_reach(data, sites, level)
    if data.units.capacity is None or level == 0 or low == np.inf:
        return low
    if data.units.capacity[sites].sum() < level:
        return np.inf
    # All pairs may be too many, so the radius grows until their flow is enough.
    for radius in (*(low * 2.0 ** np.arange(1, 4)).tolist(), np.inf):
        pairs, distance = pairs_of(data, sites, radius)

        def is_enough(limit: float, pairs: Pairs = pairs, distance: Array = distance) -> bool:
            near = distance <= limit
            within = pairs._replace(point=pairs.point[near], site=pairs.site[near])
            return bool(max_flow(within).sum() >= level)

        if is_enough(np.inf):
            limits = np.unique(distance[distance >= low]).tolist()
            return float(limits[bisect_left(limits, True, key=is_enough)])
    return np.inf


def _best_known(ledger: Ledger, limit: float, level: float) -> float:
    instance, plans = ledger.instance, ledger.plans
    fitting = int(np.searchsorted(plans.cost, limit, side="right"))
    candidates = {fitting - 1, *plans.cover[:fitting].argmax(axis=0).tolist()}
    usable = instance.data.usable_sites
    return min(
        _radius_needed(instance.data, usable[plans.sites(plan)], level) for plan in candidates
    )


def _first_radii(data: ProblemData) -> list[float]:
    """Where to look for a plan that reaches the level at all. The last holds every pair."""
    if data.table:
        return [float(data.table.distances.max(initial=0)) / data.policy.least_reach]
    if data.is_straight and data.capacity is None:
        return [0.0]  # any plan covers everyone at some radius
    # Short distances mostly lead to such a plan, and all pairs may not fit the memory.
    distance = data.metric.nearest(data.usable_sites)[1]
    from_one = data.metric.nearest(data.usable_sites[:1])[1]
    least = max(trips[trips < np.inf].max(initial=0) for trips in (distance, from_one / 30))
    longest = data.network.longest / data.policy.least_reach if data.network else ANY_DISTANCE
    return [0.0, *(least * 3.0 ** np.arange(4)).tolist(), longest]


def least_radius(session: Session, budget: float, level: float) -> RadiusFound:
    """Closes in from both sides. A plan that is found moves the upper end to a real distance."""
    data, limit = session.data, widened(budget)
    first, limits = np.zeros(1, np.int64), np.array([limit])
    if data.network:
        is_reached = data.travel.nearest(data.usable_sites)[0] >= 0
        level = min(level, float(data.units.weight[is_reached].sum()))
    floors, asked, level_is_proved = Floors.of(data, np.zeros(1)), level, True
    least = float(floors.need.sum()) if floors else 0.0
    level = max(level, least)
    for radius in (radii := _first_radii(data)):
        is_widest = radius == radii[-1] and not (data.is_straight and data.capacity is None)
        goal = Reach(budget, level if is_widest else 0)
        ledger = session.pursue(np.array([radius]), goal)
        if ledger.plans.covered(first, limits)[0] < 0:
            return RadiusFound(radius, 0.0, asked, level_is_proved=False)
        if (radius > 0 or is_widest) and ledger.plans.covered(first, limits)[0] < level:
            rounds = np.inf if is_widest else _ROUNDS
            ledger = session.pursue(np.array([radius]), Grid(np.array([budget])), rounds)
        if is_widest and (most := float(ledger.plans.covered(first, limits)[0])) < level:
            if most < least:  # no plan keeps the floor
                return RadiusFound(radius, 0.0, asked, level_is_proved=False)
            level, level_is_proved = most, ledger.is_the_most(most, limit)
        if _best_known(ledger, limit, level) < np.inf:
            break

    reached, level = min(level, asked), data.units.least_tied(level)
    low = _radius_to_reach(data, data.usable_sites, level)
    high, tried = _best_known(ledger, limit, level), low
    while low < (enough := high * (1 - session.settings.gap / 100)):
        session.gap_pct = 100 * (1 - low / high)
        if session.seconds_left(low / high) <= 0:
            session.complete = False
            break
        # Bisection gives each radius a while. Only the last, which ends the search, gets all.
        is_last = enough <= tried * _CLOSE
        radius = min(enough, high / (1 + TOLERANCE) * (1 - 1e-12))
        if not is_last:
            radius = min(radius, max(np.sqrt(tried * high), high / 8))
        ledger = session.pursue(
            np.array([radius]), Reach(budget, level), np.inf if is_last else _ROUNDS
        )
        if ledger.bounds.unreachable(first, limits)[0] <= level:
            low = tried = max(low, enough if is_last else radius)
        elif (found := _best_known(ledger, limit, level)) < high:
            high, tried = found, max(low, min(tried, found / _CLOSE**1.1)) if is_last else tried
        else:
            tried = radius
    return RadiusFound(high, float(min(low, high)), reached, level_is_proved)
