"""Ways from a layer of lines."""

from itertools import islice, product
from typing import Any

import numpy as np

from ...._base.errors import InputError
from ...._base.types import Array
from ...._model.backdrop import DEGREES, OPEN_STREET_MAP
from ...columns.sheet import Geometry
from ...files.layers import import_geo
from ...options import ReadOptions
from ...places.systems import moved, with_system
from ..meaning.rules import ABSENT, Passage, Rules, is_ferry
from ..remarks import Remarks
from ..ways import Ways, check_vertices
from .cells import Cell, Layer
from .nodes import shared_nodes, with_touches
from .overture import flattened
from .tags import LayerTags, read_tags

_MOST_COMBINATIONS = 256


def _passage(cells: dict[str, Cell], rules: Rules, count: int) -> Passage | None:
    """A line that lists the values of several stretches is as slow and as closed as the worst."""
    combinations = islice(product(*cells.values()), _MOST_COMBINATIONS)
    found = [rules.passage(dict(zip(cells, values, strict=True)), count) for values in combinations]
    if len(passages := list(filter(None, found))) < len(found):
        return None
    forward, backward, rank, setting, *_ = zip(*passages, strict=True)
    if not (min(forward) or min(backward)):
        return None
    return Passage(min(forward), min(backward), max(rank), max(setting))


def _passages(layer: Layer, tags: LayerTags, rules: Rules) -> list[Passage | None]:
    """Of each row."""
    plain = [{key: cell[0] for key, cell in cells.items()} for cells in tags.distinct]
    for one, cells in zip(plain, tags.distinct, strict=True):
        if "ferry" in cells.get("highway", ()):
            one["route"] = "ferry"
    counts = np.bincount(tags.of_row).tolist()
    distinct = [
        None if is_ferry(one) else _passage(cells, rules, count)
        for one, cells, count in zip(plain, tags.distinct, counts, strict=True)
    ]
    passages = [distinct[k] for k in tags.of_row.tolist()]
    # Each ferry has a length and a name of its own.
    names = layer.find("name")
    for row in np.flatnonzero(np.array([is_ferry(one) for one in plain])[tags.of_row]):
        name = layer.raw(names).iloc[row] if names else ""
        passages[row] = rules.ferry(
            plain[tags.of_row[row]] | {"name": name if isinstance(name, str) else ""}
        )
    return passages


def _level(cells: dict[str, Cell]) -> str:
    # QGIS has a `layer` too, with the name of the file that a line came from.
    storeys = [value for value in cells.get("layer", ()) if value.lstrip("+-").isdigit()]
    settings = [not ABSENT.issuperset(cells.get(key, ())) for key in ("bridge", "tunnel")]
    return str((sorted(set(storeys) - ABSENT), settings))


def _parts(shapely: Any, frame: Any) -> tuple[Array, Array]:
    """The single lines, and the row of each."""
    has_shapes = getattr(frame, "active_geometry_name", None)
    parts, row = shapely.get_parts(
        frame.geometry.to_numpy() if has_shapes else [], return_index=True
    )
    is_line = np.isin(shapely.get_type_id(parts), (1, 2)) & ~shapely.is_empty(parts)
    return parts[is_line], row[is_line]


def _in_degrees(xy: Array, stated: Any, given: str | None, remarks: Remarks) -> Array:
    name = remarks.name
    geometry = with_system(
        Geometry(xy, stated), None if stated else given, "--crs", name, remarks.warnings
    )
    if geometry.crs is None:
        raise InputError(
            f"{name} states no coordinate system. Name it with --crs: EPSG:4326 for degrees."
        )
    degrees = moved(geometry.xy, geometry.crs, DEGREES)
    if not np.all(np.abs(degrees) <= (360, 90)):
        raise InputError(f"Some roads of {name} lie outside its coordinate system. Correct it.")
    return degrees


def read_lines(frame: Any, rules: Rules, options: ReadOptions, remarks: Remarks) -> Ways:
    name = remarks.name
    shapely = import_geo("shapely", f"Reading {name}", "roads")
    if len(rows := np.unique(_parts(shapely, frame)[1])) == 0:
        raise InputError(f"{name} holds no lines. --roads takes OpenStreetMap or a layer of roads.")
    # GDAL gives no shape for one that it cannot read.
    if lost := int(np.sum(shapely.is_missing(frame.geometry.to_numpy()))):
        remarks.warn(
            f"rows with a missing or damaged shape are left out: {lost:,} of {len(frame):,}. If"
            " they are roads, export the layer again."
        )
    frame = flattened(shapely, frame.iloc[rows], remarks)
    layer, (parts, row) = Layer(frame, name), _parts(shapely, frame)
    tags = read_tags(layer, rules, options, remarks)
    passages = _passages(layer, tags, rules)
    kept = np.array([passage is not None for passage in passages])[row]
    (xy, line), row = shapely.get_coordinates(parts[kept], return_index=True), row[kept]
    check_vertices(len(xy), name)
    degrees, node = _in_degrees(xy, frame.crs, options.crs, remarks), line
    if len(row):
        level = np.unique(list(map(_level, tags.distinct)), return_inverse=True)[1][
            tags.of_row[row]
        ]
        degrees, line = with_touches(shapely, degrees, line, level)
        node = shared_nodes(degrees, line, level)
    is_osm = layer.find("highway", "fclass", "osm_id", "osmid", "connectors")
    usable = [passage for k in row.tolist() if (passage := passages[k])]
    sizes = np.bincount(line, minlength=len(row))
    return Ways.of(degrees, node, sizes, usable, OPEN_STREET_MAP if is_osm else "")
