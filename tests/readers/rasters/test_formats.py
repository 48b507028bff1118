"""Rasters as their publishers give them: other formats, side files, no-data and densities."""

import gzip
import http.server
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from open_data import DEGREES_A_KM, write_places, write_raster
from reading_checks import warns

import gpu_mclp
from gpu_mclp import InputError, Problem, ReadOptions

PEOPLE = np.arange(1.0, 13).reshape(3, 4)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(path, cell=None, **options):
    return Problem.from_files(path, cell=cell, options=ReadOptions(**options))


def zipped(name, files, folder=""):
    with zipfile.ZipFile(name, "w") as archive:
        for file in files:
            archive.write(file, f"{folder}{file}")
    return name


FORMATS = {
    "AAIGrid": "asc",
    "HFA": "img",
    "EHdr": "bil",
    "ENVI": "dat",
    "netCDF": "nc",
    "GPKG": "gpkg",
    "RST": "rst",
    "SAGA": "sdat",
    "RRASTER": "grd",
    "VRT": "vrt",
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("driver", FORMATS)
def test_any_format_gives_the_same_points(driver, packed):
    plain, name = read(write_raster("tile.tif", PEOPLE, nodata=12))._data, f"p.{FORMATS[driver]}"
    rasterio.shutil.copy("tile.tif", name, driver=driver)
    if packed:
        # A GeoPackage may be a table as well, so another table beside it needs a choice.
        credits = Path("README.txt" if driver == "GPKG" else "about the data.txt")
        credits.write_text("Credits")
        files = [*Path().glob("p.*"), credits, *["tile.tif"] * (driver == "VRT")]
        name = zipped("all.zip", files, "data/")
        Path("tile.tif").unlink()
    problem = read(name)
    assert problem.demand.tolist() == plain.demand.tolist() and problem.warnings == ()
    np.testing.assert_allclose(problem._data.point_xy, plain.point_xy, atol=1e-6)


def test_side_files_come_out_of_a_zip_and_along_with_a_gzip():
    write_raster("p.tif", PEOPLE)
    Path("p.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><NoDataValue>12</NoDataValue></PAMRasterBand>'
        "</PAMDataset>"
    )
    assert read(zipped("p.zip", ["p.tif", "p.tif.aux.xml"])).total_demand == 66
    Path("p.tif.gz").write_bytes(gzip.compress(Path("p.tif").read_bytes()))
    assert read("p.tif.gz").total_demand == 66


@pytest.fixture
def server():
    """On loopback. It counts the requests, of which there must be none."""
    asked = []

    class Counter(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with http.server.HTTPServer(("127.0.0.1", 0), Counter) as running:
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()
    assert asked == []


@pytest.mark.parametrize(
    "source", ["{}/p.tif", "/vsicurl/{}/p.tif", "inner.vrt", "service.xml", "p.vrt"]
)
def test_nothing_is_read_from_the_network(source, server):
    rasterio.shutil.copy(write_raster("tile.tif", PEOPLE), "p.vrt", driver="VRT")
    vrt = Path("p.vrt").read_text()
    Path("inner.vrt").write_text(vrt.replace("tile.tif", f"/vsicurl/{server}/p.tif"))
    Path("service.xml").write_text(
        f"<GDAL_WMTS><GetCapabilitiesUrl>{server}</GetCapabilitiesUrl></GDAL_WMTS>"
    )
    Path("p.vrt").write_text(vrt.replace("tile.tif", source.format(server)))
    with pytest.raises(InputError, match=r"network|cannot be opened|refers to itself"):
        read("p.vrt")


def test_a_side_file_cannot_lead_to_the_network_either(server):
    write_raster("p.tif", PEOPLE)
    for side in ("p.tif.msk", "p.tif.ovr"):
        Path(side).write_text(
            f"<GDAL_WMTS><GetCapabilitiesUrl>{server}</GetCapabilitiesUrl></GDAL_WMTS>"
        )
    with pytest.raises(InputError, match="side file"):
        read("p.tif")


@pytest.mark.parametrize(("mark", "cells"), [(255, 3), (65535, 1), (99999, 2), (7e7, 4)])
def test_no_data_that_is_not_declared(mark, cells):
    values = PEOPLE.copy()
    values.ravel()[:cells] = mark
    write_raster("p.tif", values)
    assert warns(read("p.tif"), f"--nodata {mark:.0f}")
    problem = read("p.tif", nodata=mark)
    assert (problem.total_demand, problem.warnings) == (PEOPLE.ravel()[cells:].sum(), ())


def test_the_largest_float_is_named_in_few_digits_and_a_crowded_cell_is_no_mark():
    write_raster("p.tif", [[3.4028235e38, 50_000, 2]])
    with pytest.raises(InputError, match=r"nodata=3\.40282e\+38"):
        read("p.tif")
    assert read("p.tif", nodata=3.4e38).warnings == ()


@pytest.mark.parametrize("cell", [None, 2])
@pytest.mark.parametrize(
    ("crs", "size", "corner", "area"),
    [
        ("EPSG:4326", DEGREES_A_KM, (10, 60), 0.5),
        ("EPSG:3857", 1000, (0, 8_399_738), 0.25),
        ("ESRI:54009", 1000, (9e6, 6e6), 1),
    ],
)
def test_densities_are_weighed_by_true_areas(crs, size, corner, area, cell):
    write_raster("p.tif", PEOPLE, size, crs, corner)
    assert read("p.tif", cell, density=True).total_demand == pytest.approx(78 * area, rel=0.005)


def test_a_raster_that_calls_itself_a_density_or_a_count():
    write_raster("land_population_density_2020.tif", PEOPLE)
    assert warns(read("land_population_density_2020.tif"), "add --density")
    assert read("land_population_density_2020.tif", density=True).warnings == ()
    with rasterio.open(write_raster("p.tif", PEOPLE), "r+") as file:
        file.units = ["persons per hectare"]
    assert warns(read("p.tif", density=True), "per hectare")
    assert warns(read(write_raster("pop_count.tif", PEOPLE), density=True), "multiplies")


@pytest.mark.parametrize(("cell", "points"), [(None, 3), (20, 2)])
def test_a_tile_whose_middle_is_off_the_globe(cell, points):
    values = np.zeros((300, 300))
    values[0, [0, 1, 60]] = 1, 2, 4
    write_raster("p.tif", values, 1000, "ESRI:54009", (14.9e6, -5e6))
    assert len(read("p.tif", cell).demand) == points


def test_a_local_system_is_a_plane_with_a_unit(cli):
    local = 'LOCAL_CS["Town",UNIT["metre",1],AXIS["X",EAST],AXIS["Y",NORTH]]'
    write_raster("p.tif", PEOPLE, 100, local, (5000, 4000))
    status, said, _ = cli("solve p.tif --site-grid 0.2 --v 1 --s 0.4 --unit km --out run")
    assert status == 0 and "0.1 by 0.1 km" in said and "Covers 78 " in said
    with pytest.raises(InputError, match="no place on the earth"):
        Problem.from_files("p.tif", write_places("s.csv", {"a": (0, 0)}))


def test_km_and_metres_are_hard_to_mix_up():
    write_raster("p.tif", np.ones((20, 20)), 100, "EPSG:32632", (5e5, 5e6))
    assert warns(read("p.tif", 0.5), "in km, but radii are in m")
    assert warns(read("p.tif", 500), "give 0.5")
    assert warns(Problem.from_files("p.tif", site_grid=500, unit="m"), "give 0.5")
    assert warns(gpu_mclp.solve(read("p.tif"), budget=1, radius=5), "add --unit km")
    assert Problem.from_files("p.tif", cell=0.5, unit="m").warnings == ()


def test_a_second_mark_for_no_data_is_doubted_and_plain_values_are_not():
    marked = write_raster("p.tif", np.array([[65535, 65534, 7]]))
    assert any("65,534" in warning for warning in read(marked, nodata=65535).warnings)
    spread = write_raster("pop_1km2020.tif", np.arange(256).repeat(3).reshape(24, 32))
    assert read(spread).warnings == ()
