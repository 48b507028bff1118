"""Kinds of facility. Each candidate becomes one site of each type, all at its place."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.errors import InputError
from .._base.limits import MAX_SITES, check_count
from .._base.table import objects
from .._base.text import counted, listing
from .._base.types import Array
from .data import CANDIDATE, EXISTING, REQUIRED
from .parts import Parts, Places, check_ids


@dataclass(frozen=True)
class SiteTypes:
    source: str
    names: tuple[str, ...]
    cost: Array
    reach: Array
    capacity: Array | None
    """NaN for a type that states none."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def _own_types(sites: Places, types: SiteTypes, status: Array) -> Array:
    """Of the sites that exist or are required, by their `type` column. -1 for all others."""
    numbers = {name.casefold(): number for number, name in enumerate(types.names)}
    own = np.full(len(status), -1)
    stated = objects([""] * len(status)) if sites.kind is None else sites.kind
    for site in np.flatnonzero((status == EXISTING) | (status == REQUIRED)).tolist():
        own[site] = numbers.get(stated[site].casefold(), -1)
        if own[site] < 0 and status[site] == REQUIRED:
            raise InputError(
                f"The site {sites.ids[site]!r} is required, and --types needs to know as what. Give"
                f" it one of {listing(types.names)} in a column called 'type'."
            )
    if len(untyped := np.flatnonzero((status == EXISTING) & (own < 0))):
        others = sorted(set(stated[untyped].tolist()) - {""})
        said = f"{counted(len(untyped), 'existing site')} with no type of {types.source}"
        if others:
            sites.warnings.append(f"A reach of 1 is taken for {said}: they say {listing(others)}.")
        else:
            sites.notes.append(f"A reach of 1 is taken for {said}.")
    return own


def in_each_type(parts: Parts, types: SiteTypes) -> Parts:
    """A site that exists or is required has one type at most, and keeps its id."""
    sites, count = parts.sites, len(types.names)
    sites = replace(
        sites, notes=[*sites.notes, *types.notes], warnings=[*sites.warnings, *types.warnings]
    )
    status = np.full(len(sites.ids), CANDIDATE) if sites.status is None else sites.status
    is_offered = (status != EXISTING) & (status != REQUIRED)
    if sites.amount is not None:
        sites.warnings.append(
            f"The costs in {sites.source} are not used for new sites: those of --types are."
        )
    own_type = _own_types(sites, types, status)
    place = np.arange(len(status)).repeat(np.where(is_offered, count, 1))
    check_count(len(place), MAX_SITES, "sites of all types", "Use fewer sites or fewer types.")
    of_site = own_type[place]  # each one's type, or -1
    of_site[is_offered[place]] = np.tile(np.arange(count), np.count_nonzero(is_offered))

    typed = sites.take(place)
    typed.ids = tuple(
        f"{name}:{types.names[number]}" if offered else name
        for name, number, offered in zip(typed.ids, of_site, is_offered[place], strict=True)
    )
    check_ids(typed.ids, lambda _: f"{sites.source}, with --types")
    typed.labels, typed.type_names, typed.type_number = None, types.names, of_site
    # An existing site of no type is worth what its table says, and else nothing.
    own_cost = 0.0 if typed.amount is None else typed.amount
    typed.amount = np.where(of_site >= 0, types.cost[of_site], own_cost)
    own_reach = 1.0 if typed.reach is None else typed.reach
    typed.reach = np.where(of_site >= 0, types.reach[of_site], 1) * own_reach
    if types.capacity is not None:
        own = np.full(len(of_site), np.nan) if typed.capacity is None else typed.capacity
        of_type = np.where(of_site >= 0, types.capacity[of_site], np.nan)
        keeps_own = np.isnan(of_type) | (~is_offered[place] & ~np.isnan(own))
        typed.capacity = np.where(keeps_own, own, of_type)
    district = parts.locality.site_district
    return replace(
        parts,
        sites=typed,
        table=parts.table and parts.table.with_sites(place),
        network=parts.network and parts.network.with_sites(place),
        locality=replace(
            parts.locality, site_district=None if district is None else district[place]
        ),
    )
