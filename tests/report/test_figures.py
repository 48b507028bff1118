"""The static figures."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import gpu_mclp
from gpu_mclp import InputError, Problem


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_the_frontier_is_a_step_curve_on_the_callers_axes(street, ax):
    assert gpu_mclp.plot_frontier(gpu_mclp.frontier(street, 1), ax) is ax
    (line,) = ax.lines
    assert (line.get_drawstyle(), line.get_xydata()[:2].tolist()) == (
        "steps-post",
        [[30, 75], [31, 100]],
    )
    assert not ax.collections


def test_a_band_shows_what_a_coarse_grid_leaves_open(ax):
    gpu_mclp.plot_frontier(gpu_mclp.sweep(gpu_mclp.generate(30), "20000,60000", 20), ax)
    assert len(ax.collections) == 1


def test_many_radii_get_a_colour_bar(street, ax):
    gpu_mclp.plot_frontier(gpu_mclp.frontier(street, "0:9:0.1"), ax)
    assert (len(ax.lines), ax.get_legend(), len(ax.figure.axes)) == (91, None, 2)


def test_the_heat_map_marks_infeasible_budgets(street, ax):
    gpu_mclp.plot_heatmap(gpu_mclp.sweep(street, [29, 30, 31], [1, 3]), ax)
    assert ax.images[0].get_array().tolist() == [[None, 75, 100], [None, 100, 100]]
    assert ax.patches[0].get_hatch()


def test_a_map_of_degrees_has_the_right_aspect_and_true_circles(ax):
    problem = Problem.from_arrays(points=[[59.9, 10], [60.1, 10]], latlon=True)
    gpu_mclp.plot_plan(gpu_mclp.solve(problem, budget=1, radius=11.1195).plan(), ax)
    assert ax.get_aspect() == pytest.approx(2)
    assert np.ptp(ax.collections[0].get_paths()[0].vertices, axis=0) == pytest.approx(
        [0.4, 0.2], rel=0.01
    )
    assert "11.12 km" in ax.get_title()


def test_no_coordinates_no_map(ax):
    with pytest.raises(InputError, match="needs coordinates"):
        gpu_mclp.plot_plan(
            gpu_mclp.solve(Problem.from_cost_matrix([[1]]), budget=1, radius=1).plan(), ax
        )


def test_report_draws_everything_again_from_a_saved_run(cli):
    cli("sweep --nodes 20 --v 20000:40000:10000 --s 20,30 --no-plots --out run")
    assert cli("report run --format png,svg,pdf").status == 0
    for name in ("frontier", "heatmap", "plan"):
        for kind, start in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
            assert Path(f"run/{name}.{kind}").read_bytes().startswith(start)
    assert Path("run/report.html").exists()
