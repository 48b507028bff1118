"""Ways from an OpenStreetMap file, through pyosmium."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any
from unicodedata import bidirectional

import numpy as np

from ..._base.errors import InputError
from ..._base.text import counted, one_spelling
from ..._base.types import Array
from ..._model.backdrop import OPEN_STREET_MAP
from ..files.formats import Unpacked
from ..files.layers import import_geo
from .meaning.access import blocks
from .meaning.rules import Passage, Rules, is_ferry
from .osm_vertices import NOWHERE, PRECISION, Vertices
from .osm_xml import prepared
from .remarks import Remarks
from .ways import Ways

_TOWNS = {"city", "town", "village", "hamlet", "suburb", "quarter", "neighbourhood"}


def is_osm(file: Unpacked) -> bool:
    if file.kind != "text":
        return file.kind == "pbf"
    with file.path.open("rb") as text:
        return b"<osm" in text.read(2000).replace(b"\0", b"")


def _tags(osm_object: Any) -> dict[str, str]:
    """pyosmium ends an iteration with a C++ exception, which costs more than all the tags."""
    tags = osm_object.tags
    return {tag.k: tag.v for tag in islice(tags, len(tags))}


def _one_way_round(name: str) -> str:
    """A name in two scripts that run against each other would scramble the sentence around it."""
    words = one_spelling(name).split()
    left_to_right = [word for word in words if not {"R", "AL"} & set(map(bidirectional, word))]
    return " ".join(left_to_right if any(map(str.isalpha, "".join(left_to_right))) else words)


def _place_numbers(xy: Array) -> Array:
    return xy[:, 0] << 32 | xy[:, 1] & 0xFFFFFFFF


class _Reader:
    def __init__(self, osmium: Any, source: Any, rules: Rules, has_places_on_ways: bool) -> None:
        self._osmium, self._source, self._rules = osmium, source, rules
        self._index = osmium.index.create_map("flex_mem")
        self._locations = osmium.NodeLocationsForWays(self._index)
        self._locations.ignore_errors()
        self._has_places_on_ways = has_places_on_ways or self._ways_carry_places()
        self._ferry_routes: dict[int, tuple[int, dict[str, str]]] = {}
        """For each way of a ferry that is drawn as a relation, that relation's id and tags."""

    def _objects(self, kind: Any, *filters: Any) -> Iterator[Any]:
        # pyosmium's iterator does not keep its filters alive, but this frame does.
        with self._osmium.io.Reader(self._source, kind) as reader:
            yield from self._osmium.OsmFileIterator(reader, *filters)

    def _ways_carry_places(self) -> bool:
        ways = islice(self._objects(self._osmium.osm.WAY), 100)
        return any(node.location.valid() for way in ways for node in way.nodes)

    def all_but_ways(self, towns: list[tuple[str, float, float]]) -> Array:
        """Notes the nodes' places, ferries' routes and `towns`. Returns barriers: id, x and y.

        These go first and apart, since some servers send nodes last.
        """
        kinds, filters, rows = self._osmium.osm, self._osmium.filter, []
        barriers, ferries = (
            filters.KeyFilter("barrier", "place"),
            filters.TagFilter(("route", "ferry")),
        )
        barriers.enable_for(kinds.NODE)
        ferries.enable_for(kinds.RELATION)
        for found in self._objects(kinds.NODE | kinds.RELATION, self._locations, barriers, ferries):
            if found.is_relation():
                self._ferry_routes |= {
                    member.ref: (found.id, _tags(found))
                    for member in found.members
                    if member.type == "w" and member.role in ("", "forward", "backward", "route")
                }
                continue
            tags = _tags(found)
            if tags.get("place") in _TOWNS and tags.get("name") and found.location.valid():
                towns.append((_one_way_round(tags["name"]), found.location.lon, found.location.lat))
            if "barrier" in tags and blocks(tags, self._rules.mode):
                rows.append((found.id, found.location.x, found.location.y))
        return np.array(rows, np.int64).reshape(-1, 3)

    def _usable_ways(self) -> Iterator[tuple[Any, Passage | None]]:
        osmium, rules, routes = self._osmium, self._rules, self._ferry_routes
        # The handler would wipe out the places that ways carry themselves.
        placing = [] if self._has_places_on_ways else [self._locations]

        def passage(way: Any) -> Passage | None:
            tags, (route, of_route) = _tags(way), routes.pop(way.id, (0, None))
            if of_route is None or ("highway" in tags and not is_ferry(tags)):
                return rules.passage(tags)
            return rules.ferry(of_route | tags, "" if "duration" in tags else f"route {route}")

        keys = osmium.filter.KeyFilter(
            "highway", "route", *(["man_made"] if rules.uses_ferries else [])
        )
        for way in self._objects(osmium.osm.WAY, keys, *placing):
            if way.visible:
                yield way, passage(way)
        # A member of a ferry's relation needs no tags of its own.
        if routes:
            members = [osmium.filter.IdFilter(routes)] if min(routes) > 0 else []
            for way in self._objects(osmium.osm.WAY, *members, *placing):
                if way.id in routes:
                    yield way, passage(way)

    def ways(self, vertices: Vertices) -> tuple[Array, list[int], list[Passage]]:
        """Rows of id, x and y for all vertices; and each way's size and passage."""
        passages = []
        for way, passage in self._usable_ways():
            if passage:
                vertices.add(way)
                passages.append(passage)
        self._place_the_rest(table := vertices.table())
        return table, vertices.sizes, passages

    def _place_the_rest(self, table: Array) -> None:
        is_lost = table[:, 1] == NOWHERE
        if self._has_places_on_ways:
            for row in np.flatnonzero(is_lost & (table[:, 0] > 0)):
                with suppress(KeyError):
                    place = self._index.get(table[row, 0])
                    table[row, 1:] = place.x, place.y
        # An editor gives new nodes negative ids, which the index of locations does not keep.
        if len(new := np.flatnonzero(is_lost & (table[:, 0] < 0))):
            nodes = self._objects(self._osmium.osm.NODE)
            places = {node.id: (node.location.x, node.location.y) for node in nodes if node.id < 0}
            table[new, 1:] = [places.get(node, (NOWHERE,) * 2) for node in table[new, 0].tolist()]


