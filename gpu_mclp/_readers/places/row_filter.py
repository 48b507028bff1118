"""The rows of a table of sites that `--sites-where` or `--existing-where` asks for."""

from collections import Counter

import numpy as np

from ..._base.errors import InputError
from ..._base.settings import flag
from ..._base.text import listing, one_spelling, suggestion
from ..._base.types import Array
from ..columns.finding import Columns
from ..options import Condition, conditions


def _plain(value: str) -> str:
    return one_spelling(value).casefold()


def common_values(texts: list[str]) -> str:
    """For a message: a column's values, the most frequent first."""
    return listing(value for value, _ in Counter(filter(None, texts)).most_common())


def _matching(columns: Columns, option: str, condition: Condition) -> tuple[int, Array]:
    sheet = columns.sheet
    column = columns.headed(condition.column, option)
    texts = sheet.texts(column)
    present = {_plain(text): text for text in set(texts)}
    # A value may itself hold a comma.
    listed = condition.values
    values = [
        value.strip() for value in ([listed] if _plain(listed) in present else listed.split(","))
    ]
    if missing := [value for value in values if _plain(value) not in present]:
        fault = (
            f"{flag(option)}: no row of {sheet.name} has {listing(missing)} in its column"
            f" {sheet.header[column]!r}.{suggestion(missing[0], present.values())} It holds"
            f" {common_values(texts) or 'nothing'}."
        )
        if len(missing) == len(values) and not condition.is_negated:
            raise InputError(fault)
        sheet.warnings.append(fault)
    wanted = {_plain(value) for value in values}
    is_wanted = np.array([_plain(text) in wanted for text in texts]) != condition.is_negated
    sheet.notes.append(
        f"{sheet.name}: {np.count_nonzero(is_wanted):,} of {len(texts):,} rows"
        f" {'do not have' if condition.is_negated else 'have'} {listing(values)} as their"
        f" {sheet.header[column]!r}. The others are not used as sites."
    )
    return column, is_wanted


def wanted_rows(columns: Columns, option: str, text: str) -> tuple[list[int], Array]:
    """The columns that the filter names, and a mask of the rows that meet all its conditions."""
    found = [_matching(columns, option, condition) for condition in conditions(text)]
    is_wanted = np.logical_and.reduce([mask for _, mask in found])
    if not is_wanted.any():
        raise InputError(f"{flag(option)}: no row of {columns.sheet.name} meets {text!r}.")
    return [column for column, _ in found], is_wanted
