"""Registers of facilities: what exists, which rows count, and flags that would go unheeded."""

from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from open_data import write_places, write_raster
from reading_checks import warns

import gpu_mclp
from gpu_mclp import InputError, Problem, ReadOptions
from gpu_mclp._base.settings import flag

TOWNS = {"a": (0, 0), "b": (10, 0), "c": (20, 0)}
CLINICS = {"Mill": (0, 0.1), "Lake": (20, 0.1)}


@pytest.fixture(autouse=True)
def towns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_places("d.csv", TOWNS, demand=[100, 200, 400])


def read(sources, **options):
    return Problem.from_files("d.csv", **sources, options=ReadOptions(**options))


def with_register(options=(), **columns):
    write_places("e.csv", CLINICS, **columns)
    return read({"site_grid": 1, "existing": "e.csv"}, **dict(options))


def covered(problem, budget=0):
    return gpu_mclp.solve(problem, budget=budget, radius=3).plan().covered


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({"existing_col": "works"}, {"works": ["Y", "N"]}),
        ({"existing_col": "nurses"}, {"nurses": [3, 0]}),
        ({"existing_col": "works"}, {"works": ["yes", ""], "status": ["existing"] * 2}),
        ({}, {"status": ["existing", "forbidden"]}),
        ({}, {"status": ["", "candidate"]}),
        ({"status_col": "state"}, {"state": ["existing", "forbidden"]}),
        ({"existing_where": "status=operational"}, {"status": ["Operational", "Closed"]}),
        ({"existing_where": "Kind=clinic, post"}, {"kind": ["clinic", "pharmacy"]}),
        ({"existing_where": "kind=a,b"}, {"kind": ['"a,b"', "a"]}),
        ({"existing_where": "level=2"}, {"level": [2, 1]}),
    ],
)
def test_only_what_exists_is_open(options, columns):
    problem = with_register(options, **columns)
    assert covered(problem) == 100 and "Lake" not in problem.site_ids


@pytest.mark.parametrize(
    ("options", "columns", "words"),
    [
        ({}, {"status": ["Operational", "Closed"]}, "'Operational' is not.*existing_where"),
        ({}, {"status": ["existing", "required"]}, "paid for"),
        ({"existing_col": "works"}, {"works": ["Y", "partly"]}, "'partly' is not yes or no"),
        ({"existing_col": "works"}, {"works": [1, -1]}, "'-1' is not yes or no"),
        ({"existing_col": "wroks"}, {"works": ["Y", "N"]}, "no column 'wroks'"),
        ({"site_id_col": "code"}, {}, "no column 'code'"),
        ({"existing_where": "kind=clnic"}, {"kind": ["clinic", "post"]}, "mean 'clinic'"),
        ({"existing_where": "clinic"}, {}, "takes a column and its values"),
    ],
)
def test_a_register_is_refused_as_a_table_of_sites_would_be(options, columns, words):
    with pytest.raises(InputError, match=words):
        with_register(options, **columns)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"capacity": [50, 60]}, "'capacity' is not used"),
        ({"amenity": ["clinic", "pharmacy"]}, "'clinic', 'pharmacy', use --existing-where"),
        ({"remark": ["Functional", "Non-functional"]}, "says 'Non-functional', but every row"),
        ({"operational_status": ["1", "0"]}, "--existing-col"),
    ],
)
def test_a_column_that_seems_to_matter_is_named(columns, words):
    assert warns(with_register(**columns), words)


def test_a_plain_register_gets_no_warning():
    assert with_register(kind=["clinic"] * 2, beds=[3, 4]).warnings == ()


@pytest.mark.parametrize("swapped", [(0, 1), (1,)])
def test_swapped_coordinates_are_noticed_even_in_one_row(swapped):
    places = [(10.0, 0.001), (10.18, 0.001)]
    rows = [place[::-1] if row in swapped else place for row, place in enumerate(places)]
    Path("e.csv").write_text("lon,lat\n" + "".join(f"{x},{y}\n" for x, y in rows))
    assert warns(read({"site_grid": 1, "existing": "e.csv"}), "swapped")


def test_a_column_may_be_in_either_table_of_sites():
    write_places("s.csv", {"s": (0, 0), "t": (10, 0)})
    write_places("e.csv", {"Lake": (20, 0)}, beds=[50])
    problem = read({"sites": "s.csv", "existing": "e.csv", "capacity": 150}, capacity_col="beds")
    assert covered(problem, 1) == 200


def test_rows_that_are_filtered_out_may_be_broken_and_the_rest_keep_their_numbers():
    Path("s.csv").write_text("lon,lat,kind,cost\n,,shop,\n10,0,clinic,3\n10.18,0,shop,x\n")
    assert read({"sites": "s.csv"}, sites_where="kind=clinic").site_ids == ("2",)


def test_a_filter_on_the_demand_keeps_every_point():
    write_places("d.csv", TOWNS, demand=[100, 200, 400], kind=["town", "town", "farm"])
    problem = read({}, sites_where="kind=town")
    assert problem.total_demand == 700 and covered(problem, 1) == 200