def _number_by_place(table: Array, barriers: Array) -> None:
    """Overpass may give vertices no ids. Then all that are at one place are one node."""
    if not _is_lost(table[table[:, 0] == 0]).all():
        for rows in (table, barriers):
            rows[:, 0] = _place_numbers(rows[:, 1:])


def _cut_at_barriers(table: Array, sizes: list[int], barriers: Array) -> tuple[Array, Array]:
    """At a barrier a way ends and another begins, each on a node of its own."""
    if len(barriers) == 0:
        return table, np.array(sizes, np.int64)
    times = np.where(np.isin(table[:, 0], barriers[:, 0]), 3, 1)
    way_of = np.arange(len(sizes)).repeat(sizes).repeat(times)
    table, at_barrier = table.repeat(times, axis=0), np.flatnonzero(times.repeat(times) > 1)
    table[at_barrier, 0] = table[:, 0].max(initial=0) + 1 + np.arange(len(at_barrier))
    table[at_barrier[1::3], 1:] = NOWHERE
    return table, np.bincount(way_of, minlength=len(sizes))


def _is_lost(table: Array) -> Array:
    return (np.abs(table[:, 1]) > 180 * PRECISION) | (np.abs(table[:, 2]) > 90 * PRECISION)


def _say_what_is_missing(table: Array, sizes: list[int], failure: str, remarks: Remarks) -> None:
    is_lost = _is_lost(table)
    if failure:
        cut_off = f"the download is incomplete, as the server says {failure!r}."
        cut_off += " Download it again, with a longer timeout or a smaller area."
        if is_lost.all():
            raise InputError(f"{remarks.name}: {cut_off}")
        remarks.warn(cut_off)
    if len(table) and is_lost.all():
        raise InputError(
            f"{remarks.name} has ways, but not their nodes. Download those too: in Overpass, end"
            " the query with 'out geom;'."
        )
    if is_lost.any():
        cut = len(np.unique(np.arange(len(sizes)).repeat(sizes)[is_lost]))
        remarks.warn(
            f"roads are cut where the file lacks their nodes: {counted(cut, 'way')} of"
            f" {len(sizes):,}. If that is not just at its edge, use an extract with complete ways,"
            " as osmium extract makes."
        )


def read_osm(file: Unpacked, rules: Rules, remarks: Remarks) -> Ways:
    osmium = import_geo("osmium", f"Reading {file.name}", "roads")
    with tempfile.TemporaryDirectory() as folder:
        path, failure, has_places_on_ways = file.path, "", False
        if file.kind != "pbf":
            path, failure, has_places_on_ways = prepared(path, Path(folder))
        source = osmium.io.File(str(path), "pbf" if file.kind == "pbf" else "osm")
        try:
            reader = _Reader(osmium, source, rules, has_places_on_ways)
            barriers = reader.all_but_ways(remarks.towns)
            table, sizes, passages = reader.ways(Vertices(osmium, Path(folder), file.name))
        except (RuntimeError, osmium.InvalidLocationError) as error:
            raise InputError(
                f"{file.name} is damaged or cut off ({error}). Download it again."
            ) from None
    del reader  # with its index of all nodes
    _say_what_is_missing(table, sizes, failure, remarks)
    _number_by_place(table, barriers)
    table, sizes_now = _cut_at_barriers(table, sizes, barriers)
    degrees = table[:, 1:] / PRECISION
    degrees[_is_lost(table)] = np.nan
    return Ways.of(degrees, table[:, 0], sizes_now, passages, OPEN_STREET_MAP)
