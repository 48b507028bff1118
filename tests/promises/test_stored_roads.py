"""A run of 0.2.0 goes on with its own travel, although its roads are now read by other rules."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import gpu_mclp

HOME = Path(__file__).parent / "0.2.0"


@pytest.fixture(autouse=True)
def blocked_roads(tmp_path, monkeypatch):
    """With a tag that 0.2.0 passed over, so that it would have stored the same runs."""
    monkeypatch.chdir(tmp_path)
    for name in ("homes.csv", "roads-covering.toml", "roads-transport.toml"):
        shutil.copy(HOME / name, name)
    blocked = '<way id="2"><tag k="smoothness" v="impassable"/><tag k="tunnel" v="yes"/>'
    Path("roads.osm").write_text((HOME / "roads.osm").read_text().replace('<way id="2">', blocked))


def resume(study="roads-covering", **flags):
    return gpu_mclp.run_study(f"{study}.toml", out="run", resume=True, no_plots=True, **flags)


@pytest.mark.parametrize("study", ["roads-covering", "roads-transport"])
def test_it_resumes_on_the_stored_routes_as_often_as_it_is_asked(study):
    shutil.copytree(HOME / f"{study}-unfinished", "run")
    released = gpu_mclp.load_result(HOME / study)
    afresh = gpu_mclp.run_study(f"{study}.toml", out="new", no_plots=True)
    assert afresh.info["inputs_hash"] != released.info["inputs_hash"]
    for _ in range(2):
        result = resume(study)
        assert result.complete and result.info["inputs_hash"] == released.info["inputs_hash"]
        assert any("travel that it stored" in warning for warning in result.warnings)
        for column in ("cost", "covered"):
            np.testing.assert_allclose(result.scenarios[column], released.scenarios[column])


@pytest.mark.parametrize(
    "change",
    [
        {"mode": "bike"},
        {"fixed_cost": 2},
        {"s": 13},
        {"bands": "1=100,2=50"},
        {"district_col": "id", "min_cover": 100},
    ],
)
def test_any_other_change_is_still_refused(change):
    shutil.copytree(HOME / "roads-covering", "run")
    with pytest.raises(gpu_mclp.InputError, match="inputs have changed"):
        resume(**change)


def test_a_new_run_is_refused_other_roads():
    gpu_mclp.run_study("roads-covering.toml", out="run", no_plots=True)
    shutil.copy(HOME / "roads.osm", "roads.osm")
    with pytest.raises(gpu_mclp.InputError, match="inputs have changed"):
        resume()


def test_a_run_killed_before_it_stored_its_roads_starts_afresh_and_says_so():
    Path("run").mkdir()
    shutil.copy(HOME / "roads-covering/progress.npz", "run")
    result = resume()
    assert result.complete and any("starts afresh" in warning for warning in result.warnings)
