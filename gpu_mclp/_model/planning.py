"""From the planner's flags to a `Policy`: their checks, and what goes with what."""

from collections.abc import Iterator, Mapping
from typing import Any, TypedDict

import numpy as np

from .._base.errors import InputError
from .._base.settings import check_number
from .._base.spec import parse_percent
from .._base.text import counted, listing, number
from .._base.types import Array
from .data import EXISTING, ProblemData
from .parts import Parts, amount_faults
from .policy import Policy

_LEAST_REACH, _MOST_REACH = 1e-9, 1e12
_MOST_BANDS = 10

NOT_WITH = {
    "a transport cost": ("--site-reach-col", "--types", "--move"),
    "capacities": ("--bands", "--min-cover", "--move"),
}
"""All else goes together. docs/planning.md has the table."""
_WAY_ON = {"a transport cost": "set --transport-cost 0", "capacities": "leave out the capacities"}


class Terms(TypedDict, total=False):
    """Arguments that every way of making a problem takes."""

    bands: str | Mapping[float, float] | None
    min_cover: float | str | None
    move: int | None


def reach_faults(reach: Array) -> Iterator[tuple[int, str]]:
    return amount_faults(reach, "reach", _LEAST_REACH, _MOST_REACH)


def parse_bands(given: Any) -> tuple[tuple[float, float], ...]:
    """From "1=100,1.5=60" or {1: 100, 1.5: 60}. A band that counts nothing is left out."""
    example = (
        "as in 1=100,1.5=60,2=20: multiples of --s, and the percentage that counts within each"
    )
    try:
        pairs = (
            (part.split("=") for part in given.split(","))
            if isinstance(given, str)
            else given.items()
        )
        bands = sorted(
            (float(factor), float(str(share).removesuffix("%"))) for factor, share in pairs
        )
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"--bands {given!r} cannot be read. Write it {example}.") from None
    factors, percents = np.array(bands).reshape(-1, 2).T
    if (
        not 0 < len(bands) <= _MOST_BANDS
        or any(reach_faults(factors))
        or np.any(np.diff(factors) == 0)
    ):
        raise InputError(
            f"--bands takes 1 to {_MOST_BANDS} different multiples above 0, {example}."
        )
    if percents[0] != 100 or not (np.all(np.diff(percents) < 0) and percents[-1] >= 0):
        raise InputError(
            f"--bands must count 100 in the nearest band, and less in each further one, {example}."
        )
    return tuple(band for band in bands if band[1] > 0)


def flags_of(policy: Policy) -> list[str]:
    """The flags by which the user asked for this policy."""
    has_types = bool(policy.type_names)
    used = {
        "--reach-col": policy.point_reach is not None,
        "--site-reach-col": policy.site_reach is not None and not has_types,
        "--types": has_types,
        "--bands": bool(policy.bands),
        "--min-cover": policy.min_cover is not None,
        "--move": policy.move > 0,
    }
    return [flag for flag, is_used in used.items() if is_used]


def check_combination(policy: Policy, transport_cost: float, has_capacities: bool) -> None:
    for what, is_used in (("a transport cost", transport_cost > 0), ("capacities", has_capacities)):
        for flag in flags_of(policy):
            if is_used and flag in NOT_WITH[what]:
                raise InputError(
                    f"{flag} does not go with {what}. Leave it out, or {_WAY_ON[what]}."
                )


def policy_of(parts: Parts, terms: Terms, status: Array, required: Array) -> Policy:
    """`required` are the sites that --require names."""
    bands, floor, move = terms.get("bands"), terms.get("min_cover"), terms.get("move")
    if floor is not None and not parts.locality.district_names:
        raise InputError("--min-cover needs districts. Give --districts or --district-col.")
    is_existing, must_stay = status == EXISTING, np.zeros(len(status), bool)
    if move is not None:
        check_number("move", move, 0, whole=True)
        if move and not is_existing.any():
            raise InputError(
                "--move closes existing sites, and none exists. Give them with --existing, or in a"
                " status column."
            )
        must_stay[required] = is_existing[required] & (move > 0)
    return Policy(
        point_reach=parts.points.reach,
        site_reach=parts.sites.reach,
        type_names=parts.sites.type_names,
        site_type=parts.sites.type_number,
        bands=() if bands is None else parse_bands(bands),
        min_cover=None if floor is None else parse_percent(floor, "min_cover"),
        move=int(move or 0),
        must_stay=must_stay if must_stay.any() else None,
    )


def _span(reach: Array) -> str:
    low, high = number(reach.min()), number(reach.max())
    return low if low == high else f"{low} to {high}"


def policy_notes(data: ProblemData) -> list[str]:
    policy, notes = data.policy, []
    for whose, reach in (("point", policy.point_reach), ("site", policy.site_reach)):
        if reach is not None:
            notes.append(f"A {whose}'s own reach multiplies the radius by {_span(reach)}.")
    if policy.bands:
        each = [f"{number(share)}% within {number(factor)}" for factor, share in policy.bands]
        notes.append(f"A point counts {', '.join(each)} times the radius.")
    if policy.has_floor:
        notes.append(f"Every district must have {policy.min_cover:g}% of its demand covered.")
    if policy.move:
        worth = _span(data.listed_cost[data.status == EXISTING])
        notes.append(
            f"Up to {counted(policy.move, 'existing site')} may close. Each gives back {worth}."
        )
    return notes


def policy_warnings(data: ProblemData) -> list[str]:
    worthless = np.flatnonzero((data.status == EXISTING) & (data.listed_cost == 0))
    if not data.policy.move or len(worthless) == 0:
        return []
    return [
        f"--move keeps {counted(len(worthless), 'existing site')} open, as closing gives nothing"
        f" back: {listing(data.site_ids[site] for site in worthless)}. Give them a fixed cost or a"
        " type in their table."
    ]
