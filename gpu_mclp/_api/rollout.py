"""The question of an order in which to build."""

from __future__ import annotations

from typing import Unpack

import numpy as np

from .._base.limits import check_count
from .._base.spec import Spec, parse_one, parse_values
from .._base.table import Table, objects
from .._base.types import Array, widened
from .._model.assignment import percent_of_demand
from .._model.snapshot import Snapshot
from .._solver.known.answers import Answers
from .._solver.known.goals import Grid
from .._solver.known.ledger import Ledger
from .grid import grid_tables
from .money import least_allowed
from .problem import Problem, data_of
from .result import Result
from .run import Run, RunOptions, with_run_options
from .stored_roads import problem_to_solve

_MOST_PHASES = 200
_SHARE_FOR_THE_ORDER = 0.4  # of the time limit


@with_run_options
def rollout(problem: Problem, budgets: Spec, radius: Spec, **options: Unpack[RunOptions]) -> Result:
    """An order in which to build: a plan for each rising budget that keeps all earlier sites.

    A budget is all that is spent up to its phase. `Result.rollout` has the phases and what each
    loses against the best plan for its budget, and `Result.plan(budget)` gives a phase's plan.
    Under moves, a site that a phase closes stays closed. The worst of those losses is kept
    small, but is not proved to be the least.
    """
    from .._solver.rollout.search import find_order

    data = data_of(problem)
    budgets, radii = (
        parse_values(budgets, "--v", least_allowed(data)),
        np.array([parse_one(radius, "--s")]),
    )
    check_count(len(budgets), _MOST_PHASES, "phases", "Use a larger step in --v.")
    problem = problem_to_solve(problem, options)
    run = Run(problem, "rollout", {"v": budgets.tolist(), "s": radii.tolist()}, options)
    budgets = data.gross(budgets)
    with run.solving() as session:
        session.reserve(_SHARE_FOR_THE_ORDER * min(session.settings.time_limit, 1e9))
        ledger = session.pursue(radii, Grid(budgets))
        session.reserve(0)
        order = find_order(session, ledger, budgets)
        ledger.learn(found := Snapshot(order, np.zeros((0, 3))))
        session.known, answers = session.known.merged(found), Answers(ledger)
        tables = grid_tables(answers, budgets, {"scenarios": answers.scenarios(budgets)})
    tables["rollout"] = _phases_table(ledger, order, tables["scenarios"])
    return run.finish(answers, radii, tables, [])


def _phases_table(ledger: Ledger, order: list[Array], best: Table) -> Table:
    data, skipped = ledger.instance.data, len(best) - len(order)
    fixed, transport, covered = np.full((3, len(best)), np.nan)
    if order:
        evaluation = ledger.instance.evaluator.evaluate(order)
        fixed[skipped:], transport[skipped:] = evaluation.fixed, evaluation.transport
        # Units are exact, where two sums of the same demand may differ in the last place.
        most = ledger.plans.covered(
            np.zeros(len(order), np.int64), widened(best["budget"][skipped:])
        )
        is_best = evaluation.cover[:, 0] >= most - ledger.plans.tie
        covered[skipped:] = np.where(is_best, best["covered"][skipped:], evaluation.demand[:, 0])
    ids = objects(data.site_ids)[data.usable_sites]
    existing = np.flatnonzero(data.exists[data.usable_sites])
    before = [existing, *order]
    opened = [np.setdiff1d(plan, before[phase]) for phase, plan in enumerate(order)]

    def listed(plans: list[Array]) -> Array:
        return objects([()] * skipped + [tuple(ids[plan]) for plan in plans])

    def loss(against: Array) -> Array:
        return 100 * np.maximum(against - covered, 0) / np.where(against > 0, against, 1)

    return Table(
        {
            "budget": best["budget"],
            "cost": fixed + transport,
            "covered": covered,
            "coverage_pct": percent_of_demand(data, covered),
            "sites": listed(order),
            "opened": listed(opened),
            "best_covered": best["covered"],
            "loss_pct": loss(best["covered"]),
            "best_status": best["status"],
            "loss_at_most_pct": loss(best["upper_bound"]),
            "fixed_cost": fixed,
            "transport_cost": transport,
        }
    )
