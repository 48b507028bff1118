"""Each refusal names a way on, and that way works."""

import csv
import resource
from pathlib import Path

import pytest
from conftest import stop_after

import gpu_mclp
from gpu_mclp import InputError, OutputError, Problem, load_result
from gpu_mclp._base import limits
from gpu_mclp._writers import archive

POINTS = "id,x,y,pop\na,0,0,1\nb,1,0,2\n"
LINE = [[k, 0] for k in range(20_000)]
DEGREES = "lat,lon,pop\n50,4,1\n50,4.001,2\n"
TABLE = "from,to,km\na,P,1\nb,P,1\n"


@pytest.mark.parametrize(
    ("demand", "sites", "distances", "advice", "value"),
    [
        (POINTS + "c,,0,5\nd,0,0,-1\ne,0,0,many\n", None, None, "--skip-bad-rows", ""),
        (DEGREES + "95,4,1\n", None, None, "--skip-bad-rows", ""),
        ("gps,pop\n50 4,1\n50 4.001,2\nunknown,4\n", None, None, "--skip-bad-rows", ""),
        (POINTS, "id\nP\n", TABLE + "z,P,1\n", "--skip-bad-rows", ""),
        (POINTS, "id\nP\nQ\n", TABLE + "a,Q,-1\n", "--skip-bad-rows", ""),
        (POINTS, "id\nP\n", ",P,Z\na,1,1\nb,1,1\n", "--skip-bad-rows", ""),
        (POINTS.replace("b,", "a,"), None, None, "--id-col none", ""),
        (POINTS, "id,x,y\n,0,0\nQ,0,0\n", None, "--site-id-col none", ""),
        (POINTS, "x,y,cost\n0,0,\n", None, "--fixed-cost", "1"),
        (POINTS, "x,y,status\n0,0,planned\n", None, "--status-col none", ""),
        (
            POINTS.replace("pop", "pop_a,pop_b")
            .replace(",1\n", ",1,5\n")
            .replace(",2\n", ",2,5\n"),
            None,
            None,
            "--demand-col",
            "pop_a",
        ),
        (DEGREES, "x,y\n4,50\n", None, "--sites-crs", "EPSG:4326"),
        ("x,y,pop\n4,50,1\n4,50,2\n", DEGREES, None, "--crs", "EPSG:4326"),
        ("x;y;pop\n0;0;1,000\n0;0;2\n", None, None, "--decimal comma", ""),
        (POINTS, "id\nP\n", TABLE.replace("km", "effort"), "--distance-col", "effort"),
    ],
)
def test_following_the_advice_gives_the_answer(cli, demand, sites, distances, advice, value):
    line = "solve demand.csv --budget 1 --radius 2 --no-plots --out run"
    for name, text in {"demand": demand, "sites": sites, "distances": distances}.items():
        if text:
            Path(f"{name}.csv").write_text(text)
            line += f" --{name} {name}.csv" * (name != "demand")
    status, _, err = cli(line)
    assert (status, advice in " ".join(err.split())) == (2, True)
    assert cli(f"{line} {advice} {value}").status == 0
    assert load_result("run").scenarios[0]["covered"] == 3


def test_with_transport_a_place_that_reaches_no_site_can_be_left_out(cli):
    Path("d.csv").write_text("id,x,y,pop\na,0,0,1\nfar,9,9,7\nb,1,0,2\n")
    Path("s.csv").write_text("id,x,y\nP,0,0\n")
    Path("t.csv").write_text(TABLE)
    line = "solve d.csv --sites s.csv --distances t.csv --transport-cost 1 --out run"
    status, _, err = cli(line)
    assert (status, "leave them out with --skip-bad-rows" in " ".join(err.split())) == (2, True)
    status, _, err = cli(f"{line} --skip-bad-rows")
    assert (status, "were left out, as listed in skipped.csv" in " ".join(err.split())) == (0, True)
    assert "70.0% of the demand is missing from every figure" in " ".join(err.split())
    (skipped,) = csv.DictReader(Path("run/skipped.csv").read_text("utf-8-sig").splitlines())
    assert (skipped["row"], skipped["reason"]) == ("3", "no site can serve far, whose demand is 7.")
    result = load_result("run")
    assert (result.problem.point_ids, result.scenarios[0]["cost"]) == (("a", "b"), 4)


def test_bad_rows_are_counted_and_listed(cli):
    Path("a.csv").write_text("x,y,pop\n0,0,\n1,1,4\n,2,1\n9,9,-3\n")
    line = "solve a.csv --v 1 --s 1 --no-plots --out run"
    assert "3 rows cannot be used (2, 4, 5)" in " ".join(cli(line).err.split())
    assert "3 rows were left out" in cli(f"{line} --skip-bad-rows").err
    load_result("run").save("again", plots=False)
    rows = list(csv.DictReader(Path("again/skipped.csv").read_text().splitlines()))
    assert [(row["file"], row["row"]) for row in rows] == [("a.csv", row) for row in "245"]
    assert load_result("run").plan().sites == ("2",)


def test_resume_says_that_there_is_no_folder(cli):
    status, _, err = cli("sweep --nodes 9 --v 30000 --s 20 --no-plots --resume --out typo")
    assert (status, "typo does not exist" in err) == (0, True)


@pytest.mark.parametrize("how", [{}, {"overwrite": True}, {"resume": True}])
def test_a_live_run_keeps_its_folder(street, tmp_path, how):
    def intrude(_):
        with pytest.raises(InputError, match="Another run is writing"):
            gpu_mclp.sweep(street, 30, 1, out=tmp_path, **how)

    gpu_mclp.sweep(street, 30, 1, out=tmp_path, plots=False, progress=intrude)
    assert gpu_mclp.sweep(street, 30, 1, out=tmp_path, plots=False, resume=True).complete


def test_a_full_disk_says_how_to_finish(street, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(archive, "tables_writer", lambda _: full)
        with pytest.raises(OutputError, match=r"No space left.*make room.*resume=True"):
            gpu_mclp.sweep(street, 30, 1, out=tmp_path, plots=False)
    gpu_mclp.sweep(street, 30, 1, out=tmp_path, plots=False, resume=True)
    assert load_result(tmp_path).scenarios[0]["covered"] == 9


def test_the_memory_guard_heeds_ulimit():
    before, problem = resource.getrlimit(resource.RLIMIT_AS), Problem.from_arrays(points=LINE)
    resource.setrlimit(
        resource.RLIMIT_AS, (limits.psutil.Process().memory_info().vms + (1 << 30), before[1])
    )
    try:
        with pytest.raises(InputError, match=r"and 1\.\d GB is free"):
            gpu_mclp.sweep(problem, 5, 1e9)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def test_the_memory_guard_heeds_a_container(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_CONTROL_GROUPS", tmp_path)
    (tmp_path / "memory.max").write_text("1000\n")
    assert limits.available_memory() == 0


def test_an_unproved_least_cost_is_not_called_the_least(cli, monkeypatch):
    _, _, err = cli("solve --nodes 500 --v 87000 --s 8 --time-limit 0 --no-plots")
    assert "has a plan yet: the cheapest plan found costs" in " ".join(err.split())
    stop_after(monkeypatch, 8)
    _, out, _ = cli("solve --nodes 500 --s 8 --cover 70 --no-plots --out run")
    result = load_result("run")
    assert 0 < result.info["answer"]["budget_lower_bound"] < result.scenarios[0]["cost"]
    assert "(the least found; none below" in " ".join(out.split())
