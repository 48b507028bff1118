"""The static figures."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT, stop_after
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


def drawn_curves(ax):
    """By the first radius of each."""
    return sorted(ax.lines, key=lambda line: float(re.search(r"[\d.]+", line.get_label())[0]))


def heights(line, budgets):
    x, y = line.get_data()
    if line.get_drawstyle() == "steps-post":
        return np.where(budgets < x[0], 0, y[np.searchsorted(x, budgets, side="right") - 1])
    return np.interp(budgets, x, y, left=0)


@pytest.mark.parametrize("command", ["sweep", "frontier"])
@pytest.mark.parametrize("checks", [2, 10**6])
def test_no_two_curves_cross(command, checks, ax, monkeypatch):
    stop_after(monkeypatch, checks)
    problem = gpu_mclp.generate(100 if command == "sweep" else 40)
    result = getattr(gpu_mclp, command)(problem, budgets="20000:70000", radii="10:100")
    gpu_mclp.plot_frontier(result, ax)
    curves = np.array([heights(own, np.linspace(2e4, 7e4, 5001)) for own in drawn_curves(ax)])
    assert len(curves) > 5 and np.all(np.diff(curves, axis=0) >= -1e-9)
    assert np.all(np.diff(curves, axis=0).max(axis=1) > 0) or not result.complete
    assert bool(ax.collections) == (not result.complete)


def test_the_main_figure_has_the_values_asked_for_and_a_name_on_each_curve(ax):
    result = gpu_mclp.sweep(gpu_mclp.generate(), "20000:70000", "10:100")
    gpu_mclp.plot_frontier(result, ax)
    rows = [row for row in result.scenarios if row["radius"] == 30 and row["sites"]]
    assert drawn_curves(ax)[2].get_xydata().tolist() == [
        [r["budget"], r["coverage_pct"]] for r in rows
    ]
    names = [*(f"S = {radius}" for radius in range(10, 80, 10)), "S = 80 to 100", "no plan fits"]
    assert sorted(text.get_text() for text in ax.texts) == sorted(names)


def test_many_curves_get_a_colour_bar(ax):
    gpu_mclp.plot_frontier(gpu_mclp.sweep(gpu_mclp.generate(30), [3e4, 4e4], "1:60:1"), ax)
    assert len(ax.lines) > 12 and (ax.get_legend(), len(ax.figure.axes)) == (None, 2)


def test_a_map_tells_sites_apart_clips_nothing_and_hides_no_point(ax):
    clinics = ROOT / "sweeps/clinics"
    problem = Problem.from_files(clinics / "villages.csv", clinics / "sites.csv")
    gpu_mclp.plot_plan(plan := gpu_mclp.solve(problem, radius=12, cover=90).plan(), ax)
    ax.figure.savefig(io.BytesIO())
    marks = {own.get_label(): own.get_offsets() for own in ax.collections[1:]}
    assert [len(marks[name]) for name in ("existing site", "new site", "site not chosen")] == [
        1,
        4,
        6,
    ]
    circles = np.vstack([path.vertices for path in ax.collections[0].get_paths()])
    assert ax.viewLim.count_contains(circles) == len(circles)
    names = [own for own in ax.texts if own.get_text() in plan.sites and own.get_visible()]
    places = ax.transData.transform(np.vstack(list(marks.values())))
    assert len(names) == 5
    assert not any(own.get_bbox_patch().get_window_extent().count_contains(places) for own in names)
    (west, east), _ = ax.lines[-1].get_data()
    km = (east - west) * 111.195 * np.cos(np.radians(52.45))
    assert f"{km:.0f} km" in [own.get_text() for own in ax.texts]


def test_each_command_draws_what_answers_it(cli):
    files = f"{ROOT}/sweeps/clinics/villages.csv --sites {ROOT}/sweeps/clinics/sites.csv"
    cli(f"solve {files} --s 12 --v 300000 --out plan")
    assert {path.name for path in Path("plan").glob("*.png")} == {"frontier.png", "plan.png"}
    cli(f"evaluate {files} --s 8,12 --open 'East Ferry library' --no-plots --out own")
    cli("report own --s 12 --format svg")
    text = Path("own/plan.svg").read_text("utf-8")
    assert all(
        words in text
        for words in ("Your plan", "East Ferry library", "Fernhill farm", "percentage points")
    )
    cli(f"frontier {files} --s 8,12 --no-plots --out curve")
    cli("report curve --v 150000 --s 12 --format svg")
    text = Path("curve/plan.svg").read_text("utf-8")
    assert all(words in text for words in ("a cost of 140,000", "within 12 km", "to 58.4%"))
    assert "one of this run's radii: 8, 12" in cli("report curve --s 9").err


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
