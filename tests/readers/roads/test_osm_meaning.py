"""What OpenStreetMap's tags do to a trip."""

import pytest
from open_data import lines_frame, write_osm
from road_maps import DETOUR, DIRECT, by_mode, in_an_empty_folder, minutes, trip, warnings  # noqa: F401


@pytest.mark.parametrize(
    ("tags", "km"),
    [
        ({"access": "agricultural; forestry"}, [5, 5, 5]),
        ({"access": "private; destination"}, [1, 1, 1]),
        ({"access": "no", "motorcar": "unknown"}, [5, 5, 5]),
        ({"highway": "residential;service"}, [1, 1, 1]),
        ({"highway": "footway; residential"}, [5, 5, 1]),
        ({"access:forward": "no"}, [5, 5, 5]),
        ({"access:backward": "no"}, [1, 1, 1]),
        ({"motor_vehicle:forward": "no"}, [5, 1, 1]),
        ({"vehicle:forward": "no", "bicycle": "yes"}, [5, 1, 1]),
        ({"oneway:motor_vehicle": "-1"}, [5, 1, 1]),
        ({"oneway": "-1", "oneway:motorcar": "no"}, [1, 5, 1]),
        ({"oneway:foot": "-1"}, [1, 1, 5]),
        ({"oneway": "reversible"}, [5, 5, 1]),
        ({"oneway": "alternating"}, [1, 1, 1]),
        ({"oneway": "-1", "cycleway:left": "opposite_lane"}, [5, 1, 1]),
        ({"oneway": "-1", "cycleway:left": "lane", "cycleway:left:oneway": "yes"}, [5, 1, 1]),
        ({"oneway": "-1", "cycleway:left": "lane", "cycleway:left:oneway": "-1"}, [5, 5, 1]),
        ({"oneway": "-1", "bicycle:forward": "yes"}, [5, 1, 1]),
        ({"smoothness": "impassable"}, [5, 5, 1]),
        ({"smoothness": "very_horrible"}, [5, 1, 1]),
        ({"impassable": "yes"}, [5, 5, 5]),
    ],
)
def test_who_may_go_which_way(tags, km):
    roads = [DETOUR, (DIRECT, tags)]
    assert by_mode(roads) == km
    assert trip(lines_frame(roads)) == km[0]


@pytest.mark.parametrize(
    ("tags", "km"),
    [
        *(({"barrier": kind}, [5, 5, 5]) for kind in ("wall", "fence", "yes", "debris")),
        *(({"barrier": kind}, [1, 1, 1]) for kind in ("gate", "lift_gate", "kerb", "entrance")),
        *(({"barrier": kind}, [1, 1, 1]) for kind in ("toll_booth", "cattle_grid")),
        ({"barrier": "stile"}, [5, 5, 1]),
        ({"barrier": "fence", "foot": "yes"}, [5, 5, 1]),
        ({"barrier": "gate", "locked": "yes"}, [5, 5, 5]),
        ({"barrier": "gate", "locked": "yes", "access": "yes", "foot": "yes"}, [5, 5, 1]),
        ({"barrier": "lift_gate", "locked": "yes"}, [5, 1, 1]),
        ({"barrier": "gate;bollard"}, [5, 1, 1]),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, [1, 1, 1]),
    ],
)
def test_who_passes_a_barrier(tags, km):
    assert by_mode(write_osm("r.osm", [DETOUR, (DIRECT, {})], {(0, 0.5): tags})) == km


def test_a_barrier_at_the_end_of_a_way_can_be_reached_but_not_passed():
    wall = {(0, 0.5): {"barrier": "wall"}}
    roads = write_osm("r.osm", [DETOUR, (DIRECT[:2], {}), (DIRECT[1:], {})], wall)
    assert (trip(roads), trip(roads, end=(0, 0.499))) == (5, 0.499)


@pytest.mark.parametrize(
    ("tags", "kmh"),
    [
        ({"maxspeed": "FR:urban"}, 50),
        ({"maxspeed:type": "DE:zone30"}, 30),
        ({"source:maxspeed": "RU:urban"}, 60),
        ({"source:maxspeed": "25"}, 80),
        ({"zone:maxspeed": "DE:30"}, 30),
        ({"maxspeed": "70", "source:maxspeed": "DE:urban"}, 70),
        ({"maxspeed": "none"}, 80),
        ({"maxspeed": "800"}, 80),
        ({"maxspeed": "90", "maxspeed:practical": "35"}, 35),
        ({"maxspeed": "90", "surface": "mud"}, 10),
        ({"smoothness": "very_bad"}, 20),
        ({"highway": "residential", "maxspeed": "90", "surface": "gravel"}, 25),
        ({"highway": "track", "maxspeed": "90"}, 15),
        ({"highway": "track", "maxspeed": "40", "surface": "asphalt"}, 40),
        ({"highway": "footway", "motorcar": "yes", "maxspeed": "50"}, 10),
    ],
)
def test_the_speed_of_a_car(tags, kmh):
    assert minutes([(DIRECT, {"highway": "trunk"} | tags)]) == 60 / kmh


@pytest.mark.parametrize("direction", ["to-site", "from-site"])
def test_each_direction_has_its_own_speed(direction):
    roads = [(DIRECT, {"maxspeed": "60", "maxspeed:backward": "20"})]
    found = [
        minutes(roads, *ends, direction=direction)
        for ends in ([(0, 0.1), (0, 0.8)], [(0, 0.8), (0, 0.1)])
    ]
    assert found == ([0.7, 2.1] if direction == "to-site" else [2.1, 0.7])
    assert trip(roads, (0, 0.8), (0, 0.1), direction=direction) == 0.7


def test_limits_that_cannot_be_read_are_named():
    assert "'fast'" in warnings([(DIRECT, {"maxspeed": "fast"})])
    assert not warnings([(DIRECT, {"maxspeed": "signals"})])
