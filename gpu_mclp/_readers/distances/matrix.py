"""A distance matrix, labelled by ids or in the order of the tables."""

import re

import numpy as np

from ..._base.errors import InputError
from ..._base.limits import check_pairs
from ..._base.text import counted
from ..._base.types import Array
from ..._model.parts import check_ids, row_numbers
from ..columns import names
from ..columns.bad_rows import BadRows
from ..columns.numerals import NumberReader, looks_numeric
from ..columns.sheet import Sheet
from ..options import ReadOptions
from .pairs import Index, Pairs, sites_named, usable_distances

_ADVICE = "The flags --id-col and --site-id-col choose the ids, and --matrix-rows the way round."


def _values(sheet: Sheet, columns: list[int], options: ReadOptions, bad: BadRows) -> Array:
    check_pairs(len(sheet) * len(sheet.header), 50, "Use fewer sites, or list only the near pairs.")
    witnesses = [[cell for k in columns for cell in sheet.columns[k][:50]]]
    reader = NumberReader(sheet, options.decimal, witnesses, bad)
    return np.column_stack(
        [usable_distances(reader.read(k), sheet.locator(k), bad) for k in columns]
    )


def _pairs(
    sheet: Sheet, values: Array, rows: Array, heads: Array, turned: bool, sites: Index
) -> Pairs:
    rows, heads = rows.repeat(len(heads)), np.tile(heads, len(rows))
    sheet.notes.append(
        f"{sheet.name}: a matrix with one row for each {'site' if turned else 'point'}."
    )
    return Pairs(heads if turned else rows, rows if turned else heads, values.ravel(), sites.places)


def _warn_of_guess(sheet: Sheet, values: Array, turned: bool) -> None:
    if values.shape != values.T.shape or not np.array_equal(values, values.T):
        ours, other = ("sites", "points") if turned else ("points", "sites")
        sheet.warnings.append(
            f"{sheet.name} fits either way round, and its rows are taken as the {ours}. If they are"
            f" the {other}, use --matrix-rows {other}."
        )


def read_bare_matrix(
    sheet: Sheet, points: Index, sites: Index, own_sites: bool, options: ReadOptions
) -> Pairs:
    """Its rows have no labels. Its columns may have the ids of the sites or of the points."""
    bad, shape = BadRows(sheet, options.skip_bad_rows), (len(sheet), len(sheet.header))
    turned = options.matrix_rows == "sites" or (
        options.matrix_rows is None and shape[0] != len(points)
    )
    if options.matrix_rows is None and points.matches(sheet.header) > sites.matches(sheet.header):
        turned = True
    n_points, n_sites = shape[::-1] if turned else shape
    is_named = not turned and all(sheet.header) and not has_counting_header(sheet)
    if own_sites and (n_sites != len(sites) or (is_named and not sites.matches(sheet.header))):
        sites = sites_named(sheet.name, sheet.header if is_named else row_numbers(n_sites))
    if (n_points, n_sites) != (len(points), len(sites)):
        raise InputError(
            f"{sheet.name} has {shape[0]:,} rows and {shape[1]:,} columns with no labels, for"
            f" {counted(len(points), 'point')} and {counted(len(sites), 'site')}. Label them with"
            " the ids."
        )
    values, across = (
        _values(sheet, list(range(shape[1])), options, bad),
        points if turned else sites,
    )
    bad.settle(only_cells=True)
    is_labelled = across.matches(list(set(sheet.header))) == shape[1]
    heads = across.look_up(sheet.header) if is_labelled else np.arange(shape[1])
    sheet.warnings.append(
        f"{sheet.name} has no row labels, so it is taken to be in the order of the tables."
    )
    if shape[0] == shape[1] and options.matrix_rows is None and not is_labelled:
        _warn_of_guess(sheet, values, turned)
    return _pairs(sheet, values, np.arange(shape[0]), heads, turned, sites)


def has_counting_header(sheet: Sheet) -> bool:
    """As pandas and R name the columns of a matrix that had no names."""
    counted_from = [re.sub("^[VX]", "", name) for name in sheet.header]
    return any(
        counted_from == [str(k + first) for k in range(len(counted_from))] for first in (0, 1)
    )


