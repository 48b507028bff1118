"""A second question is spared reading and routing, and no entry can change an answer."""

import gzip
import json
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from open_data import degrees, street_grid, write_district, write_osm, write_raster

import gpu_mclp
from gpu_mclp import InputError, Problem
from gpu_mclp._base import cache
from gpu_mclp._model import network
from gpu_mclp._readers import cached

FILES = {"site_grid": 1, "existing": "health.gpkg", "roads": "roads.osm.pbf", "mode": "walk"}
JOB = (
    "solve population.tif --site-grid 1 --existing health.gpkg --roads roads.osm.pbf --mode walk"
    " --no-plots"
)
EVERYTHING = ["preparing", "reading", "routing"]


@pytest.fixture(autouse=True)
def district(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(cache.FOLDER_VARIABLE, "cache")
    monkeypatch.delenv(cache.SIZE_VARIABLE)
    write_district()


def ask(budget=2, radius=30, demand="population.tif", **changes):
    """What the cache spared. The answer must be the same as without it."""
    results = [
        gpu_mclp.solve(
            Problem.from_files(demand, **FILES | changes, no_cache=off),
            budget=budget,
            radius=radius,
        )
        for off in (False, True)
    ]
    ours, fresh = ((own.info["inputs_hash"], own.problem.notes, own.frontier[0]) for own in results)
    np.testing.assert_equal(ours, fresh)
    assert results[1].info["from_cache"] == []
    return results[0].info["from_cache"]


def test_each_question_is_spared_what_it_shares():
    assert ask() == []
    assert ask(budget=3) == EVERYTHING
    assert ask(radius=20) == ask(forbid="grid-3-3") == ["reading", "routing"]
    assert ask(radius=40) == ask(capacity=500) == ["reading"]
    assert ask(max_sites=1) == ask(require="grid-3-3") == ["reading", "routing"]
    assert ask(fixed_cost=2) == ["routing"] and ask(fixed_cost=3) == ["reading", "routing"]
    assert ask(mode="bike") == ask(speeds="secondary=3") == []


def test_nothing_is_read_or_routed_again_even_on_resume(cli, monkeypatch):
    assert cli(f"{JOB} --v 2 --s 30 --time-limit 0 --out run").status == 0
    monkeypatch.setattr(cached, "read_sources", None)
    monkeypatch.setattr(network, "from_each_as_needed", None)
    assert "from the cache" in cli(f"{JOB} --v 2 --s 30 --resume --out run").out
    assert "optimal" in cli(f"{JOB} --v 3 --s 30 --out next").out
    assert json.loads(Path("next/run.json").read_text())["from_cache"] == EVERYTHING


def test_contents_count_and_dates_do_not():
    ask()
    os.utime("roads.osm.pbf", (0, 0))
    assert ask() == EVERYTHING
    write_osm("roads.osm.pbf", street_grid(5, 1.9, highway="secondary"))
    os.utime("roads.osm.pbf", (0, 0))
    assert ask() == []


def test_a_sidecar_counts():
    import geopandas

    places = geopandas.points_from_xy(*degrees([1, 6], [2, 6]), crs=4326)
    for name, ids in (("clinics", ["a", "b"]), ("other", ["c", "d"])):
        geopandas.GeoDataFrame({"id": ids}, geometry=places).to_file(f"{name}.shp")
    ask(existing="clinics.shp")
    shutil.copy("other.dbf", "clinics.dbf")
    assert "reading" not in ask(existing="clinics.shp")


def test_the_sidecar_of_a_packed_file_counts():
    for name in ("a.asc.gz", "a.prj", "ab.prj"):
        Path(name).touch()
    assert cached._with_sidecars(Path("a.asc.gz")) == [Path("a.asc.gz"), Path("a.prj")]


@pytest.mark.parametrize("name", ["virtual.vrt", "virtual.vrt.gz"])
def test_a_file_that_names_others_is_read_each_time(name):
    import rasterio.shutil

    rasterio.shutil.copy("population.tif", "virtual.vrt", driver="VRT")
    text = Path("virtual.vrt").read_text().replace('"1">population', f'"0">{Path.cwd()}/population')
    Path("virtual.vrt.gz").write_bytes(gzip.compress(text.encode()))
    ask(demand=name)
    write_raster("population.tif", np.ones((40, 40)), cell=0.2, nodata=-99)
    assert ask(demand=name) == []


def test_a_file_that_changes_while_it_is_read_is_not_kept(monkeypatch):
    def read_and_change(*arguments, read=cached.read_sources):
        parts = read(*arguments)
        write_osm("roads.osm.pbf", street_grid(3, 4.0))
        return parts

    monkeypatch.setattr(cached, "read_sources", read_and_change)
    Problem.from_files("population.tif", **FILES)
    assert not list(Path().glob("cache/*"))


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "swapped", "other program"])
def test_a_damaged_or_stale_entry_is_ignored_and_replaced(monkeypatch, damage):
    ask()
    contents = {path: path.read_bytes() for path in Path("cache").iterdir()}
    for (path, own), other in zip(contents.items(), np.roll(list(contents), 1), strict=True):
        flipped = own[:-50] + bytes([own[-50] ^ 1]) + own[-49:]
        damaged = {"empty": b"", "cut": own[:-9], "flipped": flipped, "swapped": contents[other]}
        path.write_bytes(damaged.get(damage, own))
    if damage == "other program":
        monkeypatch.setattr(cache, "_program", lambda: "another")
    assert ask() == []
    assert ask() == EVERYTHING


def test_an_entry_cannot_call_anything():
    class Intruder:
        def __reduce__(self):
            return os.mkdir, ("intruded",)

    store = cache.Cache.of_user()
    store.put("reading", 1, Intruder())
    assert b"mkdir" in pickle.dumps(Intruder())
    assert store.get("reading", 1) is None and not Path("intruded").exists()


def test_the_entries_that_were_used_least_lately_go_first():
    store = cache.Cache(Path("cache"), 3500)
    for key in range(3):
        store.put("reading", key, bytes(1000))
        os.utime(store._path("reading", key), (key, key))
    Path("cache/mine.txt").write_bytes(bytes(9000))
    assert store.get("reading", 0)
    store.put("reading", 3, bytes(1000))
    store.put("reading", 4, bytes(4000))
    assert [key for key in range(5) if store.get("reading", key)] == [0, 2, 3]
    assert Path("cache/mine.txt").exists()


def test_it_can_be_turned_off_and_may_be_unwritable(cli, monkeypatch):
    assert cli(f"{JOB} --v 2 --s 30 --no-cache").status == 0
    monkeypatch.setenv(cache.SIZE_VARIABLE, "0")
    assert ask() == [] and not Path("cache").exists()
    monkeypatch.setenv(cache.SIZE_VARIABLE, "lots")
    with pytest.raises(InputError, match="number of GB"):
        ask()
    monkeypatch.delenv(cache.SIZE_VARIABLE)
    Path("cache").write_text("a file is in the way")
    assert ask() == ask() == []
