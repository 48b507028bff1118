"""What a table says of its sites beside their places: costs, statuses and unused columns."""

import numpy as np

from ..._base.errors import InputError
from ..._base.limits import MAX_VALUE
from ..._base.types import Array
from ..._model.data import EXISTING, FORBIDDEN
from ..._model.validation import amount_faults, status_codes
from ..columns import names
from ..columns.bad_rows import BadRows
from ..columns.finding import Columns
from ..columns.numerals import NumberReader
from ..columns.sheet import Sheet

_YES = {"y", "yes", "true", "t", "1", "1.0", "existing", "ja", "oui", "si", "sí", "예"}
_NO = {"", "n", "no", "false", "f", "0", "0.0", "new", "nein", "non", "아니오", "아니요"}
_UNUSED = {
    names.EXISTING: "If it says which sites exist, name it with --existing-col.",
    names.KIND: "Every row is a candidate site, unless a status column or --forbid says otherwise.",
    names.CAPACITY: "To limit each site to it, name it with --capacity-col.",
}


def read_costs(sheet: Sheet, column: int, reader: NumberReader) -> Array:
    """A missing cost is no reason to leave out a row, which may be a demand point too."""
    advice = "Fill it in, or give all sites one cost with --fixed-cost."
    reader.bad = BadRows(sheet, skips=False)
    costs = reader.read(column)
    for row, fault in amount_faults(costs, "fixed cost"):
        raise InputError(
            f"{reader.bad.first(row) or f'{sheet.locator(column)(row)}: {fault}'} {advice}"
        )
    return costs


def read_capacities(sheet: Sheet, column: int, reader: NumberReader) -> Array:
    """NaN for an empty cell."""
    reader.bad, locate = BadRows(sheet, skips=False), sheet.locator(column)
    capacity, texts = reader.read(column), sheet.texts(column)
    for row, fault in amount_faults(np.minimum(capacity, MAX_VALUE), "capacity"):
        if texts[row]:
            raise InputError(f"{reader.bad.first(row) or f'{locate(row)}: {fault}'} Correct it.")
    return capacity


def read_statuses(sheet: Sheet, status: int | None, existing: int | None) -> Array | None:
    if status is None and existing is None:
        return None
    codes = np.zeros(len(sheet), np.int8)
    if status is not None:
        codes = status_codes(sheet.texts(status), sheet.locator(status))
    for row, word in enumerate([] if existing is None else sheet.texts(existing)):
        where = sheet.locator(existing)(row)
        if word.casefold() not in _YES | _NO:
            raise InputError(
                f"{where}: {word!r} is not yes or no. --existing-col takes Y/N, 1/0 or true/false."
            )
        if word.casefold() in _YES:
            if codes[row] == FORBIDDEN:
                raise InputError(
                    f"{where}: the site exists, but is forbidden. Add --status-col none, or"
                    " correct it."
                )
            codes[row] = EXISTING
    return codes


def warn_of_unused(columns: Columns) -> None:
    sheet = columns.sheet
    for role, advice in _UNUSED.items():
        if role is not names.KIND and columns.is_set(f"{role.own}_col"):
            continue
        for column in columns.candidates(role, numeric=False):
            # A kind that all rows share tells nothing apart.
            if (values := set(sheet.texts(column))) != {""} and (
                role is not names.KIND or len(values) > 1
            ):
                sheet.warnings.append(
                    f"{sheet.name}: the column {sheet.header[column]!r} is not used. {advice}"
                )
