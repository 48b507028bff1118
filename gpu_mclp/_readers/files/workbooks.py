"""Excel and ODS. Calamine reads the values; what it hands over as empty cells is put back here."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..._base.text import counted
from ..columns.names import is_known
from ..columns.sheet import BrokenCell, Sheet, as_text, pick, sheet_from_rows
from ..options import ReadOptions, named_columns

_NO_RESULT = "the formula has no saved value; open the workbook in a spreadsheet and save it"


def _sheet_xml(archive: zipfile.ZipFile, worksheet: str) -> bytes:
    book, links = (
        ElementTree.fromstring(archive.read(f"xl/{part}"))
        for part in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    own = next(sheet for sheet in book.findall(".//{*}sheet") if sheet.get("name") == worksheet)
    link = next(value for key, value in own.attrib.items() if key.endswith("}id"))
    target = next(other.attrib["Target"] for other in links if other.get("Id") == link)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _broken_cells(xml: bytes) -> Iterator[tuple[int, int, BrokenCell]]:
    """The row and column of each, from 0."""
    if not re.search(rb"""t=["']e["']|<(\w+:)?f[ >/]""", xml):
        return
    row = -1
    for line in ElementTree.fromstring(xml).iterfind(".//{*}row"):
        row, column = int(line.get("r", row + 2)) - 1, -1
        for cell in line:
            letters = cell.get("r", "").rstrip("0123456789")
            places = (26**power * (ord(letter) - 64) for power, letter in enumerate(letters[::-1]))
            column, value = sum(places) - 1 if letters else column + 1, cell.findtext("{*}v")
            if cell.get("t") == "e":
                yield row, column, BrokenCell(f"the cell holds the error value {value}")
            elif (
                cell.find("{*}f") is not None
                and not value
                and (value is None or cell.get("t") != "str")
            ):
                yield row, column, BrokenCell(_NO_RESULT)


def _put(rows: list[list[Any]], row: int, column: int, value: Any) -> None:
    rows += [[] for _ in range(row + 1 - len(rows))]
    rows[row] += [""] * (column + 1 - len(rows[row]))
    rows[row][column] = value


def _fill_merged(rows: list[list[Any]], ranges: Any) -> int:
    """A merged cell holds for all its rows, and a number for its columns too. Returns how many."""
    count = 0
    for (top, left), (bottom, right) in ranges or ():
        value = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
        right = left if isinstance(value, str) else right
        filled = [
            row for row in range(top, min(bottom + 1, len(rows))) if any(map(as_text, rows[row]))
        ]
        if value != "" and (len(filled) > 1 or right > left):
            count += 1
            for row in filled:
                for column in range(left, right + 1):
                    _put(rows, row, column, value)
    return count


def _numbered(rows: list[list[Any]]) -> list[tuple[int, Sequence[Any]]]:
    return [(number, row) for number, row in enumerate(rows, 1) if any(map(as_text, row))]


def _choose(book: Any, name: str, wanted: str | None, flag: str) -> str:
    names = list(book.sheet_names)
    tops = {
        own: _numbered(book.get_sheet_by_name(own).to_python(skip_empty_area=False, nrows=60))
        for own in (names if wanted is None else [])
    }
    filled = [own for own in tops if tops[own]]
    with_names = [
        own
        for own in filled
        if any(sum(is_known(as_text(c)) for c in row) > 1 for _, row in tops[own])
    ]
    # A matrix has no names to know it by, so any sheet might be one.
    return pick(name, names, filled if "distances" in flag else with_names or filled, wanted, flag)


def read_workbook(
    path: Path, name: str, wanted: str | None, flag: str, options: ReadOptions
) -> Sheet:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    worksheet = book.get_sheet_by_name(_choose(book, name, wanted, flag))
    rows: list[list[Any]] = worksheet.to_python(skip_empty_area=False)
    shows_errors = False
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if shows_errors := "xl/workbook.xml" in archive.namelist():
                for cell in _broken_cells(_sheet_xml(archive, worksheet.name)):
                    _put(rows, *cell)
    merged, kept = _fill_merged(rows, worksheet.merged_cell_ranges), _numbered(rows)
    name = f"{name} [{worksheet.name}]" if len(book.sheet_names) > 1 else name
    sheet = sheet_from_rows(
        name, [row for _, row in kept], [n for n, _ in kept], named_columns(options)
    )
    if merged:
        sheet.warnings.append(
            f"{name} has {counted(merged, 'merged cell')}. Each counts in full in every row that it"
            " spans."
        )
    if not shows_errors and any("" in cells and set(cells) != {""} for cells in sheet.columns):
        sheet.warnings.append(
            f"{name} has empty cells, and in this format error values and merged cells may look"
            " empty too. Save it as .xlsx to have them checked."
        )
    return sheet
