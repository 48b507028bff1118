"""Long tables are written by Arrow, and must come out byte for byte as short ones do."""

import io
import json

import numpy as np
import pytest

import gpu_mclp
from gpu_mclp._base.blocks import blocks_of
from gpu_mclp._base.table import Table, objects
from gpu_mclp._writers import long_tables
from gpu_mclp._writers.writing import csv_writer, geojson_writer

ODD_NUMBERS = [
    0.0,
    -0.0,
    1.0,
    -7.0,
    1e-4,
    9.9e-5,
    1e9,
    1e15,
    1e16,
    1e300,
    np.nan,
    np.inf,
    0.1 + 0.2,
]
ODD_TEXTS = ["", "a,b", 'say "x"', "=1+1", "-12", "-x", " @a", "a\nb", "a\n", "back\\slash", "r1c2"]


def both_ways(monkeypatch, make_writer):
    monkeypatch.setattr(long_tables, "blocks_of", lambda count: blocks_of(count, 700))
    written = []
    for fewest in (10**9, 1):
        monkeypatch.setattr(long_tables, "FEWEST_ROWS", fewest)
        make_writer()(file := io.BytesIO())
        written.append(file.getvalue())
    return written


@pytest.mark.parametrize("text", ["plain", "서울", "broken\udc80", ("a", "list")])
def test_csv(monkeypatch, text):
    rng, rows = np.random.default_rng(0), 3000
    floats = rng.standard_normal(rows) * 10.0 ** rng.integers(-8, 18, rows)
    table = Table(
        {
            "id": objects(
                [[*ODD_TEXTS, text][k] for k in rng.integers(len(ODD_TEXTS) + 1, size=rows)]
            ),
            "any": np.append(floats[len(ODD_NUMBERS) :], ODD_NUMBERS),
            "whole": np.rint(floats) + 0.0,
            "count": rng.integers(-5, 10**12, rows),
            "yes": floats > 0,
        }
    )
    short, long = both_ways(monkeypatch, lambda: csv_writer(table))
    assert long == short


def test_geojson(monkeypatch):
    rng, ids = np.random.default_rng(0), [*ODD_TEXTS[1:], "서울", *map(str, range(1500))]
    demand = np.append([0, 1, 1e-7, 1e12], rng.random(len(ids) - 4))
    places = np.round(rng.uniform(-1, 1, (len(ids), 2)), 5)
    problem = gpu_mclp.Problem.from_arrays(
        demand, points=places, latlon=True, point_ids=ids, sites=places[:3]
    )
    plan = gpu_mclp.solve(problem, budget=2, radius=50).plan()
    short, long = both_ways(monkeypatch, lambda: geojson_writer(plan))
    features = ",\n".join(map(json.dumps, json.loads(long)["features"]))
    assert (
        long == short == f'{{"type": "FeatureCollection", "features": [\n{features}\n]}}\n'.encode()
    )
