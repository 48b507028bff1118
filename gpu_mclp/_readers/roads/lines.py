"""Ways from a layer of lines, which has OpenStreetMap's tags as columns or has none."""

import re
from typing import Any

import numpy as np

from ..._base.arrays import is_run_end
from ..._base.errors import InputError
from ..._base.text import listing
from ..._base.types import Array
from ..._model.backdrop import DEGREES, OPEN_STREET_MAP
from ..._model.metric import EARTH_RADIUS
from ..columns.sheet import Geometry, as_text
from ..files.layers import import_geo
from ..places.systems import moved, with_system
from .rules import KEYS, SPEEDS, Rules
from .ways import Ways, check_vertices

_OTHER_NAMES = {
    "highway": ("fclass",),
    "oneway": ("one_way",),
    "maxspeed": ("max_speed", "speed_limit", "speed_kph", "speed_kmh", "speed"),
}
# Geofabrik's and ArcGIS's words.
_ONE_WAY = {"f": "yes", "ft": "yes", "y": "yes", "t": "-1", "tf": "-1", "b": "no", "n": "no"}
_PACKED_TAG = re.compile(r'"([^"]+)"=>"([^"]*)"')  # as GDAL keeps the tags that have no column
_NO_ROADS = {"construction", "proposed", "abandoned", "raceway", "platform", "elevator", ""}
_LEVEL_KEYS = "layer", "bridge", "tunnel"
_GROUND = {"", "0", "no", "f", "false"}
_TOUCHING = np.degrees(0.5 / EARTH_RADIUS["m"])
_PRECISION = 1e7


def _tags(frame: Any) -> list[dict[str, str]]:
    labels = {as_text(label).casefold(): label for label in frame.columns}
    tags: list[dict[str, str]] = [{} for _ in range(len(frame))]
    for key in ("other_tags", *KEYS, *_LEVEL_KEYS):
        names = key, key.replace(":", "_"), *_OTHER_NAMES.get(key, ())
        if (label := next((labels[name] for name in names if name in labels), None)) is None:
            continue
        cells = frame[label].astype(object).where(frame[label].notna(), None)
        for own, text in zip(tags, map(as_text, cells), strict=True):
            if key == "other_tags":
                own.update(_PACKED_TAG.findall(text))
            elif text:
                own[key] = text.casefold()
    has_classes = any(own.get("highway") in SPEEDS for own in tags)
    # T and F are directions beside Geofabrik's classes or its B, and else true and false.
    is_yes_or_no = "fclass" not in labels and all(own.get("oneway") != "b" for own in tags)
    one_way = _ONE_WAY | ({"t": "yes", "f": "no"} if is_yes_or_no else {})
    for own in tags:
        kind = re.sub(r"_grade\d|^\W+|'.*", "", own.get("highway", ""))  # OSMnx may list several
        own["highway"] = kind if has_classes and kind != "unknown" else "road"
        own["oneway"] = one_way.get(own.get("oneway", ""), own.get("oneway", ""))
    return tags


def _with_touches(shapely: Any, degrees: Array, line: Array, level: Array) -> tuple[Array, Array]:
    """A loose end that touches a line of its level becomes a vertex of that line too."""
    is_end = is_run_end(line)
    _, place, times = np.unique(_places(degrees), return_inverse=True, return_counts=True)
    loose, first = np.flatnonzero(is_end & (times[place] == 1)), np.flatnonzero(np.diff(line) == 0)
    segments = shapely.linestrings(np.stack([degrees[first], degrees[first + 1]], axis=1))
    end, segment = shapely.STRtree(segments).query(
        shapely.points(degrees[loose]), "dwithin", _TOUCHING
    )
    end, start = loose[end], first[segment]
    fits = (line[end] != line[start]) & (level[line[end]] == level[line[start]])
    end, start = end[fits], start[fits]
    order = np.lexsort((np.linalg.norm(degrees[end] - degrees[start], axis=1), start))
    end, start = end[order], start[order]
    return np.insert(degrees, start + 1, degrees[end], 0), np.insert(line, start + 1, line[start])


def _places(degrees: Array) -> Array:
    """One number for each place, to about a centimetre."""
    x, y = np.rint((degrees + np.array([180, 90])) % 360 * _PRECISION).astype(np.int64).T
    return x << 31 | y


def _nodes(degrees: Array, line: Array, level: Array) -> Array:
    """Lines meet at a shared vertex if they are on one level, or if one of them ends there."""
    place = np.unique(_places(degrees), return_inverse=True)[1]
    is_end = is_run_end(line)
    has_end = np.bincount(place, is_end)[place] > 0
    return place * (level.max() + 2) + np.where(has_end, 0, level[line] + 1)


def read_lines(frame: Any, name: str, rules: Rules, crs: str | None, warnings: list[str]) -> Ways:
    """`crs` is for a layer that states none."""
    shapely = import_geo("shapely", f"Reading {name}", "roads")
    has_shapes = getattr(frame, "active_geometry_name", None)
    parts, row = shapely.get_parts(
        frame.geometry.to_numpy() if has_shapes else [], return_index=True
    )
    is_line = np.isin(shapely.get_type_id(parts), (1, 2)) & ~shapely.is_empty(parts)
    if not is_line.any():
        raise InputError(f"{name} holds no lines. --roads takes OpenStreetMap or a layer of roads.")
    tags = _tags(frame)
    if unknown := sorted({own["highway"] for own in tags} - SPEEDS.keys() - _NO_ROADS):
        warnings.append(
            f"{name}: lines of the classes {listing(unknown)} are left out. If they are roads, give"
            " them one of OpenStreetMap's classes, such as road."
        )
    passages = [rules.passage(own) for own in tags]
    kept = is_line & np.array([own is not None for own in passages])[row]
    xy, line = shapely.get_coordinates(parts[kept], return_index=True)
    row = row[kept].tolist()
    check_vertices(len(xy), name)
    geometry = with_system(
        Geometry(xy, frame.crs), None if frame.crs else crs, "--crs", name, warnings
    )
    if geometry.crs is None:
        raise InputError(
            f"{name} states no coordinate system. Name it with --crs: EPSG:4326 for degrees."
        )
    degrees, node = moved(geometry.xy, geometry.crs, DEGREES), line
    if not np.all(np.abs(degrees) <= (360, 90)):
        raise InputError(f"Some roads of {name} lie outside its coordinate system. Correct it.")
    if row:
        levels = [
            str([(key, tags[k][key]) for key in _LEVEL_KEYS if tags[k].get(key, "") not in _GROUND])
            for k in row
        ]
        level = np.unique(levels, return_inverse=True)[1]
        degrees, line = _with_touches(shapely, degrees, line, level)
        node = _nodes(degrees, line, level)
    is_osm = {"highway", "fclass", "osm_id", "osmid"} & {
        as_text(c).casefold() for c in frame.columns
    }
    usable = [own for k in row if (own := passages[k])]
    sizes = np.bincount(line, minlength=len(row))
    return Ways.of(degrees, node, sizes, usable, OPEN_STREET_MAP if is_osm else "")
