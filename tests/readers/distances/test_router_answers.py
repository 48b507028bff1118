"""What OSRM and Valhalla answer, saved as it came."""

import copy
import json
import random

import numpy as np
import pytest
from damage import damaged
from reading_checks import distances_of, warns

from gpu_mclp import InputError

POINTS, SITES = (
    "id,lon,lat,pop\na,30,0,1\nb,30.1,0,2\nc,30.2,0,4\n",
    "id,lon,lat\ns,30,0.1\nt,30.2,0.1\n",
)
AT_POINTS, AT_SITES = [[30, 0], [30.1, 0], [30.2, 0]], [[30, 0.1], [30.2, 0.1]]
SECONDS = [[60, 1500], [700, None], [1400, 50]]
WANTED = [[60, 1500], [700, np.inf], [1400, 50]]


def osrm(durations=SECONDS, starts=AT_POINTS, ends=AT_SITES, **more):
    sources, destinations = ([{"location": xy} for xy in own] for own in (starts, ends))
    return dict(code="Ok", durations=durations, sources=sources, destinations=destinations, **more)


def valhalla():
    cells = [
        [
            {"from_index": i, "to_index": j, "time": t, "distance": t and t / 100}
            for j, t in enumerate(row)
        ]
        for i, row in enumerate(SECONDS)
    ]
    sources, targets = ([{"lon": x, "lat": y} for x, y in own] for own in (AT_POINTS, AT_SITES))
    return {"sources_to_targets": cells, "sources": sources, "targets": targets, "units": "miles"}


@pytest.fixture
def read(load):
    return lambda answer, points=POINTS, **options: load(
        points, SITES, json.dumps(answer), **options
    )


@pytest.mark.parametrize(
    "answer",
    [
        osrm(),
        osrm(list(map(list, zip(*SECONDS, strict=True))), AT_SITES, AT_POINTS),
        osrm(SECONDS[::-1], AT_POINTS[::-1]),
        {"durations": SECONDS},
        valhalla(),
        {"sources_to_targets": {"durations": SECONDS}},
    ],
)
def test_every_form_gives_the_same_seconds(read, answer):
    problem = read(answer)
    assert distances_of(problem).tolist() == WANTED and warns(problem, "--s is in seconds")
    assert warns(problem, "in the order of") == ("sources" not in answer)


def test_distances_are_taken_when_asked_for(read):
    for unit, first in (("min", 1), ("km", 0.6 * 1.609344)):
        problem = read(valhalla(), unit=unit)
        assert distances_of(problem)[0, 0] == pytest.approx(first) and problem.warnings == ()
    problem = read(valhalla(), distance_col="distance")
    assert distances_of(problem)[0].tolist() == [0.6, 15] and warns(problem, "--s is in miles")
    with pytest.raises(InputError, match="has no 'distances', only 'durations'"):
        read(osrm(), distance_col="distances")


def test_waypoints_tell_the_way_round_of_a_square(read):
    two = POINTS.rsplit("c,", 1)[0]
    from_sites = osrm([[1, 2], [3, 4]], AT_SITES, AT_POINTS[:2])
    assert distances_of(read(from_sites, two)).tolist() == [[1, 3], [2, 4]]
    bare = {"durations": from_sites["durations"]}
    assert warns(read(bare, two), "fits either way round")
    assert distances_of(read(bare, two, matrix_rows="sites")).tolist() == [[1, 3], [2, 4]]


def test_a_waypoint_may_be_as_far_off_as_the_router_moved_it(read):
    answer = osrm(starts=[[30.099, 0], *AT_POINTS[1:]])
    assert warns(read(answer), "number 1 is 11.0 km from 'a'")
    answer["sources"][0]["distance"] = 11_000
    assert not warns(read(answer), "does not follow")


def test_straight_lines_of_the_router_are_counted(read):
    assert warns(read(osrm(fallback_speed_cells=[[0, 1]])), "no route for 1 of the pairs")


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        ({"code": "TooBig", "message": "Too many table coordinates"}, "error.*Too many"),
        ({"error_code": 154, "error": "Path distance exceeds"}, "error.*Path distance"),
        (osrm(starts=[[0, 30], [0, 30.1], [0, 30.2]]), "does not follow.*3 waypoints"),
        ({"durations": [[1] * 5] * 5}, "5 sources and 5 destinations.*3 points and 2 sites"),
        ({"durations": [[1, 2], [3]]}, "not rows of one length"),
        ({"durations": [[1, 2], [3, -1], [5, 6]]}, "-1 in row 2, column 2"),
    ],
)
def test_an_answer_that_does_not_fit_is_refused(read, answer, fault):
    with pytest.raises(InputError, match=fault):
        read(answer)


def test_an_answer_is_no_table_of_places(load):
    with pytest.raises(InputError, match="Give it with `distances`"):
        load(json.dumps(osrm()))


def spoil(rng, node):
    key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    if isinstance(node[key], dict | list) and node[key] and rng.random() < 0.7:
        spoil(rng, node[key])
    elif rng.random() < 0.3:
        del node[key]
    else:
        node[key] = rng.choice([None, "x", -1, 1e300, True, [], {}, [[]], [None], {"lon": 1}, 7])


def test_a_damaged_answer_gives_distances_or_a_message(load):
    rng, outcomes = random.Random(0), set()
    for trial in range(150):
        answer = copy.deepcopy(rng.choice([osrm(), valhalla()]))
        spoil(rng, answer)
        text = json.dumps(answer) if trial % 4 else damaged(rng, json.dumps(answer))
        try:
            assert np.all(distances_of(load(POINTS, SITES, text)) >= 0)
            outcomes.add("value")
        except InputError as error:
            assert isinstance(error.__cause__, json.JSONDecodeError | None), text
            outcomes.add("message")
    assert outcomes == {"value", "message"}
