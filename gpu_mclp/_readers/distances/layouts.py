"""Whether a distance table is long or a matrix, and whether it has labels."""

from typing import Literal

from ..columns import names
from ..columns.finding import Columns
from ..columns.numerals import looks_numeric
from ..columns.sheet import Sheet
from ..options import ReadOptions
from .long_table import ROLES
from .matrix import has_counting_header, label_column
from .pairs import Index

_NO_ROUTE = {"", "nan", "inf", "na", "n/a"}
_SAMPLE = 2000


def _has_row_labels(sheet: Sheet, points: Index, sites: Index) -> bool:
    down = sheet.texts(0)[:_SAMPLE]
    return len(set(down)) == len(down) < 2 * max(points.matches(down), sites.matches(down))


def _starts_with_pair(sheet: Sheet, points: Index, sites: Index) -> bool:
    header = sheet.header
    is_pair = len(header) == 3 and points.matches(header[:1]) and sites.matches(header[1:2])
    return bool(is_pair) and looks_numeric(header[2:]) and not _has_row_labels(sheet, points, sites)


def _starts_with_distances(sheet: Sheet, counts: set[int]) -> bool:
    return all(
        name.casefold() in _NO_ROUTE or looks_numeric([name]) for name in sheet.header[:_SAMPLE]
    ) and not (has_counting_header(sheet) and len(sheet) in counts)


def _is_grid(columns: Columns, points: Index, sites: Index) -> bool:
    """A matrix whose header is mostly of no known ids: one column of ids, and numbers beside it."""
    sheet = columns.sheet
    names_both = all(columns.candidates(role, numeric=False) for role in (names.FROM, names.TO))
    if names_both or columns.candidates(names.DISTANCE, numeric=True):
        return False
    down = sheet.texts(label_column(sheet, points, sites))
    numeric = sum(looks_numeric(cells) for cells in sheet.columns[:50])
    is_labelled = len(set(down)) == len(down) and points.matches(down) + sites.matches(down) > 0
    return is_labelled and numeric >= max(len(sheet.columns[:50]) - 2, 1 + (len(sheet.header) > 2))


def find_layout(
    columns: Columns, points: Index, sites: Index, own_sites: bool, options: ReadOptions
) -> Literal["long", "matrix", "bare"]:
    """A header that is really data goes back among the rows."""
    sheet, counts = columns.sheet, {len(points), len(sites)}
    if any(map(columns.is_set, ROLES)):
        return "long"
    while len(sheet.header) > 1 and not (sheet.header[-1] or any(sheet.texts(-1))):
        del sheet.header[-1], sheet.columns[-1]
    header, has_labels = sheet.header, _has_row_labels(sheet, points, sites)
    is_data = _starts_with_distances(sheet, counts) and not (has_labels and not header[0])
    if is_data and {len(sheet) + 1, len(header)} == counts:
        sheet.header_is_data()
        return "bare"
    if _starts_with_pair(sheet, points, sites):
        sheet.header_is_data()
        return "long"

    def fits_without_labels(rows: int) -> bool:
        if has_labels and len(header) - 1 in counts:
            return False
        return {rows, len(header)} == counts or (own_sites and len(points) in (rows, len(header)))

    ids_in_header = max(sites.matches(header), points.matches(header))
    # Lower down, it would follow rows that were taken for a title.
    is_at_top = all(header) and sheet.row_numbers[0] == 2
    if (
        is_data
        and is_at_top
        and fits_without_labels(len(sheet) + 1)
        and ids_in_header < len(header)
    ):
        sheet.header_is_data()
        return "bare"
    is_all_heads = ids_in_header == len(header) or has_counting_header(sheet)
    if is_all_heads and fits_without_labels(len(sheet)) and looks_numeric(sheet.columns[0]):
        return "bare"
    if options.matrix_rows or 2 * ids_in_header >= max(1, len(header) - 1):
        return "matrix"
    return "matrix" if _is_grid(columns, points, sites) else "long"
