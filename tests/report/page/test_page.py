"""report.html in headless Chromium."""

import csv
import json
import os
import re
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from conftest import ROOT
from open_data import write_district
from playwright.sync_api import sync_playwright

import gpu_mclp
from gpu_mclp import Problem
from gpu_mclp._base.text import at_least, number
from gpu_mclp._report.choice import choose
from gpu_mclp._report.page.document import write_page

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
LOCAL, ANY_ORIGIN = ("file:", "data:", "blob:"), {"Access-Control-Allow-Origin": "*"}
PIXEL = (ROOT / "docs/frontier.png").read_bytes()  # stands in for every tile
MARKUP = '</script><img src=x onerror="window.hit=1"><b>$x$</b>'

pytestmark = [
    pytest.mark.sampled,
    pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="needs Chromium"),
]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        # The browser's own background traffic gets nowhere either.
        yield playwright.chromium.launch(
            executable_path=CHROMIUM,
            args=["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-gpu"],
        )


@pytest.fixture
def show(browser, tmp_path):
    @contextmanager
    def opened(result, width=1300, height=1400):
        result.save(tmp_path, plots=False)
        with (tmp_path / "report.html").open("wb") as file:
            write_page(result._contents, choose(result._contents), file)
        page, faults = browser.new_page(viewport={"width": width, "height": height}), []
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.fetched = []
        page.route(
            re.compile("^https:"), lambda route: route.fulfill(body=PIXEL, headers=ANY_ORIGIN)
        )
        page.on("pageerror", faults.append)
        page.on(
            "request",
            lambda request: request.url.startswith(LOCAL) or page.fetched.append(request.url),
        )
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector("body[data-step]")
        yield page
        page.close()
        assert faults == [] and page.fetched == []

    return opened


def click(page, chart, x, y):
    """With the real mouse, at a place given in the chart's own units."""
    page.evaluate("delete document.body.dataset.step")
    page.locator(f"#{chart}").scroll_into_view_if_needed()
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


def on_map(page, kind, field, chart="map"):
    return page.evaluate(
        "([kind, field, id]) => document.getElementById(id).data.filter(t => t.meta ==="
        " kind).flatMap(t => t[field])",
        [kind, field, chart],
    )


def assert_shows(page, plan):
    assert on_map(page, "new site", "hovertext") == list(plan.sites)
    assert page.inner_text("#mean-distance") == number(plan.mean_distance)
    assert not page.is_visible("#loads-hint")
    assert len(on_map(page, "covered", "x")) == plan.assignments()["covered"].sum()
    for name, value in (
        ("fixed", plan.fixed_cost),
        ("transport", plan.transport_cost),
    ):
        assert page.inner_text(f"#{name}") == number(value)
    assert page.inner_text("#cost") == at_least(plan.cost)
    shown = {tuple(row.split("\t")[1:]) for row in page.locator("#loads tr").all_inner_texts()}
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
        click(page, "frontier", 70000, plan.coverage_pct)
        assert_shows(page, plan)
        page.click("#cheaper")
        assert_shows(page, result.plan(60000, 10))
        click(page, "heatmap", 0, 4)
        assert "no plan fits a budget of 20,000" in page.inner_text("#plan-status")
        assert on_map(page, "new site", "hovertext") == []


def test_markup_in_an_id_stays_text(show):
    problem = Problem.from_arrays([9, 1], points=[[0, 0], [5, 5]], point_ids=[MARKUP, "<i>b</i>"])
    with show(gpu_mclp.sweep(problem, [1, 2], 1), width=390) as page:
        page.select_option("#step", index=1)
        page.wait_for_selector("body[data-step='1']")
        assert page.locator("#loads td.text").first.inner_text() == MARKUP
        assert "<i>b</i>" in page.locator("#map .annotation-text").all_text_contents()
        assert page.evaluate(
            "[window.hit, document.querySelectorAll('img:not(#printed-map), b, i').length]"
        ) == [
            None,
            0,
        ]
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_without_coordinates_the_map_is_left_out(show):
    with show(gpu_mclp.frontier(Problem.from_cost_matrix([[1, 9], [9, 1]], [3, 1]), 2)) as page:
        assert (page.locator("#map").count(), page.locator("#heatmap").count()) == (0, 0)
        assert page.evaluate("document.getElementById('sites').data[0].x") == [100, 50]
        assert not page.is_visible("#download-geojson")


def test_a_run_with_no_plan_has_a_page(show, street):
    with show(gpu_mclp.sweep(street, [1, 2], 1)) as page:
        assert "No budget asked for is enough" in page.inner_text("#warnings")


