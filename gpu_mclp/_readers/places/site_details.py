"""What a table says of its sites beside their places: costs, capacities and statuses."""

import numpy as np

from ..._base.errors import InputError
from ..._base.limits import MAX_VALUE
from ..._base.types import Array
from ..._model.data import CANDIDATE, EXISTING, FORBIDDEN, REQUIRED, STATUSES
from ..._model.parts import amount_faults, status_codes
from ..columns.bad_rows import BadRows
from ..columns.numerals import NumberReader
from ..columns.sheet import Sheet

_YES = {"y", "yes", "true", "t", "existing", "ja", "oui", "si", "sí", "sim", "예"}
_NO = {"", "n", "no", "false", "f", "new", "nein", "non", "não", "아니오", "아니요"}


def read_costs(
    sheet: Sheet,
    column: int,
    reader: NumberReader,
    is_wanted: Array,
    advice: str = "Fill it in, or give all sites one cost with --fixed-cost.",
) -> Array:
    """A missing cost is no reason to leave out a row, which may be a demand point too."""
    reader.bad = BadRows(sheet, skips=False)
    costs = np.where(is_wanted, reader.read(column), 0)
    for row, fault in amount_faults(costs, "fixed cost"):
        raise InputError(
            f"{reader.bad.first(row) or f'{sheet.locator(column)(row)}: {fault}'} {advice}"
        )
    return costs


def read_capacities(sheet: Sheet, column: int, reader: NumberReader, is_wanted: Array) -> Array:
    """NaN for an empty cell."""
    reader.bad, locate = BadRows(sheet, skips=False), sheet.locator(column)
    capacity, texts = np.where(is_wanted, reader.read(column), 0), sheet.texts(column)
    for row, fault in amount_faults(np.minimum(capacity, MAX_VALUE), "capacity"):
        if texts[row]:
            raise InputError(f"{reader.bad.first(row) or f'{locate(row)}: {fault}'} Correct it.")
    return capacity


def are_statuses(words: list[str]) -> bool:
    return {word.casefold() for word in words} <= {"", *STATUSES}


def says_yes(word: str) -> bool | None:
    """A count above 0 is yes. None if it says neither."""
    if word.casefold() in _YES | _NO:
        return word.casefold() in _YES
    try:
        count = float(word.replace(",", "."))
    except ValueError:
        return None
    return count > 0 if 0 <= count < np.inf else None


def _exists(sheet: Sheet, column: int, is_wanted: Array, where: str) -> Array:
    words = sheet.texts(column)
    meaning = {word: says_yes(word) for word in set(words)}
    for row in np.flatnonzero(is_wanted).tolist():
        if meaning[words[row]] is None:
            raise InputError(
                f"{sheet.locator(column)(row)}: {words[row]!r} is not yes or no. --existing-col"
                f" takes Y/N, true/false or a count. To choose rows by other words, use {where}."
            )
    return np.array([bool(meaning[word]) for word in words]) & is_wanted


def read_statuses(
    sheet: Sheet, status: int | None, existing: int | None, is_wanted: Array, are_existing: bool
) -> Array | None:
    """From the columns of statuses and of yes or no. None if there is nothing to say.

    Of a table of sites, a row that is not wanted is forbidden. In one that `are_existing`, a row
    exists unless something says otherwise, and is then a candidate, which `with_existing` drops.
    """
    if status is None and existing is None and is_wanted.all() and not are_existing:
        return None
    where = "--existing-where" if are_existing else "--sites-where"
    words = [""] * len(sheet)
    if status is not None:
        words = [
            word if wanted else ""
            for word, wanted in zip(sheet.texts(status), is_wanted, strict=True)
        ]
    advice = f" To choose rows by it, use {where}."
    codes = status_codes(words, sheet.locator(status), advice)
    if existing is not None:
        exists = _exists(sheet, existing, is_wanted, where)
        for row in np.flatnonzero(exists & (codes == FORBIDDEN)).tolist():
            raise InputError(
                f"{sheet.locator(existing)(row)}: the site exists, but is forbidden. Add"
                " --status-col none, or correct it."
            )
        if are_existing:
            codes[codes != FORBIDDEN] = CANDIDATE
        codes[exists] = EXISTING
    elif are_existing:
        codes[np.array(words) == ""] = EXISTING
    for row in np.flatnonzero(codes == REQUIRED).tolist() if are_existing else ():
        raise InputError(
            f"{sheet.locator(status)(row)}: a required site is paid for, and those of --existing"
            " are not. List it in --sites, or count every row as open with --status-col none."
        )
    codes[~is_wanted] = CANDIDATE if are_existing else FORBIDDEN
    return codes
