"""The answers of OSRM's table service and Valhalla's matrix service, as they were saved."""

from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from ..columns.sheet import RouterAnswer, Sheet

_VERBOSE_KEYS = {"durations": "time", "distances": "distance"}


def _matrix(rows: Any, what: str, name: str) -> Array:
    """NaN where there is no route."""
    is_table = isinstance(rows, list) and all(isinstance(row, list) and row for row in rows)
    if not is_table or len({len(row) for row in rows}) != 1:
        raise InputError(f"{name}: its {what} are not rows of one length. Ask the router again.")
    if not {type(cell) for row in rows for cell in row} <= {int, float, type(None)}:
        raise InputError(f"{name}: its {what} hold something other than numbers and null.")
    values = np.array(rows, float)
    if np.any(values < 0):
        row, column = np.argwhere(values < 0)[0]
        raise InputError(
            f"{name}: its {what} have {values[row, column]:g} in row {row + 1}, column"
            f" {column + 1}. Correct it, or write null where there is no route."
        )
    return values


def _waypoints(listed: Any) -> Array | None:
    """Longitude, latitude and the km by which each was moved to a road, if all are given."""
    if isinstance(listed, list) and len(listed) == 1 and isinstance(listed[0], list):
        listed = listed[0]  # as older versions of Valhalla nest them
    try:
        rows = [
            [*(own.get("location") or (own["lon"], own["lat"])), (own.get("distance") or 0) / 1000]
            for own in listed
        ]
        found = np.array(rows, float).reshape(len(listed), 3)
    except (AttributeError, KeyError, TypeError, ValueError):
        return None
    return found if np.isfinite(found).all() else None


def _from_cells(rows: list[Any], name: str) -> dict[str, Any]:
    """Valhalla's verbose form has an object for each pair, which says where it belongs."""
    for start, row in enumerate(rows):
        if not isinstance(row, list) or not all(isinstance(cell, dict) for cell in row):
            raise InputError(f"{name}: row {start + 1} of sources_to_targets is no list of pairs.")
        for end, cell in enumerate(row):
            if (cell.get("from_index", start), cell.get("to_index", end)) != (start, end):
                raise InputError(f"{name}: row {start + 1} of sources_to_targets is out of order.")
    return {
        what: [[cell.get(key) for cell in row] for row in rows]
        for what, key in _VERBOSE_KEYS.items()
        if any(key in cell for row in rows for cell in row)
    }


def _failure(document: dict[str, Any]) -> Any:
    if document.keys() <= {"code", "message"} and document.get("code", "Ok") != "Ok":
        return document.get("message") or document["code"]
    return document.get("error") if "error_code" in document else None


def read_router_answer(document: dict[str, Any], name: str) -> Sheet | None:
    """None if the document is something else. The sheet has no cells of its own."""
    if failure := _failure(document):
        raise InputError(f"{name} holds a server's error, and no table: {str(failure)[:200]}")
    tables, units = document, {"durations": "seconds", "distances": "metres"}
    if "sources_to_targets" in document:
        tables = document["sources_to_targets"]
        if not isinstance(tables, dict):
            tables = _from_cells(tables, name) if isinstance(tables, list) else {}
        units["distances"] = str(document.get("units", "kilometers"))
    elif not any(
        isinstance(rows, list) and any(isinstance(row, list) for row in rows)
        for rows in map(document.get, units)
    ):
        return None
    matrices = {what: _matrix(tables[what], what, name) for what in units if tables.get(what)}
    if not matrices:
        raise InputError(f"{name} has neither durations nor distances. Ask the router again.")
    ends = document.get("destinations", document.get("targets"))
    answer = RouterAnswer(matrices, units, _waypoints(document.get("sources")), _waypoints(ends))
    sheet = Sheet(name, [], [], (), router_answer=answer)
    if isinstance(guessed := document.get("fallback_speed_cells"), list) and guessed:
        sheet.warnings.append(
            f"{name}: the router found no route for {len(guessed):,} of the pairs, and gave them"
            " a straight line at its fallback speed. They are used as given."
        )
    return sheet
