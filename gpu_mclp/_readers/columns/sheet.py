"""A table as a user saved it, from any format: headers, raw cells, and where each came from."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.text import listing, one_spelling, suggestion
from ..._base.types import Array
from ..._model.backdrop import DEGREES
from ..._model.data import Skipped
from ..._model.parts import Locate
from .hxl import is_tag_row
from .names import is_known, normal

_HEADER_SEARCH_ROWS = 40


def as_text(cell: Any) -> str:
    """A cell as an id or a word. Spreadsheets hand over 7 as 7.0."""
    if isinstance(cell, str):
        return cell.strip() if cell.isascii() else one_spelling(cell)
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


class BrokenCell(str):
    """A spreadsheet's error value, or a formula with no result. Its text says which."""


@dataclass
class Geometry:
    """Coordinates as a table has them."""

    xy: Array
    crs: Any = None
    """`DEGREES`, a system of pyproj's, or None if the table states none."""
    label: str = "geometry"
    order_flag: str = ""
    """Where it was a guess that latitude comes first: the flag that says otherwise."""
    is_layer: bool = False
    """Whether it is from a format that should state its system."""
    datum: Any = None
    """The system of degrees that it came in, if they were moved to `DEGREES`."""
    shapes: Any = None
    """A GeoSeries, if any row is more than a point."""

    @property
    def in_degrees(self) -> bool:
        return self.crs is DEGREES


@dataclass(frozen=True)
class RouterAnswer:
    """What a routing server gave for each source (a row) and each destination (a column)."""

    matrices: dict[str, Array]
    """Its "durations", its "distances" or both. NaN where there is no route."""
    units: dict[str, str]
    """Empty for one that is in the run's unit."""
    starts: Array | None
    ends: Array | None
    """For each waypoint: longitude, latitude, and the km by which it was moved to a road."""


@dataclass
class Sheet:
    name: str
    header: list[str]
    columns: list[Sequence[Any]]
    row_numbers: Sequence[int]
    separator: str | None = None
    """Of a text file."""
    was_decoded: bool = False
    """Whether its file has an encoding that a flag can name."""
    geometry: Geometry | None = None
    index: Array | None = None
    """Of a data frame, if that is numbers."""
    is_typed: bool = False
    """Whether text stays text, as in a data frame, even if it reads as a number."""
    tags: list[str] = field(default_factory=list)
    """Each column's HXL hashtag, if the table has a row of them."""
    router_answer: RouterAnswer | None = None
    """If the file is one, in place of cells."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def texts(self, column: int) -> list[str]:
        cells = self.columns[column]
        return list(map(as_text, cells.tolist() if hasattr(cells, "tolist") else cells))

    def locator(self, column: int | None) -> Locate:
        label = "geometry" if column is None else f"column {self.header[column] or column + 1!r}"
        return lambda row: f"{self.name}, row {self.row_numbers[row]}, {label}"

    def keep(self, rows: Array) -> None:
        """Drops all rows but these."""
        wanted = rows.tolist()
        self.columns = [
            cells[rows] if isinstance(cells, np.ndarray) else [cells[row] for row in wanted]
            for cells in self.columns
        ]
        self.row_numbers = [self.row_numbers[row] for row in wanted]
        if self.geometry:
            self.geometry.xy = self.geometry.xy[rows]
            if self.geometry.shapes is not None:
                self.geometry.shapes = self.geometry.shapes.iloc[rows]

    def header_is_data(self) -> None:
        self.columns = [
            [name, *cells] for name, cells in zip(self.header, self.columns, strict=True)
        ]
        self.header, self.row_numbers = (
            [""] * len(self.header),
            [self.row_numbers[0] - 1, *self.row_numbers],
        )

    def with_rows(self) -> "Sheet":
        """Takes a row of hashtags out of the data, of which some must be left."""
        if len(self) and is_tag_row(first := [cells[0] for cells in self.columns]):
            self.tags = list(map(as_text, first))
            self.keep(np.arange(1, len(self)))
            self.notes.append(f"{self.name}: the row under the header holds HXL hashtags.")
        if len(self) == 0:
            raise InputError(f"{self.name} has no rows of data.")
        return self


def pick(name: str, names: list[str], usable: list[str], wanted: str | None, flag: str) -> str:
    """One of a file's worksheets, layers or members."""
    if wanted is not None:
        for own in sorted(names, key=lambda own: own != wanted):
            if own.strip().casefold() == wanted.strip().casefold():
                return own
        raise InputError(
            f"{flag}: {name} has no {wanted!r}, only"
            f" {listing(names, 20)}.{suggestion(wanted, names)}"
        )
    if len(usable) != 1:
        raise InputError(
            f"{name} holds {listing(usable or names, 20) or 'nothing'}. Choose one with {flag}."
        )
    return usable[0]


def sheet_from_records(name: str, records: list[dict[str, Any]]) -> Sheet:
    header = list({key: None for record in records for key in record})
    columns: list[Sequence[Any]] = [[record.get(key) for record in records] for key in header]
    return Sheet(name, header, columns, range(1, len(records) + 1)).with_rows()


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

    for k in range(first_wide + 1, min(len(rows), _HEADER_SEARCH_ROWS)):
        if is_tag_row(rows[k]) and widths[k - 1] >= widths[k] > 1:
            return k - 1
    best = max(range(min(len(rows), _HEADER_SEARCH_ROWS)), key=known_names)
    return best if known_names(best) >= 2 else first_wide


def _has_row_names(rows: list[Sequence[Any]], width: int) -> bool:
    return (
        all(len(row) == width + 1 for row in rows)
        and any(as_text(row[-1]) for row in rows)
        and len({row[0] for row in rows}) == len(rows)
    )


def sheet_from_rows(
    name: str, rows: list[Sequence[Any]], numbers: list[int], named: list[str]
) -> Sheet:
    """`rows` are the ones that are not empty, and `named` are the columns that flags name."""
    if not rows:
        raise InputError(f"{name} is empty.")
    top = _find_header(rows, named)
    header_row, header = rows[top], [as_text(cell) for cell in rows[top]]
    rows, numbers = rows[top + 1 :], numbers[top + 1 :]
    # Files that were pasted together repeat their header. A matrix with no labels may repeat a row.
    if header_row in rows and any(map(str.isalpha, "".join(header))):
        numbers = [number for number, row in zip(numbers, rows, strict=True) if row != header_row]
        rows = [row for row in rows if row != header_row]
    if not rows:
        raise InputError(f"{name} has a header but no rows of data.")
    width, warnings = len(header), []
    if _has_row_names(rows, width):
        header, width = ["", *header], width + 1
        warnings.append(
            f"{name}: every row has one more cell than the header, so the first is taken as a row"
            " name, as R writes them. If a value holds the separator, put quotes round it."
        )
    for position in [k for k, row in enumerate(rows) if len(row) != width]:
        row = rows[position]
        if _filled(row[width:]):
            raise InputError(
                f"{name}, row {numbers[position]}: {len(row)} cells, but the header has {width}. "
                "Put quotes round values that hold the separator, or name it with --separator."
            )
        rows[position] = [*row[:width], *[""] * (width - len(row))]
    return Sheet(
        name, header, [[row[k] for row in rows] for k in range(width)], numbers, warnings=warnings
    ).with_rows()
