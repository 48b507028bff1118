"""The ids of a table's rows."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from ..._base.errors import InputError
from ..._base.settings import flag
from ..._base.text import listing
from ..._base.types import Array
from ..._model.parts import check_ids
from . import names
from .finding import Columns
from .numerals import looks_numeric
from .sheet import BrokenCell, as_text

_SAMPLE = 200


def _candidates(columns: Columns) -> tuple[list[int], bool]:
    """The likely columns, and whether their headers only hint at it. A count is never a name."""
    sheet, found = columns.sheet, columns.candidates(names.ID, numeric=False)
    if found and names.ID.rank(sheet.header[found[0]]) > 1:
        return found, False
    counts = [
        k
        for k, name in enumerate(sheet.header)
        if names.ID.rank(name) and _is_count(name) and looks_numeric(sheet.columns[k])
    ]
    found = [k for k in found if k not in counts]
    if counts and not found:  # such a table has its names under a header that we do not know
        texts = [k for k in columns.unused() if not looks_numeric(sheet.columns[k])]
        found = [k for k in texts if len(set(sheet.texts(k)) - {""}) == len(sheet)][:1]
    return found, bool(found)


def _is_count(header: str) -> bool:
    """Korean gives a count of people the unit (명), which also means a name."""
    return bool(names.COUNT.rank(header)) or not names.ID.rank(header.partition("(")[0])


def _named_in(columns: Columns, found: list[int], labels: set[str]) -> list[int]:
    """The columns whose values a distance table uses, if those `found` are not the one."""

    def is_used(values: list[str]) -> bool:
        return 2 * sum(value in labels for value in values) > len(values)

    sheet = columns.sheet
    if not found and is_used([str(row + 1) for row in range(min(len(sheet), _SAMPLE))]):
        return []
    used = [
        k for k in columns.unused() if is_used([as_text(c) for c in sheet.columns[k][:_SAMPLE]])
    ]
    distinct = [k for k in used if k not in found and len(set(sheet.texts(k))) == len(sheet)]
    is_matched = any(as_text(cell) in labels for k in found for cell in sheet.columns[k][:_SAMPLE])
    return [k for k in found if k in used] or (found if is_matched else distinct or found)


def read_ids(
    columns: Columns, option: str, labels: Callable[[], set[str]] | None
) -> tuple[str, ...] | None:
    """None if the table has none. `labels` gives those of the distance table, if there is one."""
    sheet, column = columns.sheet, columns.used.get(names.ID.label)
    if not columns.is_set(option):
        found, is_hinted = _candidates(columns)
        if labels is not None and (is_hinted or len(found) != 1):
            found = _named_in(columns, found, labels())
        elif found and is_hinted:
            return _names(columns, found, option)
        column = columns.take(names.ID, columns.only(found, names.ID, option))
    if column is None:
        return None
    advice = f" Name a column of distinct ids with {flag(option)}"
    advice += "." if labels else f", or number the rows with {flag(option)} none."
    cells = sheet.columns[column]
    if BrokenCell in set(map(type, cells)):
        row = next(row for row, cell in enumerate(cells) if isinstance(cell, BrokenCell))
        raise InputError(f"{sheet.locator(column)(row)}: {cells[row]}.{advice}")
    ids = tuple(sheet.texts(column))
    check_ids(ids, sheet.locator(column), advice)
    return ids


def _names(columns: Columns, found: list[int], option: str) -> tuple[str, ...]:
    """Ids from a column such as `name`. They only label the answer, so a choice is safe."""
    sheet = columns.sheet
    column = max(found, key=lambda k: len(set(sheet.texts(k)) - {""}))
    texts, counts = sheet.texts(column), Counter(sheet.texts(column))
    columns.take(names.ID, column)
    if len(found) > 1:
        others = listing(sheet.header[k] for k in found if k != column)
        sheet.notes.append(f"The id could also be {others}; choose with {flag(option)}.")
    ids = tuple(
        text if text and counts[text] == 1 else f"{text} (row {number})".strip()
        for text, number in zip(texts, sheet.row_numbers, strict=True)
    )
    if ids != tuple(texts):
        sheet.warnings.append(
            f"{sheet.name}: column {sheet.header[column]!r} has repeated or empty names, such"
            f" as {next(t for t in texts if not t or counts[t] > 1)!r}. Their ids carry the row"
            " number."
        )
    check_ids(ids, sheet.locator(column), f" Number the rows with {flag(option)} none.")
    return ids


def whole_numbers(ids: tuple[str, ...]) -> Array | None:
    """If all read as such, as pandas would have them."""
    try:
        return np.fromiter(map(int, ids), np.int64, len(ids))
    except (ValueError, OverflowError):
        return None
