"""One plan: of most coverage, of least budget or radius, or the cheapest that serves everyone."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np

from .._base.errors import InputError
from .._base.limits import ANY_DISTANCE
from .._base.spec import Spec, parse_one, parse_percent
from .._base.table import Table, with_columns
from .._base.text import counted, listing
from .._base.types import widened
from .._model.data import ProblemData
from .._model.plan import Plan
from .._model.planning import flags_of
from .._model.travel import unreached_table
from .._solver.known.answers import Answers
from .._solver.known.plans import UNLIMITED
from .._solver.least_budget import least_budget
from .._solver.least_radius import least_radius
from .grid import solve_grid
from .money import least_allowed
from .problem import Problem, data_of
from .result import Result
from .run import Run, RunOptions, with_run_options
from .stored_roads import problem_to_solve


@with_run_options
def solve(
    problem: Problem,
    *,
    budget: Spec | None = None,
    radius: Spec | None = None,
    cover: float | str | None = None,
    certificate: bool = False,
    **options: Unpack[RunOptions],
) -> Result:
    """One plan, from two of a budget, a radius and a percentage of demand to cover.

    The third is made as good as it can be: most coverage, least budget or least radius. If the
    target is out of reach, the answer is for the most that can be covered, and says so. A problem's
    `max_sites` can stand for the budget.

    With a transport cost and none of the three, it is the cheapest plan that serves everyone.

    With `certificate`, the run folder also gets a proof of the answer, and a short program that
    checks it. That folder is `out`, or wherever the result is saved.
    """
    if not isinstance(certificate, bool | np.bool_):
        raise InputError(f"certificate must be true or false, not {certificate!r}.")
    problem = problem_to_solve(problem, options)
    data, has_sign = data_of(problem), "%" in str(cover)
    cover = None if cover is None else parse_percent(cover, "cover")
    question = {"v": budget, "s": radius, "cover": cover}
    given: dict[str, Any] = {name: value for name, value in question.items() if value is not None}
    if not given and data.transport_cost:
        for name in flags_of(data.policy):
            raise InputError(
                f"{name} needs a radius, and the cheapest plan has none. Give --s too."
            )
        return _cheapest(Run(problem, "solve", given, options, certificate))
    if len(given) != 2 and not (len(given) == 1 and budget is None and data.max_sites is not None):
        raise InputError(
            "`solve` takes exactly two of --v, --s and --cover, where --max-sites can stand for"
            " --v. With --transport-cost and none of them, it finds the cheapest plan."
        )
    given = {
        name: parse_one(value, f"--{name}", least_allowed(data) * (name == "v"))
        for name, value in given.items()
    }
    run = Run(problem, "solve", given, options, certificate)
    if cover is not None:
        return _for_target(run, given, has_sign)
    radii = np.array([given["s"]])
    with run.solving() as session:
        answers, tables = solve_grid(
            session, np.array([data.gross(given.get("v", UNLIMITED))]), radii
        )
    return run.finish(answers, radii, _with_real_budget(tables), [])


def _with_real_budget(tables: dict[str, Table]) -> dict[str, Table]:
    """Where no budget was given, the plan's cost stands for it."""
    scenario, envelope = tables["scenarios"], tables["envelope"]
    if scenario["budget"][0] >= UNLIMITED:
        scenario["budget"][0] = scenario["cost"][0]
        for name in ("budget_from", "budget_to"):
            envelope[name][:] = np.nan_to_num(scenario["cost"][0])
    return tables


def _cheapest(run: Run) -> Result:
    """Its radius is that of its longest trip, so that it covers everyone."""
    data, radii = run.data, np.array([ANY_DISTANCE])
    with run.solving() as session:
        found = least_budget(session, radii, 0)
    answers, budgets = Answers(found.ledger), np.array([min(found.cost, UNLIMITED)])
    steps, scenario = answers.grid_steps(budgets), answers.scenarios(budgets)
    tables = {
        "frontier": answers.frontier(*steps),
        "envelope": answers.envelope(*steps, budgets[0], budgets[0]),
    }
    has_plan, radii = scenario["n_sites"][0] > 0, np.zeros(1)
    if has_plan:
        sites = data.usable_sites[found.ledger.plans.sites(0)]
        radii[0] = np.nan_to_num(Plan(data, sites, 0).max_distance)
        scenario["status"][0] = "optimal" if found.proved else "feasible"
        scenario["gap_pct"][0] = 100 * (1 - found.lower_bound / found.cost) if found.cost else 0
    bound = found.lower_bound if found.lower_bound < UNLIMITED else None
    tables["scenarios"] = with_columns(scenario, cost_lower_bound=np.array([bound], float))
    for table in tables.values():
        table["radius"][:] = radii[0]
    answer = {"least": "cost", "proved": bool(has_plan and found.proved), "cost_lower_bound": bound}
    return run.finish(answers, radii, _with_real_budget(tables), [], answer=answer)


def _for_target(run: Run, given: dict[str, float], has_sign: bool) -> Result:
    data, cover = run.data, given["cover"]
    target = run.session.data.units.level_for(cover / 100)  # bands have units of their own
    with run.solving() as session:
        if "s" in given:
            radii = np.array([given["s"]])
            cheapest = least_budget(session, radii, target)
            level, budget, proved = cheapest.level, min(cheapest.cost, UNLIMITED), cheapest.proved
            bound = cheapest.lower_bound if cheapest.lower_bound < UNLIMITED else None
            answer: dict[str, Any] = {"least": "budget", "budget_lower_bound": bound}
        else:
            found = least_radius(session, budget := data.gross(given.get("v", UNLIMITED)), target)
            level, radii = found.level, np.array([found.radius])
            proved = found.proved and session.complete
            answer = {"least": "radius", "radius_lower_bound": found.lower_bound}
        answers, tables = solve_grid(session, np.array([budget]), radii)
    scenario, warnings = tables["scenarios"], []
    if 0 < cover <= 1 and not has_sign:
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
        warnings.append(_out_of_reach(data, cover, scenario, tables["unreached"], session.complete))
    answer |= {
        "proved": bool(has_plan and proved),
        "target_met": bool(has_plan and level == target),
    }
    return run.finish(answers, radii, _with_real_budget(tables), warnings, answer=answer)


def _out_of_reach(
    data: ProblemData, cover: float, scenario: Table, unreached: Table, sure: bool
) -> str:
    verdict = "is out of reach" if sure else "was not reached in time"
    message = f"{cover:g}% {verdict}: this plan covers {scenario['coverage_pct'][0]:.2f}%."
    if len(unreached):
        message += (
            f" No site reaches {counted(len(unreached), 'point')}: {listing(unreached['point'])}."
        )
    limits = ["the capacities"] * (data.capacity is not None)
    limits += [f"--max-sites {data.max_sites}"] * (data.most_open < np.inf)
    within_reach = data.total_demand - unreached["demand"].sum()
    if sure and limits and widened(scenario["covered"][0]) < within_reach:
        message += f" More is within reach of some site, but for {' and '.join(limits)}."
    return message
