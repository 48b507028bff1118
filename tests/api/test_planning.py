"""Floors, reach, types, bands and moves as a user meets them: flags, files, words and refusals."""

import csv
import json
import re
import shutil
from pathlib import Path

import geopandas
import numpy as np
import pytest
from conftest import ROOT
from open_data import write_district, write_raster

import gpu_mclp
from gpu_mclp import InputError, Problem

FLAGS = {
    "--min-cover": "--min-cover 10",
    "fairness": "",
    "--reach-col": "--reach-col Standard",
    "--site-reach-col": "--site-reach-col Standard",
    "--types": "--types types.csv",
    "--bands": "--bands 1=100,2=50",
    "--move": "--move 1",
}
BESIDE = {
    "a transport cost": "--v 900000 --s 10 --transport-cost 1",
    "capacities": "--v 900000 --s 10 --capacity 9000",
    "`--method lagrangian`": "--v 900000 --s 10 --method lagrangian",
    "the cheapest plan": "--transport-cost 1",
    "`distances`": "",
}
VILLAGES = "villages.csv --existing clinics.csv --district-col County"


@pytest.fixture
def counties(cli):
    shutil.copytree(ROOT / "sweeps/counties", ".", dirs_exist_ok=True)
    return cli


def rows(path):
    with Path(path).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def stated_combinations():
    page = (ROOT / "docs/planning.md").read_text("utf-8").partition("## What goes with what")[2]
    header, _, *lines = (line.strip("| ").split(" | ") for line in re.findall(r"^\|.*", page, re.M))
    assert header[1:] == list(BESIDE) and [line[0].strip("`") for line in lines] == list(FLAGS)
    return [
        (line[0].strip("`"), other, cell == "yes")
        for line in lines
        for other, cell in zip(header[1:], line[1:], strict=True)
    ]


@pytest.mark.parametrize(("flag", "other", "goes"), stated_combinations())
def test_the_manuals_table_of_what_goes_with_what(counties, flag, other, goes):
    command = "fairness" if flag == "fairness" else "solve"
    line = f"{command} {VILLAGES} {FLAGS[flag]} {BESIDE[other]} --no-plots"
    if other == "`distances`":
        line = f"distances villages.csv {FLAGS[flag] or '--v 3'} --out trips.csv"
    if goes:
        assert counties(line).status == 0
    else:
        status, _, errors = counties(line)
        named = flag in errors or (flag == "fairness" and "--" in errors)
        assert status == 2 and named, errors


@pytest.mark.parametrize(
    "question",
    [
        "sweep --v -100000:200000:100000 --s 0.5,1",
        "frontier --s 1 --v -100000:200000",
        "solve --s 1 --cover 70",
        "solve --v 100000 --cover 70",
        "evaluate --s 1 --open 9:post --close 'Castle Green annexe'",
        "rollout --v 0:200000:100000 --s 1",
        "fairness --v 100000 --s 1",
    ],
)
def test_all_go_together_in_every_question_and_reopen(counties, question):
    flags = " ".join(FLAGS[own] for own in ("--reach-col", "--types", "--bands", "--move"))
    floor = "--min-cover 30" * (not question.startswith("fairness"))
    line = f"{question} {VILLAGES} {flags} {floor} --max-sites 3 --no-plots --out run"
    assert counties(line).status == 0
    stored = gpu_mclp.load_result("run")
    assert stored.complete and stored.info["format_version"] == 4
    plan = stored.plan(radius=stored.info["radii"][-1])
    assert plan.districts()["coverage_pct"].min() >= 30
    assert plan.covered == pytest.approx(stored._contents.listed["covered"][-1])
    assert counties(f"{line} --resume").status == 0
    assert "inputs have changed" in counties(f"{line} --resume --bands 1=100,2=40").err


def test_a_floor_that_no_sites_keep_is_refused_with_the_most_that_each_gets(counties):
    job = "villages.csv --sites clinics.csv --district-col County --v 4 --min-cover 50 --no-plots"
    status, _, errors = counties(f"solve {job} --s 8 --out run")
    assert status == 2 and not Path("run").exists()
    assert re.search(r"whatever is built: Hills can get at most [\d.]+%", " ".join(errors.split()))
    status, _, errors = counties(f"sweep {job} --s 8,25 --out run")
    assert status == 0 and "no plan is listed for that radius" in " ".join(errors.split())
    assert [row["status"] for row in rows("run/scenarios.csv")] == ["infeasible", "optimal"]


