"""Sites from several sources as one list: a table, a grid, and a table of what exists."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.text import counted, listing
from ..._base.types import Array
from ..._model.data import CANDIDATE, EXISTING, FORBIDDEN
from ..._model.parts import Places, check_ids
from ..columns import names
from ..columns.sheet import Sheet
from ..options import ReadOptions

_OF_ANY_SITES = "status_col", "existing_col", "capacity_col"
_STATED = {"capacity": np.nan, "worth": np.nan, "reach": np.nan, "kind": np.array("", object)}
"""What any table of sites may state, and what stands for a site of which none does."""
_SAME_DEGREES, _SAME_SHARE = 1e-5, 1e-7  # about a metre; and the same on a plane, of its size
_ELSEWHERE = 1000  # times that


def is_elsewhere(column: str, sheet: Sheet, others: Sequence[Sheet]) -> bool:
    """Whether only other tables have it."""

    def has(table: Sheet) -> bool:
        return names.normal(column) in map(names.normal, table.header)

    return not has(sheet) and any(map(has, others))


def options_for(sheet: Sheet, others: Sequence[Sheet], options: ReadOptions) -> ReadOptions:
    """A flag that names a column of sites holds for each of their tables that has the column.

    If none has it the flag stays, so that it is refused.
    """

    elsewhere: dict[str, Any] = {}
    for option in (field.name for field in fields(options)):
        is_shared = option in _OF_ANY_SITES or option.startswith("site_")
        column = getattr(options, option) if is_shared else None
        if column and is_elsewhere(column, sheet, others):
            elsewhere[option] = None
    return replace(options, **elsewhere)


def _appended(first: Places, second: Places) -> Places:
    """With the source of the first. What only one of them states is left open for the other."""
    ids = first.ids + second.ids
    check_ids(ids, lambda k: first.source if k < len(first.ids) else second.source)

    def column(name: str, usual: Any) -> Array | None:
        if getattr(first, name) is None and getattr(second, name) is None:
            return None
        return np.concatenate(
            [
                np.full(len(part.ids), usual)
                if getattr(part, name) is None
                else getattr(part, name)
                for part in (first, second)
            ]
        )

    def of_both(name: str) -> Array | None:
        ours, theirs = getattr(first, name), getattr(second, name)
        if not second.ids:
            return ours
        return None if ours is None or theirs is None else np.concatenate([ours, theirs])

    stated: dict[str, Any] = {name: column(name, unknown) for name, unknown in _STATED.items()}
    return replace(
        first,
        ids=ids,
        xy=of_both("xy"),
        labels=of_both("labels"),
        rows=None,
        amount=column("amount", 0.0),
        **stated,
        status=column("status", np.int8(CANDIDATE)),
        is_of_grid=column("is_of_grid", False),
        shapes=column("shapes", np.array("", object)),
        notes=first.notes + second.notes,
        warnings=first.warnings + second.warnings,
        skipped=first.skipped + second.skipped,
    )


def with_grid(sites: Places, grid: Places) -> Places:
    if sites.amount is not None:
        raise InputError(
            f"The sites of {sites.source} have their own costs, and those of --site-grid have none."
            " Give all one cost with --fixed-cost."
        )
    if sites.xy is None:
        raise InputError(f"--site-grid needs coordinates, and {sites.source} has none.")
    return _appended(sites, grid)


def _same_sites(sites: Places, existing: Places, by_id: bool) -> Array:
    """For each existing site, the candidate that it is; or -1."""
    numbers = {name: number for number, name in enumerate(sites.ids)}
    same = np.array([numbers.get(name, -1) for name in existing.ids], np.int64)
    if sites.xy is None or existing.xy is None:
        return same
    near = _SAME_DEGREES if sites.geographic else _SAME_SHARE * np.abs(sites.xy).max()
    apart = np.where(same < 0, 0, np.abs(sites.xy[same] - existing.xy).max(axis=1))
    if not by_id:
        return np.where(apart > near, -1, same)
    if len(elsewhere := np.flatnonzero(apart > _ELSEWHERE * near)):
        existing.warnings.append(
            f"{existing.source} and {sites.source} have the same id at different places:"
            f" {listing(existing.ids[site] for site in elsewhere)}. The distances know one site by"
            " it, which counts as open. If they are two sites, give them two ids."
        )
    return same


def _say_which_are_not_open(existing: Places) -> None:
    assert existing.status is not None
    is_closed = existing.status != EXISTING
    if existing.is_wanted is not None:  # the filter has had its own note
        is_closed &= existing.is_wanted
    if len(closed := np.flatnonzero(is_closed)):
        existing.warnings.append(
            f"{existing.source} says of {counted(len(closed), 'site')} that it does not exist:"
            f" {listing(existing.ids[site] for site in closed)}. Such a site is not open, and is a"
            " candidate only if --sites has it."
        )


def with_existing(sites: Places, existing: Places, by_id: bool) -> Places:
    """A candidate of the same id is the same site, if it is at the same place or `by_id`.

    Rows that do not exist (their status is `CANDIDATE`) are dropped.
    With `by_id` they stay as forbidden, since a table of
    distances may name them.
    """
    assert existing.status is not None
    _say_which_are_not_open(existing)
    same = _same_sites(sites, existing, by_id)
    status = np.zeros(len(sites.ids), np.int8) if sites.status is None else sites.status.copy()
    known = np.flatnonzero((same >= 0) & (existing.status != CANDIDATE))
    for row, site in zip(known.tolist(), same[known].tolist(), strict=True):
        is_listed = sites.is_wanted is None or sites.is_wanted[site]
        if (
            is_listed
            and status[site] not in (CANDIDATE, existing.status[row])
            and FORBIDDEN in (status[site], existing.status[row])
        ):
            raise InputError(
                f"The site {sites.ids[site]!r} is open in one of {existing.source} and"
                f" {sites.source}, but forbidden in the other. Correct one of them."
            )
        status[site] = existing.status[row]
    sites = replace(sites, status=status)
    for name, unknown in _STATED.items():
        if (theirs := getattr(existing, name)) is not None:
            ours = getattr(sites, name)
            setattr(sites, name, np.full(len(status), unknown) if ours is None else ours.copy())
            stated = known[theirs[known] != "" if name == "kind" else ~np.isnan(theirs[known])]
            getattr(sites, name)[same[stated]] = theirs[stated]
    if sites.is_of_grid is not None:
        sites.is_of_grid = sites.is_of_grid & (status != EXISTING)

    new, taken = (
        existing.take(np.flatnonzero((same < 0) & ((existing.status == EXISTING) | by_id))),
        set(sites.ids),
    )
    new.ids = tuple(f"{name} (existing)" if name in taken else name for name in new.ids)
    new.status = np.where(new.status == EXISTING, EXISTING, FORBIDDEN).astype(np.int8)
    if len(known):
        new.notes = [
            *new.notes,
            f"{counted(len(known), 'site')} of {existing.source} among the candidates too.",
        ]
    return replace(_appended(sites, new), is_wanted=None)