def test_loads_of_a_large_frontier_are_estimates_and_say_so(show, monkeypatch):
    monkeypatch.setattr("gpu_mclp._report.page.loads._MOST_LOOK_UPS", 0)
    monkeypatch.setattr("gpu_mclp._report.page.loads._INDEX_ABOVE_PAIRS", 0)
    rng = np.random.default_rng(0)
    problem = Problem.from_arrays(
        rng.integers(1, 9, 30_000), points=rng.random((30_000, 2)), sites=rng.random((9, 2))
    )
    result = gpu_mclp.solve(problem, budget=4, radius=0.25)
    with show(result) as page:
        assert page.is_visible("#loads-hint")
        shown = {
            row.split("\t")[1]: row.split("\t")[-2:]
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
        assert "© OpenStreetMap contributors" in page.text_content("#map")
        assert len(on_map(page, "roads", "x")) > 20
        assert page.locator("#map image").count() == 1
        covered = page.evaluate("Array.from(coveredPixels(planOf(picked.step).sites, 0))")
    assert covered == result.plan().assignments()["covered"].tolist()


def clinics(**more):
    return Problem.from_files(
        *(ROOT / f"sweeps/clinics/{own}.csv" for own in ("villages", "sites")), **more
    )


def test_chart_and_map_share_a_laptop_screen_and_steps_say_what_they_buy(show):
    result = gpu_mclp.frontier(clinics(), 12)
    with show(result, 1366, 650) as page:
        for chart in ("#frontier", "#map"):
            box = page.locator(chart).bounding_box()
            assert box["height"] > 400 and box["y"] + box["height"] <= 650
        row = page.locator("#steps tr").nth(2)
        assert row.inner_text().split("\t") == [
            "140,000",
            "58.4%",
            "+20,000",
            "+7,630",
            "Fernhill farm",
            "Long Meadow barn",
        ]
        row.click()
        page.wait_for_selector("body[data-step='2']")
        assert on_map(page, "existing site", "hovertext") == ["Castle Green hospital"]
        assert on_map(page, "new site", "hovertext") == ["Fernhill farm"]
        assert len(on_map(page, "site not chosen", "x")) == 9


def test_streets_are_fetched_only_when_asked_for(show):
    with show(gpu_mclp.solve(clinics(), budget=3e5, radius=12)) as page:
        assert page.fetched == [] and not page.is_checked("#streets")
        page.check("#streets")
        page.wait_for_selector("#map image")
        assert "© OpenStreetMap contributors" in page.text_content("#map")
        page.uncheck("#streets")
        page.wait_for_selector("#map image", state="detached")
        zoom = int(page.fetched[0].split("/")[3])
        # The tile of the hospital, at 52.433° N, 3.648° W.
        column, row = int(0.489867 * 2**zoom), int(0.328354 * 2**zoom)
        assert f"https://tile.openstreetmap.org/{zoom}/{column}/{row}.png" in page.fetched
        page.fetched.clear()


def test_ids_stay_text_in_every_download(show):
    ids = ["007", "=SUM(A1)", 'a "b", é', MARKUP]
    problem = Problem.from_arrays(points=[[50, k] for k in range(4)], latlon=True, point_ids=ids)
    with show(gpu_mclp.solve(problem, budget=4, radius=1)) as page:
        texts = []
        for kind in ("csv", "geojson"):
            with page.expect_download() as download:
                page.click(f"#download-{kind}")
            assert download.value.suggested_filename == f"plan-cost-4-radius-1.{kind}"
            texts.append(download.value.path().read_text("utf-8-sig"))
    rows = list(csv.reader(texts[0].splitlines()[1:], quoting=csv.QUOTE_NONNUMERIC))
    assert [row[0] for row in rows] == ["007", "'=SUM(A1)", *ids[2:]]
    features = json.loads(texts[1])["features"]
    assert [own["properties"]["site"] for own in features] == ids
    assert features[1]["geometry"]["coordinates"] == rows[1][-3:-1] == [1, 50]


def test_an_evaluation_has_both_plans_and_the_gain(show):
    with show(gpu_mclp.evaluate(clinics(), ["East Ferry library"], [8, 12])) as page:
        page.select_option("#radius", index=1)
        page.wait_for_function(
            "document.getElementById('own-map-title').innerText.includes('12 km')"
        )
        assert on_map(page, "new site", "hovertext", "own-map") == ["East Ferry library"]
        assert on_map(page, "new site", "hovertext") == ["Fernhill farm", "Long Meadow barn"]
        assert "The best plan covers" in page.inner_text("#gain")


def test_a_rollout_shows_its_phases_and_how_full_each_site_is(show):
    result = gpu_mclp.rollout(clinics(capacity=9000), [3e5, 6e5], 12)
    with show(result) as page:
        click(page, "rollout", 0, 20)
        loads = result.plan(3e5).site_loads()
        assert "Phase 1" in page.inner_text("#plan-status")
        fullness = page.evaluate("[...document.querySelectorAll('meter')].map(m => 100 * m.value)")
        new_first = np.lexsort((-loads["used_pct"], ~loads["is_new"]))
        assert fullness == pytest.approx(loads["used_pct"][new_first])


def test_names_hide_no_mark_even_in_a_crowd_and_the_scale_follows_the_zoom(show):
    xy = np.random.default_rng(0).normal(size=(400, 2))
    plan = (result := gpu_mclp.solve(Problem.from_arrays(points=xy), budget=4, radius=0.7)).plan()
    boxes = "own => own.map(e => e.getBoundingClientRect().toJSON())"
    with show(result) as page:
        texts = page.locator("#map .annotation-text")
        scale, *names = texts.all_text_contents()
        assert names == list(plan.sites)
        marks = page.locator("#map .scatterlayer .point").evaluate_all(boxes)
        assert len(marks) == 400 + 4 + 5  # the points, the sites and those left out
        for name in texts.evaluate_all(boxes)[1:]:
            for mark in marks:
                x, y = mark["x"] + mark["width"] / 2, mark["y"] + mark["height"] / 2
                assert not (name["left"] < x < name["right"] and name["top"] < y < name["bottom"])
        page.evaluate("Plotly.relayout('map', {'xaxis.range': [0, 0.6], 'yaxis.range': [0, 0.6]})")
        page.wait_for_function(
            "old => element('map').layout.annotations[0].text !== old", arg=scale
        )


def test_districts_and_those_left_out_follow_the_plan(show, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path_factory.mktemp("input"))
    write_district()
    files = {"existing": "health.gpkg", "roads": "roads.osm.pbf", "districts": "islands.gpkg"}
    problem = Problem.from_files("population.tif", site_grid=1, mode="walk", **files)
    result = gpu_mclp.frontier(problem, 25, "0:5", title=MARKUP)
    with show(result, width=390) as page:
        for step in (0, 5, 1):
            page.select_option("#step", index=step)
            page.wait_for_selector(f"body[data-step='{step}']")
            plan = result.plan(step)
            assert page.inner_text("#change") == f"{repr(plan)[7:-1]}."
            rows = [row.split("\t") for row in page.locator("#districts tr").all_inner_texts()]
            assert [(row[0], row[4]) for row in rows] == [
                (own["district"], f"{own['coverage_pct']:.1f}%") for own in plan.districts()
            ]
            most = page.locator("#left-out td:last-child").first.inner_text()
            assert most == f"{plan.left_out()['demand'][0]:,.0f}"
        assert page.inner_text("h1") == MARKUP and "walk" in page.inner_text("#change")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.wait_for_selector("#printed-map[src]", state="attached")
        assert 1 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 2


def counties(**terms):
    folder = ROOT / "sweeps/counties"
    return Problem.from_files(
        folder / "villages.csv", existing=folder / "clinics.csv", district_col="County", **terms
    )


def test_a_floor_can_be_picked(show):
    result = gpu_mclp.fairness(counties(), 2, 10)
    with show(result) as page:
        assert "Lifting every district to" in page.inner_text("#rules")
        page.evaluate("delete document.body.dataset.step")
        page.select_option("#step", label="No floor")
        page.wait_for_selector("body[data-step]")
        assert page.inner_text("#rules").startswith("With no floor, the worst district")
        assert set(on_map(page, "new site", "hovertext")) <= set(result.fairness["sites"][0])
        assert page.locator("#floors tr").count() == len(result.fairness)
        page.wait_for_selector("#printed-map[src]", state="attached")
        assert 1 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 2


def test_types_bands_and_closures_are_shown(show):
    problem = counties(types=ROOT / "sweeps/counties/types.csv", bands="1=100,2=30", move=2)
    result = gpu_mclp.solve(problem, budget=-60_000, radius=10)
    plan = result.plan()
    with show(result) as page:
        assert on_map(page, "closed site", "hovertext") and plan.closed[0] in page.inner_text(
            "#closed"
        )
        assert page.inner_text("#cost") == at_least(plan.cost) == "-60,000"
        assert on_map(page, "new post", "hovertext") == [
            own for own in plan.sites if ":post" in own
        ]
        assert number(plan.bands()["demand"][1]) in page.inner_text("#bands")
