"""Ways from an OpenStreetMap file, through pyosmium."""

from array import array
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._model.backdrop import OPEN_STREET_MAP
from ..files.formats import Unpacked
from ..files.layers import import_geo
from .rules import Passage, Rules
from .ways import Ways, check_vertices

_PRECISION = 1e7  # of the whole numbers that stand for degrees
_NOWHERE = 2**31 - 1
_CHECK_EVERY = 1 << 16  # ways


def is_osm(file: Unpacked) -> bool:
    if file.kind != "text":
        return file.kind == "pbf"
    with file.path.open("rb") as text:
        return b"<osm" in text.read(2000).replace(b"\0", b"")


def _unpublished_nodes(osmium: Any, source: Any) -> dict[int, tuple[int, int]]:
    """An editor gives new nodes negative ids, which the index of locations does not keep."""
    nodes = osmium.FileProcessor(source, osmium.osm.NODE)
    return {node.id: (node.location.x, node.location.y) for node in nodes if node.id < 0}


def _read(osmium: Any, source: Any, name: str, rules: Rules) -> Ways:
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    # An iterator does not keep its filters alive, so they need names.
    barriers_only, roads_only = map(osmium.filter.KeyFilter, ("barrier", "highway"))
    # Nodes first and apart, since some servers send them after the ways.
    with osmium.io.Reader(source, osmium.osm.NODE) as reader:
        nodes = osmium.OsmFileIterator(reader, locations, barriers_only)
        barriers = {node.id for node in nodes if rules.blocks(node.tags)}
    vertices, sizes, passages = array("q"), list[int](), list[Passage]()
    with osmium.io.Reader(source, osmium.osm.WAY) as reader:
        for way in osmium.OsmFileIterator(reader, roads_only, locations):
            if passage := rules.passage(dict(way.tags)):
                for node in way.nodes:
                    vertices.extend((node.ref, node.x, node.y))
                sizes.append(len(way.nodes))
                passages.append(passage)
                if len(sizes) % _CHECK_EVERY == 0:
                    check_vertices(len(vertices) // 3, name)
    table = np.array(vertices, np.int64).reshape(-1, 3)
    if len(new := np.flatnonzero(table[:, 0] < 0)):
        places = _unpublished_nodes(osmium, source)
        table[new, 1:] = [places.get(node, (_NOWHERE,) * 2) for node in table[new, 0].tolist()]
    # At a barrier a way ends and another begins, each on a node of its own.
    times = np.where(np.isin(table[:, 0], list(barriers)), 3, 1)
    way_of = np.arange(len(sizes)).repeat(sizes).repeat(times)
    table, at_barrier = table.repeat(times, axis=0), np.flatnonzero(times.repeat(times) > 1)
    table[at_barrier, 0] = table[:, 0].max(initial=0) + 1 + np.arange(len(at_barrier))
    table[at_barrier[1::3], 1:] = _NOWHERE
    degrees = np.where(table[:, 1:] == _NOWHERE, np.nan, table[:, 1:] / _PRECISION)
    sizes_now = np.bincount(way_of, minlength=len(sizes))
    return Ways.of(degrees, table[:, 0], sizes_now, passages, OPEN_STREET_MAP)


def read_osm(file: Unpacked, rules: Rules) -> Ways:
    osmium = import_geo("osmium", f"Reading {file.name}", "roads")
    source = osmium.io.File(str(file.path), "pbf" if file.kind == "pbf" else "osm")
    try:
        return _read(osmium, source, file.name, rules)
    except RuntimeError as error:
        raise InputError(
            f"{file.name} is damaged or cut off ({error}). Download it again."
        ) from None
