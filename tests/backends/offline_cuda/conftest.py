import os
import sys
from functools import partial

import pytest

from .stand_in import StandIn, TrialInPlace


@pytest.fixture(scope="session")
def build_folder(tmp_path_factory):
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "emulator"
    folder.mkdir(exist_ok=True)
    return folder


@pytest.fixture
def install_gpu(build_folder, monkeypatch):
    """Puts a stand-in where the product will import CuPy from.

    A second process would not find it, so trials run in this one. Emulation is slow, so the
    self-test's teams get a small problem unless `full_self_test` is set.
    """

    def install(full_self_test=False, **options):
        gpu = StandIn(build_folder, **options)
        monkeypatch.setattr("gpu_mclp._backends.trial.trial_of", partial(TrialInPlace, gpu))
        if not full_self_test:
            monkeypatch.setattr("gpu_mclp._solver.search.self_test._TEAM_POINTS", 45)
        monkeypatch.setitem(sys.modules, "cupy", gpu)
        return gpu

    return install
