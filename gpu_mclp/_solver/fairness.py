"""The best plan at each floor, from none up to the highest that the budget buys.

The session's ledger has floors in the place of radii, each with a minus sign: see `Floors`.
"""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array, widened
from .known.goals import Grid, Reach
from .known.ledger import Ledger
from .prepare.floors import ByDistrict
from .session import Session

_FEWEST_FLOORS = 10
_STEPS = 100, 50, 20, 10, 5, 2, 1  # between floors. Like all floors here, in tenths of a percent
_FIRST_ROUNDS, _ROUNDS_A_FLOOR = 40, 6  # for the plan with no floor, and for each that is tried
_SHARE_AFTER_FIRST = 0.85  # of the time limit, for what follows
_SHARES_AFTER_HIGHEST = 0.65, 0.15, 0.0  # that search goes on whenever all floors are proved


@dataclass(frozen=True)
class FloorsFound:
    ledger: Ledger
    """Its last column has a floor of 0."""
    is_highest: bool
    """Whether it is proved that a tenth of a percent above its highest floor has no plan."""


def _columns(tenths: list[int]) -> Array:
    return np.sort(0.0 - np.array(tenths) / 10)


def district_percents(ledger: Ledger, plans: list[Array]) -> Array:
    """Of shape (plans, districts). Infinite for a district with no demand."""
    evaluator = ledger.instance.evaluator
    assert isinstance(evaluator, ByDistrict)
    covered, total = evaluator.by_district(plans)[:, -1], evaluator.floors.total
    return np.where(total > 0, 100 * (covered / total.clip(1)), np.inf)


def highest_floor_of(ledger: Ledger, plan: Array) -> int:
    """The highest that it keeps, in tenths of a percent."""
    evaluator = ledger.instance.evaluator
    assert isinstance(evaluator, ByDistrict)
    return evaluator.floors.highest_kept(evaluator.by_district([plan])[0, -1])


def _best_floor(session: Session, floor: int, budget: float) -> int | None:
    """That of the best plan known which keeps this floor, if there is one."""
    ledger, first = session.ledger(_columns([floor])), np.zeros(1, np.int64)
    best = ledger.plans.best(first, widened(np.array([budget])))
    if not ledger.keeps_floor(best, first)[0]:
        return None
    return max(highest_floor_of(ledger, ledger.plans.sites(best[0])), floor)


def _highest(session: Session, budget: float, kept: int) -> tuple[int, int]:
    """By bisection, the highest floor that a plan was found for, and the lowest that is refuted.

    `tried` is the lowest floor for which none was found in its while, with or without a proof.
    """
    every = np.arange(len(session.data.usable_sites), dtype=np.int32)
    refuted = tried = highest_floor_of(session.ledger(_columns([0])), every) + 1
    while kept + 1 < refuted and session.seconds_left(kept / refuted) > 0:
        # Each floor gets a while. Only the last, which ends the search, gets all.
        is_last = kept + 1 >= tried
        floor = kept + 1 if is_last else (kept + tried) // 2
        ledger = session.pursue(
            _columns([floor]), Reach(budget, 1), np.inf if is_last else _ROUNDS_A_FLOOR
        )
        if (found := _best_floor(session, floor, budget)) is not None:
            kept = found
        else:
            tried = floor
            refuted = floor if ledger.no_plan_fits(widened(np.array([budget])))[0] else refuted
    return kept, refuted


def _ladder(lowest: int, highest: int) -> list[int]:
    """Round floors above `lowest`, and `highest` itself."""
    for step in _STEPS:
        floors = [*range((lowest // step + 1) * step, highest, step), highest]
        if len(floors) >= _FEWEST_FLOORS:
            break
    return floors if highest > 0 else []


def _solve_ladder(session: Session, budget: float, lowest: int, highest: int) -> tuple[Ledger, int]:
    """Also returns `lowest`, which falls if a better plan with no floor turns up."""
    while True:
        floors = [0, *_ladder(lowest, highest)]
        ledger = session.pursue(_columns(floors), Grid(np.array([budget])))
        best = ledger.plans.best(np.array([len(floors) - 1]), widened(np.array([budget])))
        now = highest_floor_of(ledger, ledger.plans.sites(best[0]))
        if now >= lowest or session.seconds_left(1) <= 0:
            return ledger, min(now, lowest)
        lowest = now


def best_at_each_floor(session: Session, budget: float) -> FloorsFound:
    goal = Grid(np.array([budget]))
    session.share_left = _SHARE_AFTER_FIRST
    session.pursue(_columns([0]), goal, _FIRST_ROUNDS)
    session.share_left, session.complete = 0.0, True
    if _best_floor(session, 0, budget) is None:
        session.pursue(_columns([0]), goal)
    if (lowest := _best_floor(session, 0, budget)) is None:
        return FloorsFound(session.ledger(_columns([0])), is_highest=False)
    highest = lowest
    for share in _SHARES_AFTER_HIGHEST:
        session.share_left = share
        highest, refuted = _highest(session, budget, highest)
        session.share_left, session.complete = 0.0, refuted == highest + 1
        ledger, lowest = _solve_ladder(session, budget, lowest, highest)
        if session.complete or session.seconds_left(1) <= 0:
            break
    return FloorsFound(ledger, is_highest=refuted == highest + 1)
