"""A result in the terminal: a table where it fits, and a sample of it where it does not."""

import math
from collections import Counter
from typing import Any

import numpy as np

from gpu_mclp import Result
from gpu_mclp._base.arrays import spread
from gpu_mclp._base.text import counted, listing, number, percent

from .terminal import Terminal

_MOST_ROWS = 24


def _optional(value: float) -> str:
    return "-" if math.isnan(value) else number(value)


def _sites(ids: tuple[str, ...]) -> str:
    return listing(ids, 12, quote=False)


def _sampled(count: int, shown: int, things: str, file: str) -> str:
    return f"; {shown} of {count:,} {things} shown, all are in {file}" if shown < count else ""


def _cell(row: dict[str, Any]) -> str:
    if row["status"] in ("infeasible", "unknown"):
        return "-" if row["status"] == "infeasible" else "?"
    return "~" * (row["status"] == "feasible") + percent(row["coverage_pct"])


def _show_grid(terminal: Terminal, result: Result) -> None:
    scenarios, radii = result.scenarios, result.info["radii"]
    budgets = scenarios["budget"][:: len(radii)]
    rows = spread(len(budgets), _MOST_ROWS if len(budgets) <= _MOST_ROWS else 11)
    cell_width = max(7, *(len(number(radius)) + 2 for radius in radii))
    columns = spread(
        len(radii),
        max(2, min(14, (terminal.out.width - len(number(budgets[-1])) - 1) // cell_width)),
    )
    shown = _sampled(len(scenarios), len(rows) * len(columns), "scenarios", "scenarios.csv")
    terminal.table(
        f"Demand covered (%) by budget V and radius S{shown}",
        ["V \\ S", *(number(radii[k]) for k in columns)],
        (
            [number(budgets[v]), *(_cell(scenarios[int(v * len(radii) + k)]) for k in columns)]
            for v in rows
        ),
    )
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
        ["V", "S", "covered %", "upper", "lower", "gap %", "steps", "stopped by"],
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


def _show_frontier(terminal: Terminal, result: Result) -> None:
    steps, radii = result.frontier, result.info["radii"]
    if len(steps) == 0:
        return
    if len(radii) == 1:
        rows = [steps[int(k)] for k in spread(len(steps), 2 * _MOST_ROWS)]
        terminal.table(
            "The frontier at radius"
            f" {number(radii[0])}{_sampled(len(steps), len(rows), 'steps', 'frontier.csv')}",
            ["cost", "covered", "%", "proved", "sites"],
            (
                [
                    number(r["cost"]),
                    number(r["covered"]),
                    percent(r["coverage_pct"]),
                    "yes" if r["proved"] else "no",
                    _sites(r["sites"]),
                ]
                for r in rows
            ),
        )
    else:
        curves = [
            np.flatnonzero(steps["radius"] == radii[k]) for k in spread(len(radii), _MOST_ROWS)
        ]
        terminal.table(
            "The frontier of each"
            f" radius{_sampled(len(radii), len(curves), 'radii', 'frontier.csv')}",
            ["radius", "steps", "proved", "from cost", "at %", "to cost", "at %"],
            (
                [
                    number(steps["radius"][own[0]]),
                    f"{len(own):,}",
                    f"{steps['proved'][own].sum():,}",
                    *(
                        text
                        for end in own[[0, -1]]
                        for text in (
                            number(steps["cost"][end]),
                            percent(steps["coverage_pct"][end]),
                        )
                    ),
                ]
                for own in curves
            ),
        )
    missing = " Steps may be missing where envelope.csv says." * bool(len(result.envelope))
    terminal.say(f"{counted(len(steps), 'step')}, {steps['proved'].sum():,} proved.{missing}")


def _show_plan(terminal: Terminal, result: Result) -> None:
    row, answer = result.scenarios[0], result.info.get("answer", {})
    if not row["n_sites"]:
        within = f" within a budget of {number(row['budget'])}" * (row["budget"] >= 0)
        terminal.say("", f"Status: {row['status']}. No plan was found{within}.")
        return
    loads = result.plan().site_loads()
    amounts = ["fixed_cost", "demand_served", "demand_covered"]
    if "capacity" in loads.columns:
        amounts = ["fixed_cost", "demand_covered", "capacity", "used_pct"]
    terminal.table(
        f"The plan{_sampled(len(loads), 2 * _MOST_ROWS, 'sites', 'sites.csv')}",
        ["site", "status", *(name.replace("_pct", " %").replace("_", " ") for name in amounts)],
        (
            [
                site["site"],
                site["status"],
                *(_optional(site[name]) for name in amounts),
            ]
            for site in (loads[int(k)] for k in spread(len(loads), 2 * _MOST_ROWS))
        ),
    )
    if answer:
        terminal.say(
            f"Least {answer['least']}:"
            f" {number(row[answer['least']])}{' (proved)' * answer['proved']}."
        )
    gap = f", at most {row['gap_pct']:.2f}% below the best" * (row["gap_pct"] > 0)
    if gap and "cost_lower_bound" in row:
        gap = f", and no plan costs less than {number(row['cost_lower_bound'])}"
    terminal.say(
        f"Status: {row['status']}{gap}. Covers {number(row['covered'])}"
        f" ({percent(row['coverage_pct'])}%) within {number(row['radius'])}, with"
        f" {counted(row['n_sites'], 'site')}.",
        f"Cost {number(row['cost'])}: {number(row['fixed_cost'])} fixed and"
        f" {number(row['transport_cost'])} transport.",
    )


def _show_evaluation(terminal: Terminal, result: Result) -> None:
    table = result.evaluation
    rows = [table[int(k)] for k in spread(len(table), _MOST_ROWS)]
    terminal.table(
        f"Your plan costs {number(table['cost'][0])}. Beside the best for that"
        f" money{_sampled(len(table), len(rows), 'radii', 'evaluation.csv')}",
        ["radius", "yours %", "best %", "more covered", "best costs", "status", "best sites"],
        (
            [
                number(r["radius"]),
                percent(r["coverage_pct"]),
                percent(r["best_coverage_pct"]),
                number(r["gain"]),
                number(r["best_cost"]),
                r["best_status"],
                _sites(r["best_sites"]),
            ]
            for r in rows
        ),
    )


def _show_rollout(terminal: Terminal, result: Result) -> None:
    phases = result.rollout
    rows = [phases[int(k)] for k in spread(len(phases), 2 * _MOST_ROWS)]
    terminal.table(
        f"An order in which to build{_sampled(len(phases), len(rows), 'phases', 'rollout.csv')}",
        ["budget", "cost", "covered", "%", "best covers", "loss %", "new sites"],
        (
            [
                *(_optional(row[name]) for name in ("budget", "cost", "covered")),
                percent(row["coverage_pct"]) if row["sites"] else "-",
                "~" * (row["best_status"] == "feasible") + _optional(row["best_covered"]),
                _optional(round(row["loss_pct"], 2)),
                _sites(row["opened"]),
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


_VIEWS = {
    "rollout": _show_rollout,
    "sweep": _show_grid,
    "frontier": _show_frontier,
    "solve": _show_plan,
    "evaluate": _show_evaluation,
}


def show_result(terminal: Terminal, result: Result) -> None:
    info = result.info
    if len(result.lagrangian):
        _show_paper(terminal, result)
    _VIEWS[info["command"]](terminal, result)
    if len(result.shortfall):
        least = result.scenarios["budget"][0] + result.scenarios["extra_budget"][0]
        word = "takes" if info["least_budget"] is not None else "is possible with"
        terminal.say(
            f"Serving everyone {word} a budget of {number(least)}; shortfall.csv has plans for"
            " less."
        )
    work = f"{info['steps']:,} steps, {info['nodes']:,} nodes"
    if result.complete:
        terminal.say(f"Solved in {result.solve_seconds:.2f} s ({work}).")
    else:
        cause = "Interrupted" if result.interrupted else "Time limit reached"
        terminal.say(f"{cause} after {result.solve_seconds:.1f} s ({work}).")
