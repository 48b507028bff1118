"""Numbers as people write them. A mark that could be decimal or for thousands is never guessed."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from .bad_rows import BadRows
from .degrees import is_angle
from .sheet import BrokenCell, Sheet, as_text

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--"}
_CURRENCY = re.compile(
    r"^(?:[A-Z]{0,2}\$|[€£¥₩₹]|USD|EUR|GBP|KRW|CHF)\s*|\s*(?:[$€£¥₩₹원°]|USD|EUR|GBP|KRW|CHF)$"
)
_SPACED_GROUPS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_HEMISPHERE = re.compile(r"([\d.,]+)\s*°?\s*([NSEW])", re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), re.escape(thousands)
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}"  # Indian grouping too
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_OTHER = {".": ",", ",": "."}


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip().lstrip("'")
    if located := _HEMISPHERE.fullmatch(text):
        return "-" * (located[2].upper() in "SW") + located[1]
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        return "-" + _tidy(text[1:-1])
    sign = "-" if text.startswith("-") and len(text) > 2 else ""
    return sign + _SPACED_GROUPS.sub("", _CURRENCY.sub("", text.removeprefix(sign)))


def _marks_shown(cells: Iterable[Any]) -> set[str]:
    """The decimal mark of the first cell that can be read in one way only, if there is one."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            text = _tidy(cell)
            readable = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]
            if len(readable) == 1:
                return set(readable)
    return set()


def looks_numeric(cells: Sequence[Any]) -> bool:
    texts = [
        text for cell in cells[:200] if (text := _tidy(as_text(cell))).casefold() not in _MISSING
    ]
    numbers = sum(
        any(grammar.fullmatch(text) for grammar in _GRAMMARS.values())
        or (any(mark in text for mark in "'\"′") and is_angle(text))
        for text in texts
    )
    return numbers > len(texts) / 2


class NumberReader:
    """Reads the columns of one sheet, which may vouch for each other's decimal mark."""

    def __init__(
        self, sheet: Sheet, decimal: str | None, witnesses: Iterable[Sequence[Any]], bad: BadRows
    ) -> None:
        """`witnesses` are the columns known to hold numbers. `bad` is told of other cells."""
        self.bad = bad
        self._sheet, self._decimal, self._witnesses = sheet, decimal, list(witnesses)

    def _mark(self, column: int, cells: Sequence[Any], small: bool) -> str:
        if self._decimal:
            return self._decimal
        if shown := _marks_shown(cells):
            return shown.pop()
        doubtful = (
            k
            for k, cell in enumerate(cells)
            if isinstance(cell, str) and _EITHER.fullmatch(_tidy(cell))
        )
        if (row := next(doubtful, None)) is None:
            return "."
        text = _tidy(cells[row])
        mark = text[-4]
        if small:
            return mark
        if len(shown := set().union(*map(_marks_shown, self._witnesses))) == 1:
            return shown.pop()
        if mark == "." and self._sheet.separator in (",", None):
            return "."
        raise InputError(
            f"{self._sheet.locator(column)(row)}: {text!r} could be {text.replace(',', '.')} or "
            f"{text.replace(mark, '')}. Settle it with --decimal point or --decimal comma."
        )

    def read(self, column: int, cells: Sequence[Any] | None = None, small: bool = False) -> Array:
        """NaN where a cell is empty or bad. `small` says that no value reaches a thousand."""
        cells = self._sheet.columns[column] if cells is None else cells
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
            return cells.astype(float)
        mark = self._mark(column, cells, small)
        if mark == "." and set(map(type, cells)) == {str} and not re.search("[_,]", "".join(cells)):
            try:
                return np.fromiter(map(float, cells), float, len(cells))
            except ValueError:
                pass  # the slow path says which cell
        return np.array(
            [self._one(cell, mark, column, row) for row, cell in enumerate(cells)], float
        )

    def _one(self, cell: Any, mark: str, column: int, row: int) -> float:
        if isinstance(cell, float):
            return cell
        text = _tidy(as_text(cell))
        if text.casefold() in _MISSING:
            return np.nan
        if text.casefold() in ("inf", "infinity", "∞"):
            return np.inf
        mark = mark if isinstance(cell, str) else "."
        if _GRAMMARS[mark].fullmatch(text):
            return float(text.replace(_OTHER[mark], "").replace(",", "."))
        hint = (
            f" with {mark!r} as the decimal mark (--decimal)"
            if _GRAMMARS[_OTHER[mark]].fullmatch(text)
            else ""
        )
        fault = f"{as_text(cell)[:60]!r} is not a number{hint}."
        self.bad.add(
            row, self._sheet.locator(column), f"{cell}." if isinstance(cell, BrokenCell) else fault
        )
        return np.nan
