"""The checks that every problem passes, wherever its values came from."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._base.cache import NO_CACHE, hash_of_arrays
from .._base.errors import InputError
from .._base.limits import MAX_POINTS, MAX_SITES, MAX_VALUE, check_count
from .._base.settings import check_choice, check_number
from .._base.text import counted, listing, number, one_spelling, percent, suggestion
from .._base.types import Array
from .data import EXISTING, FORBIDDEN, REQUIRED, STATUSES, ProblemData
from .geography import geography_warnings, looks_like_degrees
from .network import TICKS
from .parts import Parts, Places
from .planning import Terms, check_combination, policy_notes, policy_of, policy_warnings

Ids = Iterable[Any] | str


def _find_sites(
    site_ids: Sequence[str], wanted: Ids, flag: str, type_names: Sequence[str] = ()
) -> Array:
    """With types, forbidding a place forbids it in each."""
    numbers = {site: position for position, site in enumerate(site_ids)}
    if isinstance(wanted, str):
        # An id may itself hold a comma.
        parts = [wanted] if wanted in numbers else wanted.split(",")
        wanted = [part.strip() for part in parts if part.strip()]
    names = []
    for given in map(str, wanted):
        name = given if given in numbers else one_spelling(given)
        typed = [own for kind in type_names if (own := f"{name}:{kind}") in numbers]
        if typed and name not in numbers and flag != "--forbid":
            raise InputError(f"{flag}: say which type {name!r} is to have: {listing(typed)}.")
        names += [name] if name in numbers or not typed else typed
    for name in names:
        if name not in numbers:
            raise InputError(
                f"{flag}: no site has the id {name!r}.{suggestion(name, site_ids[:5000])}"
            )
    return np.array([numbers[name] for name in names], np.int64)


def _site_statuses(sites: Places, required: Array, forbid: Ids) -> Array:
    status = np.zeros(len(sites.ids), np.int8) if sites.status is None else sites.status.copy()
    forbidden = _find_sites(sites.ids, forbid, "--forbid", sites.type_names)
    must_open = np.union1d(required, np.flatnonzero((status == REQUIRED) | (status == EXISTING)))
    for site in np.intersect1d(
        must_open, np.union1d(forbidden, np.flatnonzero(status == FORBIDDEN))
    ):
        raise InputError(
            f"The site {sites.ids[site]!r} is both"
            f" {STATUSES[max(status[site] % FORBIDDEN, REQUIRED)]} and forbidden. Check --require,"
            " --forbid and the status column."
        )
    status[required[status[required] != EXISTING]] = REQUIRED
    status[forbidden] = FORBIDDEN
    if np.all(status == FORBIDDEN):
        raise InputError("Every site is forbidden, and a plan opens at least one.")
    return status


def _listed_costs(sites: Places, usual: float | None) -> Array:
    if usual is not None and sites.type_names:
        raise InputError("--types gives each site its cost. Leave out --fixed-cost.")
    if usual is not None:
        return np.full(len(sites.ids), float(usual))
    costs = np.ones(len(sites.ids)) if sites.amount is None else sites.amount + 0.0
    return costs if sites.worth is None else np.where(np.isnan(sites.worth), costs, sites.worth)


def _capacities(sites: Places, usual: float | None, transport_cost: float) -> Array | None:
    if usual is None and sites.capacity is None:
        return None
    if transport_cost:
        raise InputError(
            "Capacities do not go with a transport cost, since not everyone may find room. Set"
            " --transport-cost 0, or leave out the capacities."
        )
    own = np.full(len(sites.ids), np.nan) if sites.capacity is None else sites.capacity
    if usual is not None:
        check_number("capacity", usual, 0)
        own = np.where(np.isnan(own), usual, own)
    if len(missing := np.flatnonzero(np.isnan(own))):
        raise InputError(
            f"No capacity is given for {counted(len(missing), 'site')}:"
            f" {listing(sites.ids[site] for site in missing)}. Fill it in, or give those sites one"
            " with --capacity."
        )
    return np.minimum(own, MAX_VALUE) + 0.0


def _site_cap(status: Array, most: int | None) -> int | None:
    if most is None:
        return None
    check_number("max_sites", most, int(not np.any(status == EXISTING)), whole=True)
    if most < (required := np.count_nonzero(status == REQUIRED)):
        raise InputError(
            f"--max-sites {most} is less than the {counted(int(required), 'required site')}. Raise"
            " it, or require fewer."
        )
    return int(most)


def _stranded(data: ProblemData) -> Array:
    """The points that no site can serve."""
    if data.is_straight:
        return np.zeros(0, np.int64)
    return np.flatnonzero(data.travel.nearest(data.usable_sites)[0] < 0)


def _without_points(data: ProblemData, points: Places, stranded: Array) -> ProblemData:
    """Lists them as rows that were skipped. The cells of a raster are numbered as they are read."""
    rows = stranded + 1 if points.rows is None else points.rows[stranded]
    skipped = [
        (
            points.source,
            row,
            f"no site can serve {points.ids[point]}, whose demand is {number(data.demand[point])}.",
        )
        for row, point in zip(rows.tolist(), stranded.tolist(), strict=True)
    ]
    kept = np.setdiff1d(np.arange(len(points.ids)), stranded)
    left = points.take(kept)
    return replace(
        data.with_points(kept),
        point_ids=left.ids,
        skipped=(*data.skipped, *skipped),
        backdrop=replace(data.backdrop, point_labels=left.labels),
        locality=data.locality.with_points(kept),
    )


def _stranded_warning(data: ProblemData, unserved: Array, skips: bool, way: str) -> str:
    """Raises if the run cannot go on with them."""
    stranded = [data.point_ids[point] for point in unserved]
    message = (
        f"The distances leave {counted(len(stranded), 'point')} that no site can serve:"
        f" {listing(stranded)}."
    )
    if data.network:
        message = (
            f"No {way} leads to any site from {counted(len(stranded), 'point')} with a demand of"
            f" {number(data.demand[unserved].sum())}: {listing(stranded)}."
        )
    if data.transport_cost == 0:
        return f"{message} They count as not covered."
    message += " With a transport cost every point needs a distance to a site that is not forbidden"
    if len(unserved) == len(data.demand):
        raise InputError(f"{message}.")
    if not skips:
        raise InputError(f"{message}. Add a site for them, or leave them out with --skip-bad-rows.")
    share = 100 * data.demand[unserved].sum() / (data.total_demand or 1)
    return (
        f"{percent(share)}% of the demand is missing from every figure. {message}, so they were"
        " left out, as listed in skipped.csv."
    )


def _summary(data: ProblemData, is_off_road: bool) -> list[str]:
    low, high = data.prices_asked
    cost = f"{number(low)} each" if low == high else f"{number(low)} to {number(high)}"
    counts = np.bincount(data.status, minlength=len(STATUSES))
    special = "".join(
        f", {counts[code]} {STATUSES[code]}"
        for code in (REQUIRED, EXISTING, FORBIDDEN)
        if counts[code]
    )
    if data.table is not None:
        metric = f"{len(data.table.points):,} listed pairs, in the table's own unit"
    elif data.network:
        metric = "over the friction raster" if is_off_road else "along the roads"
        metric += f", in {data.unit}"
    else:
        metric = "great circle" if data.geographic else "straight line"
        metric += f", in {data.unit or 'the unit of x and y'}"
    points, sites = counted(len(data.demand), "point"), counted(len(data.status), "site")
    if low == high == 1 and not data.transport_cost:
        cost += ", so a budget counts sites"
    if data.capacity is not None:
        least, most = data.capacity.min(), data.capacity.max()
        cost += f"; capacity {number(least)}" + (f" to {number(most)}" if least < most else " each")
    if data.max_sites is not None:
        special += f", of which at most {data.max_sites:,} may be opened"
    return [
        f"{points} with a total demand of {number(data.total_demand)}; {sites}{special}.",
        f"Fixed cost {cost}; transport cost {number(data.transport_cost)}. Distance: {metric}.",
    ]


def _shapes(places: Places) -> tuple[str, ...]:
    return () if places.shapes is None else tuple(places.shapes.tolist())


def assemble(
    parts: Parts,
    *,
    fixed_cost: float | None,
    transport_cost: float,
    unit: str | None,
    require: Ids,
    forbid: Ids,
    capacity: float | None,
    max_sites: int | None,
    terms: Terms,
    skip_bad_rows: bool = False,
    **more: Any,
) -> ProblemData:
    """`more` are further fields of the result."""
    points, sites, table = parts.points, parts.sites, parts.table
    check_count(len(points.ids), MAX_POINTS, "points", "Merge points that lie close together.")
    check_count(len(sites.ids), MAX_SITES, "sites", "List the candidate sites apart, with --sites.")
    check_number("transport_cost", transport_cost, 0, MAX_VALUE)
    if fixed_cost is not None:
        check_number("fixed_cost", fixed_cost, 0, MAX_VALUE)
    if unit is not None:
        check_choice("unit", unit, tuple(TICKS))
    if unit == "min" and table is None and parts.network is None:
        raise InputError("--unit min needs --roads, --friction, or --distances in minutes.")
    has_map = (
        points.xy is not None and sites.xy is not None and points.geographic == sites.geographic
    )
    if table is None and not has_map:
        raise InputError(
            f"{points.source} and {sites.source} need the same kind of coordinates, both x and y "
            "or both latitude and longitude, unless distances are given."
        )
    geographic, warnings = has_map and points.geographic, points.warnings + sites.warnings
    if table is None and not geographic and not points.unit and points.xy is not None:
        if looks_like_degrees(points.xy):
            warnings.append(
                "x and y look like degrees, but are taken as positions on a plane. If they are "
                "degrees, add --crs EPSG:4326, or name them with --lon-col and --lat-col."
            )
        if unit:
            warnings.append(f"--unit {unit} only labels distances here: x and y are not converted.")
    if table is not None and unit and not parts.is_table_in_unit:
        warnings.append(f"--unit {unit} only labels distances here: the table's are not converted.")
    own_status = np.zeros(len(sites.ids), np.int8) if sites.status is None else sites.status
    required = _find_sites(sites.ids, require, "--require", sites.type_names)
    status = _site_statuses(sites, required, forbid)
    policy = policy_of(parts, terms, status, required)
    check_combination(policy, transport_cost, capacity is not None or sites.capacity is not None)
    has_rules = policy.must_stay is not None or not np.array_equal(status, own_status)
    data = ProblemData(
        demand=np.ones(len(points.ids)) if points.amount is None else points.amount + 0.0,
        listed_cost=_listed_costs(sites, fixed_cost),
        status=status,
        policy=policy,
        capacity=_capacities(sites, capacity, transport_cost),
        max_sites=_site_cap(status, max_sites),
        transport_cost=float(transport_cost),
        point_ids=points.ids,
        site_ids=sites.ids,
        point_xy=points.xy if has_map else None,
        site_xy=sites.xy if has_map else None,
        geographic=geographic,
        unit=unit or ("" if table else points.unit or "km" * geographic),
        table=table,
        skipped=(*points.skipped, *sites.skipped),
        network=parts.network,
        backdrop=replace(parts.backdrop, point_labels=points.labels, site_labels=sites.labels),
        locality=replace(parts.locality, point_shapes=_shapes(points), site_shapes=_shapes(sites)),
        status_without_rules=own_status if has_rules else None,
    )
    # These two take seconds for a country. Each depends on the parts and on the terms alone.
    cache, key = parts.kept_as or (NO_CACHE, None)
    of_sites = [own for own in (data.listed_cost, status, data.capacity) if own is not None]
    of_policy = [
        (name, hash_of_arrays([own]) if isinstance(own, np.ndarray) else own)
        for name, own in (data.terms_of_policy().items() if cache else ())
    ]
    given = cache and (key, hash_of_arrays(of_sites), transport_cost, data.max_sites, of_policy)
    if len(stranded := cache.kept("reading", ("stranded", given), partial(_stranded, data))):
        way = "way" if parts.is_off_road else "road"
        warnings.append(_stranded_warning(data, stranded, skip_bad_rows, way))
        data = _without_points(data, points, stranded) if transport_cost else data
    for values in data.arrays().values():
        values.flags.writeable = False
    if data.total_demand == 0:
        warnings.append("The total demand is 0, so every plan covers the same.")
    warnings += geography_warnings(data) + policy_warnings(data)
    notes = *points.notes, *sites.notes, *_summary(data, parts.is_off_road), *policy_notes(data)
    checked = replace(data, notes=notes, warnings=tuple(dict.fromkeys(warnings)), **more)
    if cache:
        vars(checked)["digest"] = cache.kept("reading", ("digest", given), lambda: checked.digest)
    return checked


def _closed_sites(data: ProblemData, close: Ids, named: Array) -> Array:
    closed, policy = np.unique(_find_sites(data.site_ids, close, "--close")), data.policy
    is_kept = np.isin(closed, named) | (
        False if policy.must_stay is None else policy.must_stay[closed]
    )
    for site in closed[~data.exists[closed] | is_kept]:
        why = "is to be open too" if data.exists[site] else "is no existing site"
        raise InputError(f"--close: the site {data.site_ids[site]!r} {why}.")
    if len(closed) > policy.move:
        raise InputError(
            f"--close names {counted(len(closed), 'site')}. That needs --move {len(closed)}."
        )
    return closed


def own_plan(data: ProblemData, wanted: Ids, close: Ids) -> tuple[Array, list[str]]:
    """A user's plan with the sites that are always open, and a word on any that were added."""
    named = _find_sites(data.site_ids, wanted, "--open", data.policy.type_names)
    for site in named[data.status[named] == FORBIDDEN]:
        raise InputError(f"--open: the site {data.site_ids[site]!r} is forbidden.")
    opened = np.union1d(named, np.flatnonzero(data.always_open))
    opened = np.setdiff1d(opened, closed := _closed_sites(data, close, named))
    if len(opened) == 0:
        unless = "since a plan has one open" if len(closed) else "unless some exist"
        raise InputError(f"--open needs the id of at least one site, {unless}.")
    if len(opened) + len(closed) > data.most_open:
        raise InputError(
            f"--open names more sites than --max-sites {data.max_sites} allows. Raise it, or leave"
            " it out."
        )
    stranded = np.flatnonzero(data.travel.nearest(opened)[0] < 0) if data.transport_cost else ()
    if len(stranded):
        raise InputError(
            f"--open: none of these sites can serve {listing(data.point_ids[i] for i in stranded)}."
        )
    added = [data.site_ids[site] for site in np.setdiff1d(opened, named) if len(named)]
    return opened, (
        [f"Required and existing sites were added to the plan: {listing(added)}."] if added else []
    )
