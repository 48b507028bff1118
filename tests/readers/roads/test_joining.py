"""Which road a place joins."""

import numpy as np
import pytest
from open_data import degrees, lines_frame, write_osm, write_places
from road_maps import DETOUR, DIRECT, in_an_empty_folder, trip, warnings  # noqa: F401

from gpu_mclp import Problem

# A street runs 100 m beside DIRECT, and meets it at both ends.
BESIDE = [(0, 0), (0.1, 0), (0.1, 1), (0, 1)], {}


@pytest.mark.parametrize("form", [list, lines_frame], ids=["osm", "lines"])
@pytest.mark.parametrize(
    ("tags", "km"),
    [
        ({"tunnel": "yes"}, 0.7),
        ({"location": "underground"}, 0.7),
        ({"level": "-2;-1"}, 0.7),
        ({"covered": "yes", "layer": "-1"}, 0.7),
        ({"layer": "-1"}, 0.5),
        ({"highway": "motorway"}, 0.7),
        ({"highway": "motorway_link"}, 0.7),
        ({"highway": "trunk", "motorroad": "yes"}, 0.7),
        ({"bridge": "viaduct"}, 0.7),
        ({"tunnel": "building_passage"}, 0.5),
        ({"covered": "yes"}, 0.5),
        ({"tunnel": "no", "bridge": "boardwalk"}, 0.5),
    ],
)
def test_a_house_joins_only_a_road_that_it_can_enter(tags, km, form):
    assert trip(form([BESIDE, (DIRECT, tags)]), (0, 0.5)) == km


@pytest.mark.parametrize(("spans", "km"), [(1, 0.47), (3, 1.63)])
def test_a_bridge_is_long_by_all_its_ways(spans, km):
    marks = [(0, 0), (0, 0.44), (0, 0.5), (0, 0.56), (0, 0.62), (0, 1)]
    bridges = [2] if spans == 1 else [1, 2, 3]
    roads = [(marks[k : k + 2], {"bridge": "yes"} if k in bridges else {}) for k in range(5)]
    street = [(0, 0), (0.05, 0), (0.05, 0.53)], {}
    # From the long bridge's middle: 50 m to the street, and round by its start.
    assert trip([*roads, street], (0, 0.53)) == km


def test_the_dead_end_of_a_motorway_can_be_joined_and_that_of_a_tunnel_cannot():
    for tags, km in (({"highway": "motorway"}, 4), ({"tunnel": "yes"}, 1 + np.hypot(2, 1))):
        assert trip([(DIRECT, {}), ([(0, 1), (2, 1), (2, 2)], tags)], end=(2, 2)) == km


@pytest.mark.parametrize("tags", [{"highway": "motorway"}, {"tunnel": "yes"}])
def test_a_map_with_nothing_else_is_joined_anywhere(tags):
    assert trip([(DIRECT, tags)], (0.1, 0.2), (0, 0.7)) == 0.6
    assert "join them anywhere" in warnings([(DIRECT, tags)])


@pytest.mark.parametrize("tags", [{"tunnel": "yes"}, {"highway": "", "route": "ferry"}])
def test_a_grid_is_not_moved_into_a_tunnel_or_onto_a_ferry(tags):
    write_osm("r.osm", [BESIDE, (DIRECT, tags)])
    write_places("d.csv", {"a": (0, 0.5)}, demand=[1])
    problem = Problem.from_files("d.csv", site_grid=0.02, roads="r.osm", ferries=0)
    assert problem._data.site_xy[0, 0] == pytest.approx(degrees(0.1, 0)[0], abs=1e-6)


def test_those_whose_road_is_dropped_are_named():
    roads = [DETOUR, ([(-1, 0), (-1, 0.2)], {})]
    assert "fragment, and is not used, for 1 point (100.0% of the demand), '0'" in warnings(
        roads, start=(-1, 0)
    )
    assert "not used, for 1 site" in warnings(roads, end=(-1, 0))
    assert not warnings(roads, start=(-0.3, 0))


def test_a_place_on_a_long_straight_road_has_no_way_to_walk():
    assert trip([([(0, 0), (80, 0)], {"maxspeed": "60"})], (40, 0), (0, 0), unit="min") == 40
