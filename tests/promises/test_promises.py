"""Programs and stored files of every release keep working. record.py made the folders here."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from record import surface

import gpu_mclp

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
FOLDERS = sorted(path.parent for home in RELEASES for path in home.glob("*/run.json"))
each_release = pytest.mark.parametrize("home", RELEASES, ids=lambda home: home.name)
each_folder = pytest.mark.parametrize(
    "stored", FOLDERS, ids=lambda stored: f"{stored.parent.name}-{stored.name}"
)


def study_of(stored):
    return stored.with_name(stored.name.removesuffix("-unfinished") + ".toml")


def read_csv(path):
    return list(csv.reader(path.read_text("utf-8-sig").splitlines()))


def assert_accepts_the_same_calls(name, released, present):
    def in_order(parameters):
        return [own for own in parameters if own[1].startswith("POSITIONAL")]

    assert in_order(present)[: len(in_order(released))] == in_order(released), name
    assert [own for own in released if own not in present] == [], name
    added = [own for own in present if own not in released]
    assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name


def test_every_command_is_stored_finished_and_unfinished():
    infos = [json.loads((stored / "run.json").read_text()) for stored in FOLDERS]
    commands = "sweep", "frontier", "solve", "evaluate", "rollout"
    assert {(info["command"], info["complete"]) for info in infos} == {
        (command, complete) for command in commands for complete in (True, False)
    }


@each_release
def test_public_names_and_arguments_stay(home):
    present = surface()["python"]
    for name, released in json.loads((home / "surface.json").read_text())["python"].items():
        if name.endswith("Error"):
            assert set(released) <= set(present[name])
        else:
            assert_accepts_the_same_calls(name, released, present[name])


@each_release
def test_commands_and_flags_stay_and_none_becomes_required(home):
    present = surface()["flags"]
    for command, released in json.loads((home / "surface.json").read_text())["flags"].items():
        assert released.keys() <= present[command].keys()
        assert all(released.get(flag) for flag, required in present[command].items() if required)


@pytest.mark.sampled
@each_folder
def test_a_stored_run_opens_whole_and_draws(stored, cli):
    result = gpu_mclp.load_result(stored)
    result.save("again", plots=False)
    for path in stored.glob("*.csv"):
        released, present = read_csv(path), read_csv(Path("again", path.name))
        assert [row[: len(released[0])] for row in present] == released
    shutil.copytree(stored, "run")
    assert cli("report run").status == 0
    pictures = {"solve": "plan.png", "rollout": "rollout.png"}
    picture = pictures.get(result.info["command"], "frontier.png")
    assert Path("run", picture).read_bytes().startswith(b"\x89PNG")
    assert Path("run/report.html").stat().st_size > 0


@pytest.mark.sampled
@each_folder
def test_a_stored_run_resumes_to_the_released_answers_and_columns(stored, tmp_path):
    shutil.copytree(stored, tmp_path / "run")
    study = study_of(stored)
    result = gpu_mclp.run_study(study, out=tmp_path / "run", resume=True, no_plots=True)
    finished = study.with_suffix("")
    released = gpu_mclp.load_result(finished)
    assert result.complete
    for path in finished.glob("*.csv"):
        header = read_csv(path)[0]
        assert read_csv(tmp_path / "run" / path.name)[0][: len(header)] == header
    if result.info["settings"]["method"] == "exact":
        # A rollout keeps the best plans, but looks for its order again.
        is_done = stored == finished and result.info["command"] != "rollout"
        assert not is_done or result.info["nodes"] == 0
        table = "frontier" if result.info["command"] == "frontier" else "scenarios"
        for column in ("radius", "cost", "covered"):
            ours, theirs = (getattr(own, table)[column] for own in (result, released))
            np.testing.assert_allclose(ours, theirs, rtol=1e-12)


FINISHED = [stored for stored in FOLDERS if not stored.name.endswith("-unfinished")]
# The stored runs were made with no figures. Each is what some release drew for that command.
DRAWN = {
    "sweep": {"frontier.png"},
    "frontier": {"frontier.png"},
    "solve": {"frontier.png", "plan.png"},
    "evaluate": {"frontier.png", "plan.png"},
    "rollout": {"frontier.png", "rollout.png"},
}


@pytest.mark.parametrize("command", DRAWN)
def test_each_command_writes_every_file_that_a_release_wrote(command, tmp_path):
    written = {}
    for stored in FINISHED:
        info = json.loads((stored / "run.json").read_text())
        if info["command"] == command:
            written.setdefault(frozenset(info["files"]), stored)
    for number, (files, stored) in enumerate(written.items()):
        out = tmp_path / str(number)
        result = gpu_mclp.run_study(study_of(stored), out=out, no_plots=False)
        drawn = DRAWN[command] - (set() if result.problem._data.has_map else {"plan.png"})
        assert files | drawn | {"report.html"} <= {path.name for path in out.iterdir()}, stored.name
    assert written


@pytest.mark.sampled
@each_folder
def test_a_run_killed_with_only_its_progress_saved_resumes(stored, tmp_path):
    shutil.copy(stored / "progress.npz", tmp_path)
    assert gpu_mclp.run_study(study_of(stored), out=tmp_path, resume=True, no_plots=True).complete