def test_a_budget_that_is_short_of_a_floor_is_told_the_least_that_does(counties):
    job = "solve villages.csv --district-col County --s 10 --min-cover 60 --no-plots"
    _, printed, errors = counties(f"{job} --v 4 --out short")
    assert "Status: infeasible" in printed and "The least that does is --v 5" in errors
    assert float(rows("short/scenarios.csv")[0]["extra_budget"]) == 1
    assert "Status: optimal with 60% in every district" in counties(f"{job} --v 5").out


def test_moves_name_what_closes_and_who_loses(counties):
    printed = counties(f"solve {VILLAGES} --s 10 --v -2 --move 2 --out run").out
    assert re.search(r"Closing 2 sites leaves [\d,]+ fewer people within 10 km", printed)
    (row,), closures, losses = (
        rows(f"run/{own}.csv") for own in ("scenarios", "closures", "losses")
    )
    assert json.loads(row["existing_closed"]) == [own["site"] for own in closures]
    for table in (closures, losses, rows("run/districts.csv")):
        assert sum(float(own["lost"]) for own in table) == -float(row["gain"]) > 0
    assert all(own["site"] in printed for own in closures) and "Who loses coverage" in printed
    assert len(geopandas.read_file("run/plan.gpkg", layer="closures")) == 2


def test_a_required_site_stays_open_and_its_price_is_told(counties):
    kept = "Castle Green annexe", "Pebble Bay surgery"
    job = f"solve {VILLAGES} --s 10 --v 0 --move 2 --no-plots --require '{','.join(kept)}'"
    assert "Without --require and --forbid" in counties(f"{job} --out run").out
    assert not {own["site"] for own in rows("run/closures.csv")} & set(kept)


def test_an_existing_site_gives_back_its_own_cost(load, tmp_path):
    (tmp_path / "old.csv").write_text("id,x,y,fixed_cost\nold,50,0,2.5\n")
    (tmp_path / "towns.csv").write_text("id,x,y,demand\na,0,0,3\nb,9,0,2\nc,50,0,1\n")
    problem = Problem.from_files(tmp_path / "towns.csv", existing=tmp_path / "old.csv", move=1)
    plan = gpu_mclp.solve(problem, budget=0, radius=1).plan()
    assert (plan.sites, plan.closed, plan.cost, plan.gain) == (("a", "b"), ("old",), -0.5, 4)


def test_bands_give_the_demand_in_each(counties):
    counties("solve villages.csv --bands 1=100,1.5=60,2=20 --s 8 --v 3 --no-plots --out run")
    (row,), bands = rows("run/scenarios.csv"), rows("run/bands.csv")
    each = [float(row[f"in_band_{band}"]) for band in (1, 2, 3)]
    assert each == [float(own["demand"]) for own in bands[:3]] == [20970, 9970, 7260]
    assert float(row["covered"]) == pytest.approx(np.dot(each, [1, 0.6, 0.2]))


def test_types_name_their_sites_and_give_existing_ones_their_reach(counties):
    job = "solve villages.csv --existing clinics.csv --types types.csv --s 10 --v 400000 --no-plots"
    assert counties(f"{job} --forbid 24 --require 9:centre --out run").status == 0
    sites = {row["site"]: (row["type"], float(row["reach"])) for row in rows("run/sites.csv")}
    assert sites["9:centre"] == ("centre", 1) and sites["Pebble Bay surgery"] == ("post", 0.6)
    assert not any(site.startswith("24:") for site in sites)


