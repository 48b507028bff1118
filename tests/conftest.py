import itertools
import os
import shlex
import signal
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pytest
from gpu_mclp._cli import progress
from gpu_mclp._cli.main import main

from gpu_mclp import BackendError, Problem, ReadOptions, Settings
from gpu_mclp._backends.gpu import might_exist, open_gpu
from gpu_mclp._solver.search.capacity.search import CapacitySearch
from gpu_mclp._solver.search.covering.search import CoveringSearch
from gpu_mclp._solver.search.covering.tuning import PARTS
from gpu_mclp._solver.search.shortlists.plans.local_search import LocalSearch
from gpu_mclp._solver.search.transport.heuristics import Heuristics
from gpu_mclp._solver.session import Session

# These need Linux and a CuPy, which CI must have.
CAN_EMULATE = sys.platform == "linux" and (find_spec("cupy") or "CI" in os.environ)
collect_ignore = [] if CAN_EMULATE else ["backends/offline_cuda"]

ROOT = Path(__file__).parent.parent
COMMAND = str(Path(sys.executable).with_name("gpu-mclp"))


def has_gpu():
    try:
        return might_exist() and bool(open_gpu(0))
    except BackendError:
        return False


BACKENDS = ["numpy", "cupy"] if has_gpu() else ["numpy"]
FORMS = [(backend, kernels) for backend in BACKENDS for kernels in ("fused", "array")]


def pytest_configure(config):
    """For the processes that tests start: commands, painters and workers."""
    os.environ["PYTHONWARNINGS"] = "error::RuntimeWarning"  # which NumPy's floating-point ones are
    os.environ["GPU_MCLP_CACHE_GB"] = "0"  # nothing may be left in the user's own cache
    # Where no bytecode is kept, each would compile all its imports.
    if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ["PYTHONPYCACHEPREFIX"] = folder.name


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_works():
    """A suite that is started in the background ignores SIGINT, and so would its commands."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def pytest_collection_modifyitems(config, items):
    """CI runs everything. Elsewhere a third of the seeds run, and a fifth of what is `sampled`."""
    seeds, sampled = {}, itertools.count()

    def is_due(item):
        if item.get_closest_marker("sampled"):
            return "CI" in os.environ or next(sampled) % 5 == 0
        seed = getattr(item, "callspec", None) and item.callspec.params.get("seed")
        own = seeds.setdefault((item.path, item.originalname), {})
        # Not simply every third, since many tests choose their kind of case by the seed modulo 3.
        place = own.setdefault(seed, len(own))
        return "CI" in os.environ or seed is None or (place + place // 3) % 3 == 0

    due = list(map(is_due, items))
    config.hook.pytest_deselected(
        items=[item for item, own in zip(items, due, strict=True) if not own]
    )
    items[:] = [item for item, own in zip(items, due, strict=True) if own]


@pytest.fixture(params=FORMS, ids="-".join)
def settings(request):
    """Each form of the kernels on each backend, a real GPU among them if there is one."""
    return Settings(backend=request.param[0], kernels=request.param[1])


@pytest.fixture
def street():
    """Four houses at 0, 1, 4 and 10 on a line, small enough to check on paper.

    Sites cost 10 and transport 1. The cheapest plan is {b, d} at 20 + 1 + 9 = 30.
    """
    points = [[0, 0], [1, 0], [4, 0], [10, 0]]
    return Problem.from_arrays(
        [1, 4, 3, 4], points=points, point_ids="abcd", fixed_cost=10, transport_cost=1
    )


@pytest.fixture(autouse=True)
def no_enumeration(request, monkeypatch):
    """What the oracle can check, the solver would enumerate too. So most tests make it search."""
    if request.node.get_closest_marker("enumerates") is None:
        monkeypatch.setattr(PARTS, "few_sites", 2)


@pytest.fixture
def no_local_search(monkeypatch):
    """Local search finds most optima, which would hide a bound that prunes too much."""
    monkeypatch.setattr(Heuristics, "first_plans", lambda *_: [])
    monkeypatch.setattr(Heuristics, "after_round", lambda *_: None)
    monkeypatch.setattr(LocalSearch, "first_cheap_plan", lambda *_: None)
    monkeypatch.setattr(LocalSearch, "first_plans", lambda *_: None)
    monkeypatch.setattr(LocalSearch, "start", lambda *_: None)
    monkeypatch.setattr(CoveringSearch, "_first_plans", lambda *_: None)
    monkeypatch.setattr(CoveringSearch, "_search_locally", lambda *_: None)
    monkeypatch.setattr(CapacitySearch, "_first_plans", lambda *_: None)
    monkeypatch.setattr(CapacitySearch, "_search_locally", lambda *_: None)


def stop_after(monkeypatch, checks):
    """As a time limit would, but at the same place on every machine."""
    left = iter(range(checks, -(10**6), -1))
    monkeypatch.setattr(Session, "seconds_left", lambda *_: 100.0 * next(left))


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1000)  # so that a slow machine prints the same

    def run(line):
        monkeypatch.setattr(sys, "argv", ["gpu-mclp", *shlex.split(line)])
        with pytest.raises(SystemExit) as ending:
            main()
        return Outcome(ending.value.code, *capsys.readouterr())

    return run


def start_command(line, folder):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([COMMAND, *shlex.split(line)], cwd=folder, **pipes)


@pytest.fixture
def load(tmp_path):
    """A problem from texts, bytes, paths or frames, with reading options as keywords."""

    def source(name, content):
        if not isinstance(content, str | bytes):
            return content
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    def problem(demand, sites=None, distances=None, unit=None, **options):
        sources = map(source, ("demand", "sites", "distances"), (demand, sites, distances))
        return Problem.from_files(*sources, unit=unit, options=ReadOptions(**options))

    return problem
