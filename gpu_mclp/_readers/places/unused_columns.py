"""Columns that a run does not use, although they seem to change what its places mean."""

from ..columns import names
from ..columns.finding import Columns
from ..columns.sheet import as_text
from ..columns.states import says_not_open
from .row_filter import common_values
from .site_details import says_yes

_FEW_VALUES = 30  # a column with more holds names or remarks, not states


def _warn(columns: Columns, column: int, advice: str) -> None:
    sheet = columns.sheet
    sheet.warnings.append(
        f"{sheet.name}: the column {sheet.header[column]!r} is not used. {advice}"
    )


def _filled(columns: Columns, role: names.Role, numeric: bool = False) -> list[int]:
    return [k for k in columns.matching(role, numeric) if any(columns.sheet.texts(k))]


def warn_of_radii(columns: Columns) -> None:
    for column in _filled(columns, names.RADIUS, numeric=True):
        _warn(
            columns, column, "The radius is --s. To vary it, use --reach-col or --site-reach-col."
        )


def _closed_states(columns: Columns) -> dict[int, list[str]]:
    """By column, the values that say that a site is not open."""
    found = {}
    for column in columns.unused():
        cells = columns.sheet.columns[column]
        if len({as_text(cell) for cell in cells[: 10 * _FEW_VALUES]}) <= _FEW_VALUES:
            values = sorted(set(columns.sheet.texts(column)))
            if closed := [value for value in values if says_not_open(value)]:
                found[column] = closed
    return found


def warn_of_site_details(columns: Columns, where: str, filtered: list[int]) -> None:
    """`where` is the flag that chooses this table's rows, and `filtered` the columns it names."""
    sheet = columns.sheet
    every_row = "counts as open" if where == "--existing-where" else "is a candidate site"
    closed = _closed_states(columns)
    for column, values in closed.items():
        choose = f"Choose the rows with {where} '{sheet.header[column]}=…'."
        _warn(
            columns, column, f"It says {common_values(values)}, but every row {every_row}. {choose}"
        )
    if not columns.is_set("existing_col"):
        for column in {
            *_filled(columns, names.EXISTING),
            *_filled(columns, names.CLOSURE),
        } - closed.keys():
            is_yes_or_no = None not in map(says_yes, set(sheet.texts(column)))
            if is_yes_or_no and not names.CLOSURE.rank(sheet.header[column]):
                _warn(columns, column, "If it says which sites exist, name it with --existing-col.")
            else:
                choose = f"If some are closed, choose the others with {where}."
                _warn(columns, column, f"Every row {every_row}. {choose}")
    if not any(names.KIND.rank(sheet.header[column]) for column in filtered):
        for column in set(_filled(columns, names.KIND)) - closed.keys():
            if len(set(texts := sheet.texts(column))) > 1:  # one kind tells nothing apart
                choose = f"To choose among {common_values(texts)}, use {where}."
                _warn(columns, column, f"Every row {every_row}. {choose}")
    if not columns.is_set("capacity_col"):
        for column in _filled(columns, names.CAPACITY):
            _warn(columns, column, "To limit each site to it, name it with --capacity-col.")
