"""Travel along roads, on maps small enough to check on paper, and against plain shortest paths."""

import json
import os
import re
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from conftest import stop_after
from open_data import degrees, lines_frame, street_grid, write_district, write_osm, write_places
from road_maps import DETOUR, DIRECT, in_an_empty_folder, on_roads, trip  # noqa: F401
from scipy.sparse.csgraph import floyd_warshall

import gpu_mclp
from gpu_mclp import InputError, Problem
from gpu_mclp._model import network, routing


@pytest.mark.parametrize("form", [list, lines_frame], ids=["osm", "lines"])
@pytest.mark.parametrize(
    ("tags", "drive", "bike", "walk"),
    [
        ({}, 1, 1, 1),
        ({"oneway": "yes"}, 1, 1, 1),
        ({"oneway": "-1"}, 5, 5, 1),
        ({"oneway": "-1", "oneway:bicycle": "no"}, 5, 1, 1),
        ({"highway": "motorway"}, 1, 5, 5),
        ({"highway": "footway"}, 5, 5, 1),
        ({"highway": "footway", "bicycle": "yes"}, 5, 1, 1),
        ({"highway": "construction"}, 5, 5, 5),
        ({"access": "private"}, 5, 5, 5),
        ({"access": "no", "foot": "yes"}, 5, 5, 1),
        ({"motor_vehicle": "no"}, 5, 1, 1),
        ({"motorroad": "yes"}, 1, 5, 5),
    ],
)
def test_who_may_take_the_direct_road(tags, drive, bike, walk, form):
    roads = form([DETOUR, (DIRECT, tags)])
    assert [trip(roads, mode=mode) for mode in ("drive", "bike", "walk")] == [drive, bike, walk]


@pytest.mark.parametrize("tags", [{"junction": "roundabout"}, {"highway": "motorway"}])
def test_some_roads_are_one_way_untagged(tags):
    roads = [DETOUR, (DIRECT, tags)]
    assert (trip(roads), trip(roads, direction="from-site")) == (1, 5)


def test_places_on_one_stretch_of_a_one_way_street():
    roads = [DETOUR, (DIRECT, {"oneway": "yes"})]
    assert (trip(roads, (0, 0.2), (0, 0.3)), trip(roads, (0, 0.3), (0, 0.2))) == (0.1, 5.9)
    assert trip([(DIRECT, {"oneway": "yes"})]) == 1


@pytest.mark.parametrize(
    ("tags", "more", "minutes"),
    [
        ({}, {}, 60 / 25),
        ({"maxspeed": "60"}, {}, 1),
        ({"maxspeed": "30 mph"}, {}, 2 / 1.609344),
        ({"maxspeed": "signals"}, {}, 60 / 25),
        ({"maxspeed": "60"}, {"speeds": "residential=10"}, 6),
        ({"maxspeed": "20"}, {"speeds": {"residential": 90}}, 3),
        ({"maxspeed": "60"}, {"mode": "bike"}, 4),
        ({"maxspeed": "60"}, {"mode": "walk"}, 12),
    ],
)
def test_speeds(tags, more, minutes):
    assert trip([(DIRECT, tags)], unit=None, **more) == minutes


def test_the_way_to_the_nearest_point_of_a_road_is_walked():
    roads = [(DIRECT, {"maxspeed": "60"})]
    assert trip(roads, (0.5, 0.25), (-0.25, 1), unit=None) == 6 + 0.75 + 3
    assert trip(roads, (0.5, 0.25), (0.5, 0.25)) == 0


def test_a_bollard_stops_cars_alone():
    roads = write_osm("r.osm", [DETOUR, (DIRECT, {})], {(0, 0.5): {"barrier": "bollard"}})
    assert (trip(roads), trip(roads, end=(0, 0.4)), trip(roads, mode="bike")) == (5, 0.4, 1)


@pytest.mark.parametrize("form", [list, lines_frame], ids=["osm", "lines"])
def test_a_bridge_does_not_join_what_it_crosses(form):
    bridge = [(0, 0), (1, 0), (1, 1, "above"), (1, 2), (2, 2), (2, 1)], {"bridge": "yes"}
    assert trip(form([bridge, ([(0, 1), (1, 1), (2, 1)], {})])) == 7


