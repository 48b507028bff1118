"""Tables as CSV and plans as GeoJSON, and files that appear whole or not at all."""

import codecs
import json
import os
import re
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._base.errors import InputError, OutputError
from .._base.table import Table
from .._base.types import Array, Writer
from .._model.plan import Plan, assignment_of
from .long_tables import Part, is_long, lines

PARTIAL = ".partial"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEEDS_QUOTES = re.compile('[,"\r\n]')
_NUMBER = re.compile(r"-\d+(\.\d+)?")


def check_new_file(out: Path, overwrite: bool) -> None:
    if out.is_dir() or (out.exists() and not overwrite):
        raise InputError(f"--out {out} exists. Name a new file, or add --overwrite.")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {out} cannot be written to: {error.strerror}.") from None


def write_together(folder: Path, writers: Mapping[str, Writer]) -> None:
    """No file is replaced until all are on the disk, so a full disk leaves the old ones whole."""
    staged = {name: folder / f".{name}{PARTIAL}" for name in writers}
    name = ""
    try:
        # The disk takes one file while the next is being made.
        with ExitStack() as files, ThreadPoolExecutor(1) as disk:
            on_disk = {}
            for name, write in writers.items():
                write(file := files.enter_context(staged[name].open("wb")))
                file.flush()
                on_disk[name] = disk.submit(os.fsync, file.fileno())
            for name in writers:
                on_disk[name].result()
        for name in writers:
            staged[name].replace(folder / name)
    except OSError as error:
        raise OutputError(
            f"{folder / name} could not be written: {error.strerror or error}. Earlier files are"
            " unchanged."
        ) from error
    finally:
        for path in staged.values():
            with suppress(OSError):
                path.unlink(missing_ok=True)


def _safe_text(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _cell(value: Any) -> str:
    if isinstance(value, tuple):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return "" if value != value else repr(value + 0.0).removesuffix(".0")
    return _safe_text(value) if isinstance(value, str) else str(value)


def _quoted_cell(value: Any) -> str:
    """As the `csv` module would quote it."""
    cell = _cell(value)
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def _write_long_csv(table: Table, file: IO[bytes]) -> None:
    columns = [table[name] for name in table.columns]
    is_plain = all("".join(own.tolist()).isascii() for own in columns if own.dtype == object)
    header = ",".join(map(_quoted_cell, table.columns)) + "\r\n"
    file.write(header.encode("utf-8" if is_plain else "utf-8-sig"))
    parts: list[Part] = [part for column in columns for part in (",", column)]
    file.writelines(lines([*parts[1:], "\r\n"], _quoted_cell, as_json=False))


def _cells(values: Array) -> list[str]:
    """Each distinct value is formatted once: a dense sweep has few."""
    if values.dtype != object:
        distinct, index = np.unique(values, return_inverse=True)
        return list(np.array([_cell(value) for value in distinct.tolist()], object)[index])
    by_identity = {id(value): value for value in values}
    texts = {key: _quoted_cell(value) for key, value in by_identity.items()}
    return [texts[id(value)] for value in values]


def _write_short_csv(table: Table, file: IO[bytes]) -> None:
    columns = [_cells(table[name]) for name in table.columns]
    is_plain = all(all(map(str.isascii, column)) for column in columns)
    rows = chain([map(_quoted_cell, table.columns)], zip(*columns, strict=True))
    file.write(b"" if is_plain else codecs.BOM_UTF8)
    file.writelines(f"{','.join(row)}\r\n".encode(errors="replace") for row in rows)


def csv_writer(table: Table) -> Writer:
    """Only text that is not plain ASCII gets a byte-order mark, which Excel needs to see UTF-8."""
    columns = [table[name] for name in table.columns]
    return partial(_write_long_csv if is_long(columns) else _write_short_csv, table)


def json_writer(document: Any) -> Writer:
    return lambda file: file.write(json.dumps(document, indent=1, allow_nan=False).encode() + b"\n")


def _json_value(value: Any) -> str:
    return "null" if value != value else json.dumps(value)


def _features(kind: str, xy: Array, table: Table) -> Iterator[Any]:
    """In UTF-8. Each is a line that starts with the comma and line break after the one before."""
    start = ',\n{"type": "Feature", "geometry": {"type": "Point", "coordinates": ['
    parts: list[Part] = [start, xy[:, 0], ", ", xy[:, 1], f']}}, "properties": {{"kind": "{kind}"']
    parts += [part for name in table.columns for part in (f', "{name}": ', table[name])]
    parts.append("}}")
    if is_long([part for part in parts if not isinstance(part, str)]):
        return lines(parts, _json_value, as_json=True)
    columns = (
        [part] * len(xy) if isinstance(part, str) else map(_json_value, part.tolist())
        for part in parts
    )
    return ("".join(row).encode() for row in zip(*columns, strict=True))


def geojson_writer(plan: Plan) -> Writer:
    def write(file: IO[bytes]) -> None:
        assignment = assignment_of(plan)
        data = assignment.data
        assert data.site_xy is not None and data.point_xy is not None
        site_xy = data.in_degrees(data.site_xy[assignment.sites])
        point_xy = data.in_degrees(data.point_xy[assignment.shares.point])
        features = chain(
            _features("site", site_xy, plan.site_loads()),
            _features("demand", point_xy, plan.assignments()),
        )
        file.write(b'{"type": "FeatureCollection", "features": [')
        file.write(next(features)[1:])  # no comma comes before the first
        file.writelines(features)
        file.write(b"\n]}\n")

    return write
