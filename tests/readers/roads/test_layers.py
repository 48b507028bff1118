"""Layers of lines, whose columns must be found and understood."""

import json

import pytest
from open_data import lines_frame
from road_maps import DETOUR, DIRECT, in_an_empty_folder, minutes, on_roads, trip, warnings  # noqa: F401

from gpu_mclp import InputError, ReadOptions
from gpu_mclp._readers.roads.meaning.tag_values import MPH


def layer(**columns):
    """Each column has a cell for the direct line and one for the detour."""
    return lines_frame([(DIRECT, {}), DETOUR]).drop(columns="highway").assign(**columns)


def naming(**options):
    return {"options": ReadOptions(**options)}


@pytest.mark.parametrize("name", ["type", "CLASS", "tag_value", "fclass"])
def test_classes_are_found_by_their_values(name):
    roads = layer(**{name: ["Steps", "Living Street"]}, suffix=["Road", "Road"])
    problem = on_roads(roads, [(0, 0)], [(0, 1)])
    assert f"class from '{name}'" in " ".join(problem.notes) and not problem.warnings
    assert minutes(roads) == 30
    assert minutes(roads, **naming(road_class_col="none")) == 2


def test_a_few_paths_among_plain_roads_are_found():
    spurs = [([(0, 0), (-1, k)], {}) for k in range(3)]
    roads = lines_frame([(DIRECT, {}), DETOUR, *spurs]).drop(columns="highway")
    assert trip(roads.assign(type=["path", *["road"] * 4])) == 5


def test_the_names_of_merged_layers_are_no_levels():
    roads = lines_frame(
        [([(0, 0), (4, 0)], {"layer": "main"}), ([(1, 0), (1, 2)], {"layer": "side"})]
    )
    assert trip(roads, end=(1, 2)) == 3


def test_other_words_for_classes_are_read_and_said():
    roads = layer(kind=["Footpath", "Primary Road"])
    assert minutes(roads) == 5 and "'footpath' is read as footway" in warnings(roads)


def test_a_layers_own_classes_take_their_speeds_from_the_user():
    roads = layer(RD_CLASS=[7, 1])
    assert "no class of road is known" in warnings(roads) and "'RD_CLASS'" in warnings(roads)
    with pytest.raises(InputError, match="no known class"):
        trip(roads, **naming(road_class_col="rd_class"))
    assert minutes(roads, speeds="7=0,1=100", **naming(road_class_col="rd_class")) == 3
    assert "'7' are unknown and left out" in warnings(roads, speeds="1=100")
    assert minutes(layer(x=["Lane", "A Road"]), speeds="A Road=100,Lane=10") == 3


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({}, "no class of road is known"),
        ({"a": ["path", "primary"], "b": ["road", "trunk"]}, "taken from 'a', but could be 'b'"),
        ({"highway": [None, "primary"]}, "no class in 'highway' are left out: 1 of 2"),
        ({"highway": [None, "primary"], "route": [66, None]}, "left out: 1 of 2"),
        ({"speed": [50, 60], "avg_kph": [30, None]}, "taken from 'speed', but could be 'avg_kph'"),
        ({"SPEED_CAT": [3, 4]}, "If 'SPEED_CAT' holds them"),
        ({"v85": [50, 80]}, "If 'v85' holds them"),
        ({"SPEED": [25, 45]}, "look like mph"),
        ({"SPEED": [999, 50]}, "'999', which is no credible speed"),
        ({"oneway": ["north", ""]}, "'north', which counts as both ways"),
    ],
)
def test_doubts_are_said(columns, words):
    assert words in warnings(layer(**columns))


def test_none_silences_the_doubts():
    none = naming(road_class_col="none", road_speed_col="none")
    roads = layer(maxspeed=[60, 60], other_tags=['"maxspeed"=>"60"', None])
    assert minutes(roads, **none) == 2 and not warnings(roads, **none)


@pytest.mark.parametrize(
    ("columns", "kmh"),
    [
        ({"SPEED_MPH": [40, 5]}, 40 * MPH),
        ({"SpeedLimit": ["40 mph", None]}, 40 * MPH),
        ({"speed_mph": ["40 km/h", None]}, 40),
        ({"posted": ["40 mph", "5 mph"]}, 40 * MPH),
        ({"VITESSE": [70.0, None]}, 70),
        ({"SPEED_ZONE": [70, 50]}, 70),
        ({"tempo": [12, 60], "speed_ms": [14, 14]}, 30),
        ({"maxspeed": [0, 0]}, 30),
        ({"maxspeed": ["DE:urban", None]}, 50),
        ({"maxspeed": [["50", "20"], None]}, 20),
        ({"maxspeed": ["['50 mph', '20 mph']", None]}, 20 * MPH),
        ({"maxspeed": [90, 5], "surface": ["mud", None]}, 10),
        ({"speed_kph": [20, 5], "surface": ["mud", None]}, 20),
        ({"TF_SPEED": [20, 5], "FT_SPEED": [40, 5]}, 40),
        ({"other_tags": ['"maxspeed:forward"=>"40"', None]}, 40),
    ],
)
def test_speeds_are_found(columns, kmh):
    assert minutes(layer(**columns)) == 60 / kmh


