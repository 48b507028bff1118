"""Overture's segments, whose rules are nested records that may hold for only a part of the line."""

import json
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ...._base.errors import InputError
from ..remarks import Remarks
from .cells import Layer

_COLUMNS = "access_restrictions", "speed_limits", "road_flags", "road_surface", "subclass_rules"
_OF_MODE = {"car": "motorcar", "vehicle": "vehicle", "motor_vehicle": "motor_vehicle"}
_OF_MODE |= {"bicycle": "bicycle", "foot": "foot"}
_OF_FLAG = {
    "is_tunnel": {"tunnel": "yes"},
    "is_bridge": {"bridge": "yes"},
    "is_under_construction": {"impassable": "yes"},
    "is_abandoned": {"impassable": "yes"},
}

_Rule = dict[str, Any]


def _plain(value: Any) -> Any:
    """Parquet has arrays and a null for each absent field, where JSON has lists and nothing."""
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items() if inner is not None}
    return [_plain(inner) for inner in value] if isinstance(value, list | np.ndarray) else value


def _rules(cell: Any) -> list[_Rule]:
    found = json.loads(cell or "[]") if isinstance(cell, str) else cell
    return _plain(found) if isinstance(found, list | np.ndarray) else []


def _access(rule: _Rule) -> dict[str, str]:
    when = rule.get("when", {})
    value = "no" if rule["access_type"] == "denied" else "yes"
    if "recognized" in when or "using" in when:
        # A road that is allowed to some is closed to the others.
        if value == "no":
            return {}
        is_public = {"at_destination", "as_customer"} & set(when.get("using", ()))
        value = "destination" if is_public else "private"
    # A direction for no mode in particular is a one-way street, which does not bind walkers.
    keys = ["vehicle" if "heading" in when else "access"]
    if "mode" in when:
        keys = [_OF_MODE[mode] for mode in when["mode"] if mode in _OF_MODE]
    return {key + (f":{when['heading']}" if "heading" in when else ""): value for key in keys}


def _tags(column: str, rule: _Rule) -> dict[str, str]:
    when = rule.get("when", {})
    if "during" in when or "vehicle" in when:  # by the time of day, or by weight and size
        return {}
    if column == "access_restrictions":
        return _access(rule)
    if column == "speed_limits":
        is_for_cars = {"car", "motor_vehicle", "vehicle"} & set(when.get("mode", ["car"]))
        if not ((limit := rule.get("max_speed")) and is_for_cars):
            return {}
        key = f"maxspeed:{when['heading']}" if "heading" in when else "maxspeed"
        return {key: f"{limit['value']} {limit.get('unit', '')}"}
    if column == "road_surface":
        return {"surface": rule["value"]}
    flags = rule.get("values", [rule.get("value")])
    tags = {key: value for flag in flags for key, value in _OF_FLAG.get(flag, {}).items()}
    return tags | ({"link": "yes"} if {"is_link", "link"} & set(flags) else {})


def _stretches(cells: dict[str, Any]) -> Iterator[tuple[float, float, dict[str, str]]]:
    """From and to which share of the line, and the tags there. A later rule overrides."""
    rules = [
        (rule.get("between", (0, 1)), tags)
        for column, cell in cells.items()
        for rule in _rules(cell)
        if (tags := _tags(column, rule))
    ]
    for start, end in pairwise(sorted({0, 1, *(cut for between, _ in rules for cut in between)})):
        holding = (tags for (low, high), tags in rules if low <= start and end <= high)
        yield start, end, {key: value for tags in holding for key, value in tags.items()}


def _part(shapely: Any, line: Any, start: float, end: float) -> Any:
    """With the line's own vertices, since other lines meet it there."""
    if (start, end) == (0, 1) or line is None or line.geom_type != "LineString" or line.is_empty:
        return line
    xy = shapely.get_coordinates(line)
    steps = np.diff(xy, axis=0) * (np.cos(np.radians(xy[0, 1])) if abs(xy[0, 1]) < 90 else 1, 1)
    along = np.append(0, np.hypot(*steps.T).cumsum())
    low, high = start * along[-1], end * along[-1]
    stops = [low, *along[(along > low) & (along < high)], high]
    return shapely.linestrings(np.column_stack([np.interp(stops, along, axis) for axis in xy.T]))


def flattened(shapely: Any, frame: Any, remarks: Remarks) -> Any:
    """With a row for each stretch, and a column for each tag. Any other layer stays as it is."""
    layer = Layer(frame, remarks.name)
    names = [name for name in _COLUMNS if name in layer.header]
    if not (names and "class" in layer.header):
        return frame
    rows, lines, tags = [], [], []
    try:
        columns = (layer.raw(name) for name in names)
        for row, (line, *cells) in enumerate(zip(frame.geometry, *columns, strict=True)):
            for start, end, of_stretch in _stretches(dict(zip(names, cells, strict=True))):
                rows.append(row)
                lines.append(_part(shapely, line, start, end))
                tags.append(of_stretch)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{remarks.name}: Overture's rules in {', '.join(names)} cannot be read. Use the layer"
            " as GeoParquet or GeoJSON, or remove those columns."
        ) from None
    remarks.note(f"Overture's rules are read from {', '.join(map(repr, names))}.")
    flat = (
        frame.drop(columns=names)
        .iloc[rows]
        .reset_index(drop=True)
        .set_geometry(lines, crs=frame.crs)
    )
    is_link = np.array([stretch.pop("link", None) is not None for stretch in tags])
    is_link &= (
        flat["class"].isin(["motorway", "trunk", "primary", "secondary", "tertiary"]).to_numpy()
    )
    flat["class"] = flat["class"].astype(object).mask(is_link, flat["class"].astype(str) + "_link")
    for key in sorted({key for stretch in tags for key in stretch}):
        flat[key] = [stretch.get(key) for stretch in tags]
    return flat