def test_a_line_that_ends_on_another_joins_it_in_any_projection():
    frame = lines_frame([([(0, 0), (4, 0)], {}), ([(1, 0), (1, 2)], {})]).drop(columns="highway")
    frame.to_crs(32632).to_file("roads.gpkg")
    assert trip("roads.gpkg", end=(1, 2)) == 3


def test_no_place_joins_a_stray_fragment_or_a_one_way_trap():
    for stray in ([(-0.3, 0), (-0.3, 0.1)], {}), ([(0, 0), (-0.3, 0)], {"oneway": "yes"}):
        assert trip([DETOUR, stray], (-0.3, 0)) == 5.3


@pytest.mark.parametrize(("most", "status"), [(2, "infeasible"), (3, "optimal")])
def test_with_transport_each_island_needs_a_site(most, status, monkeypatch):
    monkeypatch.setattr("gpu_mclp._solver.prepare.models.MOST_STORED_PAIRS", 0)
    roads = [DETOUR, ([(9, 0), (9.4, 0)], {}), ([(20, 0), (20.4, 0)], {})]
    places = [(0, 0), (2, 1), (9, 0), (9.4, 0), (20, 0), (20.4, 0)]
    problem = on_roads(roads, places, places, transport_cost=1, max_sites=most)
    assert problem._data.network.islands(np.arange(6)) == 3
    assert gpu_mclp.solve(problem).scenarios[0]["status"] == status


def test_a_place_with_no_demand_behind_a_one_way_road_does_not_stall_the_proof(monkeypatch):
    monkeypatch.setattr("gpu_mclp._solver.prepare.models.MOST_STORED_PAIRS", 0)
    east = [([(x + 8, y) for x, y in way], tags) for way, tags in street_grid(6)]
    write_osm("r.osm", [*street_grid(6), *east, ([(5, 5), (8, 5)], {"oneway": "yes"})])
    rng = np.random.default_rng(1)
    places = 5 * rng.random((330, 2)) + [[0, 0], [8, 0]] * 165
    write_places("d.csv", dict(enumerate(places[:300])), demand=np.arange(300) % 9)
    write_places("s.csv", dict(enumerate(places[300:])))
    problem = Problem.from_files(
        "d.csv", "s.csv", roads="r.osm", unit="km", mode="drive", transport_cost=0.005
    )
    stop_after(monkeypatch, 150)
    assert gpu_mclp.sweep(problem, [19, 21, 24], 1.2).complete


def test_an_island_keeps_its_roads_and_says_who_reaches_no_site():
    roads = [DETOUR, ([(9, 0), (9.4, 0)], {}), ([(20, 0), (20.4, 0)], {})]
    problem = on_roads(roads, [(0, 0), (9, 0), (20, 0)], [(0, 1), (1, 1), (9.4, 0)])
    assert "No road leads to any site from 1 point with a demand of 1: '2'" in problem.warnings[0]
    for budget, sites in ((2, ("1", "2")), (1, ("2",))):
        result = gpu_mclp.solve(problem, budget=budget, cover=100)
        assert (result.plan().sites, result.info["answer"]["proved"]) == (sites, True)
    assert gpu_mclp.sweep(problem, 1, 4.5).unreached["point"].tolist() == ["2"]
    with pytest.raises(InputError, match="With a transport cost every point"):
        on_roads(roads, [(20, 0)], [(0, 1)], transport_cost=1)
    skipping = {"transport_cost": 1, "options": gpu_mclp.ReadOptions(skip_bad_rows=True)}
    problem = on_roads(roads, [(20, 0), (0, 0)], [(0, 1)], **skipping)
    assert gpu_mclp.solve(problem).plan().transport_cost == pytest.approx(5, abs=1e-3)


