"""Coordinate systems and units, and places that cannot be right."""

import geopandas
import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer
from reading_checks import distances_of, warns

import gpu_mclp
from gpu_mclp import InputError, Problem

LON, LAT = np.array([24.94, 24.99, 25.07]), np.array([60.17, 60.21, 60.19])
METRES = np.array(
    [Geod(ellps="WGS84").inv([x] * 3, [y] * 3, LON, LAT)[2] for x, y in zip(LON, LAT, strict=True)]
)
FINNISH = "EPSG:3067"


def layer(crs, lon=LON, lat=LAT):
    return geopandas.GeoDataFrame(
        {"pop": [1, 2, 3]}, geometry=shapely.points(lon, lat), crs=4326
    ).to_crs(crs)


def table(header, row, crs="EPSG:4326"):
    places = zip(*Transformer.from_crs(4326, crs, always_xy=True).transform(LON, LAT), strict=True)
    return "\n".join([header, *(row.format(x=x, y=y) for x, y in places)])


def is_true(problem, metres_a_unit):
    return np.allclose(distances_of(problem) * metres_a_unit, METRES, rtol=0.006, atol=0.01)


@pytest.mark.parametrize(
    ("demand", "sites", "options", "metres_a_unit"),
    [
        (layer(FINNISH), table("lon,lat", "{x},{y}"), {}, 1),
        (layer(FINNISH), table("x,y", "{x},{y}", FINNISH), {"unit": "km"}, 1000),
        (table("x,y", "{x},{y}", FINNISH), layer(FINNISH), {"unit": "mi"}, 1609.344),
        (layer(3857), table("x,y", "{x},{y}", 3857), {}, 1000),
        (layer(FINNISH), table("x,y", "{x},{y}"), {"sites_crs": "EPSG:4326"}, 1),
        (table("x,y", "{x},{y}", FINNISH), table("lon,lat", "{x},{y}"), {"crs": "3067"}, 1),
        (table("x,y", "{x},{y}"), table("x,y", "{x},{y}"), {"crs": "epsg:4326"}, 1000),
        (table("lon,lat", "{x},{y}", FINNISH), None, {"crs": FINNISH}, 1),
        (
            layer(FINNISH).set_crs(None, allow_override=True),
            None,
            {"crs": FINNISH, "unit": "km"},
            1000,
        ),
        (table("wkt,pop", "POINT ({x} {y}),1", FINNISH), None, {}, 1),
        (table("geom,pop", "SRID=3857;POINT({x} {y}),1", 3857), None, {}, 1000),
        (table("wkt,pop", "MULTIPOINT (({x} {y})),1"), None, {}, 1000),
        (table("position,pop", "{x} {y},1"), table("lon,lat", "{x},{y}"), {}, 1000),
        (table("lon,lat", "{x},{y}"), table("position,a", "{x} {y},1"), {}, 1000),
        (table("where,pop", "{x} {y},1"), None, {"lonlat_col": "where"}, 1000),
    ],
)
def test_distances_are_true_in_the_unit_of_the_demand(load, demand, sites, options, metres_a_unit):
    assert is_true(load(demand, sites, **options), metres_a_unit)


@pytest.mark.parametrize("crs", ["EPSG:4087", "ESRI:54009", "EPSG:32628", "EPSG:3857+5773"])
def test_a_projection_that_distorts_the_area_is_not_flat(load, crs):
    problem = load(layer(crs))
    assert is_true(problem, 1)
    assert any("distorts lengths here by up to" in note for note in problem.notes)


def test_feet_cannot_measure_great_circles(load):
    with pytest.raises(InputError, match='unit="km"'):
        load(layer(2263))
    assert is_true(load(layer(2263), unit="km"), 1000)


def test_a_shape_across_the_date_line(load):
    halves = shapely.MultiPolygon([shapely.box(178, 51, 180, 52), shapely.box(-180, 51, -176, 52)])
    problem = load(geopandas.GeoDataFrame({"pop": [1]}, geometry=[halves], crs=4326))
    assert problem._data.point_xy.tolist() == [[-179, 51.5]]


def test_a_latitude_above_90_shows_that_longitude_is_first(load):
    problem = load('coordinates,pop\n"139.7, 35.7",1\n"139.8, 35.6",1\n')
    assert (problem._data.point_xy[0].tolist(), problem.warnings) == ([139.7, 35.7], ())


@pytest.mark.parametrize(
    ("demand", "sites", "options", "warning"),
    [
        (
            table("position,pop", "{x} {y},1"),
            None,
            {},
            "latitude is taken to come first.*--lonlat-col",
        ),
        (layer(4326).set_crs(None, allow_override=True), None, {}, "no coordinate system.*--crs"),
        (layer(FINNISH), None, {"crs": "EPSG:4326"}, "--crs has no effect"),
        (
            table("lon,lat", "{x},{y}"),
            table("lat,lon", "{x},{y}"),
            {},
            "km away from any demand.*swapped",
        ),
        (table("lon,lat", "{x},{y}") + "\n0,0", None, {}, "At 0, 0.*1 point, '4'"),
        (layer(FINNISH), table("x,y", "{x},{y}", FINNISH) + "\n0,0", {}, "At 0, 0.*1 site"),
    ],
)
def test_doubtful_geography_is_named(load, demand, sites, options, warning):
    assert warns(load(demand, sites, **options), warning)


def test_a_drawn_map_may_have_a_point_at_its_origin():
    assert Problem.from_arrays(points=[[0, 0], [40, 50], [45, 52]], sites=[[20, 20]]).warnings == ()


@pytest.mark.parametrize(
    ("question", "warning"),
    [
        ({"budget": 1, "radius": 5000}, "one site covers everyone"),
        ({"budget": 1, "radius": 0.05}, "cover only where they stand"),
        ({"radius": 6, "cover": 0.9}, "For 90%, write 90"),
    ],
)
def test_doubtful_questions_are_named(load, question, warning):
    assert warns(gpu_mclp.solve(load(layer(4326)), **question), warning)


def test_a_radius_that_covers_nobody_and_one_that_is_sensible(load):
    problem = load(layer(4326), layer(4326, LON + 0.01))
    assert warns(gpu_mclp.frontier(problem, 0.1), "nobody is covered")
    assert gpu_mclp.solve(problem, budget=1, radius=1).warnings == ()
