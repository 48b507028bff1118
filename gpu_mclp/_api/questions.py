"""The questions that a planner can ask."""

from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np

from .._base.errors import InputError
from .._base.limits import check_scenarios
from .._base.settings import check_number
from .._base.spec import Spec, parse_one, parse_span, parse_values
from .._base.table import Table, objects
from .._base.text import counted, listing, number
from .._base.types import Array, just_below
from .._model.plan import Plan, percent_of_demand
from .._model.snapshot import Snapshot
from .._model.travel import unreached_table
from .._model.validation import own_plan
from .._solver.known.answers import Answers
from .._solver.known.goals import Curve, Grid, LeastBudget
from .._solver.known.plans import MOST_LISTED_SITES, THINNING
from .._solver.least_radius import least_radius
from .._solver.prepare.units import Units
from .._solver.session import Session
from .problem import Problem
from .result import Result
from .run import Run, RunOptions

_SECONDS_A_SCENARIO = 6e-7  # for its row in the tables


def _grid(session: Session, budgets: Array, radii: Array) -> tuple[Answers, dict[str, Table]]:
    if session.settings.method == "lagrangian":
        from .._solver.paper.sweep import PaperSweep

        answers, tables = PaperSweep(session, budgets, radii).run()
    else:
        answers = Answers(session.pursue(radii, Grid(budgets)))
        tables = {"scenarios": answers.scenarios(budgets)}
    steps = answers.grid_steps(budgets)
    return answers, tables | {
        "frontier": answers.frontier(*steps),
        "envelope": answers.envelope(*steps, budgets[0], budgets[-1]),
        "shortfall": answers.shortfall(budgets),
    }


def sweep(problem: Problem, budgets: Spec, radii: Spec, **options: Unpack[RunOptions]) -> Result:
    """The best plan for every pair of a budget (V) and a radius (S).

    Each is a number, a sequence, or a text such as "20000:70000". Ctrl-C ends the search and
    returns the best so far, with `Result.interrupted` set.
    """
    budgets, radii = parse_values(budgets, "--v"), parse_values(radii, "--s")
    check_scenarios(len(budgets), len(radii))
    run = Run(problem, "sweep", {"v": budgets.tolist(), "s": radii.tolist()}, options)
    with run.solving() as session:
        session.reserve(_SECONDS_A_SCENARIO * len(budgets) * len(radii))
        answers, tables = _grid(session, budgets, radii)
    return run.finish(answers, radii, tables, [])


def frontier(
    problem: Problem, radii: Spec, budgets: Spec | None = None, **options: Unpack[RunOptions]
) -> Result:
    """Every step of the cost-coverage curve of each radius.

    `budgets` is (low, high) or "LO:HI". By default the curves run from the cheapest plan to
    where coverage stops growing.
    """
    radii, (low, high) = parse_values(radii, "--s"), parse_span(budgets, "--v")
    check_scenarios(1, len(radii))
    question = {"v": None if budgets is None else [low, high], "s": radii.tolist()}
    run = Run(problem, "frontier", question, options)
    with run.solving() as session:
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
        warnings.append(
            f"No plan was found within --v: the cheapest costs {number(answers.least_budget)}."
        )
    return run.finish(answers, radii, tables, warnings)


