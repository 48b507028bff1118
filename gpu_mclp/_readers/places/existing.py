"""Sites that exist, from a table of their own."""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from ..._base.errors import InputError
from ..._base.text import counted
from ..._model.data import EXISTING, FORBIDDEN
from ..._model.validation import Places, check_ids
from ..columns import names
from ..columns.sheet import Sheet
from ..options import ReadOptions
from .tables import PlaceReader


def read_existing(
    sheet: Sheet, options: ReadOptions, labels: Callable[[], set[str]] | None
) -> Places:
    """The flags that name columns of the sites hold here too, where there is such a column."""
    present = {*map(names.normal, sheet.header), "none"}
    named = {own.name: getattr(options, own.name) for own in fields(options)}
    absent = {
        option: None
        for option, column in named.items()
        if option.startswith(("site_", "capacity"))
        and column
        and names.normal(column) not in present
    }
    reader = PlaceReader(sheet, replace(options, **absent), "site_", labels)  # type: ignore[arg-type]
    sites = reader.read(demand=False, site_details=False, own_costs=False)[1]
    if not reader.has_ids and labels is None:
        sites.ids, sites.labels = tuple(f"existing-{number}" for number in sites.ids), None
    sites.ids = tuple(f"existing {own}" if own.startswith("(row ") else own for own in sites.ids)
    return sites


def with_existing(sites: Places, existing: Places, by_id: bool) -> Places:
    """A candidate of the same id is the same site, if it is at the same place or `by_id`."""
    numbers = {name: number for number, name in enumerate(sites.ids)}
    same = np.array([numbers.get(name, -1) for name in existing.ids])
    if not by_id and sites.xy is not None and existing.xy is not None:
        apart = np.abs(sites.xy[same] - existing.xy).max(axis=1)
        same[apart > (1e-5 if sites.geographic else 1e-7 * np.abs(sites.xy).max())] = -1
    status = np.zeros(len(sites.ids), np.int8) if sites.status is None else sites.status.copy()
    for site in same[(same >= 0) & (status[same] == FORBIDDEN)]:
        raise InputError(
            f"The site {sites.ids[site]!r} is in {existing.source}, but forbidden in"
            f" {sites.source}. Correct one of them."
        )
    status[same[same >= 0]] = EXISTING
    new = np.flatnonzero(same < 0)
    ids = sites.ids + tuple(
        f"{name} (existing)" if name in numbers else name for name in (existing.ids[k] for k in new)
    )
    check_ids(ids, lambda k: sites.source if k < len(sites.ids) else existing.source)
    xy = sites.xy
    if len(new):
        xy = None if xy is None or existing.xy is None else np.vstack([xy, existing.xy[new]])
    capacity = None
    if sites.capacity is not None or existing.capacity is not None:
        capacity = np.full(len(ids), np.nan)
        capacity[: len(sites.ids)] = np.nan if sites.capacity is None else sites.capacity
        same_or_new = np.where(same >= 0, same, len(sites.ids) + np.cumsum(same < 0) - 1)
        if existing.capacity is not None:
            stated = ~np.isnan(existing.capacity)
            capacity[same_or_new[stated]] = existing.capacity[stated]
    labels = None if len(new) else sites.labels
    if sites.labels is not None and existing.labels is not None:
        labels = np.append(sites.labels, existing.labels[new])
    known = len(same) - len(new)
    notes = [f"{counted(known, 'site')} of {existing.source} among the candidates too."] * (
        known > 0
    )
    return replace(
        sites,
        ids=ids,
        xy=xy,
        capacity=capacity,
        labels=labels,
        rows=None,
        is_of_grid=None
        if sites.is_of_grid is None
        else np.append(sites.is_of_grid & (status != EXISTING), np.zeros(len(new), bool)),
        amount=None if sites.amount is None else np.append(sites.amount, np.zeros(len(new))),
        status=np.append(status, np.full(len(new), EXISTING, np.int8)),
        notes=sites.notes + existing.notes + notes,
        warnings=sites.warnings + existing.warnings,
        skipped=sites.skipped + existing.skipped,
    )
