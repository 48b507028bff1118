"""An answer says what changes, for whom, and what a rule costs; held against plain arithmetic."""

import csv
from pathlib import Path

import numpy as np
import pytest
from open_data import write_district, write_osm, write_places

import gpu_mclp
from gpu_mclp import Problem
from gpu_mclp._model import metric
from gpu_mclp._model.wording import within
from gpu_mclp._report.verdicts import price_of_rules

ON_FOOT = {"site_grid": 1, "existing": "health.gpkg", "roads": "roads.osm.pbf", "mode": "walk"}


def scattered(seed, **more):
    random = np.random.default_rng(seed)
    status = ["existing"] * 3 + ["candidate"] * 17
    places = {"points": random.random((90, 2)), "sites": random.random((20, 2))}
    return Problem.from_arrays(random.integers(0, 30, 90), status=status, **places, **more)


def assert_adds_what_it_says(problem, plan):
    data = problem._data

    def covered(sites):
        return gpu_mclp.Plan(data, data.sites_named(tuple(sites)), plan.radius).covered

    table = plan.site_loads()
    lost = [plan.covered - covered(s for s in plan.sites if s != own) for own in plan.sites]
    np.testing.assert_allclose(table["demand_added"], lost, atol=1e-6)
    assert plan.covered_before == pytest.approx(covered(table["site"][~table["is_new"]]))
    assert plan.gain == pytest.approx(plan.covered - plan.covered_before)


@pytest.mark.parametrize("kind", ["plain", "capacity", "index"])
def test_what_each_site_adds(kind, monkeypatch):
    problem = scattered(1, capacity=150 if kind == "capacity" else None)
    result = gpu_mclp.solve(problem, budget=6, radius=0.25)
    if kind == "index":
        monkeypatch.setattr(metric, "_INDEX_ABOVE_PAIRS", 0)
    assert_adds_what_it_says(problem, plan := result.plan())
    for table in (result.scenarios, result.frontier):
        assert (table["covered_before"][0], table["gain"][0]) == (plan.covered_before, plan.gain)


def test_on_roads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_district()
    problem = Problem.from_files("population.tif", **ON_FOOT)
    result = gpu_mclp.sweep(problem, "0,4", "30,45")
    assert result.scenarios["gain"][:2].tolist() == [0, 0]
    assert_adds_what_it_says(problem, plan := result.plan(4, 45))
    assert f"4 new sites bring {plan.gain:,.0f} more people within a 45-minute walk" in repr(plan)
    assert [within(problem._data, own)[:2] for own in (8, 11, 18, 80, 110)] == [*["an"] * 4, "a "]


def test_new_sites_and_those_left_out_are_named_by_towns(cli):
    road = [(x, 0) for x in range(21)]
    towns = {(0, 0): {"place": "town", "name": "موروني Moroni"}, (20, 0): {"place": "village"}}
    write_osm("roads.osm.pbf", [(road, {})], towns)
    write_places("homes.csv", {"h1": (2, 0), "h2": (12, 0), "h3": (19, 0)}, people=[90, 50, 0])
    job = "solve homes.csv --roads roads.osm.pbf --mode walk --v 1 --s 10 --no-plots"
    printed = cli(f"{job} --out run").out
    assert "1 site brings 90 people within a 10-minute walk: 64.3%." in printed
    assert "2 km east of Moroni" in printed and "h3" not in printed
    assert [*gpu_mclp.load_result("run").plan().left_out()["place"]] == ["h2"]
    write_places("towns.csv", {"1": (2, 0.5), "2": (9, 9)}, name=["=Hill", "Far"])
    assert cli(f"{job} --places towns.csv --out named").status == 0
    (site,) = csv.DictReader(Path("named/sites.csv").read_text().splitlines())
    assert (site["site"], site["name"], site["is_new"]) == ("h1", "500 m south of =Hill", "true")


@pytest.mark.parametrize("seed", range(3))
def test_the_price_of_rules_is_that_of_solving_without_them(seed):
    free, ruled = scattered(seed), scattered(seed, require="4,5", forbid="6,7,8,9")
    for ask in (gpu_mclp.sweep, lambda problem, v, s: gpu_mclp.frontier(problem, s, v)):
        result = ask(ruled, "1:5", "0.15,0.3")
        for row in result.scenarios or result.frontier:
            budget = row.get("budget", row["cost"])
            best = gpu_mclp.solve(free, budget=budget, radius=row["radius"]).scenarios[0]
            assert row["covered_without_rules"] == best["covered"]
            assert row["status_without_rules"] == "optimal"
    for given, least in (({"radius": 0.3}, "budget"), ({"budget": 3}, "radius")):
        ours, theirs = (gpu_mclp.solve(own, cover=70, **given) for own in (ruled, free))
        assert ours.info["answer"]["without_rules"]["least"] == theirs.scenarios[least][0]
    assert "covered_without_rules" not in gpu_mclp.sweep(free, 2, 0.2).scenarios.columns


def test_with_no_plan_either_way_the_rules_are_not_blamed(cli):
    write_places("homes.csv", {"a": (0, 0), "b": (9, 0)})
    status, printed, _ = cli("solve homes.csv --v 0.5 --cover 50 --forbid a --no-plots")
    assert status == 0 and "No plan was found" in printed and "Without" not in printed


def test_an_unproved_plan_proves_no_price(cli):
    random = np.random.default_rng(0)
    write_places("homes.csv", {f"h{k}": xy for k, xy in enumerate(30 * random.random((300, 2)))})
    job = "solve homes.csv --s 4 --gap 30 --no-plots"
    result = gpu_mclp.solve(scattered(0, require="4,5"), budget=2, radius=0.3)
    row = result.scenarios[0]
    assert "the rules leave out" in price_of_rules(result._contents, row)
    said = price_of_rules(result._contents, row | {"status": "feasible"})
    assert "more than this unproved one" in said and "leave out" not in said
    assert "the best plan found has" in cli(f"{job} --cover 99 --max-sites 12").out


def test_a_rule_and_a_missed_target_are_said_first(cli):
    write_places("homes.csv", {"a": (0, 0), "b": (9, 0), "c": (20, 0)}, people=[70, 20, 10])
    printed = cli("solve homes.csv --v 1 --s 1 --require c --no-plots").out
    assert "a plan covers 70.0% for 1 site: the rules leave out 60 people." in printed
    assert "Status: optimal under these rules" in printed
    printed = cli("solve homes.csv --cover 90 --s 1 --forbid a --no-plots").out
    assert "\n\nThe target of 90% cannot be met within 1 km: the most is 30.0%.\n" in printed
    assert "the target can be met: the least budget is 2." in printed
    assert "Least budget for 30.0%: 2 (proved)" in printed
