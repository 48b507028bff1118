"""Ferries across a sound that is 2 km wide, with 1 km of road at 60 km/h on each side."""

import osmium
import pytest
from open_data import lines_frame, write_osm
from road_maps import by_mode, in_an_empty_folder, minutes, trip, warnings  # noqa: F401

SHORES = [([(0, 0), (1, 0)], {"maxspeed": "60"}), ([(3, 0), (4, 0)], {"maxspeed": "60"})]
SOUND = [(1, 0), (2, 0), (3, 0)]
ACROSS = {"start": (0, 0), "end": (4, 0)}


def ferry(vertices=SOUND, **tags):
    return vertices, {"highway": "", "route": "ferry", "motorcar": "yes", "duration": "10"} | tags


@pytest.mark.parametrize("form", [list, lines_frame], ids=["osm", "lines"])
@pytest.mark.parametrize("direction", ["to-site", "from-site"])
def test_a_crossing_is_the_wait_and_the_duration(form, direction):
    roads = form([*SHORES, ferry(duration="00:30")])
    assert minutes(roads, **ACROSS, ferries=7, direction=direction) == 39
    assert not warnings(roads, **ACROSS, ferries=7)


def test_without_the_flag_ferries_are_named_and_left_out():
    roads = [*SHORES, ferry(name="Sound Queen"), ([(1, 0), (1, 9), (3, 9), (3, 0)], {})]
    assert trip(roads, **ACROSS) == 22
    assert "leaves out 1 ferry ('Sound Queen')" in warnings(roads, **ACROSS)


@pytest.mark.parametrize("duration", ["", "soon", "10:00", "00:00:10"])
def test_without_a_credible_duration_a_speed_is_assumed(duration):
    roads = [*SHORES, ferry(duration=duration)]
    assert minutes(roads, **ACROSS, ferries=1) == 9
    assert "no credible duration" in warnings(roads, **ACROSS, ferries=1)
    assert minutes(roads, **ACROSS, ferries=1, speeds="ferry=10") == 15


@pytest.mark.parametrize(
    ("names", "has_quay", "boardings"),
    [
        (("", ""), False, 1),
        (("A", ""), False, 1),
        (("A", "A"), True, 1),
        (("A", "B"), False, 2),
        (("", ""), True, 2),
    ],
)
def test_one_ferry_is_boarded_once(names, has_quay, boardings):
    roads = [*SHORES, ferry(SOUND[:2], name=names[0]), ferry(SOUND[1:], name=names[1])]
    if has_quay:
        roads.append(([(2, 0), (2, 0.1)], {}))
    assert minutes(roads, **ACROSS, ferries=7) == 22 + 7 * boardings


def test_a_ferry_calls_at_an_islet_which_is_then_no_fragment():
    roads = [*SHORES, ferry(), ([(2, 0), (2, 0.1)], {"maxspeed": "60"})]
    assert minutes(roads, **ACROSS, ferries=7) == 19
    assert minutes(roads, (2, 0.1), (4, 0), ferries=7) == 0.1 + 7 + 5 + 1


def test_nobody_joins_a_ferry_and_its_quay_costs_no_wait():
    assert minutes([*SHORES, ferry()], (1.5, 0), (0, 0), ferries=7) == 6 + 1


def test_a_relation_gives_its_ways_their_tags_and_one_duration():
    write_osm("ways.osm", [*SHORES, (SOUND[:2], {"highway": ""}), ferry(SOUND[1:], duration="")])
    with osmium.SimpleWriter("r.osm") as writer:
        for item in osmium.FileProcessor("ways.osm"):
            tags = {key: value for key, value in dict(item.tags).items() if value}
            writer.add(item.replace(tags=tags))
        tags = {"route": "ferry", "duration": "0:30", "motorcar": "yes"}
        members = [("w", 3, ""), ("w", 4, "")]
        writer.add_relation(osmium.osm.mutable.Relation(id=1, members=members, tags=tags))
    assert minutes("r.osm", **ACROSS, ferries=7) == 39


@pytest.mark.parametrize(
    ("tags", "km"),
    [
        ({}, [4, 4, 4]),
        ({"foot": "yes"}, [24, 4, 4]),
        ({"foot": "no"}, [4, 4, 24]),
        ({"ferry": "footway"}, [24, 4, 4]),
        ({"foot": "yes", "ferry": "primary"}, [4, 4, 4]),
        ({"motor_vehicle": "no", "bicycle": "no"}, [24, 24, 4]),
        ({"motor_vehicle": "yes", "foot": "no"}, [4, 4, 24]),
        ({"access": "private"}, [24, 24, 24]),
    ],
)
def test_who_may_ride(tags, km):
    roads = [*SHORES, (SOUND, {"highway": "", "route": "ferry"} | tags)]
    roads.append(([(1, 0), (1, 10), (3, 10), (3, 0)], {}))
    assert by_mode(roads, **ACROSS, ferries=0) == km


def test_walkers_reach_a_ferry_by_its_pier():
    pier = SOUND[:2], {"highway": "", "man_made": "pier"}
    assert trip([*SHORES, pier, ferry(SOUND[1:])], **ACROSS, ferries=0, mode="walk") == 4


def test_what_the_flag_cannot_do_is_said():
    near = {"start": (0, 0), "end": (1, 0), "ferries": 5}
    assert "changes nothing" in warnings(SHORES, **near)
    assert "at both ends" in warnings([*SHORES, ferry(SOUND[:2])], **near)
    assert "at both ends" in warnings([*SHORES, ferry([(5, 5), (6, 6)])], **near)
    assert "wait does not count" in warnings([*SHORES, ferry()], **near, unit="km")
    assert "cars are assumed" in warnings([*SHORES, ferry(motorcar="")], **near)
