"""Rasters, grids of sites, and files of existing sites."""

import bz2
import gzip
from pathlib import Path

import numpy as np
import pytest
from open_data import DEGREES_A_KM, write_places, write_raster

import gpu_mclp
from gpu_mclp import InputError, Problem, ReadOptions
from gpu_mclp._readers.rasters import cells as rasters

PEOPLE = np.random.default_rng(0).integers(0, 5, (37, 50)) * 1.5


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_cell_above_0_is_a_point_in_its_middle():
    write_raster("p.tif", [[1, 0, 7], [np.nan, -5, 2.5]], nodata=7)
    Path("p.gz").write_bytes(gzip.compress(Path("p.tif").read_bytes()))
    for name in ("p.tif", "p.gz"):
        problem = Problem.from_files(name)
        assert (problem.point_ids, problem.demand.tolist()) == (("r0c0", "r1c2"), [1, 2.5])
        km = (problem._data.point_xy - [10, 0]) / DEGREES_A_KM
        np.testing.assert_allclose(km, [[0.05, 0.15], [0.25, 0.05]])
        assert "1 negative cell" in problem.warnings[0]


@pytest.mark.parametrize("cell", [None, 0.3, 1, 100])
def test_windows_and_coarser_cells_keep_the_total_and_the_centre(cell, monkeypatch):
    write_raster("p.tif", PEOPLE, tiled=True, blockxsize=16, blockysize=16)
    fine = Problem.from_files("p.tif")._data
    monkeypatch.setattr(rasters, "_WINDOW_CELLS", 300)
    coarse = Problem.from_files("p.tif", cell=cell)._data
    assert coarse.total_demand == PEOPLE.sum()
    assert len(coarse.demand) == {None: np.count_nonzero(PEOPLE), 0.3: 221, 1: 20, 100: 1}[cell]
    np.testing.assert_allclose(coarse.demand @ coarse.point_xy, fine.demand @ fine.point_xy)


@pytest.mark.parametrize(("crs", "corner"), [("EPSG:32632", (5e5, 5e6)), ("ESRI:54009", (2e6, 0))])
def test_sizes_are_in_km_in_any_projection(crs, corner):
    write_raster("p.tif", np.ones((20, 20)), 100, crs, corner)
    problem = Problem.from_files("p.tif", cell=0.5, site_grid=1, unit="km")
    assert len(problem.demand) == 16
    assert 4 <= len(problem.site_ids) <= 9
    assert problem.distances()["distance"].max() < 2.9
    assert gpu_mclp.solve(problem, budget=9, radius=0.9).plan().covered == 400


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.ones((2, 3, 3)), "2 bands.*sheet="),
        ([[0, -1]], "no cell above 0"),
        ([[3e38]], "no data"),
    ],
)
def test_a_raster_that_cannot_be_demand_is_refused(values, words):
    with pytest.raises(InputError, match=words):
        Problem.from_files(write_raster("p.tif", values))


def test_a_band_can_be_chosen_and_a_cut_off_file_is_refused():
    write_raster("p.tif", [PEOPLE, 2 * PEOPLE])
    second = ReadOptions(sheet="2")
    assert Problem.from_files("p.tif", options=second).total_demand == 2 * PEOPLE.sum()
    Path("p.tif").write_bytes(Path("p.tif").read_bytes()[:5000])
    with pytest.raises(InputError, match="cut off"):
        Problem.from_files("p.tif", options=second)


def test_a_grid_has_a_site_only_where_there_is_demand(load):
    Path("d.csv").write_text("x,y,demand\n0,0,1\n1,1,1\n40,0,1\n20,0,0\n")
    assert Problem.from_files("d.csv", site_grid=10)._data.site_xy.tolist() == [[0, 0.5], [40, 0.5]]


def test_a_grid_spans_the_date_line():
    Path("d.csv").write_text("lon,lat,demand\n179.995,60,1\n-179.995,60,1\n-179.9,60,1\n")
    problem = Problem.from_files("d.csv", site_grid=2)
    assert np.abs(problem._data.site_xy[:, 0]).max() <= 180
    assert gpu_mclp.solve(problem, budget=3, cover=100).plan().radius <= 1


def test_existing_sites_are_added_at_no_cost_and_keep_apart_from_namesakes():
    write_places("d.csv", {"a": (0, 0), "b": (10, 0), "c": (20, 0)}, demand=[1, 2, 4], cost=[5] * 3)
    write_places("e.csv", {"a": (0, 0), "b": (20.1, 0)})
    problem = Problem.from_files("d.csv", existing="e.csv")
    assert problem.site_ids == ("a", "b", "c", "b (existing)")
    steps = gpu_mclp.frontier(problem, 1).frontier
    assert (steps["cost"].tolist(), steps["covered"].tolist()) == ([0, 5], [5, 7])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--cell 1", "is a table"),
        ("--site-grid 0", "--site-grid must be"),
        ("--mode walk", "needs --roads"),
        ("--unit min", "needs --roads"),
        ("--sites p.tif", "only be the DEMAND"),
    ],
)
def test_flags_that_do_not_fit_are_refused(flags, words, cli):
    write_places("d.csv", {"a": (0, 0)})
    write_raster("p.tif", [[1]])
    status, _, errors = cli(f"solve d.csv --v 1 --s 1 {flags}")
    assert status == 2 and words in errors


def test_existing_sites_may_be_among_those_that_only_the_distances_name():
    Path("d.csv").write_text("id,demand\na,1\nb,2\n")
    Path("m.csv").write_text("demand_id,site_id,distance\na,old,1\nb,new,1\n")
    Path("e.csv").write_text("id\nold\n")
    problem = Problem.from_files("d.csv", distances="m.csv", existing="e.csv")
    plan = gpu_mclp.solve(problem, budget=0, radius=1).plan()
    assert (plan.sites, plan.cost, plan.covered) == (("old",), 0, 1)
    Path("e.csv").write_text("id\nlost\n")
    with pytest.raises(InputError, match=r"no distances for 1 site of e\.csv: 'lost'"):
        Problem.from_files("d.csv", distances="m.csv", existing="e.csv")


@pytest.mark.parametrize("level", [1, 6, 9])
def test_bzip2_of_any_block_size_is_unpacked(level):
    Path("d.csv.bz2").write_bytes(bz2.compress(b"x,y,demand\n0,0,7\n", level))
    assert Problem.from_files("d.csv.bz2").total_demand == 7
