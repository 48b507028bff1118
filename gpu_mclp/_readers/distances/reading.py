"""A distance table, however a routing tool wrote it: its layout, and the pairs that it implies."""

import numpy as np

from ..._base.text import counted, listing
from ..._model.metric import Listed
from ..._model.parts import Places
from ..columns import names
from ..columns.finding import Columns
from ..columns.sheet import Sheet
from ..options import ReadOptions
from .layouts import find_layout
from .long_table import read_long
from .matrix import read_bare_matrix, read_matrix
from .pairs import Index, Pairs
from .router_matrix import read_router_matrix


def labels_of(sheet: Sheet, options: ReadOptions) -> set[str]:
    """Whatever the table may use as ids."""
    named = {names.normal(name) for name in (options.from_col, options.to_col) if name}
    columns = [
        k
        for k, name in enumerate(sheet.header)
        if k == 0 or names.FROM.rank(name) or names.TO.rank(name) or names.normal(name) in named
    ]
    return set(sheet.header).union(*map(sheet.texts, columns[:6])) - {""}


def _completed(sheet: Sheet, pairs: Pairs, count: int) -> Pairs:
    """Between points that are their own sites, tools leave out the zeros, or half of the pairs."""
    point, site, distance = (values[pairs.distance < np.inf] for values in pairs[:3])
    apart = point != site
    if np.any(distance[~apart] > 0):  # so an id does not mean the same place on both sides
        return pairs
    keys = (point * count + site)[apart]
    if (
        count > 2
        and 2 * len(keys) == count * (count - 1)
        and not np.isin((site * count + point)[apart], keys).any()
    ):
        point, site = np.append(point, site[apart]), np.append(site, point[apart])
        distance = np.append(distance, distance[apart])
        sheet.warnings.append(
            f"{sheet.name} lists each pair once, so it is taken to hold both ways."
        )
    serving = np.unique(site)
    own = np.setdiff1d(
        np.arange(count) if 2 * len(serving) > count else serving, point[point == site]
    )
    if len(own):
        sheet.notes.append(
            f"{sheet.name} has no distance from {counted(len(own), 'point')} to itself; it is 0."
        )
    return Pairs(
        np.append(point, own), np.append(site, own), np.append(distance, 0.0 * own), pairs.sites
    )


def _warn_of_missing_zeros(sheet: Sheet, pairs: Pairs, points: Index) -> None:
    """Sites with a table of their own may share ids with points by chance, so nothing is added."""
    same = points.look_up(pairs.sites.ids)
    if np.all(same >= 0) and not np.any(
        (same[pairs.site] == pairs.point) & (pairs.distance < np.inf)
    ):
        sheet.warnings.append(
            f"{sheet.name} has no distance from any site to the point of the same id, so none"
            " covers it. If they are the same place, add those pairs with a distance of 0."
        )


def _warn_of_all_zeros(sheet: Sheet, pairs: Pairs, points: Places) -> None:
    """A router that fails on a place may give 0 for all its pairs."""
    is_route, is_zero = pairs.distance < np.inf, pairs.distance == 0
    if np.all(is_zero | (pairs.distance == 1) | ~is_route):
        return  # a table that only says who covers whom
    sides = ("site", "point", pairs.site, pairs.sites), ("point", "site", pairs.point, points)
    for kind, other, numbers, places in sides:
        routes, zeros = (
            np.bincount(numbers[own], minlength=len(places.ids)) for own in (is_route, is_zero)
        )
        if len(found := np.flatnonzero((zeros > 1) & (zeros == routes))):
            sheet.warnings.append(
                f"{sheet.name} puts {counted(len(found), kind)} at 0 from every {other} in"
                f" reach: {listing(places.ids[k] for k in found)}. Routers write 0 where"
                " they fail. If there is no route, leave the cell empty."
            )


def read_distances(
    sheet: Sheet, points: Places, sites: Places, own_sites: bool, options: ReadOptions
) -> tuple[Listed, Places]:
    """Returns the sites too: with `own_sites` they are the points, unless it names others."""
    columns, indexes = Columns(sheet, options), (Index(points, "point"), Index(sites, "site"))
    if sheet.router_answer is not None:
        pairs = read_router_matrix(sheet, *indexes, own_sites, options)
    elif (layout := find_layout(columns, *indexes, own_sites, options)) == "long":
        if options.matrix_rows:
            sheet.warnings.append(f"--matrix-rows has no effect, since {sheet.name} lists pairs.")
        pairs = read_long(columns, *indexes, own_sites, options)
    else:
        pairs = (read_matrix if layout == "matrix" else read_bare_matrix)(
            sheet, *indexes, own_sites, options
        )
    _warn_of_all_zeros(sheet, pairs, points)
    if own_sites and pairs.sites is sites:
        pairs = _completed(sheet, pairs, len(points.ids))
    else:
        _warn_of_missing_zeros(sheet, pairs, indexes[0])
    if pairs.sites is not sites and any(
        own is not None for own in (sites.amount, sites.status, sites.capacity)
    ):
        sheet.warnings.append(
            f"The sites are those of {sheet.name}, so the costs, statuses and capacities in"
            f" {sites.source} are not used. Give theirs with --sites."
        )
    ids = pairs.sites.ids
    table = Listed.from_pairs((len(points.ids), len(ids)), *pairs[:3])
    if idle := [ids[site] for site in np.flatnonzero(np.diff(table.starts) == 0)]:
        sheet.warnings.append(
            f"{sheet.name} has no distances for {counted(len(idle), 'site')}: {listing(idle)}."
        )
    return table, pairs.sites