def _corner_says_sites(corner: str) -> bool | None:
    """Its first word is about the rows, as in `site\\point`."""
    first = re.split(r"[\\/|]", corner)[0]
    says_sites, says_points = (
        names.TO.rank(first),
        max(names.FROM.rank(first), names.DEMAND.rank(first)),
    )
    return None if says_sites == says_points else says_sites > says_points


def label_column(sheet: Sheet, points: Index, sites: Index) -> int:
    """The first, unless one that is headed by no id holds more ids."""
    others = [
        k
        for k, name in enumerate(sheet.header)
        if not sites.matches([name]) + points.matches([name])
    ]
    likely = (
        others
        if len(others) == 1
        else [k for k in others[:50] if not looks_numeric(sheet.columns[k])]
    )
    return max(
        (0, *likely), key=lambda k: sum(own.matches(sheet.texts(k)) for own in (points, sites))
    )


def _way_round(
    corner: str, down: list[str], across: list[str], points: Index, sites: Index, own_sites: bool
) -> tuple[int, bool | None]:
    """By how many ids the rows look more like the sites; and if by none, what the corner says."""
    lead = (
        points.matches(across) + sites.matches(down) - sites.matches(across) - points.matches(down)
    )
    if own_sites and lead == 0:
        lead = (points.matches(down) == 0) - (points.matches(across) == 0)
    if lead:
        return lead, None
    # Where points are sites, a corner such as `site` may only be the name of their ids.
    says_sites = _corner_says_sites(corner)
    return 0, None if own_sites and says_sites else says_sites


def read_matrix(
    sheet: Sheet, points: Index, sites: Index, own_sites: bool, options: ReadOptions
) -> Pairs:
    labels = label_column(sheet, points, sites)
    filled = [
        k for k, name in enumerate(sheet.header) if k != labels and (name or any(sheet.texts(k)))
    ]
    down, across = sheet.texts(labels), [sheet.header[k] for k in filled]
    if not filled:
        raise InputError(f"{sheet.name} has only one column, and so no distances.")

    def in_header(position: int) -> str:
        return f"{sheet.name}, header, column {filled[position] + 1}"

    check_ids(down, sheet.locator(labels), " Keep one row for each id.")
    check_ids(across, in_header, " Keep one column for each id.")
    lead, told = _way_round(sheet.header[labels], down, across, points, sites, own_sites)
    told = options.matrix_rows == "sites" if options.matrix_rows else told
    turned = lead > 0 if told is None else told
    if own_sites and not sites.matches(down if turned else across):
        sites = sites_named(sheet.name, down if turned else across)
    by_row, by_head = (sites, points) if turned else (points, sites)

    heads, bad = by_head.look_up(across), BadRows(sheet, options.skip_bad_rows)
    if len(unknown := np.flatnonzero(heads < 0).tolist()):
        _skip_columns(
            sheet,
            [(in_header(k), by_head.unknown(across[k], k == unknown[0])) for k in unknown],
            len(heads),
            bad.skips,
        )
    rows = by_row.look_up_rows(down, sheet.locator(labels), bad)
    if len(kept := bad.settle(_ADVICE)) < len(sheet):
        sheet.keep(kept)
    bad = BadRows(sheet, options.skip_bad_rows)
    values = _values(
        sheet, [k for k, head in zip(filled, heads, strict=True) if head >= 0], options, bad
    )
    bad.settle(only_cells=True)
    rows, heads = rows[kept], heads[heads >= 0]
    if told is None and lead == 0:
        _warn_of_guess(sheet, values[np.argsort(rows)][:, np.argsort(heads)], turned)
    return _pairs(sheet, values, rows, heads, turned, sites)


def _skip_columns(sheet: Sheet, faults: list[tuple[str, str]], columns: int, skips: bool) -> None:
    first, count = ": ".join(faults[0]), counted(len(faults), "column")
    if not skips or len(faults) == columns:
        way_on = " Correct them, or leave them out with --skip-bad-rows." * (len(faults) < columns)
        raise InputError(f"{first} {count} cannot be used.{way_on} {_ADVICE}")
    sheet.warnings.append(
        f"{sheet.name}: left out, as listed in skipped.csv: {count}. The first is {first}"
    )
    sheet.skipped += [(sheet.name, sheet.row_numbers[0] - 1, fault) for _, fault in faults]
