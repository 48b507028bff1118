"""The commands, their flags, and the files that they write."""

import csv
import json
from pathlib import Path

import pytest
from conftest import ROOT
from gpu_mclp._cli.flags import PANELS

import gpu_mclp
from gpu_mclp import InputError, Problem
from gpu_mclp._api.job import SHARED_KEYS
from gpu_mclp._base import limits
from gpu_mclp._base.spec import parse_values

TOWNS = """id,lat,lon,demand
=SUM(A1),50.0,8.0,10
[red]$x^{$[/red],50.1,8.0,20
007,51.0,9.0,5
\x1b[2J서울,53,9,1
"""


def rows(path):
    with Path(path).open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ("30", [30]),
        ("45,10, 20,10", [10, 20, 45]),
        ("20000:70000", [20000, 30000, 40000, 50000, 60000, 70000]),
        ("10:100", list(range(10, 101, 10))),
        ("1:3", [1, 2, 3]),
        ("0.1:0.6", [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]),
        ("1:10:4", [1, 5, 9, 10]),
        ("7:7", [7]),
    ],
)
def test_specs(spec, values):
    assert parse_values(spec, "--v").tolist() == values


def test_the_main_job(cli):
    status, out, err = cli("sweep --v 20000:70000 --s 10:100")
    assert (status, err) == (0, "")
    assert "generated 100-node instance" in out
    assert "60 scenarios: 50 optimal, 10 infeasible" in out
    folder = Path("mclp-run-001")
    scenarios = rows(folder / "scenarios.csv")
    assert (scenarios[0]["status"], scenarios[0]["covered"], scenarios[0]["sites"]) == (
        "infeasible",
        "",
        "[]",
    )
    assert (scenarios[-1]["coverage_pct"], scenarios[-1]["cheapest"]) == ("100", "true")
    assert len(rows(folder / "shortfall.csv")) == 10
    info = json.loads((folder / "run.json").read_text())
    assert (info["format_version"], info["complete"], info["nodes"] > 0) == (1, True, True)
    assert sorted(info["files"]) == sorted(path.name for path in folder.iterdir())
    assert {"frontier.csv", "frontier.png", "report.html"} <= set(info["files"])
    assert cli("sweep --v 50000 --s 30 --quiet --no-plots") == (0, "", "")
    assert not Path("mclp-run-002/frontier.png").exists()


def test_a_large_grid_is_summarised(cli):
    out = cli("sweep --nodes 20 --v 15000:40000:50 --s 30:60:1 --no-plots").out
    assert "of 15,531 scenarios shown" in out
    assert len(out.splitlines()) < 35


def test_generate_gives_prefixes_and_the_default_instance(cli):
    assert cli("generate --nodes 50 --seed 0 --out small.csv").status == 0
    cli("generate --nodes 100 --seed 0 --out large.csv")
    assert rows("large.csv")[:50] == rows("small.csv")
    assert (
        Problem.from_files("large.csv", transport_cost=1)._data.digest
        == gpu_mclp.generate()._data.digest
    )
    assert cli("generate --out small.csv").status == 2


def test_solve_writes_the_plan_and_text_stays_text(cli):
    Path("towns.csv").write_text(TOWNS, "utf-8")
    status, out, _ = cli("solve towns.csv --s 5 --cover 100 --out plan")
    assert status == 0
    assert "[red]$x^{$[/red]" in out
    assert "\x1b" not in out
    assert [row["point"] for row in rows("plan/assignments.csv")][:3] == [
        "'=SUM(A1)",
        "[red]$x^{$[/red]",
        "007",
    ]
    assert [row["demand_served"] for row in rows("plan/sites.csv")] == ["10", "20", "5", "1"]
    assert json.loads(rows("plan/scenarios.csv")[0]["sites"])[0] == "=SUM(A1)"
    features = json.loads(Path("plan/plan.geojson").read_text())["features"]
    assert (len(features), features[0]["geometry"]["coordinates"]) == (8, [8, 50])
    assert Path("plan/plan.png").stat().st_size > 10_000


