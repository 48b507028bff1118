"""A result in the terminal: a table where it fits, and a sample of it where it does not."""

import math
from collections import Counter
from typing import Any

import numpy as np

from gpu_mclp import Result
from gpu_mclp._api.result import contents_of
from gpu_mclp._base.arrays import spread
from gpu_mclp._base.table import without
from gpu_mclp._base.text import at_least, counted, listing, number, percent, percent_at_most
from gpu_mclp._model.plan import assignment_of
from gpu_mclp._model.wording import amount
from gpu_mclp._report.choice import Choice, choose, most_change
from gpu_mclp._report.grid_text import coverage_grid
from gpu_mclp._report.verdicts import price_of_floor, price_of_rules, price_of_step

from .plan_summary import has_more_to_say, show_plan, show_sites, show_where
from .terminal import Terminal

_MOST_ROWS = 24
_STEPPED_RADII = 3


def _optional(value: float) -> str:
    return "-" if math.isnan(value) else number(value)


def _demand(result: Result, value: float) -> str:
    return "-" if math.isnan(value) else amount(contents_of(result).data, value)


def _sites(ids: tuple[str, ...]) -> str:
    return listing(ids, 12, quote=False)


def _sampled(count: int, shown: int, things: str, file: str) -> str:
    return f"; {shown} of {count:,} {things} shown, all are in {file}" if shown < count else ""


def _show_grid(terminal: Terminal, result: Result) -> None:
    scenarios, radii = result.scenarios, result.info["radii"]
    cell_width = max(7, *(len(number(radius)) + 2 for radius in radii))
    room = (terminal.out.width - len(number(scenarios["budget"][-1])) - 1) // cell_width
    header, rows = coverage_grid(contents_of(result), _MOST_ROWS, max(2, min(14, room)))
    shown = _sampled(len(scenarios), len(rows) * (len(header) - 1), "scenarios", "scenarios.csv")
    terminal.table(f"Demand covered (%) by budget V and radius S{shown}", header, rows)
    counts = Counter(scenarios["status"])
    marks = {"optimal": "", "feasible": " (~)", "infeasible": " (-)", "unknown": " (?)"}
    terminal.say(
        f"{counted(len(scenarios), 'scenario')}: "
        + ", ".join(f"{counts[s]:,} {s}{m}" for s, m in marks.items() if counts[s])
        + "."
    )
    if counts["feasible"]:
        gaps = scenarios["gap_pct"][scenarios["status"] == "feasible"]
        terminal.say(
            f"Their gaps to the upper bound: {gaps.mean():.2f}% on average, {gaps.max():.2f}% at"
            " most."
        )
        if contents_of(result).data.existing_sites:
            gaps = scenarios["gain_gap_pct"][scenarios["status"] == "feasible"]
            terminal.say(f"Of the gain over today: {gaps.mean():.2f}% and {gaps.max():.2f}%.")
    if open_ties := np.count_nonzero((scenarios["status"] == "optimal") & ~scenarios["cheapest"]):
        terminal.say(
            f"For {open_ties:,} of the optimal ones, a cheaper plan with the same coverage is not"
            " ruled out."
        )


def _show_paper(terminal: Terminal, result: Result) -> None:
    table = result.lagrangian
    rows = [table[int(k)] for k in spread(len(table), 60)]
    terminal.table(
        f"The paper's method{_sampled(len(table), len(rows), 'scenarios', 'lagrangian.csv')}",
        ["V", "S", "covered %", "upper", "lower", "gap %", "iterations", "stopped by"],
        (
            [
                *(
                    _optional(row[name])
                    for name in ("budget", "radius", "coverage_pct", "upper_bound", "lower_bound")
                ),
                _optional(round(row["gap_pct"], 2)),
                f"{row['steps']:,}",
                row["stopped_by"],
            ]
            for row in rows
        ),
    )


def _more(value: float) -> str:
    return "" if math.isnan(value) else f"+{number(value)}"


def _show_steps(terminal: Terminal, result: Result, radius: float, most: int) -> None:
    """A long curve is cut at its end, since a step is read against the one before."""
    steps = result.frontier
    own = np.flatnonzero(steps["radius"] == radius)
    rows = [steps[int(k)] for k in (own if len(own) <= most else [*own[: most - 1], own[-1]])]
    cells = [
        [
            at_least(row["cost"]),
            "~" * (not row["proved"]) + percent(row["coverage_pct"]),
            _more(row["added_cost"]),
            "" if math.isnan(more := row["added_covered"]) else f"+{_demand(result, more)}",
            *(listing(row[name], 4, quote=False) for name in ("opened", "closed")),
        ]
        for row in rows
    ]
    cells[-1:-1] = [["…", *[""] * 5]] * (len(rows) < len(own))
    terminal.table(
        f"What each step buys within {contents_of(result).data.in_unit(radius)}"
        + _sampled(len(own), len(rows), "steps", "frontier.csv"),
        ["cost", "%", "costs more", "covers more", "opens", "closes"],
        cells,
    )


