"""The least radius at which a budget reaches a level of coverage: p-center, at 100%."""

from dataclasses import dataclass

import numpy as np

from .._base.types import TOLERANCE, Array, widened
from .._model.data import ProblemData
from .known.goals import Grid, Reach
from .known.ledger import Ledger
from .prepare.units import Units
from .session import Session

_CLOSE = 1.05  # within this ratio, also try to undercut the best radius by a hair


@dataclass(frozen=True)
class RadiusFound:
    radius: float
    lower_bound: float
    level: float
    """The level asked for, or the most that the budget can reach."""


def _radius_needed(data: ProblemData, weight: Array, sites: Array, level: float) -> float:
    distance = data.metric.nearest(sites)[1]
    order = np.argsort(distance)
    return (
        float(distance[order[np.searchsorted(np.cumsum(weight[order]), level)]]) if level else 0.0
    )


def _best_known(ledger: Ledger, limit: float, level: float) -> float:
    instance, plans = ledger.instance, ledger.plans
    fitting = np.searchsorted(plans.cost, limit, side="right")
    candidates = {fitting - 1, *plans.cover[:fitting].argmax(axis=0).tolist()}
    usable = instance.data.usable_sites
    return min(
        _radius_needed(instance.data, instance.units.weight, usable[plans.sites[plan]], level)
        for plan in candidates
    )


def least_radius(session: Session, budget: float, level: float) -> RadiusFound:
    """Closes in from both sides. A plan that is found moves the upper end to a real distance."""
    data, limit = session.data, widened(budget)
    first, limits = np.zeros(1, np.int64), np.array([limit])
    # With coordinates any plan covers everyone at some radius; a table may have missing pairs.
    widest = np.array([data.table.distances.max(initial=0) if data.table else 0.0])
    ledger = session.pursue(widest, Reach(budget, level if data.table else 0))
    if ledger.plans.covered(first, limits)[0] < 0:
        return RadiusFound(float(widest[0]), 0.0, level)
    if data.table and ledger.plans.covered(first, limits)[0] < level:
        ledger = session.pursue(widest, Grid(np.array([budget])))
        level = min(level, float(ledger.plans.covered(first, limits)[0]))

    low = _radius_needed(data, Units.of(data.demand).weight, data.usable_sites, level)
    high = _best_known(ledger, limit, level)
    while low < high * (1 - session.settings.gap / 100):
        if session.seconds_left(low / high) <= 0:
            session.complete = False
            break
        below = high / (1 + TOLERANCE) * (1 - 1e-12)
        middle = max(np.sqrt(low * high), high / 8)
        close = high < low * _CLOSE
        radii = np.unique([min(middle, below), below] if close else [middle])
        ledger = session.pursue(radii, Reach(budget, level))
        refuted = (
            ledger.bounds.unreachable(np.arange(len(radii)), limits.repeat(len(radii))) <= level
        )
        low = high if refuted[-1] and close else max([low, *radii[refuted]])
        high = min(high, _best_known(ledger, limit, level))
    return RadiusFound(high, float(min(low, high)), level)
