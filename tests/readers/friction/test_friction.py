"""Travel over a raster of how slow each cell is to cross."""

import heapq
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
from reading_checks import distances_of, warns

import gpu_mclp
from gpu_mclp import InputError, Problem, ReadOptions

WALK = 0.012  # minutes a metre
UTM, WEST, NORTH = "EPSG:32736", 500_000, 9_900_000


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raster(values, name="f.tif", nodata=-1, crs=UTM, grid=(1000, 0, WEST, 0, -1000, NORTH)):
    values = np.asarray(values, float)
    shape = dict(zip(("height", "width"), values.shape, strict=True))
    profile = {"crs": crs, "transform": rasterio.Affine(*grid), "nodata": nodata}
    with rasterio.open(name, "w", "GTiff", count=1, dtype="float64", **shape, **profile) as file:
        file.write(values, 1)
    return name


def places(name, cells):
    """By row and column, a little off the centres."""
    rows = (f"{WEST + 1000 * column + 700},{NORTH - 1000 * row - 400},1" for row, column in cells)
    Path(name).write_text("x,y,pop\n" + "\n".join(rows))
    return name


def over(friction, points, sites, options=(), **more):
    tables = places("d.csv", points), places("s.csv", sites)
    options = ReadOptions(crs=UTM, **dict(options))
    return Problem.from_files(*tables, friction=friction, options=options, **more)


def plain_search(friction, start):
    found, waiting = {}, [(0.0, start)]
    while waiting:
        minutes, cell = heapq.heappop(waiting)
        if cell not in found:
            found[cell] = minutes
            for other in map(tuple, np.argwhere(friction > 0).tolist()):
                if np.abs(step := np.subtract(other, cell)).max() == 1:
                    mean = (friction[cell] + friction[other]) / 2
                    heapq.heappush(waiting, (minutes + 1000 * np.hypot(*step) * mean, other))
    return found


@pytest.mark.parametrize("seed", range(3))
def test_minutes_equal_a_plain_search_of_the_cells(seed):
    rng = np.random.default_rng(seed)
    friction = np.where(rng.random((7, 9)) < 0.35, -1, rng.uniform(0.001, 0.05, (7, 9)))
    cells = list(map(tuple, np.argwhere(friction > 0).tolist()))
    sites = [cells[k] for k in rng.integers(len(cells), size=5)]
    searches = [plain_search(friction, site) for site in sites]
    wanted = np.array([[found.get(cell, np.inf) for found in searches] for cell in cells])
    problem = over(raster(friction), cells, sites)
    np.testing.assert_allclose(distances_of(problem), wanted, atol=1e-3)
    assert len(problem.distances(60)) == np.count_nonzero(wanted <= 60)
    speeds = raster(np.where(friction > 0, 0.06 / friction, 0), nodata=None)
    in_kmh = over(speeds, cells, sites, friction_unit="km/h")
    np.testing.assert_allclose(distances_of(in_kmh), wanted, atol=1e-3)


@pytest.mark.parametrize("west", [-10, 350])
def test_cells_in_degrees_are_narrower_towards_the_poles(west):
    raster([[WALK] * 3], crs="EPSG:4326", grid=(0.01, 0, west, 0, -0.01, 60.005))
    Path("d.csv").write_text("lon,lat,pop\n-9.995,60,1\n-9.975,60,1\n")
    minutes = distances_of(Problem.from_files("d.csv", friction="f.tif"))[0, 1]
    assert minutes == pytest.approx(1111.95 * WALK, rel=1e-4)


def test_a_place_on_no_passable_cell_goes_to_the_nearest_and_is_named():
    problem = over(raster([[WALK, WALK, -1, -1, -1, WALK]]), [(0, 0), (0, 2), (0, 9)], [(0, 0)])
    assert distances_of(problem)[:, 0].tolist() == [0, 12, np.inf]
    assert warns(problem, "2 points .66.67% of the demand., '3', '2'.*ends before 1 of")
    assert warns(problem, "No way leads to any site from 1 point")