def _show_curves(terminal: Terminal, result: Result) -> None:
    steps, radii = result.frontier, result.info["radii"]
    curves = [np.flatnonzero(steps["radius"] == radii[k]) for k in spread(len(radii), _MOST_ROWS)]

    def end(step: int) -> tuple[str, str]:
        return at_least(steps["cost"][step]), percent(steps["coverage_pct"][step])

    terminal.table(
        f"The frontier of each radius{_sampled(len(radii), len(curves), 'radii', 'frontier.csv')}",
        ["radius", "steps", "proved", "from cost", "at %", "to cost", "at %"],
        (
            [
                number(steps["radius"][own[0]]),
                f"{len(own):,}",
                f"{steps['proved'][own].sum():,}",
                *end(own[0]),
                *end(own[-1]),
            ]
            for own in curves
        ),
    )


def _show_frontier(terminal: Terminal, result: Result) -> None:
    steps, radii = result.frontier, result.info["radii"]
    if len(steps) == 0:
        return
    for radius in radii if len(radii) <= _STEPPED_RADII else ():
        _show_steps(terminal, result, radius, 36 // len(radii))
    if len(radii) > _STEPPED_RADII:
        _show_curves(terminal, result)
    others = " (~ marks the others)" * (len(radii) <= _STEPPED_RADII and not steps["proved"].all())
    missing = " Steps may be missing where envelope.csv says." * bool(len(result.envelope))
    terminal.say(
        f"{counted(len(steps), 'step')}, {steps['proved'].sum():,} proved{others}.{missing}"
    )


def _against_the_best(result: Result, row: dict[str, Any]) -> list[str]:
    """Under a floor, the best may cover less than the user's plan, or there may be none."""
    if not row["best_sites"]:
        return ["-" if row["best_status"] == "infeasible" else "?", *[""] * 4]
    return [
        "~" * (row["best_status"] != "optimal") + percent(row["best_coverage_pct"]),
        "+" * (row["gain"] >= 0) + _demand(result, row["gain"]),
        at_least(row["best_cost"]),
        _sites(without(row["best_sites"], row["sites"])),
        _sites(without(row["sites"], row["best_sites"])),
    ]


def _show_evaluation(terminal: Terminal, result: Result) -> None:
    table, contents = result.evaluation, contents_of(result)
    rows = [table[int(k)] for k in spread(len(table), _MOST_ROWS)]
    sampled = _sampled(len(table), len(rows), "radii", "evaluation.csv")
    if contents.scores_what_exists:
        terminal.table(
            f"What exists{sampled}",
            ["radius", "covered", "%"],
            (
                [number(r["radius"]), _demand(result, r["covered"]), percent(r["coverage_pct"])]
                for r in rows
            ),
        )
    else:
        terminal.table(
            f"Your plan costs {at_least(table['cost'][0])}. Beside the best for that"
            f" money{sampled}",
            ["radius", "yours %", "best %", "covers more", "best costs", "opens", "closes"],
            (
                [
                    number(r["radius"]),
                    percent(r["coverage_pct"]),
                    *_against_the_best(result, r),
                ]
                for r in rows
            ),
        )
        is_proved = np.all(np.isin(table["best_status"], ["optimal", "infeasible"]))
        verdict = (
            "The best coverage is proved."
            if is_proved
            else "~ marks the best found, with no proof."
        )
        terminal.say(*[verdict] * bool(result.frontier))
    travel = assignment_of(contents.plan_of(rows[-1]["sites"], rows[-1]["radius"])).travel_sentence
    terminal.say(travel if contents.scores_what_exists else f"Your plan: {travel}")


def _show_rollout(terminal: Terminal, result: Result) -> None:
    phases, may_close = result.rollout, contents_of(result).data.policy.move > 0
    rows = [phases[int(k)] for k in spread(len(phases), 2 * _MOST_ROWS)]
    terminal.table(
        f"An order in which to build{_sampled(len(phases), len(rows), 'phases', 'rollout.csv')}",
        [
            "budget",
            "cost",
            "covered",
            "%",
            "best covers",
            "loss %",
            "opens",
            *["closed by then"] * may_close,
        ],
        (
            [
                *(_optional(row[name]) for name in ("budget", "cost")),
                _demand(result, row["covered"]),
                percent(row["coverage_pct"]) if row["sites"] else "-",
                "~" * (row["best_status"] == "feasible") + _demand(result, row["best_covered"]),
                _optional(round(row["loss_pct"], 2)),
                _sites(row["opened"]),
                *([_sites(row["existing_closed"])] if may_close else []),
            ]
            for row in rows
        ),
    )
    if any(phases["sites"]):
        worst, most = (np.nanmax(phases[name]) for name in ("loss_pct", "loss_at_most_pct"))
        against = "the best plan for its budget, which is proved"
        if np.any(phases["best_status"] == "feasible"):
            against = f"the best plan found (~), and at most {most:.2f}% against any"
        terminal.say(
            f"The worst phase loses {worst:.2f}% against {against}."
            + " Another order may lose less." * bool(most > 0)
        )


def _show_drawn_plan(terminal: Terminal, result: Result, choice: Choice) -> None:
    """Of a run with many plans, only where districts, bands, moves or rules give something."""
    contents = contents_of(result)
    if result.rollout:  # against the best plan for the last budget, as a phase need not be that
        price = price_of_rules(contents, result.scenarios[-1])
    else:
        price = price_of_step(contents, choice.row)
    if price or has_more_to_say(contents.data):
        plan = assignment_of(contents.plan_of(choice.sites, choice.radius))
        whose = "The plan that is drawn"
        if result.evaluation and not contents.scores_what_exists:
            whose = "The best plan, and not yours"
        if result.frontier or not result.evaluation:  # or else it is the user's, which came first
            terminal.say("", f"{whose}: {plan.headline}.", *filter(None, [price]))
        if has_more_to_say(contents.data):
            show_where(terminal, plan)


def _show_fairness(terminal: Terminal, result: Result) -> None:
    """The plan at the highest floor comes first, so that the run ends in the price of fairness."""
    floors, contents = result.fairness, contents_of(result)
    if not floors:
        return show_plan(terminal, result)
    plan, highest = assignment_of(result.plan()), f"{floors['floor_pct'][-1]:g}%"
    terminal.say(
        "",
        *filter(None, [plan.data.locality.title]),
        f"With {highest} in every district: {plan.headline}.",
    )
    show_sites(terminal, plan)
    show_where(terminal, plan)
    terminal.table(
        "The best plan at each floor",
        ["floor %", "covered", "%", "price", "points", "gap %", "worst district", "gets %"],
        (
            [
                f"{row['floor_pct']:g}" if place else "none",
                "~" * (row["status"] != "optimal") + _demand(result, row["covered"]),
                percent(row["coverage_pct"]),
                _demand(result, row["price"]),
                *(f"{row[name]:.2f}" for name in ("price_points", "gap_pct")),
                row["worst_district"],
                percent_at_most(row["worst_pct"]),  # so that it never seems to keep the next floor
            ]
            for place, row in enumerate(floors)
        ),
    )
    which = "that this budget buys" if result.info["highest_floor_proved"] else "that was found"
    return terminal.say(
        "All are proved."
        if np.all(floors["status"] == "optimal")
        else "~ marks the best found, with no proof.",
        f"{highest} is the highest floor {which}.",
        price_of_floor(contents, len(floors) - 1),
    )


_VIEWS = {
    "fairness": _show_fairness,
    "rollout": _show_rollout,
    "sweep": _show_grid,
    "frontier": _show_frontier,
    "solve": show_plan,
    "evaluate": _show_evaluation,
}


def show_result(terminal: Terminal, result: Result) -> None:
    info = result.info
    if len(result.lagrangian):
        _show_paper(terminal, result)
    contents, choice = contents_of(result), choose(contents_of(result))
    if info["command"] != "solve" and (change := most_change(contents, choice)):
        terminal.say("", *filter(None, [contents.data.locality.title]), f"{change}.")
    _VIEWS[info["command"]](terminal, result)
    if info["command"] not in ("solve", "fairness") and choice:
        _show_drawn_plan(terminal, result, choice)
    if len(result.shortfall):
        least = result.scenarios["budget"][0] + result.scenarios["extra_budget"][0]
        word = "takes" if info["least_budget"] is not None else "is possible with"
        terminal.say(
            f"Serving everyone {word} a budget of {at_least(least)}; shortfall.csv has plans for"
            " less."
        )
    work = f"{counted(info['steps'], 'iteration')}, {counted(info['nodes'], 'node')}"
    if result.complete:
        terminal.say(f"Solved in {result.solve_seconds:.2f} s ({work}).")
    else:
        cause = "Interrupted" if result.interrupted else "Time limit reached"
        terminal.say(f"{cause} after {result.solve_seconds:.1f} s ({work}).")
