"""CSV and its relatives: finds the encoding and the separator, and leaves parsing to `csv`."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..._base.errors import InputError
from ..._base.limits import check_memory
from ..columns.names import is_known
from ..columns.sheet import Sheet, sheet_from_rows
from ..options import ReadOptions, named_columns

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t;|,"  # on a tie, the one least likely to be part of a value
_SAMPLE = 200_000
_MEMORY_PER_BYTE = 14


def _try_decode(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)
    except UnicodeError:
        return None


def legacy_encoding(raw: bytes) -> str | None:
    """Detectors are unreliable on a few short names, so the two usual pages are tested first."""
    foreign = re.findall(r"[^\x00-\x7f]", (_try_decode(raw, "cp949") or "")[:_SAMPLE])
    common_hangul = sum(
        "가" <= c <= "힣" and len(c.encode("euc_kr", "ignore")) == 2 for c in foreign
    )
    if foreign and common_hangul >= 0.9 * len(foreign):
        return "cp949"
    runs = re.findall(rb"[\x80-\xff]+", raw[:_SAMPLE])
    if sum(map(len, runs)) <= 2 * len(runs) and _try_decode(raw, "cp1252") is not None:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(raw).best()
    return best.encoding if best else None


def _refuse_damaged_utf8(raw: bytes, name: str) -> None:
    """A code page would take it, and garble every other accent."""
    text = raw.decode("utf-8", "replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", text)) >= 2 * text.count("\ufffd"):
        row = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            f"{name}, row {row}: a byte that is not UTF-8, in a file that otherwise is. "
            "Retype that row, or name the encoding with --encoding."
        )


def _is_binary(raw: bytes) -> bool:
    """Control characters, whether it is read by single bytes or as UTF-16."""
    readings = (
        raw.decode(codec, "replace").rstrip("\0") for codec in ("latin-1", "utf-16-le", "utf-16-be")
    )
    return all(
        len(re.findall("[\0-\x08\x0e-\x19]", text)) > max(len(text) / 50, 1)
        or (wide and not re.search("[\r\n].*[\r\n0-9]", text, re.DOTALL))
        for wide, text in enumerate(readings)
    )


def decode(raw: bytes, name: str, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a warning if its encoding had to be guessed."""
    marked = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    encoding, warnings = marked or encoding, []
    if not marked and _is_binary(raw[:_SAMPLE]) and "32" not in (encoding or ""):
        raise InputError(
            f"{name} is not text, but a binary format that gpu-mclp does not read. Export the table"
            " as CSV."
        )
    if encoding is None and raw[:_SAMPLE].count(0) > len(raw[:_SAMPLE]) // 5:
        encoding = (
            "utf-16-le" if raw[1:_SAMPLE:2].count(0) > raw[:_SAMPLE:2].count(0) else "utf-16-be"
        )
    text = _try_decode(raw, encoding or "utf-8")
    if text is None and encoding is None:
        _refuse_damaged_utf8(raw, name)
    if text is None and encoding is None and (encoding := legacy_encoding(raw)):
        text = _try_decode(raw, encoding)
        warnings.append(
            f"{name} is not UTF-8 and was read as {encoding}. If names look wrong, use --encoding."
        )
    if text is None or "\0" in text.rstrip("\0"):
        raise InputError(
            f"{name} is not text in {encoding or 'a usual encoding'}. Name its encoding with"
            " --encoding."
        )
    return text.lstrip("\ufeff").rstrip("\0\x1a"), warnings


def _rows(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    stream = io.StringIO(text, newline=None)
    end = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            if not "".join(row).strip():
                continue
            # A quote left open swallows the rest of the file.
            if "\n" in row[-1] and text.count('"') % 2 and stream.tell() >= end:
                raise InputError(f"{name}, row {number}: a quote is left open.")
            yield number, row
    except csv.Error as error:
        raise InputError(f"{name}, row {number + 1}: {error}. Is a quote left open?") from None


def _merit(sample: str, separator: str) -> tuple[bool, float]:
    """Whether it lays bare a header of known names, and the share of rows that it splits alike."""
    try:
        rows = [row for _, row in _rows(sample, separator, "")]
    except InputError:
        return False, 0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return False, 0
    width, count = widths.most_common(1)[0]
    headed = any(sum(map(is_known, row[:20])) >= 2 for row in rows[:10] if len(row) >= width)
    return headed, count / len(rows)


def _find_separator(text: str) -> str:
    sample = "\n".join(text[:_SAMPLE].splitlines()[:60])
    merits = {separator: _merit(sample, separator) for separator in _SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    if merits[best][0] or merits[best][1] >= 0.3:
        return best
    # Spaces are in titles and names too, so they come last and must split nearly every row alike.
    return " " if _merit(sample, " ")[1] >= 0.9 else ","


def text_of(path: Path, name: str, encoding: str | None) -> tuple[str, list[str]]:
    advice = "Parquet needs far less."
    check_memory(path.stat().st_size, _MEMORY_PER_BYTE, f"bytes of text in {name}", advice)
    return decode(path.read_bytes(), name, encoding)


def read_text(text: str, name: str, options: ReadOptions) -> Sheet:
    separator = options.separator
    if declared := re.match(r'"?sep=(.)"?\s*?[\r\n]', text, re.IGNORECASE):  # Excel's own hint
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = separator or _find_separator(text)
    numbers: list[int] = []
    rows: list[Sequence[Any]] = []
    for number, row in _rows(text, separator, name):
        numbers.append(number)
        rows.append(tuple(row))  # tuples of text spare the garbage collector
    sheet = sheet_from_rows(name, rows, numbers, named_columns(options))
    sheet.separator = separator
    return sheet
