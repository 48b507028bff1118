"""report.html in headless Chromium."""

import os
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from open_data import write_district
from playwright.sync_api import sync_playwright

import gpu_mclp
from gpu_mclp import Problem
from gpu_mclp._base.text import number

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
MARKUP = '</script><img src=x onerror="window.hit=1"><b>$x$</b>'

pytestmark = pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="needs Chromium")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        # The browser's own background traffic gets nowhere either.
        yield playwright.chromium.launch(
            executable_path=CHROMIUM, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )


@pytest.fixture
def show(browser, tmp_path):
    @contextmanager
    def opened(result, width=1300):
        result.save(tmp_path)
        page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on(
            "request",
            lambda request: (
                request.url.startswith(("file:", "data:", "blob:")) or faults.append(request.url)
            ),
        )
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector("body[data-step]")
        yield page
        page.close()
        assert faults == []

    return opened


def click(page, chart, x, y):
    """With the real mouse, at a place given in the chart's own units."""
    page.evaluate("delete document.body.dataset.step")
    left, top = page.evaluate(
        """([id, x, y]) => {
            const chart = document.getElementById(id), { xaxis, yaxis } = chart._fullLayout;
            const box = chart.getBoundingClientRect();
            const along = (axis, value) => axis._offset + axis.l2p(value);
            return [box.left + along(xaxis, x), box.top + along(yaxis, y)];
        }""",
        [chart, x, y],
    )
    page.mouse.move(left, top)
    page.wait_for_selector(f"#{chart} .hovertext")
    page.mouse.click(left, top)
    page.wait_for_selector("body[data-step]")


def on_map(page, kind, field):
    return page.evaluate(
        "([kind, field]) => document.getElementById('map').data.filter(t => t.meta ==="
        " kind).flatMap(t => t[field])",
        [kind, field],
    )


def assert_shows(page, plan):
    assert on_map(page, "open site", "hovertext") == list(plan.sites)
    assert not page.is_visible("#loads-hint")
    assert len(on_map(page, "covered", "x")) == plan.assignments()["covered"].sum()
    for name, value in (
        ("cost", plan.cost),
        ("fixed", plan.fixed_cost),
        ("transport", plan.transport_cost),
    ):
        assert page.inner_text(f"#{name}") == number(value)
    shown = {tuple(row.split("\t")) for row in page.locator("#loads tr").all_inner_texts()}
    assert shown == {
        (s["site"], number(s["demand_served"]), number(s["demand_covered"]))
        for s in plan.site_loads()
    }


def test_a_click_on_either_chart_shows_that_plan(show):
    result = gpu_mclp.sweep(gpu_mclp.generate(), "20000:70000", "10:100")
    with show(result) as page:
        click(page, "heatmap", 3, 2)
        plan, above = result.plan(50000, 30), result.plan(60000, 30)
        assert_shows(page, plan)
        assert (
            f"costs {number(above.cost - plan.cost)} more and covers"
            f" {number(above.covered - plan.covered)} more" in page.inner_text("#next")
        )
        plan = result.plan(70000, 10)
        click(page, "frontier", plan.cost, plan.coverage_pct)
        assert_shows(page, plan)
        page.click("#cheaper")
        assert_shows(page, result.plan(60000, 10))
        click(page, "heatmap", 0, 4)
        assert "no plan fits a budget of 20,000" in page.inner_text("#plan-status")
        assert on_map(page, "open site", "hovertext") == []


def test_markup_in_an_id_stays_text(show):
    problem = Problem.from_arrays([9, 1], points=[[0, 0], [5, 5]], point_ids=[MARKUP, "<i>b</i>"])
    with show(gpu_mclp.sweep(problem, [1, 2], 1), width=390) as page:
        assert page.locator("#loads td").first.inner_text() == MARKUP
        assert "<i>b</i>" in page.locator("#map .textpoint").all_text_contents()
        assert page.evaluate("[window.hit, document.querySelectorAll('img, b, i').length]") == [
            None,
            0,
        ]
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_without_coordinates_the_map_is_left_out(show):
    with show(gpu_mclp.frontier(Problem.from_cost_matrix([[1, 9], [9, 1]], [3, 1]), 2)) as page:
        assert (page.locator("#map").count(), page.locator("#heatmap").count()) == (0, 0)
        assert page.evaluate("document.getElementById('sites').data[0].x") == [100, 50]


def test_a_run_with_no_plan_has_a_page(show, street):
    with show(gpu_mclp.sweep(street, [1, 2], 1)) as page:
        assert "No budget asked for is enough" in page.inner_text("#warnings")


def test_loads_of_a_large_frontier_are_estimates_and_say_so(show, monkeypatch):
    monkeypatch.setattr("gpu_mclp._report.loads._MOST_LOOK_UPS", 0)
    monkeypatch.setattr("gpu_mclp._report.loads._INDEX_ABOVE_PAIRS", 0)
    rng = np.random.default_rng(0)
    problem = Problem.from_arrays(
        rng.integers(1, 9, 30_000), points=rng.random((30_000, 2)), sites=rng.random((9, 2))
    )
    result = gpu_mclp.solve(problem, budget=4, radius=0.25)
    with show(result) as page:
        assert page.is_visible("#loads-hint")
        shown = {
            row.split("\t")[0]: row.split("\t")[1:]
            for row in page.locator("#loads tr").all_inner_texts()
        }
    for site in result.plan().site_loads():
        loads = [float(text.replace(",", "")) for text in shown[site["site"]]]
        assert loads == pytest.approx([site["demand_served"], site["demand_covered"]], rel=0.05)


def test_a_raster_is_an_image_over_the_roads(show, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path_factory.mktemp("district"))
    write_district()
    problem = Problem.from_files("population.tif", site_grid=1, roads="roads.osm.pbf", mode="walk")
    result = gpu_mclp.solve(problem, budget=3, radius=25)
    with show(result) as page:
        assert "© OpenStreetMap contributors" in page.inner_text("#map-hint")
        assert len(on_map(page, "roads", "x")) > 20
        assert page.locator("#map image").count() == 1
        covered = page.evaluate("Array.from(coveredPixels(planOf(picked.step).sites, 0))")
    assert covered == result.plan().assignments()["covered"].tolist()
