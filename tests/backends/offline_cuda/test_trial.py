"""The second process itself, with a mock CuPy on its path."""

import os
import subprocess
import sys

import pytest

from gpu_mclp._backends import trial
from gpu_mclp._backends.trial import Request, Trial, trial_of

pytestmark = pytest.mark.cuda_offline

WORKING = """
from contextlib import nullcontext
from types import SimpleNamespace as Space
runtime = Space(getDeviceCount=lambda: 1, getDeviceProperties=lambda _: {"name": b"mock"})
cuda = Space(runtime=runtime, Device=nullcontext)
"""
# `max` cannot compare its arguments, and `slice` takes any. Both can be pickled.
FAILING, PASSING = (Request("array", 0, frozenset({"covering"}), test) for test in (max, slice))


@pytest.fixture
def mock_cupy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(trial, "_trials", {})
    return (tmp_path / "cupy.py").write_text


def ended(started):
    while not started.ends_within(1):
        continue
    return started


def test_a_trial_that_passed_serves_later_jobs(mock_cupy):
    mock_cupy(WORKING)
    first = trial_of(PASSING)
    assert ended(first).failure is None
    assert trial_of(PASSING) is first


def test_a_trial_that_failed_gives_its_reason_and_is_tried_again(mock_cupy):
    mock_cupy(WORKING + "print('noise')")
    first = ended(trial_of(FAILING))
    assert first.failure.startswith("The GPU failed its self-test")
    assert first.failure.endswith("use --backend numpy.")
    second = trial_of(FAILING)
    second.stop()
    assert second is not first


def test_a_crash_is_a_reason(mock_cupy):
    mock_cupy("import os; os.write(2, b'LLVM ERROR'); os._exit(9)")
    assert "status 9 (LLVM ERROR)" in ended(Trial(PASSING)).failure


def test_so_is_a_missing_interpreter(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "none"))
    assert "No process could be started" in ended(Trial(PASSING)).failure


def test_python_ends_an_endless_compile_when_it_exits(mock_cupy, tmp_path):
    mock_cupy("import signal; signal.pause()")
    script = f"""
import sys
from gpu_mclp._backends.trial import Request, Trial
sys.path.insert(0, {str(tmp_path)!r})
print(Trial(Request("fused", 0, frozenset(), slice))._process.pid)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    with pytest.raises(ProcessLookupError):
        os.kill(int(done.stdout), 0)
