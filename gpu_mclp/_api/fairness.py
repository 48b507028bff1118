"""The question of what it costs to leave no district behind.

The ledger of such a run has a column for each floor, highest first, where others have one for each
radius. So in the tables that are read off it, `radius` is a floor with a minus sign.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

import numpy as np

from .._base.errors import InputError
from .._base.spec import Spec, parse_one
from .._base.table import Table, columns_of, objects
from .._base.types import Array
from .._model.assignment import gain_of, percent_of_demand
from .._model.data import ProblemData
from .._solver.fairness import best_at_each_floor, district_percents, highest_floor_of
from .._solver.known.answers import Answers
from .._solver.known.ledger import Ledger
from .._solver.known.plans import UNLIMITED
from .money import least_allowed
from .problem import Problem, data_of
from .result import Result
from .run import Run, RunOptions, with_run_options


def _with_floors(data: ProblemData) -> ProblemData:
    """With a floor of 0, so that its districts are a part of what a saved run must match."""
    if not data.locality.district_names:
        raise InputError("`fairness` needs districts. Give --districts or --district-col.")
    if data.policy.has_floor:
        raise InputError("`fairness` tries every floor. Leave out --min-cover.")
    if data.capacity is not None:
        raise InputError("`fairness` does not go with capacities. Leave out the capacities.")
    if data.total_demand == 0:
        raise InputError("`fairness` compares shares of demand, and the total demand is 0.")
    return replace(data, policy=replace(data.policy, min_cover=0.0))


@with_run_options
def fairness(
    problem: Problem, budget: Spec | None, radius: Spec, **options: Unpack[RunOptions]
) -> Result:
    """Total coverage against the worst district's: the best plan at each floor.

    The floors run from the worst district of the best plan with no floor, up to the highest that
    the budget buys. `Result.fairness` has them, and `Result.plan(floor=55)` gives one's plan. A
    problem's `max_sites` can stand for the budget.
    """
    data = _with_floors(data_of(problem))
    if budget is None and data.max_sites is None:
        raise InputError("`fairness` needs --v, or --max-sites.")
    question = {"s": parse_one(radius, "--s")}
    if budget is not None:
        question["v"] = parse_one(budget, "--v", least_allowed(data))
    run = Run(Problem(data), "fairness", question, options)
    budgets = np.array([data.gross(question.get("v", UNLIMITED))])
    with run.solving() as session:
        found = best_at_each_floor(session, float(budgets[0]))
        answers = Answers(found.ledger)
        by_floor = answers.scenarios(budgets)
        tables = _tables_without_a_floor(answers, by_floor, budgets, question["s"])
        if budget is None:
            tables["scenarios"]["budget"][:] = tables["scenarios"]["cost"]
        if tables["frontier"]:
            tables["fairness"] = _floors_table(found.ledger, by_floor)
    return run.finish(
        answers, np.array([question["s"]]), tables, [], highest_floor_proved=found.is_highest
    )


def _tables_without_a_floor(
    answers: Answers, by_floor: Table, budgets: Array, radius: float
) -> dict[str, Table]:
    """As `solve` would give them. That plan is in the ledger's last column."""
    column, plan = answers.grid_steps(budgets)
    is_last = column == len(by_floor) - 1
    tables = {
        "scenarios": Table({name: own[-1:].copy() for name, own in columns_of(by_floor).items()}),
        "frontier": answers.frontier(column[is_last], plan[is_last]),
    }
    # One budget has no stretch beside it, so only the envelope's columns are wanted.
    tables["envelope"] = answers.envelope(column[:0], plan[:0], np.inf, np.inf)
    for table in tables.values():
        table["radius"][:] = radius
    return tables


def _floors_table(ledger: Ledger, by_floor: Table) -> Table:
    """From the plan with no floor up, whose row has what its worst district gets, rounded down."""
    data = ledger.instance.data
    rows = {
        name: own[::-1][by_floor["n_sites"][::-1] > 0] for name, own in columns_of(by_floor).items()
    }
    plans = [np.searchsorted(data.usable_sites, data.sites_named(own)) for own in rows["sites"]]
    percents = district_percents(ledger, plans)
    floor = np.abs(rows["radius"])
    floor[0] = highest_floor_of(ledger, plans[0]) / 10
    price = gain_of(rows["covered"][0], rows["covered"])
    columns = {
        "floor_pct": floor,
        **{name: rows[name] for name in ("covered", "coverage_pct", "upper_bound", "status")},
        "worst_district": objects(data.locality.district_names)[percents.argmin(axis=1)],
        "worst_pct": np.maximum(percents.min(axis=1), floor),  # rounded demands may fall short
        "sites": rows["sites"],
        "price": price,
        "price_points": percent_of_demand(data, price),
        **{name: rows[name] for name in ("gap_pct", "cost", "fixed_cost", "transport_cost")},
    }
    # The first plan may have improved since the floors were chosen.
    is_listed = np.append(True, floor[1:] > floor[0])
    return Table({name: own[is_listed] for name, own in columns.items()})
