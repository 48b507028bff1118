"""One plan in the terminal: what it changes, its new sites, its districts and who is left out."""

import math
from typing import Any

import numpy as np

from gpu_mclp import Result
from gpu_mclp._api.result import contents_of
from gpu_mclp._base.table import Table
from gpu_mclp._base.text import at_least, at_most, counted, number, percent
from gpu_mclp._base.types import Array
from gpu_mclp._model.assignment import Assignment
from gpu_mclp._model.data import ProblemData
from gpu_mclp._model.plan import assignment_of
from gpu_mclp._model.plan_tables import (
    bands_table,
    closures_table,
    districts_table,
    groups_table,
    sites_table,
)
from gpu_mclp._model.wording import amount, counts_sites, share_of, within
from gpu_mclp._report.verdicts import missed_target, price_of_rules

from .terminal import Terminal

_MOST_EXISTING = 6
_MOST_DISTRICTS = 24


def _amounts(plan: Assignment, values: Any) -> list[str]:
    return ["-" if math.isnan(value) else amount(plan.data, value) for value in values.tolist()]


def _place_columns(table: Table, rows: Any) -> dict[str, list[str]]:
    columns = {"district": table["district"][rows].tolist()} if any(table["district"]) else {}
    if "lat" in table.columns:
        return columns | {
            name: [f"{own:.4f}" for own in table[name][rows]] for name in ("lat", "lon")
        }
    axes = [name for name in "xy" if name in table.columns]
    return columns | {name: list(map(number, table[name][rows])) for name in axes}


def _show_columns(terminal: Terminal, title: str, columns: dict[str, list[str]]) -> None:
    terminal.table(title, list(columns), zip(*columns.values(), strict=True))


def show_sites(terminal: Terminal, plan: Assignment) -> None:
    """All new ones, numbered as on the map. Those that exist follow, if they are few."""
    data, table, new = plan.data, sites_table(plan), plan.new_sites_by_worth
    existing = np.flatnonzero(~plan.is_new)
    rows = np.append(new, existing if len(existing) <= _MOST_EXISTING else existing[:0])
    if len(rows) == 0:
        return
    columns = {
        "": [*map(str, range(1, len(new) + 1)), *["exists"] * (len(rows) - len(new))],
        "site": table["site"][rows].tolist(),
    }
    if np.any(table["name"][rows] != table["site"][rows]):
        columns["place"] = table["name"][rows].tolist()
    if "type" in table.columns:
        columns["type"] = table["type"][rows].tolist()
    columns |= _place_columns(table, rows)
    if len(set(data.prices_asked)) > 1:
        columns["fixed cost"] = list(map(number, table["fixed_cost"][rows]))
    if not plan.shows_who_goes_where:
        columns["adds"] = _amounts(plan, table["demand_added"][rows])
    columns["serves" if plan.shows_who_goes_where else "covers"] = _amounts(
        plan, table["demand_covered"][rows]
    )
    if data.capacity is not None:
        columns["capacity"] = list(map(number, table["capacity"][rows]))
        columns["used %"] = [percent(own) if own >= 0 else "-" for own in table["used_pct"][rows]]
    title = "The new sites" if len(existing) else "The sites"
    title += ". Each adds what would be lost without it alone" * ("adds" in columns)
    others = f". The {len(existing):,} that exist are in sites.csv" * (len(rows) < len(table))
    _show_columns(terminal, title + others, columns)


def _show_districts(terminal: Terminal, plan: Assignment) -> None:
    table = districts_table(plan)
    rows, demand = slice(_MOST_DISTRICTS), table["demand"]
    before = 100 * table["covered_before"] / np.where(demand > 0, demand, np.nan)
    columns = {"district": table["district"][rows].tolist(), "total": _amounts(plan, demand[rows])}
    shares = {"today %": before} if plan.data.existing_sites else {}
    for name, values in (shares | {"with the plan %": table["coverage_pct"]}).items():
        columns[name] = [percent(own) if own >= 0 else "-" for own in values[rows]]
    columns["new sites"] = [f"{own:,}" for own in table["new_sites"][rows]]
    if len(plan.closed):
        columns["closed"] = [f"{own:,}" for own in table["closed_sites"][rows]]
    some = f"; {_MOST_DISTRICTS} of {len(table):,} shown, all are in districts.csv"
    _show_columns(
        terminal, f"Districts, the worst first{some * (len(table) > _MOST_DISTRICTS)}", columns
    )
    if (worst := table[0])["coverage_pct"] < 100 - 1e-9:
        terminal.say(
            f"The worst district is {worst['district']}, with {percent(worst['coverage_pct'])}% and"
            f" {counted(worst['new_sites'], 'new site')}."
        )


