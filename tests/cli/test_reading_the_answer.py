"""What the terminal prints can be read, and typed back in."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT

import gpu_mclp
from gpu_mclp._base.text import at_least, at_most
from gpu_mclp._model.metric import Planar
from gpu_mclp._solver import session

CLINICS = f"{ROOT}/sweeps/clinics/villages.csv --sites {ROOT}/sweeps/clinics/sites.csv --no-plots"


def test_a_printed_number_is_never_less_than_it_stands_for():
    for value in (10 ** np.random.default_rng(0).uniform(-6, 12, 2000)).tolist():
        assert value * (1 - 1e-9) <= float(at_least(value).replace(",", "")) <= value * 1.001 + 0.01
    assert [at_least(own) for own in (0, 0.1 + 0.2, 830_000, 7403.0601)] == [
        "0",
        "0.3",
        "830,000",
        "7,403.07",
    ]


def test_a_printed_bound_is_never_more_than_it_stands_for():
    for value in (10 ** np.random.default_rng(0).uniform(-6, 12, 2000)).tolist():
        assert value * 0.999 - 0.01 <= float(at_most(value).replace(",", "")) <= value * (1 + 1e-13)
    assert [at_most(own) for own in (0, 0.3, 8579, 7403.069)] == ["0", "0.3", "8,579", "7,403.06"]


def test_a_list_is_not_taken_for_one_large_value(cli):
    for typed in ("50,100", "500,800", "100,200,300"):
        assert "takes one value" in cli(f"solve --nodes 9 --v 30000 --s {typed}").err
    for typed in ("12,000", "7,403", "800,500"):
        assert f"within {typed}," in cli(f"solve --nodes 9 --v 30000 --s {typed} --no-plots").out


def test_a_least_radius_and_a_least_budget_work_when_typed_back(cli):
    Path("d.csv").write_text("x,y\n0,0\n7403.0601,0\n")
    radius = re.search(
        r"Least radius: (\S+)", cli("solve d.csv --budget 1 --cover 100% --no-plots").out
    )[1]
    for typed in (radius, "7,403.07"):
        assert "(100.0%)" in cli(f"solve d.csv --budget 1 --radius {typed} --no-plots").out
    out = cli("solve --nodes 20 --radius 30 --cover 90% --no-plots").out
    budget = re.search(r"Least budget: (\S+)", out)[1]
    assert (
        re.search(r"Covers \S+ ", out)[0]
        in cli(f"solve --nodes 20 --v {budget} --s 30 --no-plots").out
    )
    assert "asks for" not in cli("solve d.csv --s 1 --cover 0.5% --no-plots").err


def test_each_step_says_what_it_buys(cli):
    out = cli(f"frontier {CLINICS} --s 8,12 --out run").out
    assert "140,000 58.4 +20,000 +7,630 Fernhill farm Long Meadow barn" in " ".join(out.split())
    before = {"radius": None}
    for row in csv.DictReader(Path("run/frontier.csv").read_text().splitlines()):
        sites, opened, closed = (
            set(json.loads(row[name])) for name in ("sites", "opened", "closed")
        )
        if row["radius"] != before["radius"]:
            assert (row["added_cost"], row["added_covered"], opened, closed) == (
                "",
                "",
                set(),
                set(),
            )
        else:
            then = set(json.loads(before["sites"]))
            assert (opened, closed) == (sites - then, then - sites)
            for name in ("cost", "covered"):
                assert float(row[f"added_{name}"]) == float(row[name]) - float(before[name])
        before = row


def test_a_plan_has_its_mean_and_longest_travel(street):
    result = gpu_mclp.solve(street, budget=30, radius=1)
    row, plan = result.scenarios[0], result.plan()
    assert (
        (row["mean_distance"], row["max_distance"])
        == (plan.mean_distance, plan.max_distance)
        == (10 / 12, 3)
    )
    own = gpu_mclp.evaluate(street, ["a"], 1).evaluation[0]
    assert (own["mean_distance"], own["max_distance"]) == (56 / 12, 10)


def test_with_no_plan_given_what_exists_is_scored(cli):
    status, out, errors = cli(f"evaluate {CLINICS} --s 12")
    assert (status, errors) == (0, "") and "12 16,930 36.7" in " ".join(out.split())
    assert "unless some exist" in cli("evaluate --nodes 9 --s 12").err


def test_the_hint_names_a_budget_that_buys_a_site(cli):
    assert "a budget of at least 120,000" in cli(f"sweep {CLINICS} --v 0,1000 --s 12").err


@pytest.mark.parametrize(
    ("question", "hint"),
    [
        ("frontier --s 12 --capacity 0", "every site has a capacity of 0"),
        ("sweep --v 500000 --s 30,40 --capacity 10", "sites are full"),
        ("solve --s 30 --cover 100 --capacity 10", "but for the capacities"),
        ("solve --s 12 --cover 90 --max-sites 1", "but for --max-sites 1"),
    ],
)
def test_the_hint_names_the_limit_that_binds(question, hint, cli):
    assert hint in " ".join(cli(f"{question} {CLINICS}").err.split())


@pytest.mark.parametrize(
    "command", ["", "sweep", "frontier", "solve", "evaluate", "rollout", "report"]
)
def test_help_leads_with_an_example(command, cli):
    out = cli(f"{command} --help").out
    assert "<bool>" not in out and f": gpu-mclp {command}" in out[: out.index("╭")]


def test_progress_has_a_gap_that_holds(monkeypatch):
    monkeypatch.setattr(session, "_SECONDS_BETWEEN_GAPS", 0)
    problem, seen = gpu_mclp.generate(60), []
    gpu_mclp.sweep(problem, "30000:60000", "15,25", progress=seen.append)
    gaps = [own.gap_pct for own in seen if own.gap_pct is not None]
    assert gaps and 0 < gaps[0] < 100


@pytest.mark.parametrize("more", ["", "--capacity 40"])
def test_solve_assigns_its_points_once(cli, monkeypatch, more):
    calls = []
    for name in ("nearest", "within"):
        real = getattr(Planar, name)
        monkeypatch.setattr(
            Planar,
            name,
            lambda self, sites, *rest, real=real: (
                calls.append(len(sites)) or real(self, sites, *rest)
            ),
        )
    assert (
        cli(f"solve --nodes 40 --fixed-cost 1 --transport-cost 0 --v 3 --s 25 {more}").status == 0
    )
    assert calls.count(3) == 1
