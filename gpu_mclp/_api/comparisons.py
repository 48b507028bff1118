"""Columns that set each plan against today, by band, and against the best without the rules."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.limits import ANY_DISTANCE, MAX_SCENARIOS
from .._base.table import Table, objects, with_columns, without
from .._base.types import Array
from .._model.assignment import Assignment, covered_today, gain_of
from .._model.data import ProblemData
from .._model.snapshot import Snapshot
from .._solver.known.answers import Answers
from .._solver.known.goals import Grid
from .._solver.known.plans import UNLIMITED
from .._solver.least_budget import BudgetFound, least_budget
from .._solver.least_radius import RadiusFound, least_radius
from .._solver.search.search import Counts
from .._solver.session import Session, SideSession

SHARE_WITHOUT_RULES = 0.3
"""Of the time limit, which the main search leaves."""
_WITH_PLANS = {"scenarios", "frontier", "evaluation", "rollout", "fairness"}
_MOST_LOOK_UPS = 1e8  # points times distinct plans and radii, for the columns of the bands


def against_today(data: ProblemData, radii: Array, tables: dict[str, Table]) -> dict[str, Table]:
    today, changed = covered_today(data, radii), {}
    may_lose = data.policy.move > 0
    for name in tables.keys() & {"scenarios", "frontier"}:
        table = tables[name]
        before = today[np.searchsorted(radii, table["radius"])]
        columns = {"covered_before": before, "gain": gain_of(table["covered"], before, may_lose)}
        if name == "scenarios":
            most = gain_of(table["upper_bound"], before)
            short = table["upper_bound"] - table["covered"]
            columns["gain_gap_pct"] = np.minimum(
                100 * short / np.where(most > 0, most, np.inf), 100
            )
        changed[name] = with_columns(table, **columns)
    for name in tables.keys() & _WITH_PLANS if may_lose else ():
        existing = tuple(objects(data.site_ids)[data.exists])
        closed = {
            sites: without(existing, sites) if sites else () for sites in set(tables[name]["sites"])
        }
        table = changed.get(name, tables[name])
        changed[name] = with_columns(
            table, existing_closed=objects([closed[own] for own in table["sites"]])
        )
    return tables | changed


def by_band(data: ProblemData, tables: dict[str, Table], radii: Array) -> dict[str, Table]:
    """With the whole demand whose first band is each one, unless that would take minutes."""
    bands, changed = range(len(data.policy.bands)), {}
    for name in tables.keys() & _WITH_PLANS if bands else ():
        table = tables[name]
        radius = table["radius"] if "radius" in table.columns else radii.repeat(len(table))
        rows = list(zip(table["sites"], radius.tolist(), strict=True))
        if len(distinct := dict.fromkeys(rows)) * (len(data.demand) + 1000) <= _MOST_LOOK_UPS:
            found = {
                (ids, radius): Assignment(data, data.sites_named(ids), radius).demand_by_band
                for ids, radius in distinct
                if ids
            }
            changed[name] = with_columns(
                table,
                **{
                    f"in_band_{band + 1}": np.array(
                        [found[row][band] if row[0] else np.nan for row in rows]
                    )
                    for band in bands
                },
            )
    return tables | changed


def _free_session(session: Session) -> SideSession:
    """It starts from the plans with the rules, so that it never does worse."""
    data = session.data
    assert data.status_without_rules is not None
    free = replace(data, status=data.status_without_rules, status_without_rules=None)
    position = np.searchsorted(free.usable_sites, data.usable_sites).astype(np.int32)
    known = Snapshot([position[plan] for plan in session.known.plans], np.zeros((0, 3)))
    side = SideSession(session, free, known)
    side.counts = Counts()
    return side


def least_without_rules(session: Session, question: dict[str, Any]) -> dict[str, Any]:
    """For a `solve` that asks for the least budget, radius or cost."""
    side, target = (
        _free_session(session),
        session.data.units.level_for(question.get("cover", 0) / 100),
    )
    found: RadiusFound | BudgetFound
    if "cover" in question and "s" not in question:
        found = least_radius(side, session.data.gross(question.get("v", UNLIMITED)), target)
        least = found.radius
    else:
        found = least_budget(side, np.array([question.get("s", ANY_DISTANCE)]), target)
        least = found.cost
    # With no plan at all, the level is the target but is not proved, or the cost is beyond any.
    is_met = bool(found.level == target and found.level_is_proved and least < UNLIMITED)
    return {"least": least if is_met else None, "proved": bool(found.proved), "target_met": is_met}


def without_rules(
    session: Session, radii: Array, tables: dict[str, Table]
) -> dict[str, dict[str, Array]]:
    """For the scenarios and the steps: the best plan for the same money that ignores the rules."""
    money = {
        name: tables[name][column]
        for name, column in (("scenarios", "budget"), ("frontier", "cost"))
        if name in tables
    }
    budgets = np.concatenate(list(money.values()))
    budgets = np.unique(budgets[~np.isnan(budgets)])
    if not 0 < len(budgets) * len(radii) <= MAX_SCENARIOS:
        return {}
    free = Answers(_free_session(session).pursue(radii, Grid(budgets))).scenarios(budgets)
    columns = {}
    for name, amounts in money.items():
        row = np.searchsorted(budgets, amounts).clip(max=len(budgets) - 1) * len(radii)
        row += np.searchsorted(radii, tables[name]["radius"])
        columns[name] = {
            f"{own}_without_rules": free[own][row] for own in ("covered", "cost", "status")
        }
    return columns
