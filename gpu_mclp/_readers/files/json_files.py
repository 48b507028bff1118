"""GeoJSON points, and JSON as APIs and data frames write it."""

import json
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._model.backdrop import DEGREES
from ..columns.sheet import Geometry, Sheet, sheet_from_records, sheet_from_rows
from ..options import ReadOptions, named_columns
from .router_answers import read_router_answer

_PLAIN_DEGREES = ("CRS84", "4326")


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return [json.loads(line) for line in text.splitlines() if line.strip()]  # a record a line


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def _all_are(values: Any, kind: type) -> bool:
    return isinstance(values, list) and bool(values) and all(isinstance(v, kind) for v in values)


def _features(features: list[Any], crs: Any, name: str) -> Sheet | None:
    shapes = [feature.get("geometry") or {} for feature in features]
    in_degrees = any(word in json.dumps(crs or "CRS84") for word in _PLAIN_DEGREES)
    if not in_degrees or any(shape.get("type", "Point") != "Point" for shape in shapes):
        return None
    records = [dict(feature.get("properties") or {}) for feature in features]
    for record, feature in zip(records, features, strict=True):
        if "id" in feature and not any(key.casefold() == "id" for key in record):
            record["id"] = feature["id"]
    sheet = sheet_from_records(name, records)
    places = [(shape.get("coordinates") or [np.nan] * 2)[:2] for shape in shapes]
    if any(shapes):
        sheet.geometry = Geometry(np.array(places, float).reshape(len(shapes), 2), DEGREES)
    return sheet


def _table_in(document: dict[str, Any]) -> Any:
    """The one list of records that an answer wraps, or a data frame's columns."""
    values = list(document.values())
    if _all_are(document.get("data"), list) and "columns" in document:
        return [dict(zip(document["columns"], row, strict=True)) for row in document["data"]]
    if len(lists := [value for value in values if _all_are(value, dict)]) == 1:
        return lists[0]
    if _all_are(values, list) and len({len(value) for value in values}) == 1:
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if _all_are(values, dict) and all(key.isdigit() for key in values[0]):
        return [{name: own.get(key) for name, own in document.items()} for key in values[0]]
    return None


def read_json(text: str, name: str, options: ReadOptions) -> Sheet | None:
    """None if it holds shapes, or is in another system."""
    document = _parse(text)
    if isinstance(document, dict) and isinstance(document.get("features"), list):
        if all("attributes" not in feature for feature in document["features"]):
            return _features(document["features"], document.get("crs"), name)
        return None  # Esri's own JSON
    if isinstance(document, dict) and (answer := read_router_answer(document, name)) is not None:
        return answer
    table = _table_in(document) if isinstance(document, dict) else document
    if _all_are(table, list):
        return sheet_from_rows(name, table, list(range(1, len(table) + 1)), named_columns(options))
    if not _all_are(table, dict):
        raise InputError(f"{name} is neither a GeoJSON FeatureCollection nor a list of records.")
    if all(record.get("type") == "Feature" for record in table):
        return _features(table, None, name)
    return sheet_from_records(name, [_flat(record) for record in table])
