"""The cheapest plan that reaches a level of coverage, or that only serves everyone."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .._model.costs import just_below, next_multiple, understated
from .known.goals import Grid, LeastBudget, Reach
from .known.ledger import Ledger
from .known.plans import NO_PLAN, UNLIMITED
from .prepare.with_transport import WithTransport
from .session import Session


@dataclass(frozen=True)
class BudgetFound:
    ledger: Ledger
    level: float
    """The level asked for, or else the most that a known plan reaches."""
    level_is_proved: bool
    """Whether it is the level asked for, or no plan reaches more."""
    cost: float
    lower_bound: float

    @property
    def proved(self) -> bool:
        return self.level_is_proved and self.lower_bound == self.cost


def _reachable(session: Session, radii: Array, target: float) -> float:
    ledger = session.ledger(radii)
    level = min(target, float(ledger.instance.coverable[0]))
    if session.data.most_open == np.inf:  # opening every site reaches it
        return level
    session.pursue(radii, Reach(UNLIMITED, level))
    if ledger.plans.cover.max() < level:
        session.pursue(radii, Grid(np.array([UNLIMITED])))
    return min(level, float(ledger.plans.cover.max()))


def least_budget(session: Session, radii: Array, target: float) -> BudgetFound:
    """At the one radius. The cost is `NO_PLAN` if none serves everyone and keeps the floor."""
    instance, grain = session.ledger(radii).instance, None
    least = float(instance.least_level[0])
    level = _reachable(session, radii, max(target, least)) if target or least else 0.0
    if level < least:
        return BudgetFound(session.ledger(radii), target, False, NO_PLAN, 0.0)
    reached, level = min(level, target), session.data.units.least_tied(level)
    if level == 0 and isinstance(instance, WithTransport):
        grain = instance.grain_of_sums()
    ledger = session.pursue(radii, LeastBudget(level, grain.size if grain else 0.0))
    cost, facts = ledger.plans.cost[ledger.plans.cover[:, 0] >= level][:1], ledger.bounds.facts
    refuted = float(facts[facts[:, 2] <= level, 1].max(initial=0))
    if grain and 0 < refuted < UNLIMITED:  # and so is all that is short of the next multiple
        refuted = max(refuted, understated(next_multiple(refuted, grain)))
        ledger.bounds.add(np.zeros(1), np.minimum(refuted, just_below(cost)), np.zeros(1))
    proved = refuted >= just_below(cost)[0]
    return BudgetFound(
        ledger=ledger,
        level=reached,
        level_is_proved=reached == target or ledger.is_the_most(reached, UNLIMITED),
        cost=float(cost[0]),
        lower_bound=float(cost[0]) if proved else refuted,
    )
