"""The questions that a planner can ask."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Unpack

import numpy as np

from .._base.limits import check_scenarios
from .._base.spec import Spec, parse_span, parse_values
from .._base.table import Table, objects
from .._base.text import at_least, counted
from .._model.assignment import Assignment, percent_of_demand
from .._model.plan import Plan
from .._model.snapshot import Snapshot
from .._model.validation import own_plan
from .._solver.known.answers import Answers
from .._solver.known.goals import Curve
from .._solver.known.plans import MOST_LISTED_SITES, THINNING
from .floor import broken_by, short_budget
from .grid import solve_grid
from .money import least_allowed
from .problem import Problem, data_of
from .result import Result
from .run import Run, RunOptions, with_run_options
from .stored_roads import problem_to_solve

_SECONDS_A_SCENARIO = 6e-7  # for its row in the tables


@with_run_options
def sweep(problem: Problem, budgets: Spec, radii: Spec, **options: Unpack[RunOptions]) -> Result:
    """The best plan for every pair of a budget (V) and a radius (S).

    Each is a number, a sequence, or a text such as "20000:70000". Ctrl-C ends the search and
    returns the best so far, with `Result.interrupted` set.
    """
    data = data_of(problem)
    budgets, radii = parse_values(budgets, "--v", least_allowed(data)), parse_values(radii, "--s")
    check_scenarios(len(budgets), len(radii))
    problem = problem_to_solve(problem, options)
    run = Run(problem, "sweep", {"v": budgets.tolist(), "s": radii.tolist()}, options)
    with run.solving() as session:
        session.reserve(_SECONDS_A_SCENARIO * len(budgets) * len(radii))
        answers, tables = solve_grid(session, data.gross(budgets), radii)
    return run.finish(answers, radii, tables, [])


@with_run_options
def frontier(
    problem: Problem, radii: Spec, budgets: Spec | None = None, **options: Unpack[RunOptions]
) -> Result:
    """Every step of the cost-coverage curve of each radius.

    `budgets` is (low, high) or "LO:HI". By default the curves run from the cheapest plan to
    where coverage stops growing.
    """
    radii, data = parse_values(radii, "--s"), data_of(problem)
    low, high = parse_span(budgets, "--v", least_allowed(data))
    check_scenarios(1, len(radii))
    question = {"v": None if budgets is None else [low, high], "s": radii.tolist()}
    problem = problem_to_solve(problem, options)
    run = Run(problem, "frontier", question, options)
    with run.solving() as session:
        low, high = data.gross(low), data.gross(high)
        low = min(max(low, 0.0), high)
        curve = Curve(low, high)
        answers = Answers(session.pursue(radii, curve))
        steps = answers.curve_steps(curve)
        tables = {
            "frontier": answers.frontier(*steps),
            "envelope": answers.envelope(*steps, low, high),
        }
    warnings = []
    if answers.steps_left_out:
        warnings.append(
            f"The plans of this frontier would list more than {MOST_LISTED_SITES:,} sites, so"
            f" {counted(answers.steps_left_out, 'step')} within {THINNING:.1%} of the one before"
            " are left out. `solve` gives the plan for any one budget."
        )
    if len(tables["frontier"]) == 0:
        least = float(data.net(answers.least_budget))
        if data.has_floors:
            warnings.append(
                short_budget(data, least, answers.least_budget_proved, session.complete)
            )
        else:
            cheapest = f": the cheapest costs {at_least(least)}" * (not np.isnan(least))
            warnings.append(f"No plan was found within --v{cheapest}.")
    return run.finish(answers, radii, tables, warnings)


@with_run_options
def evaluate(
    problem: Problem,
    sites: Iterable[str] | str | None,
    radii: Spec,
    *,
    close: Iterable[str] | str | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """A plan's cost and coverage at each radius, beside the best plan that costs no more.

    Required and existing sites are open too, whether they are listed or not. So with no `sites`,
    this scores what exists. If the problem allows moves, `close` names existing sites to leave out.
    """
    problem = problem_to_solve(problem, options)
    radii, data = parse_values(radii, "--s"), data_of(problem)
    check_scenarios(1, len(radii))
    opened, warnings = own_plan(
        data, () if sites is None else sites, () if close is None else close
    )
    own = Plan(data, opened, 0)
    run = Run(problem, "evaluate", {"open": list(own.sites), "s": radii.tolist()}, options)
    with run.solving() as session:
        plan = np.searchsorted(data.usable_sites, opened).astype(np.int32)
        session.known = session.known.merged(Snapshot([plan], np.zeros((0, 3))))
        evaluator = session.ledger(radii).instance.evaluator
        fixed, transport, _, (covered,) = evaluator.evaluate([plan])
        if data.has_floors:  # the searches count nothing for a plan that breaks one
            is_broken = covered == 0
            covered = np.array([Plan(data, opened, radius).covered for radius in radii.tolist()])
        answers, tables = solve_grid(session, fixed + transport, radii)
    best, each = tables["scenarios"], np.ones(len(radii))
    tables["evaluation"] = Table(
        {
            "radius": radii,
            "cost": (fixed + transport) * each,
            "fixed_cost": fixed * each,
            "transport_cost": transport * each,
            "covered": covered,
            "coverage_pct": percent_of_demand(data, covered),
            "sites": objects([own.sites] * len(radii)),
            **{
                f"best_{name}": best[name]
                for name in ("status", "cost", "covered", "coverage_pct", "sites")
            },
            "gain": best["covered"] - covered,
            "gain_points": best["coverage_pct"] - percent_of_demand(data, covered),
            **({"keeps_floor": ~is_broken} if data.has_floors else {}),
        }
    )
    if data.has_floors:
        warnings += [
            broken_by(Assignment(data, opened, own)) for own in radii[is_broken][-3:].tolist()
        ]
    return run.finish(answers, radii, tables, warnings)
