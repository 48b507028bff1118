"""An answer in a planner's words."""

import re

import numpy as np

from .._base.text import at_least, counted, number, percent
from .._base.types import Array
from .data import ProblemData

_TRAVEL = re.compile(r"of road (by car|by bike|on foot).*Travel is (to|from) the site")
_TRIPS = {"by car": "drive", "by bike": "bike ride", "on foot": "walk"}
_LARGE_TOTAL = 10_000  # from which the decimals of demand say nothing


def way_of_travel(data: ProblemData) -> tuple[str, ...]:
    """The mode and the direction, which only the notes record. Empty without roads."""
    return next((found.groups() for note in data.notes if (found := _TRAVEL.search(note))), ())


def counts_whole(data: ProblemData) -> bool:
    return data.locality.demand_name == "people" or data.total_demand >= _LARGE_TOTAL


def counts_sites(data: ProblemData) -> bool:
    """Whether a cost is a number of new sites."""
    is_even = not data.policy.move or bool(np.all(data.listed_cost[data.exists] == 1))
    return data.prices_asked == (1, 1) and is_even and not data.transport_cost


def amount(data: ProblemData, demand: float) -> str:
    return f"{demand:,.0f}" if counts_whole(data) else number(demand)


def trip(data: ProblemData, distance: float) -> str:
    """Minutes are rounded, since no travel time is known better than that."""
    if data.unit == "min":
        return f"{distance:,.0f} min" if distance >= 10 else f"{distance:.1f} min"
    return f"{number(distance)} {data.unit}".strip()


def within(data: ProblemData, radius: float) -> str:
    """What follows "within": "a 15-minute walk", "2 km", or "reach (S is 2 km)"."""
    policy, way = data.policy, _way(data, radius)
    bands = "further bands count in part"
    if policy.has_reach:
        return f"reach (S is {way}; {bands})" if policy.bands else f"reach (S is {way})"
    return f"{_way(data, radius * policy.bands[0][0])} ({bands})" if policy.bands else way


def _way(data: ProblemData, radius: float) -> str:
    mode = (*way_of_travel(data), "")[0]
    if data.unit != "min" or not mode:
        return f"{data.in_unit(radius)} {mode}".strip()
    article = "an" if re.match(r"8|1[18](?!\d)", minutes := at_least(radius)) else "a"
    return f"{article} {minutes}-minute {_TRIPS[mode]}"


def share_of(data: ProblemData, demand: float) -> str:
    return f"{percent(min(100 * demand / (data.total_demand or 1), 100))}%"


def _moves(data: ProblemData, closed: int, new: int, cost: float) -> str:
    """The subject of a sentence, with what the moves cost or save."""
    said = f"Closing {counted(closed, 'site')}" + f" and opening {new:,}" * bool(new)
    if counts_sites(data):
        return said
    if cost < 0:
        return f"{said}, which saves {at_least(cost).removeprefix('-')},"
    return f"{said}, at a net cost of {at_least(cost)},"


def change_sentence(
    data: ProblemData, radius: float, plan: Array, cost: float, covered: float, before: float
) -> str:
    """What a plan changes. It lists the existing sites too, which cover `before`."""
    sites, kept = len(plan), int(np.count_nonzero(data.exists[plan]))
    new, name, near = sites - kept, data.locality.demand_name, within(data, radius)
    change = f"from {share_of(data, before)} to {share_of(data, covered)}"
    if closed := data.existing_sites - kept:
        more = amount(data, abs(covered - before))
        effect = f"brings {more} more" if covered >= before else f"leaves {more} fewer"
        return f"{_moves(data, closed, new, cost)} {effect} {name} within {near}: {change}"
    if new == 0:
        have = "existing site has" if sites == 1 else f"{sites:,} existing sites have"
        return f"The {have} {amount(data, covered)} {name} within {near}: {share_of(data, covered)}"
    price = "" if counts_sites(data) else f", at a cost of {at_least(cost)},"
    bring = f"{price} bring{'s' * (new == 1)}"
    if not data.existing_sites:
        return (
            f"{counted(new, 'site')}{bring} {amount(data, covered)} {name} within {near}:"
            f" {share_of(data, covered)}"
        )
    return (
        f"{counted(new, 'new site')}{bring} {amount(data, max(covered - before, 0))} more {name}"
        f" within {near}: {change}"
    )
