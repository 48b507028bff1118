"""The rows of a table of sites that `--sites-where` or `--existing-where` asks for."""

from collections import Counter

import numpy as np

from ..._base.errors import InputError
from ..._base.settings import flag
from ..._base.text import listing, one_spelling, suggestion
from ..._base.types import Array
from ..columns.finding import Columns


def _plain(value: str) -> str:
    return one_spelling(value).casefold()


def common_values(texts: list[str]) -> str:
    """For a message: a column's values, the most frequent first."""
    return listing(value for value, _ in Counter(filter(None, texts)).most_common())


def wanted_rows(columns: Columns, option: str, condition: str) -> tuple[int, Array]:
    """The column that `COL=A,B` names, and a mask of the rows that hold one of the values."""
    sheet = columns.sheet
    header, _, listed = condition.partition("=")
    column = columns.headed(header, option)
    texts = sheet.texts(column)
    present = {_plain(text): text for text in set(texts)}
    # A value may itself hold a comma.
    values = [listed] if _plain(listed) in present else listed.split(",")
    missing = [value.strip() for value in values if _plain(value) not in present]
    if missing:
        fault = (
            f"{flag(option)}: no row of {sheet.name} has {listing(missing)} in its column"
            f" {sheet.header[column]!r}.{suggestion(missing[0], present.values())} It holds"
            f" {common_values(texts) or 'nothing'}."
        )
        if len(missing) == len(values):
            raise InputError(fault)
        sheet.warnings.append(fault)
    wanted = {_plain(value) for value in values}
    is_wanted = np.array([_plain(text) in wanted for text in texts])
    sheet.notes.append(
        f"{sheet.name}: {np.count_nonzero(is_wanted):,} of {len(texts):,} rows have"
        f" {listing(value.strip() for value in values)} as their {sheet.header[column]!r}. The"
        " others are not used as sites."
    )
    return column, is_wanted