def test_only_the_surroundings_of_the_places_are_read_from_a_zip():
    with zipfile.ZipFile("f.zip", "w") as archive:
        archive.write(raster(np.full((3, 400), WALK)))
        archive.writestr("credits.txt", "Credits")
    problem = over("f.zip", [(1, 200)], [(1, 202)])
    assert distances_of(problem).item() == 24 and "615 cells can be" in " ".join(problem.notes)


def test_an_undeclared_no_data_value_is_a_wall_once_it_is_named():
    walled = raster([[5, 5, 9999, 5]], nodata=None), [(0, 0)], [(0, 3)]
    with pytest.raises(InputError, match="nodata"):
        over(*walled, friction_unit="km/h")
    assert distances_of(over(*walled, {"nodata": 9999}, friction_unit="km/h")).item() == np.inf


@pytest.mark.parametrize(
    ("value", "cell", "more", "fault"),
    [
        (5, (0, 0), {}, "cannot be in min/m"),
        (WALK, (0, 0), {"friction_unit": "km/h"}, "cannot be in km/h"),
        (-1, (0, 0), {}, "no cell near the demand"),
        (WALK, (50, 0), {}, "100% of the demand in d.csv lies outside"),
        (WALK, (0, 0), {"unit": "km"}, "gives minutes"),
        (WALK, (0, 0), {"roads": "r.osm"}, "not both"),
        (WALK, (0, 0), {"mode": "walk"}, "needs `roads`"),
    ],
)
def test_what_cannot_be_right_is_refused(value, cell, more, fault):
    with pytest.raises(InputError, match=fault):
        over(raster([[value] * 2]), [cell], [(0, 1)], **more)


@pytest.mark.parametrize(
    "question",
    [
        "sweep --v 1:2 --s 20,40",
        "frontier --s 30",
        "solve --v 2 --cover 80",
        "solve --transport-cost 1 --fixed-cost 500",
        "rollout --v 1,2 --s 30",
        "evaluate --open grid-0-0 --s 30",
    ],
)
def test_every_question_runs_and_resumes_on_a_grid_of_sites(cli, question):
    raster(np.full((6, 6), WALK))
    raster(np.ones((6, 6)), "p.tif")
    line = f"{question} p.tif --site-grid 3 --friction f.tif --out run --no-plots"
    first, again = cli(line), cli(f"{line} --resume")
    assert (first.status, again.status) == (0, 0), first.err
    assert "over the friction raster, in min" in first.out
    assert gpu_mclp.load_result("run").complete


@pytest.mark.parametrize("seed", range(6))
def test_setting_aside_those_whom_every_plan_covers_changes_no_answer(seed):
    rng = np.random.default_rng(seed)
    raster(np.where(rng.random((8, 8)) < 0.2, -1, rng.uniform(0.002, 0.03, (8, 8))))
    raster(rng.integers(0, 50, (8, 8)), "p.tif")
    places("s.csv", rng.integers(8, size=(10, 2)))
    places("e.csv", rng.integers(8, size=(2, 2)))
    more = {"existing": "e.csv", "require": "3", "forbid": "1", "options": ReadOptions(crs=UTM)}
    routed = Problem.from_files("p.tif", "s.csv", friction="f.tif", **more)
    status = ["forbidden", "candidate", "required", *["candidate"] * 7, *["existing"] * 2]
    listed = Problem.from_arrays(routed.demand, distances=distances_of(routed), status=status)
    for ask, columns in (
        (lambda own: gpu_mclp.frontier(own, [15, 25, 40]).frontier, ("cost", "covered", "proved")),
        (lambda own: gpu_mclp.solve(own, budget=3, cover=60).scenarios, ("radius", "covered")),
        (lambda own: gpu_mclp.rollout(own, [2, 3], 20).rollout, ("covered",)),
    ):
        ours, plain = ask(routed), ask(listed)
        for column in columns:
            np.testing.assert_array_equal(ours[column], plain[column])