def test_the_distances_may_name_sites_that_are_filtered_out():
    Path("s.csv").write_text("id,kind\ns,clinic\nt,shop\n")
    Path("e.csv").write_text("id,kind\nu,clinic\nv,shop\n")
    Path("m.csv").write_text(",s,t,u,v\na,1,9,9,9\nb,9,9,1,9\nc,9,1,9,1\n")
    sources = {"sites": "s.csv", "existing": "e.csv", "distances": "m.csv"}
    problem = read(sources, sites_where="kind=clinic", existing_where="kind=clinic")
    assert (covered(problem, 0), covered(problem, 9)) == (200, 300)


def test_a_grid_goes_beside_a_table_of_sites():
    write_places("s.csv", {"plot": (5, 0)})
    problem = read({"sites": "s.csv", "site_grid": 1})
    assert problem.site_ids[0] == "plot" and len(problem.site_ids) == 4
    assert gpu_mclp.solve(problem, budget=1, radius=5.1).plan().covered == 400
    write_places("s.csv", {"plot": (5, 0)}, cost=[7])
    with pytest.raises(InputError, match="fixed_cost"):
        read({"sites": "s.csv", "site_grid": 1})
    assert np.all(read({"sites": "s.csv", "site_grid": 1, "fixed_cost": 2})._data.fixed_cost == 2)


VALUES = {
    "matrix_rows": "sites",
    "encoding": "cp1252",
    "decimal": "comma",
    "separator": ";",
    "sites_crs": "EPSG:4326",
    "crs": "EPSG:3857",
    "nodata": 12345,
    "density": True,
    "sites_where": "a=b",
    "existing_where": "a=b",
}
OPTIONS = [field.name for field in fields(ReadOptions) if field.name != "skip_bad_rows"]


@pytest.mark.parametrize("demand", ["p.tif", "d.parquet"])
@pytest.mark.parametrize("option", OPTIONS)
def test_no_reading_flag_is_ignored_in_silence(option, demand):
    import pandas as pd

    write_raster("p.tif", [[1, 2]])
    pd.read_csv("d.csv").to_parquet("d.parquet")
    plain = Problem.from_files(demand, site_grid=1)
    try:
        options = ReadOptions(**{option: VALUES.get(option, "other")})
        problem = Problem.from_files(demand, site_grid=1, options=options)
    except InputError as error:
        assert option in str(error)
    else:
        is_heeded = problem._data.digest != plain._data.digest or option == "decimal"
        assert is_heeded or warns(problem, flag(option))


def test_flags_that_a_command_has_no_use_for_are_named(cli):
    assert "--max-sites has no effect" in cli("distances d.csv --max-sites 2 --out t.csv").err
    sweep = cli("sweep d.csv --v 1 --s 3 --backend numpy --device 1 --no-plots")
    assert "--device has no effect" in sweep.err


def test_conditions_add_up_and_may_be_negated(cli):
    write_places("e.csv", TOWNS, type=["clinic", "clinic", "pharmacy"], state=["in", "out", "in"])
    for condition, wanted in (("type!=pharmacy", 300), ("type=clinic; state=in", 100)):
        assert covered(read({"existing": "e.csv"}, existing_where=condition)) == wanted
    filters = "--existing-where type=clinic --existing-where=state=in"
    outcome = cli(f"solve d.csv --existing e.csv {filters} --v 9 --budget 0 --s 3 --no-plots")
    assert "Covers 100 " in outcome.out and "--v is repeated" in outcome.err
    with pytest.raises(InputError, match="no row of e\\.csv meets"):
        read({"existing": "e.csv"}, existing_where="type=pharmacy;state=out")


@pytest.mark.parametrize("column", ["closed", "date_closed"])
def test_a_column_of_closures_is_not_offered_as_one_of_existence(column):
    problem = with_register(**{column: ["", "1"]})
    assert warns(problem, f"'{column}' is not used.*--existing-where")
    assert not warns(problem, "--existing-col")


def test_with_distances_two_sites_are_not_one_for_their_numbers():
    Path("s.csv").write_text("lon,lat\n30,0\n30.1,0\n")
    Path("e.csv").write_text("lon,lat\n30.2,0\n")
    Path("t.csv").write_text(",1,2\na,0,9\nb,9,0\nc,9,9\n")
    Path("t.json").write_text('{"durations": [[0, 9, 9], [9, 0, 9], [9, 9, 0]]}')
    sources = {"sites": "s.csv", "existing": "e.csv"}
    assert warns(read(sources | {"distances": "t.csv"}), "no distances for 1 site: 'existing-1'")
    assert covered(read(sources | {"distances": "t.json"})) == 400
    Path("e.csv").write_text("id,lon,lat\n1,30.2,0\n")
    assert warns(read(sources | {"distances": "t.csv"}), "same id at different places: '1'")
    assert covered(read(sources | {"distances": "t.json"})) == 400
