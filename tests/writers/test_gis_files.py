"""plan.gpkg and travel.tif, read back as a GIS would."""

from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from open_data import degrees, write_district, write_places, write_raster

import gpu_mclp
from gpu_mclp._writers import plan_files

ROADS = "--site-grid 1 --existing health.gpkg --roads roads.osm.pbf --mode walk --s 25"


def layer(name):
    return geopandas.read_file("run/plan.gpkg", layer=name)


@pytest.mark.parametrize(
    "job",
    [
        f"population.tif {ROADS}",
        f"population.tif --cell 0.4 {ROADS}",
        f"homes.csv {ROADS}",
        "homes.csv --s 1.7",
        "projected.tif --site-grid 1 --s 1.7 --unit km",
        f"projected.tif {ROADS}",
    ],
)
def test_a_catchment_holds_just_the_points_that_its_site_covers(cli, job):
    write_district()
    random = np.random.default_rng(0)
    write_places("homes.csv", {f"h{k}": xy for k, xy in enumerate(8 * random.random((60, 2)))})
    write_raster("projected.tif", random.random((20, 20)), 400, "EPSG:32632", (611300, 8000))
    assert cli(f"solve {job} --v 3 --no-plots --out run").status == 0
    points = gpu_mclp.load_result("run").plan().to_geopandas("points")
    areas = layer("catchments")
    assert areas.crs == layer("sites").crs == points.crs and areas.is_valid.all()
    inside = points.sjoin(areas, how="left", predicate="within")
    is_wrong = inside["site_right"].fillna("") != inside["site_left"].where(inside["covered"], "")
    # On a grid, many points are as near to one site as to another.
    assert is_wrong.mean() <= (0.03 if job.endswith("km") else 0)
    if ".tif" in job:
        with rasterio.open("run/travel.tif") as raster:
            places = zip(points.geometry.x, points.geometry.y, strict=True)
            np.testing.assert_allclose(np.ravel([*raster.sample(places)]), points["distance"], 1e-6)
            assert raster.read(1, masked=True).count() == len(points)


def test_polygons_stay_polygons_and_a_rollout_has_its_phases(cli):
    blocks = [shapely.box(*degrees(x, 0), *degrees(x + 1, 1)) for x in range(6)]
    columns = {"id": [f"{x:03}" for x in range(6)], "people": [5, 5, 1, 1, 9, 9]}
    frame = geopandas.GeoDataFrame(columns, geometry=blocks, crs=4326).to_crs(32632)
    frame.to_file("blocks.gpkg")
    job = "rollout blocks.gpkg --districts blocks.gpkg --district-name-col id --v 1,2 --s 1100"
    assert cli(f"{job} --out run").status == 0
    assert set(layer("sites").geom_type) == {"MultiPolygon"} and layer("sites").crs == frame.crs
    assert layer("catchments").area.sum() == pytest.approx(frame.area.sum())
    assert dict(zip(*(layer("phases")[own] for own in ("site", "phase")), strict=True)) == {
        "001": 2,
        "004": 1,
    }
    assert sorted(layer("districts")["district"]) == columns["id"]
    assert Path("run/plan.png").exists() and Path("run/districts.png").exists()


def test_without_the_extra_the_rest_is_written(cli, monkeypatch):
    write_places("homes.csv", {"a": (0, 0), "b": (3, 0)})
    monkeypatch.setattr(plan_files, "find_spec", lambda _: None)
    status, _, errors = cli("solve homes.csv --v 1 --s 1 --no-plots --out run")
    assert status == 0 and 'plan.gpkg for a GIS, pip install ".[geo]"' in errors
    assert Path("run/plan.geojson").exists() and not Path("run/plan.gpkg").exists()
