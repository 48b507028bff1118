"""A distance table with one pair a row."""

import numpy as np

from ..._base.errors import InputError
from ..._base.text import counted
from ..columns import names
from ..columns.bad_rows import BadRows
from ..columns.finding import Columns
from ..columns.numerals import NumberReader
from ..options import ReadOptions
from .pairs import Index, Pairs, sites_named, usable_distances

ROLES = {"from_col": names.FROM, "to_col": names.TO, "distance_col": names.DISTANCE}


def _shape_length(columns: Columns) -> int | None:
    """It may be the way along the roads, or a straight line in degrees. So it is a last resort."""
    sheet, found = columns.sheet, columns.candidates(names.SHAPE_LENGTH, numeric=True)
    others = [
        name
        for name in columns.unused_numeric()
        if not {"id", "objectid", "fid", "oid", "rank"} & set(names.words(name))
    ]
    if len(found) != 1 or len(others) != 1:
        return None
    sheet.warnings.append(
        f"{sheet.name}: the distance is taken from {sheet.header[found[0]]!r}, the length of a"
        " drawn line, which may not be the travel. If it is, name it with --distance-col."
    )
    return columns.take(names.DISTANCE, found[0])


def _find_columns(columns: Columns) -> list[int]:
    if not any(columns.sheet.header):
        columns.used = {role.label: k for k, role in enumerate(ROLES.values())}
        return [0, 1, 2]
    for option in sorted(ROLES, key=lambda option: not columns.is_set(option)):
        is_value = option == "distance_col"
        found = columns.find(ROLES[option], option, numeric=is_value)
        if found is None and (not is_value or _shape_length(columns) is None):
            raise InputError(
                f"{columns.sheet.name}: no column for the {ROLES[option].label} among"
                f" {columns.all_names()}. Name the columns with --from-col (point), --to-col (site)"
                " and --distance-col, or give a matrix labelled by the exact ids."
            )
    columns.name_rivals(names.DISTANCE, "distance_col")
    return [columns.used[role.label] for role in ROLES.values()]


def _is_turned(
    columns: Columns, starts: list[str], ends: list[str], points: Index, sites: Index
) -> bool:
    """Routing tools often take the sites as origins."""
    if columns.is_set("from_col") or columns.is_set("to_col"):
        return False
    ours, theirs = list(set(starts)), list(set(ends))
    if sites.places.ids == points.places.ids:
        return points.matches(ours) == 0 < points.matches(theirs)
    kept = points.matches(ours), sites.matches(theirs)
    turned, every = (sites.matches(ours), points.matches(theirs)), (len(ours), len(theirs))
    sheet = columns.sheet
    is_told = names.FROM.rank(sheet.header[columns.used[names.FROM.label]]) == 3
    if kept == turned == every and not is_told:
        sheet.warnings.append(
            f"{sheet.name} fits the ids either way round, and its origins are taken as the"
            " points. If they are the sites, say so with --from-col (point) and --to-col (site)."
        )
    # A table that is wider than the study may match more ids the wrong way round, but not all.
    is_better = sum(turned) > sum(kept) and (turned == every or min(kept) == 0)
    return is_better and not points.counts_from_zero(ours)


def read_long(
    columns: Columns, points: Index, sites: Index, own_sites: bool, options: ReadOptions
) -> Pairs:
    sheet, bad = columns.sheet, BadRows(columns.sheet, options.skip_bad_rows)
    start, end, value = _find_columns(columns)
    point_ids, site_ids = sheet.texts(start), sheet.texts(end)
    if _is_turned(columns, point_ids, site_ids, points, sites):
        start, end, point_ids, site_ids = end, start, site_ids, point_ids
        columns.used.update({names.FROM.label: start, names.TO.label: end})
    if own_sites and not sites.matches(list(set(site_ids))):
        sites = sites_named(sheet.name, site_ids)
    point = points.look_up_rows(point_ids, sheet.locator(start), bad)
    site = sites.look_up_rows(site_ids, sheet.locator(end), bad)
    values = NumberReader(sheet, options.decimal, [], bad).read(value)
    distances = usable_distances(values, sheet.locator(value), bad)
    rows = bad.settle("The flags --id-col, --site-id-col, --from-col and --to-col choose the ids.")
    if blank := int(np.isnan(values[rows]).sum()):
        sheet.warnings.append(
            f"{sheet.name}: {counted(blank, 'pair')} with no distance, where the site cannot serve"
            " the point."
        )

    _, first, pair = np.unique(
        (point * len(sites) + site)[rows], return_index=True, return_inverse=True
    )
    first = rows[first]
    for place in np.flatnonzero(distances[rows] != distances[first[pair]])[:1]:
        row, earlier = rows[place], first[pair[place]]
        raise InputError(
            f"{sheet.locator(value)(row)}: the pair {point_ids[row]!r}, {site_ids[row]!r} is"
            f" {distances[row]:.12g} here but {distances[earlier]:.12g} in row"
            f" {sheet.row_numbers[earlier]}. Keep one row for each pair."
        )
    described = columns.described() if any(sheet.header) else "no header; point, site, distance"
    sheet.notes.append(f"{sheet.name}: {described}.")
    return Pairs(point[first], site[first], distances[first], sites.places)
