"""A problem and a claim about it, as the fields of a certificate."""

from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ... import _verify
from ..._base.arrays import spread, stable_order
from ..._base.blocks import on_threads
from ..._base.errors import InputError
from ..._base.types import Array
from ..._model.data import EXISTING, FORBIDDEN, REQUIRED, ProblemData
from ..._model.metric import PairBlocks
from ..._model.network import TICKS
from ..._model.units import Grain, find_grain
from ..prepare.models import uses_shortlists
from ..prepare.restating import restated

Fields = dict[str, Any]
_MOST_UNITS = 2**50  # of money in a limit, as the checker allows
_LEAST_LIMIT = 1e-60  # stands for a limit of 0 where a unit is taken from it
_SAMPLED_SITES = 32
_SHARES = 16  # of the sites, whose pairs are listed on threads


class Claim(NamedTuple):
    """No plan within `budget` covers `level` units; or none for `target` is below `cost_bound`."""

    question: str
    """"coverage" or "cost", for those two."""
    radius: float
    plan: Array
    """Its sites. Empty if there is none."""
    budget: float = _verify.HUGE
    """As the user gave it."""
    level: int = 0
    target: float = 0.0
    """In percent."""
    cost_bound: float = 0.0
    """With the worth of any sites that may close."""


def check_size(data: ProblemData, radius: float) -> None:
    """Of the pairs that the checker would hold. Roads must have been routed up to the radius."""
    sites = data.usable_sites
    if data.transport_cost and not (data.is_straight and uses_shortlists(data)):
        pairs = float(len(data.table.points) if data.table else len(data.demand) * len(sites))
        advice = "With a transport cost all pairs count. Use fewer sites, or merge points."
    elif len(data.demand) * len(sites) > _verify.MOST_PAIRS / max(len(data.policy.bands), 1):
        sample = sites[spread(len(sites), _SAMPLED_SITES)]
        blocks = data.travel.within_beside(data.open_anyway, sample, data.extent(radius))
        pairs = sum(len(block[1]) for block in blocks) * len(sites) / len(sample)
        advice = "Use a smaller radius or fewer sites."
    else:
        return
    pairs *= max(len(data.policy.bands), 1)
    if pairs > _verify.MOST_PAIRS:
        raise InputError(
            f"--certificate would need about {pairs:,.0f} point-site pairs, and can hold"
            f" {_verify.MOST_PAIRS:,}. {advice}"
        )


def _numbered(sites: Array, blocks: PairBlocks) -> Iterator[tuple[Array, Array, Array]]:
    """The point, the problem's own site and the distance, from blocks of these sites."""
    for count, site, point, distance in blocks:
        yield point.astype(np.int32, copy=False), sites[site], distance
        sites = sites[count:]


def _travel(data: ProblemData, radius: float) -> Fields:
    """The pairs that can matter, where coordinates do not give them."""
    sites, ticks = data.usable_sites, TICKS[data.unit] if data.network else 1.0
    pieces = [(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))]
    if not data.is_straight:
        beside = sites[:0] if data.transport_cost else data.open_anyway
        extent = np.inf if data.transport_cost else data.extent(radius)
        shares = np.array_split(sites.astype(np.int32), min(_SHARES, len(sites)))
        work = [(share, data.travel.within_beside(beside, share, extent)) for share in shares]
        pieces += chain.from_iterable(on_threads(lambda own: list(_numbered(*own)), work))
    point, site, distance = map(np.concatenate, zip(*pieces, strict=True))
    if data.network and not data.transport_cost:
        # Routing may leave out a site beyond an existing one. Here all go, whatever was routed.
        is_open = np.isin(np.arange(len(data.status)), data.open_anyway)[site]
        nearest = np.full(len(data.demand), np.inf)
        np.minimum.at(nearest, point[is_open], distance[is_open])
        counts = distance <= nearest[point]
        point, site, distance = point[counts], site[counts], distance[counts]
    order = stable_order(point)  # the sites of each point ascend already
    return {
        "travel_points": point[order],
        "travel_sites": site[order],
        "travel": np.rint(distance[order] * ticks).astype(np.int64)
        if data.network
        else distance[order],
        "ticks": ticks,
    }


def problem_fields(data: ProblemData, radius: float) -> Fields:
    """`data` is as the user gave it, and not restated."""
    policy, points, sites = data.policy, len(data.demand), len(data.status)
    as_searched = restated(data)
    point_xy, site_xy = np.zeros((points, 2)), np.zeros((sites, 2))
    if data.is_straight:
        assert data.point_xy is not None and data.site_xy is not None
        point_xy, site_xy = data.point_xy, data.site_xy
    must_stay = np.zeros(sites, bool) if policy.must_stay is None else policy.must_stay
    factors, percents = np.array(policy.bands, float).reshape(-1, 2).T
    district = data.locality.point_district if data.has_floors else np.zeros(points, np.int8)
    geometry = "sphere" if data.geographic else "plane"
    return {
        "version": 1,
        "geometry": geometry if data.is_straight else "given",
        "unit": data.unit if data.unit in _verify.UNITS else "",
        "radius": float(radius),
        "demand": data.demand,
        "demand_unit": as_searched.units.size,
        "point_x": point_xy[:, 0],
        "point_y": point_xy[:, 1],
        "point_reach": np.ones(points) if policy.point_reach is None else policy.point_reach,
        "district": np.unique(np.asarray(district), return_inverse=True)[1],
        "floor": float(policy.min_cover or 0),
        "band_factors": factors,
        "band_percents": percents,
        "site_ids": np.array(data.site_ids, str),
        "site_x": site_xy[:, 0],
        "site_y": site_xy[:, 1],
        "site_reach": np.ones(sites) if policy.site_reach is None else policy.site_reach,
        "cost": as_searched.fixed_cost,
        "transport_cost": float(data.transport_cost),
        "exists": data.status == EXISTING,
        "required": (data.status == REQUIRED) | must_stay,
        "forbidden": data.status == FORBIDDEN,
        "max_sites": sites if data.max_sites is None else min(data.max_sites, sites),
        "move": min(policy.move, sites),
        **_travel(data, radius),
    }


def _grain_of_costs(fields: Fields, limit: float) -> Grain | None:
    """An amount of which every plan's cost within the limit is a multiple, if there is one."""
    amounts = fields["cost"][~fields["forbidden"]]
    if fields["transport_cost"]:
        if fields["geometry"] != "given" or len(fields["band_factors"]):
            return None
        per_distance = fields["transport_cost"] * fields["demand"][fields["travel_points"]]
        amounts = np.append(amounts, per_distance * (fields["travel"] / fields["ticks"]))
    # Dearer amounts have no say, since rounding them down still leaves them over the limit.
    grain = find_grain(amounts[amounts <= 2 * limit])
    return grain if grain and grain.size <= 2 * limit else None


def claim_fields(problem: Fields, claim: Claim) -> Fields:
    """With the unit of money: a grain, which rounds the limit down, or else a very fine one."""
    worth = problem["cost"][problem["exists"]].sum()
    limit = claim.cost_bound if claim.question == "cost" else claim.budget + worth
    limit = 1.01 * max(limit, _verify.TOLERANCE * worth, _LEAST_LIMIT)
    unit, grain = limit / _MOST_UNITS, _grain_of_costs(problem, limit)
    if claim.question == "coverage" and claim.budget >= _verify.HUGE:
        unit = 1.0
    elif grain:
        unit = max(unit, grain.size)
    plan = np.isin(np.arange(len(problem["cost"])), claim.plan)
    return claim._asdict() | {"plan": plan, "money_unit": unit}