def test_frontier_evaluate_and_the_papers_method(cli):
    assert (
        "proved" in cli("frontier --nodes 20 --s 30 --v 20000:50000:7 --no-plots --out curve").out
    )
    assert {row["proved"] for row in rows("curve/frontier.csv")} == {"true"}
    assert (
        "Your plan costs"
        in cli("evaluate --nodes 20 --open 1,2 --s 20,30 --no-plots --out own").out
    )
    assert all(float(row["gain"]) >= 0 for row in rows("own/evaluation.csv"))
    out = cli(
        "sweep --nodes 20 --v 40000 --s 20 --method lagrangian --max-steps 60 --out paper"
    ).out
    assert "stopped by" in out
    assert Path("paper/convergence.png").exists()


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        (
            "sweep --v 100:200 --s 10",
            "No budget asked for is enough: the cheapest plan costs 29,830.57",
        ),
        ("sweep --v 60000,70000 --s 500,600", "covers the same 100.0%. Radii from"),
        ("frontier --v 1:2 --s 10", "the cheapest costs 29,830.57"),
    ],
)
def test_uninformative_questions_get_advice(cli, line, warning):
    status, _, err = cli(line)
    assert (status, warning in err) == (0, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep --v 70:20 --s 10", "--v '70:20' runs backwards"),
        ("sweep --v 20,000 --s 10", "thousands separators"),
        ("sweep --v 1 --s ten", "--s 'ten': 'ten' is not a number"),
        ("sweep --v nan --s 1", "--v 'nan'"),
        ("sweep --v 1:5:0 --s 1", "step must be more than 0"),
        ("sweep --v 0:1e15:1 --s 1", "more than the limit of 5,000,000"),
        ("sweep --v 1:9000:1 --s 1:9000:1", "81,000,000 scenarios are more than the limit"),
        ("sweep missing.csv --v 1 --s 1", "missing.csv cannot be read"),
        ("sweep . --v 1 --s 1", ". cannot be read"),
        ("sweep --sites s.csv --v 1 --s 1", "--sites needs a DEMAND file"),
        ("sweep --v 1 --s 1 --gap -1", "--gap must be a number from 0"),
        ("sweep --v 1 --s 1 --threads 0", "--threads must be a whole number"),
        ("sweep --v 1 --s 1 --backend tpu", "--backend must be one of"),
        ("sweep --v 1 --s 1 --beta 1.5", "need --method lagrangian"),
        ("sweep --v 1 --s 1 --resume", "--resume needs --out"),
        ("solve --v 1", "exactly two of"),
        ("solve --v 1:9 --s 1", "--v takes one value"),
        ("solve --s 1 --cover 101", "--cover must be a number from 0 to 100"),
        ("frontier --s 1 --method lagrangian", "--method lagrangian answers"),
        ("evaluate --open 1,999 --s 1", "--open: no site has the id '999'"),
        ("report nowhere", "holds no finished run"),
    ],
)
def test_bad_input_is_exit_2_and_a_sentence(cli, line, message):
    status, _, err = cli(line)
    assert (status, message in err, "Traceback" in err) == (2, True, False)
    assert not list(Path().iterdir())


def test_too_little_memory_is_refused_with_what_would_fit(monkeypatch):
    problem = Problem.from_arrays(points=[[k, 0] for k in range(20_000)])
    monkeypatch.setattr(limits, "available_memory", lambda: 10**9)
    with pytest.raises(InputError, match=r"400,000,000 point-site pairs need about .* would fit"):
        gpu_mclp.sweep(problem, 5, 1e9)


def test_every_flag_is_a_study_key():
    assert {flag[0] for flags in PANELS.values() for flag in flags} == set(SHARED_KEYS) - {"demand"}


def test_a_study_reads_paths_beside_itself_and_flags_replace_keys(cli):
    Path("study").mkdir()
    Path("study/towns.csv").write_text(TOWNS, "utf-8")
    Path("study/a.toml").write_text(
        'demand = "towns.csv"\nv = [1, 2]\ns = 20\nfixed-cost = 1\nout = "result"\ngap = 50'
    )
    assert cli("run study/a.toml --gap 0 --no-plots").status == 0
    assert [row["covered"] for row in rows("study/result/scenarios.csv")] == ["30", "35"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "v = 1\ns = 1\ntransport_cots = 2",
            "'transport_cots' is not a key of `sweep`. Did you mean 'transport_cost'",
        ),
        ("v = 1", "needs --s"),
        ("v = 1\ns = 1\ngap = 'small'", "--gap must be a number"),
        ("v = 1\ns = 1\ndemand = 3", "demand must be a path"),
        ("command = 'sweeep'", "must be one of sweep"),
        ("v = ", "not valid TOML"),
    ],
)
def test_mistakes_in_a_study(cli, text, message):
    Path("a.toml").write_text(text)
    status, _, err = cli("run a.toml")
    assert (status, "a.toml" in err, message in err) == (2, True, True)


@pytest.mark.parametrize(
    "study", sorted((ROOT / "sweeps").rglob("*.toml")), ids=lambda path: path.stem
)
def test_the_saved_studies_run_to_a_proof(study):
    result = gpu_mclp.run_study(study)
    assert result.complete
    assert set(result.scenarios["status"]) <= {"optimal", "infeasible"}


def test_doctor(cli):
    status, out, _ = cli("doctor")
    assert (status, "numpy, fused: passed" in out, "auto picks" in out) == (0, True, True)
