"""What a notebook shows, and the way back to the user's own frames."""

import json
import pydoc

import geopandas
import numpy as np
import pandas as pd
import pytest

import gpu_mclp
from gpu_mclp import Problem

TOWNS = pd.DataFrame({"id": [30, 10, 20], "x": [0, 3, 90], "y": [0, 4, 0], "demand": [5, 2, 4]})


def test_everything_displays_and_markup_stays_text():
    problem = Problem.from_arrays(points=[[0, 0], [5, 5]], point_ids=["<b>$a$", "b"])
    results = [
        gpu_mclp.solve(problem, budget=2, radius=1),
        gpu_mclp.frontier(problem, 1),
        gpu_mclp.evaluate(problem, ["b"], 1),
        gpu_mclp.rollout(problem, [1, 2], 1),
    ]
    for thing in (*results, results[0].plan(), results[0].plan().assignments()):
        assert "&lt;b&gt;" in thing._repr_html_() and "<b>" not in thing._repr_html_()
    assert "2 points" in problem._repr_html_()
    large = gpu_mclp.sweep(problem, "0:500:1", [1, 9])
    assert "<td>100.0</td>" in large._repr_html_()
    assert large.scenarios._repr_html_().count("<tr>") == 22


@pytest.mark.parametrize("kind", ["int", "text", "index", "file"])
def test_original_ids_merge_with_the_input(kind, tmp_path):
    towns = {"text": TOWNS.astype({"id": str}), "index": TOWNS.set_index(TOWNS.id.values)}.get(
        kind, TOWNS
    )
    towns.to_csv(tmp_path / "towns.csv", index=False)
    source = {"index": towns.drop(columns="id"), "file": tmp_path / "towns.csv"}.get(kind, towns)
    gpu_mclp.solve(
        Problem.from_frames(source), budget=2, radius=5, out=tmp_path / "run", plots=False
    )
    result = gpu_mclp.load_result(tmp_path / "run")
    rows = result.plan().assignments().to_pandas(original_ids=True)
    merged = towns.merge(rows, left_on="id", right_on="point")
    assert len(merged) == 3 and merged["demand_x"].tolist() == merged["demand_y"].tolist()
    assert towns["id"].iloc[2] in result.scenarios.to_pandas(original_ids=True)["sites"][0]
    assert isinstance(result.plan().assignments().to_pandas()["point"][0], str)


def test_a_point_with_no_site_leaves_the_ids_whole_numbers():
    problem = Problem.from_cost_matrix([[1], [np.inf]], site_ids=[7])
    rows = gpu_mclp.solve(problem, budget=1, radius=1).plan().assignments()
    assert rows.to_pandas(original_ids=True)["site"].tolist() == [7, pd.NA]
    assert rows.to_polars(original_ids=True)["site"].to_list() == [7, None]


@pytest.mark.parametrize("crs", [4326, 4269, 2263, 3857])
def test_a_plan_comes_back_in_the_inputs_system(crs, tmp_path):
    degrees = geopandas.points_from_xy([-74, -73.99, -73.9], [40.7, 40.71, 40.8], crs=4326)
    towns = geopandas.GeoDataFrame(TOWNS[["id", "demand"]], geometry=degrees).to_crs(crs)
    gpu_mclp.solve(
        Problem.from_frames(towns, unit="km"), budget=3, radius=0.1, out=tmp_path, plots=crs == 2263
    )
    for what in ("sites", "points"):
        frame = gpu_mclp.load_result(tmp_path).plan().to_geopandas(what)
        assert frame.crs == towns.crs
        np.testing.assert_allclose(frame.get_coordinates(), towns.get_coordinates(), rtol=1e-8)
    first = json.loads((tmp_path / "plan.geojson").read_text())["features"][0]
    assert first["geometry"]["coordinates"] == pytest.approx([-74, 40.7])


def test_a_frame_in_place_of_a_problem_is_told_the_way():
    for ask, more in (
        (gpu_mclp.sweep, (1, 1)),
        (gpu_mclp.solve, ()),
        (gpu_mclp.evaluate, ("1", 1)),
    ):
        with pytest.raises(TypeError, match=r"not DataFrame.*Problem\.from_frames"):
            ask(TOWNS, *more)


def test_help_is_readable():
    for name in set(gpu_mclp.__all__) - {"__version__"}:
        text = pydoc.render_doc(getattr(gpu_mclp, name), renderer=pydoc.plaintext)
        assert "numpy._typing" not in text and max(map(len, text.splitlines())) < 700, name
    assert "overwrite, resume" in gpu_mclp.sweep.__doc__
