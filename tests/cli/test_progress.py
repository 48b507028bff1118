"""Each stage is shown while it runs, stops on Ctrl-C, and has its seconds in run.json."""

import json
import os
import signal
import time
from pathlib import Path

import pytest
from gpu_mclp._cli import progress
from gpu_mclp._cli.terminal import Terminal
from open_data import write_district

import gpu_mclp
from gpu_mclp._base import stages

JOB = (
    "solve population.tif --site-grid 1 --existing health.gpkg --roads roads.osm.pbf --mode walk"
    " --v 2 --s 30 --certificate --out run"
)
NAMES = list(stages.no_seconds())


def on_entering(monkeypatch, action):
    """Calls `action` with each stage, as soon as it is the one that is watched."""

    def setattr_(watch, name, stage):
        object.__setattr__(watch, name, stage)
        if stage and not stage.inner_seconds:
            action(stage)

    monkeypatch.setattr(stages.Watch, "__setattr__", setattr_, raising=False)


def test_an_inner_stage_counts_for_itself(monkeypatch):
    clock = iter([0, 1, 4, 10])
    monkeypatch.setattr(stages, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    seconds = stages.no_seconds()
    with stages.timed(seconds), stages.stage("searching", ""), stages.stage("preparing", ""):
        pass
    assert (seconds["searching"], seconds["preparing"], seconds["reading"]) == (7, 3, 0)


def test_run_json_has_the_seconds_of_each_stage(cli):
    write_district()
    began = time.monotonic()
    assert cli(JOB).status == 0
    seconds = json.loads(Path("run/run.json").read_text())["stage_seconds"]
    assert list(seconds) == NAMES and min(seconds.values()) > 0
    assert sum(seconds.values()) < time.monotonic() - began
    gpu_mclp.load_result("run").save("copy")
    assert gpu_mclp.load_result("copy").info["stage_seconds"] == seconds


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_stage_is_shown_although_it_reports_nothing(monkeypatch, capsys, is_terminal):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    if is_terminal:
        monkeypatch.setenv("FORCE_COLOR", "1")
        monkeypatch.setenv("TERM", "xterm")
    shown, patience = "", time.monotonic() + 60
    with progress.ProgressDisplay(Terminal()), stages.stage("reading", "Reading [red]a.pbf"):
        while "Reading [red]a.pbf" not in shown and time.monotonic() < patience:
            time.sleep(0.01)
            shown += capsys.readouterr()[is_terminal]
    assert "Reading [red]a.pbf, " in shown


@pytest.mark.parametrize("name", NAMES)
def test_ctrl_c_in_any_stage_leaves_a_run_that_goes_on(cli, monkeypatch, name):
    write_district()
    with monkeypatch.context() as patch:
        waiting = [name]

        def interrupt(stage):
            if stage.name in waiting:
                waiting.clear()
                os.kill(os.getpid(), signal.SIGINT)

        on_entering(patch, interrupt)
        stopped = cli(JOB)
    assert stopped.status == 130 and not list(Path().glob("run/*.partial"))
    assert ("--resume" in stopped.out) == Path("run/progress.npz").exists()
    assert "optimal" in cli(f"{JOB} --resume --no-plots").out