@pytest.mark.parametrize(
    ("flags", "types", "words"),
    [
        ("--bands 1=100,2", "", "cannot be read"),
        ("--bands 1=80,2=20", "", "100 in the nearest band"),
        ("--bands 1=100,2=60,3=70", "", "less in each further"),
        ("--bands 0=100,1=50", "", "above 0"),
        ("--bands 1=100,2=nan", "", "less in each further"),
        ("--min-cover 50", "", "needs districts"),
        ("--min-cover 120 --district-col County", "", "from 0 to 100"),
        ("--move 1", "", "none exists"),
        ("--move -1 --existing clinics.csv", "", "at least 0"),
        ("--v -1", "", "Only --move allows"),
        ("--reach-col County", "", "is not a number"),
        ("--reach-col Longitude", "", "outside"),
        ("--site-reach-col Standard --site-grid 5", "", "needs a table of sites"),
        ("--types types.csv --fixed-cost 1", "", "Leave out --fixed-cost"),
        ("--types types.csv --require 9", "", "say which type"),
        ("--types own.csv", "type,fixed_cost,radius\na,1,5", "one column called 'reach'"),
        ("--types own.csv", "type,fixed_cost,reach\na,1,1\nA,2,2", "repeated"),
        ("--types own.csv", "type,fixed_cost,reach\na,,1", "Give each type a cost"),
        ("--types own.csv", "type,fixed_cost,reach\na,1,0", "outside"),
    ],
)
def test_what_cannot_be_meant_is_refused(counties, flags, types, words):
    Path("own.csv").write_text(types)
    status, _, errors = counties(f"solve villages.csv --s 10 --v 3 {flags}")
    assert status == 2 and words in " ".join(errors.split())


def test_a_plan_of_ones_own_may_break_the_floor_but_not_the_limit_on_moves(counties):
    job = f"evaluate {VILLAGES} --s 10 --no-plots"
    assert "breaks the floor of 50%" in counties(f"{job} --open 9 --min-cover 50 --out run").err
    assert rows("run/evaluation.csv")[0]["keeps_floor"].lower() == "false"
    assert "needs --move 1" in counties(f"{job} --close 'Castle Green annexe'").err
    assert "is no existing site" in counties(f"{job} --close 9 --move 1").err


def test_a_study_takes_the_same_keys(counties):
    Path("study.toml").write_text(
        'command = "fairness"\ndemand = "villages.csv"\ndistrict-col = "County"\n'
        'types = "types.csv"\nbands = { 1 = 100, 2 = 50 }\nv = 300000\ns = 8\n'
    )
    assert gpu_mclp.run_study("study.toml").fairness["sites"][0][0].count(":") == 1


@pytest.mark.parametrize(
    "travel", [{"roads": "roads.osm.pbf", "mode": "walk"}, {"friction": "slow.tif"}]
)
@pytest.mark.parametrize("seed", range(6))
def test_on_a_network_the_answers_are_those_of_its_table(cli, travel, seed):
    """There, routes beside existing sites and the points that they settle are left out."""
    write_district()
    write_raster("slow.tif", np.random.default_rng(0).uniform(0.005, 0.02, (40, 40)), cell=0.2)
    Path("types.csv").write_text("type,fixed_cost,reach\nclinic,1,0.7\nhospital,2,1.4\n")
    islands = geopandas.read_file("islands.gpkg").assign(reach=[0.8, 1.3])
    islands.to_file("islands.gpkg")
    terms = [
        {"min_cover": 40},
        {"move": 1, "min_cover": 30},
        {"bands": "1=100,1.6=40"},
        {"types": "types.csv"},
        {"reach_col": "reach"},
        {"types": "types.csv", "reach_col": "reach", "bands": "1=100,2=10", "move": 1},
    ][seed]
    files = {"cell": 0.4, "site_grid": 2, "existing": "health.gpkg", "districts": "islands.gpkg"}
    plain, routed = (
        Problem.from_files("population.tif", **files, **travel, **own) for own in ({}, terms)
    )
    data = plain._data
    district = data.locality.point_district
    reach = np.array([0.8, 1.3])[district] if terms.pop("reach_col", None) else None
    listed = Problem.from_cost_matrix(
        data.travel.rows(np.arange(len(plain.site_ids))).T,
        plain.demand,
        status=np.where(data.exists, "existing", "candidate"),
        districts=district,
        reach=reach,
        **terms,
    )
    ours, theirs = (gpu_mclp.sweep(own, [0, 2, 3], [25, 45]) for own in (routed, listed))
    for name in ("covered", "cost", "covered_before"):
        np.testing.assert_allclose(ours.scenarios[name], theirs.scenarios[name], rtol=1e-12)
    sites = ours.plan(3, 45).site_loads()
    np.testing.assert_allclose(sites["demand_covered"].sum(), ours.scenarios["covered"][-1])


