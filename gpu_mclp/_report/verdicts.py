"""What the terminal, figures and page say beside a plan: a missed target, or what a rule costs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.text import at_least, number, percent
from .._model.assignment import gain_of
from .._model.contents import Contents
from .._model.costs import just_below
from .._model.data import ProblemData
from .._model.wording import amount, counts_sites, share_of, within

_RULES = "Without --require and --forbid"


def money(result: Contents, cost: float) -> str:
    if counts_sites(result.data) and cost % 1 == 0 and not result.data.policy.move:
        return f"{cost:,.0f} site{'s' * (cost != 1)}"
    return f"a {'net ' * bool(result.data.policy.move)}cost of {at_least(cost)}"


def is_cheaper(data: ProblemData, cost: float, than: float) -> bool:
    """By more than a tie."""
    return bool(cost + data.movable_worth <= just_below(np.array(than + data.movable_worth)))


def price_of_floor(result: Contents, row: int) -> str:
    """For a row of `fairness`."""
    floors, data = result.fairness, result.data
    free, own = floors[0], floors[row]
    if row == 0:
        worst = f"{free['worst_district']}, gets {percent(free['worst_pct'])}%"
        return f"With no floor, the worst district, {worst}."
    lifting = f"Lifting every district to {own['floor_pct']:g}%"
    is_proved = own["status"] == free["status"] == "optimal"
    if own["price"] == 0 and is_proved:
        return f"{lifting} costs nothing."
    price = f"{amount(data, own['price'])} {data.locality.demand_name}"
    points = number(float(f"{own['price_points']:.2g}"))
    points += " point" if points == "1" else " points"
    if is_proved:
        return f"{lifting} costs {price}, {points}."
    least, most = max(free["covered"] - own["upper_bound"], 0), free["upper_bound"] - own["covered"]
    span = f"{amount(data, least)} to {amount(data, most)}"
    return f"{lifting} costs {price}, {points}, in the plans found. The true price is from {span}."


def missed_target(result: Contents) -> str:
    """Empty if none was missed."""
    if result.info.get("answer", {}).get("target_met", True) or not result.frontier:
        return ""
    row, question = result.scenarios[0], result.info["question"]
    reached, target = share_of(result.data, row["covered"]), f"{number(question['cover'])}%"
    if not result.info["complete"]:
        return f"The target of {target} was not reached in time: the best plan found has {reached}"
    where = f" within {within(result.data, question['s'])}" if "s" in question else ""
    most = "the most is" if result.info["answer"]["proved"] else "the best plan found has"
    return f"The target of {target} cannot be met{where}: {most} {reached}"


def price_of_rules(result: Contents, row: Mapping[str, Any]) -> str:
    """For a row of the scenarios or the frontier. Empty if the run has no rules."""
    data, answer = result.data, result.info.get("answer", {})
    if (free := answer.get("without_rules")) and free["target_met"]:
        name, ours = answer["least"], row[answer["least"]]
        least = data.in_unit(free["least"]) if name == "radius" else at_least(free["least"])
        said = f"the least {name}{' found' * (not free['proved'])} is {least}"
        if not answer.get("target_met", True):
            return f"{_RULES}, the target can be met: {said}."
        is_less = (
            is_cheaper(data, free["least"], ours)
            if name != "radius"
            else free["least"] <= just_below(ours)
        )
        is_same = not (np.isnan(ours) or is_less)
        return f"{_RULES}, {said}{' too' * bool(is_same)}."
    if not row.get("covered_without_rules", -1) >= 0:
        return ""
    covered, cost = row["covered_without_rules"], row["cost_without_rules"]
    is_proved = row["status_without_rules"] == "optimal"
    plan = f"{share_of(data, covered)} for {money(result, cost)}"
    if not row["covered"] >= 0:
        return f"{_RULES}, there is a plan: {plan}."
    if more := float(gain_of(covered, row["covered"])):
        lost = f"{amount(data, more)} {data.locality.demand_name}"
        if not (row.get("status") == "optimal" or row.get("proved")):
            return f"{_RULES}, a plan covers {plan}: {lost} more than this unproved one."
        lost = lost if is_proved else f"at least {lost}"
        return f"{_RULES}, a plan covers {plan}: the rules leave out {lost}."
    if is_cheaper(data, cost, row["cost"]):
        return f"{_RULES}, as much is covered for {money(result, cost)}."
    return f"{_RULES}, no plan{' was found that' * (not is_proved)} covers more."


def price_of_step(result: Contents, step: int) -> str:
    """The same for a step of the frontier."""
    if result.data.status_without_rules is None or result.fairness:
        return ""
    if result.info["command"] == "solve":
        return price_of_rules(result, result.scenarios[0])
    return price_of_rules(result, result.frontier[step])