def solve(
    problem: Problem,
    *,
    budget: Spec | None = None,
    radius: Spec | None = None,
    cover: float | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """One plan, from two of a budget, a radius and a percentage of demand to cover.

    The third is made as good as it can be: most coverage, least budget or least radius. If the
    target is out of reach, the answer is for the most that can be covered, and says so.
    """
    question = {"v": budget, "s": radius, "cover": cover}
    given: dict[str, Any] = {name: value for name, value in question.items() if value is not None}
    if len(given) != 2:
        raise InputError("`solve` takes exactly two of --v, --s and --cover.")
    if cover is not None:
        check_number("cover", cover, 0, 100)
    given = {name: parse_one(value, f"--{name}") for name, value in given.items()}
    run, data = Run(problem, "solve", given, options), problem._data
    if cover is None:
        radii = np.array([given["s"]])
        with run.solving() as session:
            answers, tables = _grid(session, np.array([given["v"]]), radii)
        return run.finish(answers, radii, tables, [])

    target = Units.of(data.demand).level_for(cover / 100)
    with run.solving() as session:
        if "s" in given:
            radii = np.array([given["s"]])
            level, budgets, proved = _least_budget(session, radii, target)
            answer: dict[str, Any] = {"least": "budget"}
        else:
            found = least_radius(session, given["v"], target)
            level, budgets, radii = found.level, np.array([given["v"]]), np.array([found.radius])
            proved = found.lower_bound == found.radius and session.complete
            answer = {"least": "radius", "radius_lower_bound": found.lower_bound}
        answers, tables = _grid(session, budgets, radii)
    scenario, warnings = tables["scenarios"], []
    if 0 < cover <= 1:
        warnings.append(
            f"--cover {cover:g} asks for {cover:g}% of the demand. For {100 * cover:g}%, write"
            f" {100 * cover:g}."
        )
    has_plan = scenario["n_sites"][0] > 0
    if has_plan and not proved:
        scenario["status"][0] = "feasible"
        warnings.append(
            f"The {answer['least']} is the least found, and is not proved to be the least."
        )
    if has_plan and level < target:
        tables["unreached"] = unreached_table(data, radii[0] if "s" in given else np.inf)
        warnings.append(_out_of_reach(cover, scenario, tables["unreached"], session.complete))
    answer |= {
        "proved": bool(has_plan and proved),
        "target_met": bool(has_plan and level == target),
    }
    return run.finish(answers, radii, tables, warnings, answer=answer)


def _least_budget(session: Session, radii: Array, target: float) -> tuple[float, Array, bool]:
    """The level that can be reached, its least cost found, and whether that is proved."""
    level = min(target, float(session.ledger(radii).instance.coverable[0]))
    ledger = session.pursue(radii, LeastBudget(level))
    cost = ledger.plans.cost[ledger.plans.cover[:, 0] >= level][:1]
    cheaper_reaches = ledger.bounds.unreachable(np.zeros(1, np.int64), just_below(cost))[0] > level
    return level, cost, bool(cost[0] == 0 or not cheaper_reaches)


def _out_of_reach(cover: float, scenario: Table, unreached: Table, sure: bool) -> str:
    verdict = "is out of reach" if sure else "was not reached in time"
    message = f"{cover:g}% {verdict}: this plan covers {scenario['coverage_pct'][0]:.2f}%."
    if len(unreached):
        message += (
            f" No site reaches {counted(len(unreached), 'point')}: {listing(unreached['point'])}."
        )
    return message


def evaluate(
    problem: Problem, sites: Iterable[str] | str, radii: Spec, **options: Unpack[RunOptions]
) -> Result:
    """A plan's cost and coverage at each radius, beside the best plan that costs no more.

    Required and existing sites are open too, whether they are listed or not.
    """
    radii, data = parse_values(radii, "--s"), problem._data
    check_scenarios(1, len(radii))
    opened, warnings = own_plan(data, sites)
    own = Plan(data, opened, 0)
    run = Run(problem, "evaluate", {"open": list(own.sites), "s": radii.tolist()}, options)
    with run.solving() as session:
        plan = np.searchsorted(data.usable_sites, opened).astype(np.int32)
        session.known = session.known.merged(Snapshot([plan], np.zeros((0, 3))))
        ledger = session.ledger(radii)
        fixed, transport, _, (covered,) = ledger.instance.pricer.price([plan])
        answers, tables = _grid(session, fixed + transport, radii)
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
        }
    )
    return run.finish(answers, radii, tables, warnings)
