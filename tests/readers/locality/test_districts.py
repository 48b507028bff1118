"""Districts from awkward shapes and from a column."""

from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely
from open_data import degrees, write_places

import gpu_mclp
from gpu_mclp import InputError, Problem

HOMES = {"a": (1, 1), "b": (5, 5), "c": (14, 2), "d": (16, 8), "e": (31, 5), "f": (8, 8)}


def in_degrees(shape):
    return shapely.transform(shape, lambda xy: np.column_stack(degrees(*xy.T)))


@pytest.fixture(autouse=True)
def homes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wards = ["007", "007", "=x", "=x", "", "007"]
    write_places("homes.csv", HOMES, people=[1, 2, 4, 8, 16, 32], ward=wards)


def awkward():
    shapes = {
        "holed": shapely.box(0, 0, 10, 10) - shapely.box(4, 4, 6, 6),
        "in the hole": shapely.box(4, 4, 6, 6),
        "overlap": shapely.box(7, 7, 9, 9),
        "bow tie": shapely.Polygon([(10, 0), (20, 10), (10, 10), (20, 0)]),
        "twin": shapely.box(25, 0, 30, 10),
        "twin ": shapely.box(0, 50, 9, 60),
        "line": shapely.LineString([(0, 0), (1, 1)]),
    }
    geometry = list(map(in_degrees, shapes.values()))
    return geopandas.GeoDataFrame(
        {"code": range(7), "NAME_1": [*shapes]}, geometry=geometry, crs=4326
    )


@pytest.mark.parametrize(
    ("name", "system"), [("d.gpkg", 32632), ("d.geojson", 4326), ("d.shp", 3857)]
)
def test_awkward_shapes(name, system):
    awkward()[: 6 if name == "d.shp" else 7].to_crs(system).to_file(name)
    problem = Problem.from_files("homes.csv", districts=name)
    gpu_mclp.solve(problem, budget=2, radius=1, out="run", plots=False)
    table = gpu_mclp.load_result("run").plan().districts()
    totals = {row["district"]: row["demand"] for row in table if row["demand"]}
    assert totals == {"holed": 1, "in the hole": 2, "bow tie": 12, "twin": 16, "overlap": 32}
    assert table["district"][0] == "bow tie" and np.isnan(table["coverage_pct"][-1])
    assert table["new_sites"].sum() == 2 and "twin (2)" in table["district"]
    said = " ".join(problem.warnings)
    assert "1 point (25.4% of the demand), up to 1 km outside" in said
    assert "In several districts" in said and "several shapes are called 'twin'" in said


@pytest.mark.parametrize("system", [3460, 4326])
def test_across_the_date_line(system):
    Path("fiji.csv").write_text(
        "id,lon,lat,people\na,179.5,-17,1\nb,179.95,-17,2\nc,-179.9,-17,4\n"
    )
    boxes = [shapely.box(179, -18, 179.8, -16), shapely.box(179.8, -18, 180.3, -16)]
    frame = geopandas.GeoDataFrame({"name": ["W", "E"]}, geometry=boxes, crs=4326).to_crs(system)
    problem = Problem.from_files("fiji.csv", districts=frame)
    table = gpu_mclp.solve(problem, budget=1, radius=1).plan().districts()
    assert dict(zip(table["district"], table["demand"], strict=True)) == {"W": 1, "E": 6}
    assert problem.warnings == () and len(problem._data.locality.borders) > 8
    assert shapely.area(shapely.from_wkb(problem._data.locality.district_shapes)).max() < 2


def test_a_column(cli):
    printed = cli("frontier homes.csv --district-col ward --s 1 --v 0:3 --out run").out
    assert "The worst district is =x, with 0.0% and 0 new sites." in printed
    lines = Path("run/districts.csv").read_text().splitlines()
    assert lines[0] == "district,demand,covered_before,covered,coverage_pct,new_sites"
    assert [line.split(",")[:2] for line in lines[1:]] == [
        ["'=x", "12"],
        ["007", "35"],
        ["(no name)", "16"],
    ]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"districts": "homes.csv"}, "needs a layer of polygons"),
        ({"districts": "far.gpkg"}, "No point of homes.csv lies in a district"),
        ({"districts": "far.gpkg", "district_name_col": "nom"}, "has no column 'nom'"),
        ({"districts": "far.gpkg", "district_col": "ward"}, "not both"),
        ({"district_col": "wart"}, "Did you mean 'ward'"),
        ({"district_name_col": "name"}, "needs `districts`"),
    ],
)
def test_refusals(given, message):
    awkward()[5:6].to_file("far.gpkg")
    with pytest.raises(InputError, match=message):
        Problem.from_files("homes.csv", **given)