def _show_groups(
    terminal: Terminal, plan: Assignment, missed: Array, title: str, column: str
) -> None:
    data, total = plan.data, float(missed.sum())
    if groups := groups_table(data, missed):
        columns = {"place": groups["place"].tolist()} | _place_columns(groups, slice(None))
        _show_columns(
            terminal,
            f"{title}: {amount(data, total)} {data.locality.demand_name}"
            f" ({share_of(data, total)}). The largest groups",
            columns | {column: _amounts(plan, groups["demand"])},
        )


def _show_closures(terminal: Terminal, plan: Assignment) -> None:
    table = closures_table(plan)
    columns = {"site": table["site"].tolist()}
    if "type" in table.columns:
        columns["type"] = table["type"].tolist()
    columns |= _place_columns(table, slice(None))
    if not counts_sites(plan.data):
        columns["gives back"] = list(map(number, table["given_back"]))
    columns |= {
        "covered": _amounts(plan, table["covered_before"]),
        "lost": _amounts(plan, table["lost"]),
    }
    _show_columns(
        terminal, "The sites that close, with what each covered and how much of it is lost", columns
    )
    _show_groups(terminal, plan, plan.lost_by_point, "Who loses coverage", "lost")
    if not plan.lost_by_point.any():
        terminal.say("Nobody loses coverage.")


def _show_bands(terminal: Terminal, plan: Assignment) -> None:
    data, table = plan.data, bands_table(plan)
    limits = [
        data.in_unit(own) + " × reach" * data.policy.has_reach for own in table["within"][:-1]
    ]
    columns = {"within": [*limits, "further"], "counts %": list(map(number, table["counts_pct"]))}
    if data.existing_sites:
        columns["today"] = _amounts(plan, table["demand_before"])
    columns |= {
        "with the plan": _amounts(plan, table["demand"]),
        "%": list(map(percent, table["demand_pct"])),
    }
    _show_columns(terminal, f"The {data.locality.demand_name} in each band", columns)


def has_more_to_say(data: ProblemData) -> bool:
    """Whether `show_where` has more than who is left out."""
    return bool(data.locality.district_names or data.policy.bands or data.policy.move)


def show_where(terminal: Terminal, plan: Assignment) -> None:
    if len(plan.closed):
        _show_closures(terminal, plan)
    if plan.data.policy.bands:
        _show_bands(terminal, plan)
    if plan.data.locality.district_names:
        _show_districts(terminal, plan)
    _show_groups(terminal, plan, plan.left_out_by_point, "Left out", "left out")


def _show_status(terminal: Terminal, result: Result, plan: Assignment) -> None:
    row, answer, data = result.scenarios[0], result.info.get("answer", {}), plan.data
    if answer:
        least = at_least(row[answer["least"]]).replace(",", "")  # as a flag takes it
        verdict = "proved" if answer["proved"] else "the least found"
        bound = answer.get(f"{answer['least']}_lower_bound")
        if bound and not answer["proved"] and answer["least"] != "cost":
            verdict += f"; none below {at_most(bound)} is enough"
        aim = "" if answer.get("target_met", True) else f" for {percent(row['coverage_pct'])}%"
        terminal.say(f"Least {answer['least']}{aim}: {least} ({verdict}).")
    gap = f", with coverage at most {row['gap_pct']:.2f}% below the best" * (row["gap_pct"] > 0)
    if gap and data.existing_sites:
        gap += f" ({row['gain_gap_pct']:.2f}% of the gain)"
    if gap and "cost_lower_bound" in row:
        gap = f", and no plan costs less than {at_most(row['cost_lower_bound'])}"
    rules = " under these rules" * (data.status_without_rules is not None)
    rules += f" with {data.policy.min_cover or 0:g}% in every district" * data.has_floors
    is_plain = not data.policy.varies_radius
    near = data.in_unit(row["radius"]) if is_plain else within(data, row["radius"])
    cost = f"{'Net cost' if data.policy.move else 'Cost'} {at_least(row['cost'])}"
    parts = f": {number(row['fixed_cost'])} fixed and {number(row['transport_cost'])} transport"
    terminal.say(
        f"Status: {row['status']}{rules}{gap}. Covers {amount(data, row['covered'])}"
        f" ({percent(row['coverage_pct'])}%) within {near}, with"
        f" {counted(row['n_sites'], 'site')}.",
        f"{cost}{parts if data.transport_cost else ''}. {plan.travel_sentence}",
    )


def show_plan(terminal: Terminal, result: Result) -> None:
    row, contents = result.scenarios[0], contents_of(result)
    price = list(filter(None, [price_of_rules(contents, row)]))
    if not row["n_sites"]:
        budget = f" within a budget of {number(row['budget'])}" * (not math.isnan(row["budget"]))
        terminal.say("", f"Status: {row['status']}. No plan was found{budget}.", *price)
        return
    plan = assignment_of(result.plan())
    verdicts = filter(None, (missed_target(contents), plan.headline))
    terminal.say(
        "", *filter(None, [plan.data.locality.title]), *(f"{own}." for own in verdicts), *price
    )
    show_sites(terminal, plan)
    show_where(terminal, plan)
    _show_status(terminal, result, plan)
