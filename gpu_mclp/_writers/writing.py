"""Tables as CSV and plans as GeoJSON, and files that appear whole or not at all."""

import csv
import io
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._base.errors import InputError, OutputError
from .._base.table import Table
from .._base.types import Array, Writer
from .._model.plan import Plan, assignment_of

PARTIAL = ".partial"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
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
        for name, write in writers.items():
            with staged[name].open("wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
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
        return "" if value != value else repr(value).removesuffix(".0")
    return _safe_text(value) if isinstance(value, str) else str(value)


def _cells(values: Array) -> list[str]:
    """Each distinct value is formatted once: a dense sweep has few."""
    if values.dtype != object:
        distinct, index = np.unique(values, return_inverse=True)
        return list(np.array([_cell(value) for value in distinct.tolist()], object)[index])
    texts = {key: _cell(value) for key, value in {id(value): value for value in values}.items()}
    return [texts[id(value)] for value in values]


def csv_writer(table: Table) -> Writer:
    def write(file: IO[bytes]) -> None:
        columns = [_cells(table[name]) for name in table.columns]
        # Excel needs a byte-order mark to see UTF-8, and scripts are better off without one.
        plain = all(cell.isascii() for column in columns for cell in set(column))
        text = io.TextIOWrapper(file, "utf-8" if plain else "utf-8-sig", "replace", newline="")
        try:
            rows = csv.writer(text)
            rows.writerow(table.columns)
            rows.writerows(zip(*columns, strict=True))
        finally:
            text.detach()

    return write


def json_writer(document: Any) -> Writer:
    return lambda file: file.write(json.dumps(document, indent=1, allow_nan=False).encode() + b"\n")


def _features(kind: str, xy: Array, table: Table) -> Iterator[str]:
    columns = [table[name].tolist() for name in table.columns]
    for place, *values in zip(xy.tolist(), *columns, strict=True):
        known = (None if value != value else value for value in values)
        properties = {"kind": kind, **dict(zip(table.columns, known, strict=True))}
        geometry = {"type": "Point", "coordinates": place}
        yield json.dumps({"type": "Feature", "geometry": geometry, "properties": properties})


def geojson_writer(plan: Plan) -> Writer:
    def write(file: IO[bytes]) -> None:
        assignment = assignment_of(plan)
        data = assignment.data
        assert data.site_xy is not None and data.point_xy is not None
        features = [
            *_features("site", data.in_degrees(data.site_xy[assignment.sites]), plan.site_loads()),
            *_features(
                "demand",
                data.in_degrees(data.point_xy[assignment.shares.point]),
                plan.assignments(),
            ),
        ]
        lines = ",\n".join(features)
        file.write(f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'.encode())

    return write