def test_a_named_column_of_speeds():
    roads, named = layer(maxspeed=[20, 20], v=[40, 40]), naming(road_speed_col="V")
    assert minutes(roads, **named) == 1.5
    assert "changes nothing" in warnings(roads, mode="walk", **named)
    assert "changes nothing" in warnings(roads, unit="km", **named)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"road_class_col": "tipe"}, "Did you mean 'type'"),
        ({"road_speed_col": "absent"}, "no column 'absent'"),
        ({"road_speed_col": "type"}, "holds no speeds"),
        ({"roads_sheet": "roads"}, "has none"),
    ],
)
def test_a_flag_that_does_not_fit_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        minutes(layer(type=["primary", "primary"]), **naming(**options))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("key", "value"),
    [("motor_vehicle", "no"), ("oneway:motor_vehicle", "-1"), ("access:forward", "no")],
)
def test_names_that_a_shapefile_cuts(key, value):
    layer(**{key: [value, None]}).to_file("r.shp")
    assert trip("r.shp") == 5


@pytest.mark.parametrize(
    ("columns", "km"),
    [
        ({"Oneway": ["N", "FT"]}, 5),
        ({"Oneway": ["N", "Y"]}, 1),
        ({"dir": ["TF", "B"]}, 5),
        ({"oneway": ["T", "B"]}, 5),
        ({"oneway": [True, False]}, 1),
        ({"motorcar": [False, True]}, 5),
        ({"ACCESS": ["N", "Y"]}, 5),
        ({"STATUS": ["Under Construction", "Open"]}, 5),
        ({"AREA": [1, 2]}, 1),
        ({"other_tags": ['"highway"=>"steps"', '"highway"=>"road"']}, 5),
        ({"highway": [["residential", "steps"], "road"]}, 5),
        ({"highway": ["['residential', 'steps']", "road"]}, 5),
        ({"access": ["['yes', 'private']", None]}, 5),
        ({"subtype": ["rail", "road"], "class": ["unknown", "primary"]}, 5),
    ],
)
def test_the_words_of_other_programs(columns, km):
    assert trip(layer(**columns)) == km


@pytest.mark.parametrize(
    "columns",
    [{"subtype": ["water", "road"]}, {"fclass": ["ferry", "road"]}, {"FERRY": ["Y", "N"]}],
)
def test_ferries_in_a_layer(columns):
    assert (trip(layer(**columns)), trip(layer(**columns), ferries=0)) == (5, 1)


def overture(form, **rules):
    roads = layer(subtype="road", **{"class": "primary"})
    if form == "r.parquet":
        roads.assign(**{name: [cell, None] for name, cell in rules.items()}).to_parquet(form)
    else:
        roads.assign(**{name: [json.dumps(cell), None] for name, cell in rules.items()}).to_file(
            form
        )
    return form


@pytest.mark.parametrize("form", ["r.parquet", "r.geojson"])
def test_overtures_nested_rules(form):
    slow = [{"max_speed": {"value": 20, "unit": "km/h"}, "between": [0, 0.25]}]
    assert minutes(overture(form, speed_limits=slow)) == 0.75 + 0.75
    for rule, km in (
        ({"access_type": "denied", "when": {"heading": "forward"}}, (5, 1)),
        ({"access_type": "denied", "when": {"mode": ["foot"]}}, (1, 5)),
        ({"access_type": "denied", "when": {"during": "Su"}}, (1, 1)),
        ({"access_type": "allowed", "when": {"recognized": ["as_private"]}}, (5, 5)),
    ):
        roads = overture(form, access_restrictions=[rule])
        assert (trip(roads), trip(roads, mode="walk")) == km
    tunnel = overture(form, road_flags=[{"values": ["is_tunnel"], "between": [0.2, 0.8]}])
    assert trip(tunnel, (0, 0.3)) == 0.9


def test_a_line_that_has_lost_its_shape_is_reported():
    roads = layer(highway="road")
    roads.loc[0, "geometry"] = None
    assert "damaged shape are left out: 1 of 2" in warnings(roads)


@pytest.mark.parametrize("state", ["under_construction", "Destroyed"])
def test_a_road_that_is_not_open_is_closed_or_named(state):
    classes = {"highway": ["primary", "residential"]}
    assert trip(layer(**classes, status=[state, ""])) == 5
    assert "count as open" in warnings(layer(**classes, CONDITION=[state, "Good"]))


def test_words_of_other_makers_for_surfaces_directions_and_no():
    classes = {"highway": ["primary", "track"]}
    assert minutes(layer(**classes, SURF_TYPE=["Dirt/Sand", "Earth Road"])) == 4
    assert "'q7', which slows nobody" in warnings(layer(**classes, surface=["Q7", "mud"]))
    assert trip(layer(**classes, DIRECTION=["One way", "Two way"]), (0, 1), (0, 0)) == 5
    assert warnings(layer(**classes, Tunnel=["Non", "Non"])) == ""


def test_a_named_speed_has_its_unit_and_its_other_direction():
    roads = layer(
        highway=["primary", "track"], speed_ms=[10, 1], FT_SPEED=[60, 5], TF_SPEED=[20, 5]
    )
    assert minutes(roads, **naming(road_speed_col="speed_ms")) == 60 / 36
    assert minutes(roads, (0, 1), (0, 0), **naming(road_speed_col="FT_SPEED")) == 3


def test_a_walk_at_the_speed_of_a_car_is_doubted():
    roads = layer(highway=["primary", "track"])
    assert "over 8 km/h for 'primary'" in warnings(roads, mode="walk", speeds="primary=80")
