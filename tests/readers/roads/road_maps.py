"""Trips on small maps, for the tests of roads."""

import numpy as np
import pytest
from open_data import write_osm, write_places

from gpu_mclp import Problem

# From (0, 0) to (0, 1): 1 km directly, or 5 km round by residential streets.
DETOUR = [(0, 0), (2, 0), (2, 1), (0, 1)], {}
DIRECT = [(0, 0), (0, 0.5), (0, 1)]


def on_roads(roads, points, sites, **more):
    if isinstance(roads, list):
        roads = write_osm("roads.osm.pbf", roads)
    write_places("d.csv", dict(enumerate(points)), demand=[1] * len(points))
    write_places("s.csv", dict(enumerate(sites)))
    return Problem.from_files("d.csv", "s.csv", roads=roads, **{"unit": "km"} | more)


def trip(roads, start=(0, 0), end=(0, 1), **more):
    table = on_roads(roads, [start], [end], **more).distances()
    return pytest.approx(table["distance"][0] if len(table) else np.inf, abs=1e-3)


def minutes(roads, start=(0, 0), end=(0, 1), **more):
    return trip(roads, start, end, unit="min", **more)


def by_mode(roads, **more):
    return [trip(roads, mode=mode, **more) for mode in ("drive", "bike", "walk")]


def warnings(roads, start=(0, 0), end=(0, 1), **more):
    return " ".join(on_roads(roads, [start], [end], **{"unit": "min"} | more).warnings)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
