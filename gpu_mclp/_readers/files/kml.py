"""The placemarks of a KML file, as Google Earth and My Maps save them."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._base.errors import InputError
from ..._model.backdrop import DEGREES
from ..columns.sheet import Geometry, Sheet, sheet_from_records
from .layers import centroids, import_geo


def _placemarks(
    element: ElementTree.Element, folder: str
) -> Iterator[tuple[ElementTree.Element, str]]:
    for child in element:
        kind = child.tag.rpartition("}")[2]
        if kind == "Placemark":
            yield child, folder
        else:
            yield from _placemarks(
                child, child.findtext("{*}name", "") if kind == "Folder" else folder
            )


def _vertices(element: ElementTree.Element) -> list[list[float]]:
    triples = re.sub(r"\s*,\s*", ",", element.findtext(".//{*}coordinates", "")).split()
    return [[float(value) for value in triple.split(",")[:2]] for triple in triples]


def _place(mark: ElementTree.Element, name: str, notes: set[str]) -> Any:
    if points := [_vertices(point) for point in mark.findall(".//{*}Point")]:
        return points[0][0] if points[0] else [np.nan] * 2
    rings = [_vertices(ring) for ring in mark.findall(".//{*}outerBoundaryIs")]
    lines = [_vertices(line) for line in mark.findall(".//{*}LineString")]
    if not rings + lines:
        return [np.nan] * 2
    shapely = import_geo("shapely", name)
    notes.add("Shapes that are not points stand at their centroids.")
    parts = [*map(shapely.Polygon, rings), *map(shapely.LineString, lines)]
    return centroids(np.array([shapely.GeometryCollection(parts)]), in_degrees=True)[0]


def read_kml(text: str, name: str) -> Sheet:
    if not re.search(r"<(\w+:)?kml\b", text[:2000]):
        raise InputError(f"{name} is XML or HTML, but not KML. Export the table as CSV.")
    marks = list(_placemarks(ElementTree.fromstring(text.lstrip()), ""))
    records, notes = [], set[str]()
    for mark, folder in marks:
        record = {"name": mark.findtext("{*}name", "")}
        record |= {
            own.get("name", ""): own.findtext("{*}value", "") for own in mark.findall(".//{*}Data")
        }
        record |= {own.get("name", ""): own.text or "" for own in mark.findall(".//{*}SimpleData")}
        records.append({"folder": folder} | record if folder else record)
    sheet = sheet_from_records(name, records)
    sheet.geometry = Geometry(
        np.array([_place(mark, name, notes) for mark, _ in marks], float), DEGREES
    )
    sheet.notes += notes
    return sheet
