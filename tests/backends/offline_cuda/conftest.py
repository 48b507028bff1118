import os
import sys

import pytest

from .stand_in import StandIn


@pytest.fixture(scope="session")
def build_folder(tmp_path_factory):
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "emulator"
    folder.mkdir(exist_ok=True)
    return folder


@pytest.fixture
def install_gpu(build_folder, monkeypatch):
    """Puts a stand-in where the product will import CuPy from."""

    def install(**options):
        gpu = StandIn(build_folder, **options)
        monkeypatch.setitem(sys.modules, "cupy", gpu)
        return gpu

    return install
