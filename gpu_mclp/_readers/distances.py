"""A distance table: long, with one pair a row, or a matrix labelled by ids."""

from collections.abc import Sequence

import numpy as np

from .._base.errors import InputError
from .._base.limits import check_pairs
from .._base.text import counted, listing, suggestion
from .._base.types import Array
from .._model.metric import Listed
from .._model.validation import Locate, Places, check_amounts, check_ids
from . import names
from .columns import Columns
from .numerals import NumberReader
from .options import ReadOptions
from .sheet import Sheet, as_text


class _Index:
    def __init__(self, places: Places, kind: str, hint: str) -> None:
        self._places, self._kind, self._hint = places, kind, hint
        self._numbers = {name: number for number, name in enumerate(places.ids)}

    def matches(self, ids: Sequence[str]) -> int:
        return sum(name in self._numbers for name in ids[:2000])

    def look_up(self, ids: Sequence[str], locate: Locate) -> Array:
        numbers = np.fromiter((self._numbers.get(name, -1) for name in ids), np.int64, len(ids))
        for row in np.flatnonzero(numbers < 0)[:1].tolist():
            known, unknown = (
                self._places.ids,
                len({ids[k] for k in np.flatnonzero(numbers < 0).tolist()}),
            )
            raise InputError(
                f"{locate(row)}: {ids[row]!r} is not the id of a {self._kind} in"
                f" {self._places.source}, whose ids look like {known[0]!r}"
                f" ({counted(unknown, 'id matches', 'ids match')}"
                f" nothing).{suggestion(ids[row], known[:5000], 0.8)} {self._hint}"
            )
        return numbers


def _checked(values: Array, locate: Locate) -> Array:
    check_amounts(np.where(np.isnan(values) | (values == np.inf), 0, values), "distance", locate)
    return np.where(np.isnan(values), np.inf, values)


def read_distances(sheet: Sheet, points: Places, sites: Places, options: ReadOptions) -> Listed:
    by_point = _Index(points, "point", "The flags --id-col and --from-col choose the columns.")
    by_site = _Index(
        sites, "site", "The flags --sites, --site-id-col and --to-col choose the sites."
    )
    columns, shape = Columns(sheet, options), (len(points.ids), len(sites.ids))
    ids_in_header = max(by_site.matches(sheet.header), by_point.matches(sheet.header))
    is_long = any(map(columns.is_set, ("from_col", "to_col", "distance_col")))
    is_long |= ids_in_header * 2 < max(1, min(len(sheet.header) - 1, 2000))
    if is_long:
        table = _read_long(columns, by_point, by_site, shape, options)
    else:
        table = _read_matrix(sheet, by_point, by_site, shape, options)
    if idle := [sites.ids[site] for site in np.flatnonzero(np.diff(table.starts) == 0)]:
        sheet.warnings.append(
            f"{sheet.name} has no distances for {counted(len(idle), 'site')}: {listing(idle)}."
        )
    return table


def _read_matrix(
    sheet: Sheet, by_point: _Index, by_site: _Index, shape: tuple[int, int], options: ReadOptions
) -> Listed:
    check_pairs(len(sheet) * len(sheet.header), 50, "Use fewer sites, or list only the near pairs.")
    # The labels are in the first column, unless only another is headed by something that is no id.
    others = [
        k
        for k, name in enumerate(sheet.header)
        if not by_site.matches([name]) + by_point.matches([name])
    ]
    labels = others[0] if len(others) == 1 and sheet.header[others[0]] else 0
    filled = [
        k for k, name in enumerate(sheet.header) if k != labels and (name or any(sheet.texts(k)))
    ]
    down, across = sheet.texts(labels), [sheet.header[k] for k in filled]
    if not filled:
        raise InputError(f"{sheet.name} has only one column, and so no distances.")

    def in_header(position: int) -> str:
        return f"{sheet.name}, header, column {filled[position] + 1}"

    check_ids(down, sheet.locator(labels))
    check_ids(across, in_header)
    turned = by_point.matches(across) + by_site.matches(down) > by_site.matches(
        across
    ) + by_point.matches(down)
    rows = (by_site if turned else by_point).look_up(down, sheet.locator(labels))
    heads = (by_point if turned else by_site).look_up(across, in_header)
    reader = NumberReader(
        sheet, options.decimal, [[cell for k in filled for cell in sheet.columns[k][:50]]]
    )
    values = np.concatenate([_checked(reader.read(k), sheet.locator(k)) for k in filled])
    rows, heads = np.tile(rows, len(heads)), np.repeat(heads, len(rows))
    sheet.notes.append(
        f"{sheet.name}: a matrix with one row for each {'site' if turned else 'point'}."
    )
    return Listed.from_pairs(shape, heads if turned else rows, rows if turned else heads, values)


def _read_long(
    columns: Columns,
    by_point: _Index,
    by_site: _Index,
    shape: tuple[int, int],
    options: ReadOptions,
) -> Listed:
    sheet = columns.sheet
    roles = {"from_col": names.FROM, "to_col": names.TO, "distance_col": names.DISTANCE}
    for option in sorted(roles, key=lambda option: not columns.is_set(option)):
        if columns.find(roles[option], option, numeric=option == "distance_col") is None:
            raise InputError(
                f"{sheet.name}: no column for the {roles[option].label} among"
                f" {columns.all_names()}. Name the columns with --from-col (point), --to-col (site)"
                " and --distance-col, or give a matrix labelled by the exact ids."
            )
    start, end, value = (columns.used[role.label] for role in roles.values())
    point_ids, site_ids = sheet.texts(start), sheet.texts(end)
    if not columns.is_set("from_col") and by_point.matches(point_ids) == 0 < by_point.matches(
        site_ids
    ):
        # Routing tools often take the sites as origins.
        start, end, point_ids, site_ids = end, start, site_ids, point_ids
        columns.used.update({names.FROM.label: start, names.TO.label: end})
    point, site = (
        by_point.look_up(point_ids, sheet.locator(start)),
        by_site.look_up(site_ids, sheet.locator(end)),
    )
    values = NumberReader(sheet, options.decimal, []).read(value)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if as_text(sheet.columns[value][row]).casefold() == "nan":
            raise InputError(
                f"{sheet.locator(value)(row)}: the distance is NaN. Leave out pairs that have none."
            )
    if blank := int(np.isnan(values).sum()):
        sheet.warnings.append(
            f"{sheet.name}: {counted(blank, 'pair')} with no distance, where the site cannot serve"
            " the point."
        )
    values = _checked(values, sheet.locator(value))

    _, first, pair = np.unique(point * shape[1] + site, return_index=True, return_inverse=True)
    for row in np.flatnonzero(values != values[first[pair]])[:1]:
        earlier = first[pair[row]]
        raise InputError(
            f"{sheet.locator(value)(row)}: the pair {point_ids[row]!r}, {site_ids[row]!r} is"
            f" {values[row]:.12g} here but {values[earlier]:.12g} in row"
            f" {sheet.row_numbers[earlier]}."
        )
    sheet.notes.append(f"{sheet.name}: {columns.described()}.")
    return Listed.from_pairs(shape, point[first], site[first], values[first])
