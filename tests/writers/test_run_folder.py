"""Runs are never lost: saving, loading, resuming, and failures of the disk."""

import errno
import json
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import start_command

import gpu_mclp
from gpu_mclp import InputError, OutputError, Problem, load_result
from gpu_mclp._model.contents import TABLE_NAMES
from gpu_mclp._writers.archive import read_progress

# On the array code this takes many seconds, so it is still running when it has saved twice.
LONG_JOB = "sweep --v 20000:70000:2500 --s 10:40:5 --no-plots --out run"


def assert_same_tables(one, other):
    for name in TABLE_NAMES:
        ours, theirs = getattr(one, name), getattr(other, name)
        assert ours.columns == theirs.columns
        for column in ours.columns:
            np.testing.assert_array_equal(ours[column], theirs[column])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def unbroken():
    return gpu_mclp.sweep(gpu_mclp.generate(), "20000:70000:2500", "10:40:5")


def signal_after_a_save(folder, number):
    process, saved = (
        start_command(f"{LONG_JOB} --kernels array --backend numpy", folder),
        folder / "run/progress.npz",
    )
    while not (saved.exists() and len(read_progress(saved)[1].facts) > 1):
        assert process.poll() is None
        time.sleep(0.02)
    process.send_signal(number)
    return process.wait(), process.communicate()[0]


def test_a_killed_run_resumes_to_the_same_answers(cli, tmp_path, unbroken):
    assert signal_after_a_save(tmp_path, signal.SIGKILL)[0] == -signal.SIGKILL
    assert "--resume" in cli("report run").err
    assert cli(f"{LONG_JOB} --resume").status == 0
    resumed = load_result("run").scenarios
    for column in ("status", "covered", "cost", "cheapest"):
        np.testing.assert_array_equal(resumed[column], unbroken.scenarios[column])


def test_ctrl_c_writes_the_best_so_far(tmp_path, unbroken):
    status, out = signal_after_a_save(tmp_path, signal.SIGINT)
    result = load_result(tmp_path / "run")
    assert (status, "Interrupted" in out, result.interrupted, result.complete) == (
        130,
        True,
        True,
        False,
    )
    assert not np.any(result.scenarios["upper_bound"] < unbroken.scenarios["covered"])
    assert np.any(result.scenarios["covered"] > 0)


def test_resuming_repeats_no_proof_and_refuses_other_inputs(cli):
    line = "sweep --nodes 40 --v 30000:50000 --s 20 --no-plots --out run"
    assert "Time limit reached" in cli(f"{line} --time-limit 0").out
    cli(f"{line} --resume")
    assert load_result("run").complete
    cli(f"{line} --resume")
    assert (load_result("run").complete, load_result("run").info["nodes"]) == (True, 0)
    for change in ("--transport-cost 2", "--s 21", "--forbid 3"):
        status, _, err = cli(f"{line} --resume {change}")
        assert (status, "inputs have changed" in err) == (2, True)


def test_a_saved_result_loads_back_whole_with_no_pickle(tmp_path):
    problem = Problem.from_arrays(
        [1, 2], distances=[[0, np.inf], [3, 1]], transport_cost=1, site_ids=["é", "=1"]
    )
    result = gpu_mclp.sweep(problem, [1, 5, 7], [1, 3], out=tmp_path, plots=False)
    loaded = load_result(tmp_path)
    assert_same_tables(loaded, result)
    assert loaded.info == result.info
    assert loaded.plan(5, 1).assignments()[1] == result.plan(5, 1).assignments()[1]
    for path in tmp_path.glob("*.npz"):
        with np.load(path, allow_pickle=False) as archive:
            assert all(archive[name].dtype != object for name in archive)


def test_newer_and_damaged_folders_are_named(street, tmp_path):
    gpu_mclp.sweep(street, 30, 1).save(tmp_path, plots=False)
    (tmp_path / "result.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match="damaged"):
        load_result(tmp_path)
    (tmp_path / "run.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="format version 99"):
        load_result(tmp_path)


def test_overwrite_replaces_only_our_own_files(cli):
    Path("run").mkdir()
    Path("run/sites.csv").write_text("the user's own")
    assert "not empty" in cli("sweep --nodes 9 --v 1,50000 --s 20 --out run").err
    assert cli("sweep --nodes 9 --v 1,50000 --s 20 --out run --overwrite").status == 0
    assert cli("frontier --nodes 9 --s 20 --out run --overwrite --no-plots").status == 0
    assert not {"scenarios.csv", "shortfall.csv", "report.html"} & contents(Path("run")).keys()
    assert (
        "sites.csv that no run wrote"
        in cli("solve --nodes 9 --v 50000 --s 20 --out run --overwrite").err
    )
    assert Path("run/sites.csv").read_text() == "the user's own"


def test_an_unwritable_folder_is_found_before_solving(street, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"`out` .* cannot be written to"):
        gpu_mclp.sweep(
            street,
            30,
            1,
            out=tmp_path / "file/run",
            progress=lambda _: pytest.fail("solving began"),
        )


def test_a_full_disk_leaves_earlier_results_whole(street, tmp_path, monkeypatch):
    gpu_mclp.sweep(street, 30, 1, out=tmp_path, plots=False)
    before, room = contents(tmp_path), iter(range(3, -9, -1))

    def fill_up(_):
        if next(room) <= 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(OutputError, match="No space left on device"):
        gpu_mclp.sweep(street, 31, 2).save(tmp_path, overwrite=True)
    assert contents(tmp_path) == before