def test_ways_before_nodes_new_nodes_and_nodes_outside_the_extract():
    text = Path(write_osm("r.osm", [DETOUR, (DIRECT, {})])).read_text()
    nodes = re.findall(r"<node .*/>", text)
    head = re.sub(r"<node .*/>|</osm>", "", text)
    Path("r.osm").write_text(re.sub(r'(id|ref)="', r'\1="-', head + "".join(nodes) + "</osm>"))
    assert trip("r.osm") == 1
    Path("r.osm").write_text(head + "".join(nodes[:-1]) + "</osm>")
    assert trip("r.osm") == 5


@pytest.mark.parametrize("is_compiled", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_every_way_of_routing_equals_plain_shortest_paths(seed, is_compiled, monkeypatch):
    monkeypatch.setattr(routing, "_MOST_ORIGINS", 3)
    if not is_compiled:
        monkeypatch.setattr(routing, "_kernel", lambda: None)
    elif "CI" in os.environ:
        assert routing._kernel()
    random, size = np.random.default_rng(seed), 6
    # Blocks of 1 km, with a vertex at every quarter, so that places can stand within a block.
    marks = {(x / 4, y / 4) for x in range(21) for y in range(21) if x % 4 == 0 or y % 4 == 0}
    number = {place: k for k, place in enumerate(sorted(marks))}
    minutes, roads = np.full((len(number),) * 2, np.inf), []
    for line, _ in street_grid(size):
        edge = line[0][0] == line[-1][0] in (0, 5) or line[0][1] == line[-1][1] in (0, 5)
        one_way, speed = not edge and random.random() < 0.7, random.integers(20, 80)
        line = [tuple(own) for own in np.linspace(line[0], line[-1], 21).tolist()]
        line = line[:: random.choice([1, -1])]
        roads.append((line, {"maxspeed": str(speed), "oneway": "yes" if one_way else "no"}))
        for tail, head in pairwise(line):
            minutes[number[tail], number[head]] = 15 / speed
            minutes[number[head], number[tail]] = np.inf if one_way else 15 / speed
    places, points, sites = sorted(marks), *random.choice(len(number), (2, 40))
    expected = floyd_warshall(minutes)[points][:, sites]
    problem = on_roads(roads, [places[k] for k in points], [places[k] for k in sites], unit="min")
    metric, some = problem._data.metric, np.array([3, 9, 20])
    rows = metric.rows(np.arange(40))
    np.testing.assert_allclose(rows.T, expected, atol=2e-3)
    assert np.array_equal(metric.nearest(some)[1], rows[some].min(axis=0))
    for radius in (2, 4, 1e9):
        found, first = np.full((40, 40), np.inf), 0
        for block in metric.reached_beside(some, np.arange(40), np.array([radius])):
            found[first + block.site, block.point], first = 0, first + block.sites
        assert np.all(found[(rows <= radius) & (rows <= rows[some].min(axis=0))] == 0)
        assert np.all(found[rows > radius] == np.inf) and metric.extent < 0
        nearest = rows[plan := np.append(some, [0, 30])].min(axis=0)
        assert np.array_equal(
            problem._data.nearest(plan, radius / 2)[1] <= radius / 2, nearest <= radius / 2
        )
    assert len(metric.routes.ticks.points) < 0.6 * len(metric.route(1e9).ticks.points)
    metric.routes = None
    for radius in (2, 4, None):
        table, found = problem.distances(radius), np.full((40, 40), np.inf)
        found[table["site_id"].astype(int), table["demand_id"].astype(int)] = table["distance"]
        assert np.array_equal(found, np.where(rows <= (radius or np.inf), rows, np.inf))
    position, distance = metric.nearest(some)
    assert np.array_equal(rows[some[position], np.arange(40)], distance)


JOB = "population.tif --site-grid 1 --existing health.gpkg --roads roads.osm.pbf --mode walk"


def test_a_grid_stands_on_roads_and_its_table_gives_the_same_answers(cli):
    write_district()
    assert cli(f"distances {JOB} --s 30 --out t.csv").status == 0
    assert "--overwrite" in cli(f"distances {JOB} --s 30 --out t.csv").err
    assert cli(f"sweep {JOB} --v 0:3 --s 20,30 --no-plots --out roads").status == 0
    listed = Problem.from_files("t-points.csv", "t-sites.csv", "t.csv")
    ours, theirs = gpu_mclp.load_result("roads"), gpu_mclp.sweep(listed, "0:3", "20,30")
    assert ours.scenarios["covered"].tolist() == theirs.scenarios["covered"].tolist()
    blocks = (listed._data.site_xy[:-2] - degrees(0, 0)) / degrees(0, 2)[1]
    assert np.abs(blocks - np.rint(blocks)).min(axis=1).max() < 1e-4


def test_a_saved_run_resumes_without_routing_and_draws_with_one_search(cli, monkeypatch):
    write_district()
    assert cli(f"frontier {JOB} --s 30 --v 0:4 --time-limit 0 --no-plots --out run").status == 0
    monkeypatch.setattr(network, "from_each", None)
    monkeypatch.setattr(network, "from_each_as_needed", None)
    assert cli(f"frontier {JOB} --s 30 --v 0:4 --resume --no-plots --out run").status == 0
    searches, from_any = [], network.from_any
    monkeypatch.setattr(network, "from_any", lambda *own: searches.append(1) or from_any(*own))
    Path("roads.osm.pbf").unlink()
    assert cli("report run --format svg").status == 0
    assert len(searches) == 1  # travel.tif has the trips beyond the radius too
    assert "© OpenStreetMap contributors" in Path("run/plan.svg").read_text("utf-8")
    assert gpu_mclp.load_result("run").info["format_version"] == 2


def test_routes_beside_existing_sites_are_never_taken_for_all_routes(cli):
    write_district()
    assert cli(f"solve {JOB} --s 30 --v 1 --no-plots --out run").status == 0
    stored = gpu_mclp.load_result("run").problem
    assert stored._data.network.routes.beside
    fresh = Problem.from_files(
        "population.tif", site_grid=1, existing="health.gpkg", roads="roads.osm.pbf", mode="walk"
    )
    assert list(stored.distances(30)) == list(fresh.distances(30))
    label = json.loads(np.load("run/routes.npz")["text"].tobytes())
    assert label["digest"] != stored._data.digest  # by which release 0.2.0 would accept them


def test_transport_along_roads_is_priced_as_by_a_table():
    places = np.random.default_rng(0).random((25, 2)) * 3
    problem = on_roads(street_grid(4), places, places[:8], transport_cost=0.1)
    matrix = problem._data.metric.rows(np.arange(8)).T
    listed = Problem.from_cost_matrix(matrix, transport_cost=0.1)
    ours, theirs = (gpu_mclp.frontier(own, 1.2).frontier for own in (problem, listed))
    assert ours["cost"] == pytest.approx(theirs["cost"]) and ours["proved"].all()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--roads cut.osm.pbf", "damaged or cut off"),
        ("--roads far.osm", "Use the extract of this region"),
        ("--roads paths.osm", "no road that can be used by car"),
        ("--roads health.gpkg", "holds no lines"),
        ("--roads population.tif", "neither OpenStreetMap"),
        ("--roads missing.pbf", "cannot be read"),
        ("--roads roads.osm.pbf --speeds primry=5", "Did you mean 'primary'"),
        ("--roads roads.osm.pbf --speeds 50", "Write it like"),
        ("--sites roads.osm.pbf", "Give it with --roads"),
    ],
)
def test_bad_roads_get_a_sentence(flags, words, cli):
    write_district()
    Path("cut.osm.pbf").write_bytes(Path("roads.osm.pbf").read_bytes()[:-30])
    write_osm("far.osm", [([(500, 0), (501, 0)], {})])
    write_osm("paths.osm", [(DIRECT, {"highway": "path"})])
    status, _, errors = cli(f"solve population.tif --v 1 --s 5 {flags}")
    assert status == 2 and words in errors


def test_a_missing_extra_is_named(monkeypatch):
    write_osm("r.osm", [DETOUR])
    monkeypatch.setitem(sys.modules, "osmium", None)
    with pytest.raises(InputError, match=r"needs osmium: pip install .*\[roads\]"):
        trip("r.osm")
