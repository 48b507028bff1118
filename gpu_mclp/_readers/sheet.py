"""A table as a user saved it, from any format: headers, raw cells, and where each came from."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from .._base.errors import InputError
from .._base.text import one_spelling
from .._base.types import Array
from .._model.validation import Locate
from .names import is_known, normal

_HEADER_SEARCH_ROWS = 40


def as_text(cell: Any) -> str:
    """A cell as an id or a word. Spreadsheets hand over 7 as 7.0."""
    if isinstance(cell, str):
        return cell.strip() if cell.isascii() else one_spelling(cell)
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


@dataclass
class Geometry:
    xy: Array
    geographic: bool
    crs: Any = None
    metres: float | None = None
    """The length of one unit of a projected system."""
    label: str = "geometry"


@dataclass
class Sheet:
    name: str
    header: list[str]
    columns: list[Sequence[Any]]
    row_numbers: Sequence[int]
    separator: str | None = None
    """Of a text file."""
    geometry: Geometry | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def texts(self, column: int) -> list[str]:
        cells = self.columns[column]
        return list(map(as_text, cells.tolist() if hasattr(cells, "tolist") else cells))

    def locator(self, column: int | None) -> Locate:
        label = "geometry" if column is None else f"column {self.header[column] or column + 1!r}"
        return lambda row: f"{self.name}, row {self.row_numbers[row]}, {label}"

    def drop_last_row(self) -> None:
        self.columns = [column[:-1] for column in self.columns]
        self.row_numbers = self.row_numbers[:-1]


def _filled(row: Sequence[Any]) -> int:
    return sum(1 for cell in row if as_text(cell))


def _find_header(rows: list[Sequence[Any]], named: list[str]) -> int:
    """Skips title rows: the header is about as wide as the data, and has the most known names."""
    widths = [_filled(row) for row in rows[: 3 * _HEADER_SEARCH_ROWS]]
    usual = Counter(reversed(widths[len(widths) // 2 :])).most_common(1)[0][0]
    wanted = {normal(name) for name in named}
    first_wide = next(k for k, width in enumerate(widths) if width >= max(usual - 1, min(usual, 2)))

    def known_names(k: int) -> int:
        texts = [as_text(cell) for cell in rows[k][:200] if isinstance(cell, str)]
        if widths[k] < min(usual, 2) or any(not isinstance(cell, str | None) for cell in rows[k]):
            return 0
        return sum(normal(text) in wanted or is_known(text) for text in texts if text)

    best = max(range(min(len(rows), _HEADER_SEARCH_ROWS)), key=known_names)
    return best if known_names(best) >= 2 else first_wide


def sheet_from_rows(
    name: str, rows: list[Sequence[Any]], numbers: list[int], named: list[str]
) -> Sheet:
    """`rows` are the ones that are not empty, and `named` are the columns that flags name."""
    if not rows:
        raise InputError(f"{name} is empty.")
    top = _find_header(rows, named)
    header_row, header = rows[top], [as_text(cell) for cell in rows[top]]
    rows, numbers = rows[top + 1 :], numbers[top + 1 :]
    if header_row in rows:  # files that were pasted together
        numbers = [number for number, row in zip(numbers, rows, strict=True) if row != header_row]
        rows = [row for row in rows if row != header_row]
    if not rows:
        raise InputError(f"{name} has a header but no rows of data.")
    width = len(header)
    for position in [k for k, row in enumerate(rows) if len(row) != width]:
        row = rows[position]
        if _filled(row[width:]):
            raise InputError(
                f"{name}, row {numbers[position]}: {len(row)} cells, but the header has {width}. "
                "Put quotes round values that hold the separator, or name it with --separator."
            )
        rows[position] = [*row[:width], *[""] * (width - len(row))]
    return Sheet(name, header, [[row[k] for row in rows] for k in range(width)], numbers)