def test_a_cached_reading_does_not_hide_another_floor_or_other_types(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("GPU_MCLP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("GPU_MCLP_CACHE_GB", "1")
    write_district()
    files = {"cell": 0.4, "site_grid": 2, "roads": "roads.osm.pbf", "districts": "islands.gpkg"}
    for reach, floor in ((0.5, None), (0.9, None), (0.9, 20)):
        Path("types.csv").write_text(f"type,fixed_cost,reach\npost,1,{reach}\n")
        problems = (
            Problem.from_files(
                "population.tif", **files, types="types.csv", min_cover=floor, no_cache=fresh
            )
            for fresh in (False, True)
        )
        ours, theirs = (gpu_mclp.solve(own, budget=2, radius=15) for own in problems)
        assert ours.info["inputs_hash"] == theirs.info["inputs_hash"]
        assert ours.plan().covered == theirs.plan().covered
    assert "reading" in ours.info["from_cache"]


def test_python_names_its_own_arguments():
    with pytest.raises(InputError, match="`min_cover` needs districts"):
        Problem.from_arrays([1], points=[[0, 0]], min_cover=5)
    with pytest.raises(TypeError, match="unexpected keyword argument 'reach_col'"):
        Problem.from_arrays([1], points=[[0, 0]], reach_col="reach")


@pytest.mark.parametrize(
    "question",
    [
        "solve --s 10 --cover 0",
        "solve --v 9 --cover 50",
        "solve --s 10",
        "frontier --s 10",
        "rollout --s 10 --v 1,2",
    ],
)
def test_a_floor_that_the_cap_rules_out_ends_in_a_page_and_a_reason(counties, question):
    Path("trips.csv").write_text("point,site,distance\n1,1,1\n2,2,1\n3,3,1\n")
    Path("three.csv").write_text("id,demand,ward\n1,1,a\n2,1,b\n3,1,c\n")
    job = (
        "three.csv --distances trips.csv --district-col ward --min-cover 80 --max-sites 2 --out run"
    )
    status, _, errors = counties(f"{question} {job}")
    assert status == 0 and "--max-sites 2 has 80% in every district" in " ".join(errors.split())
    assert Path("run/report.html").exists()


def test_report_refuses_a_radius_that_the_floor_rules_out(counties):
    job = "villages.csv --sites clinics.csv --district-col County --min-cover 50 --s 8,25"
    counties(f"frontier {job} --no-plots --out run")
    assert "none keeps the floor there" in counties("report run --s 8").err


def test_what_exists_is_still_shown_where_no_plan_at_its_cost_keeps_the_floor(counties):
    _, printed, errors = counties(f"evaluate {VILLAGES} --s 10 --min-cover 60 --out run")
    assert "is proved" not in printed and "The worst district is Hills" in printed
    assert "Hills gets" in errors and Path("run/plan.png").exists()


def test_a_site_of_no_type_is_not_closed_for_a_token_refund(counties):
    Path("old.csv").write_text("name,lat,lon\nOld,52.433,-3.648\nOlder,52.433,-3.649\n")
    job = "solve villages.csv --existing old.csv --types types.csv --move 2 --s 10 --v 120000"
    assert "closing gives nothing back" in " ".join(
        counties(f"{job} --no-plots --out run").err.split()
    )
    assert rows("run/closures.csv") == []


def test_doubtful_input_is_warned_of(counties):
    Path("own.csv").write_text("type,fixed_cost,reach,capcity\npost,1,1,900\n")
    assert "'capcity'" in counties("solve villages.csv --types own.csv --s 10 --v 2 --no-plots").err
    counties("distances villages.csv --s 8 --out near.csv")
    job = "solve villages.csv --distances near.csv --s 8 --v 3 --no-plots"
    assert (
        "cut off" in counties(f"{job} --bands 1=100,2=20").err
        and "cut off" not in counties(job).err
    )
    problem = Problem.from_arrays(
        points=np.eye(3, 2), districts=["West", "west", None], min_cover=5
    )
    said = " ".join(gpu_mclp.solve(problem, budget=3, radius=1).warnings)
    assert "differ only in case" in said and "no district" in said
