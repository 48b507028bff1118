"""The parsers of speeds, durations and lists, on good values and on damaged ones."""

import math
import random

import pytest

from gpu_mclp import InputError
from gpu_mclp._readers.roads.layers.cells import parsed
from gpu_mclp._readers.roads.meaning.access import blocks
from gpu_mclp._readers.roads.meaning.classes import MODES, SPEEDS, given_speeds
from gpu_mclp._readers.roads.meaning.rules import KEYS, Rules
from gpu_mclp._readers.roads.meaning.tag_values import MPH, kmh, listed, minutes

LIMITS = {
    **{"50": 50, " 50 km/h": 50, "50kph": 50, "7,5": 7.5, "50.0": 50, "30 MPH": 30 * MPH},
    **{"10 knots": 18.52, "walk": 5, "50;30": 30, "50,30": 30, "100|80": 80, "30-50": 30},
    **{"20;30 mph": 20 * MPH, "none;60": 60, "DE:urban": 50, "RU:urban": 60, "DE:rural": 100},
    **{"DE:zone30": 30, "DE:zone:20": 20, "FR:30": 30, "GB:zone20": 20 * MPH, "BE-VLG:rural": 70},
    **{"GB:nsl_single": 60 * MPH, "DE:living_street": 7, "KE:urban": 50},
    **dict.fromkeys(("", "none", "signals", "0", "-1", "999", "1", "5o", "DE:motorway", "nan")),
}
DURATIONS = {
    **{"45": 45, "00:05": 5, "1:30": 90, "01:30:30": 90.5, "36:00": 2160, "PT1H30M": 90},
    **{"PT45M": 45, "P1DT2H": 1560, "20 min": 20, "1.5 h": 90, "1h30": 90, "2 hours": 120},
    **dict.fromkeys(("", "0", "00:00", "1:75", "-5", "soon", "PT")),
}


@pytest.mark.parametrize(("parse", "cases"), [(kmh, LIMITS), (minutes, DURATIONS)])
def test_known_values(parse, cases):
    assert {text: parse(text) for text in cases} == pytest.approx(cases)


def damaged(texts, seed, count=2000):
    chance, noise = random.Random(seed), [*"0019:;,.|-= ehm[]('\n\0٣²İ", "inf", "9" * 400]
    for _ in range(count):
        letters = list(chance.choice(texts))
        for _ in range(chance.randrange(4)):
            at = chance.randint(0, len(letters))
            letters[at : at + chance.randrange(2)] = chance.choices(noise, k=chance.randrange(3))
        yield "".join(letters)


def test_a_damaged_value_is_credible_or_none():
    for text in damaged([*LIMITS, *DURATIONS, "['30', '20']", "(2:a,b)"], 1):
        assert 3 <= (kmh(text) or 3) <= 200
        assert minutes(text) is None or 0 < minutes(text) < math.inf
        assert all(listed(text)) and all(parsed(text))


def test_a_list_means_the_same_in_any_order_and_spacing():
    chance = random.Random(2)
    for _ in range(300):
        values = chance.sample(["no", "private", "forestry", "yes", "destination", "odd"], 2)
        text = chance.choice([";", "; ", " ; "]).join(values)
        is_open = Rules("drive", None).passage({"highway": "road", "access": text}) is not None
        assert is_open == bool({"yes", "destination"} & set(values))


def test_damaged_speeds_of_classes_are_numbers_or_a_message():
    for text in damaged(["primary=50,track=10", "road=7.5"], 3):
        try:
            assert all(0 <= speed <= 1000 for speed in given_speeds(text).values())
        except InputError as error:
            assert "speeds" in str(error)


@pytest.mark.parametrize("mode", MODES)
def test_any_tags_give_a_speed_or_close_the_road(mode):
    chance, rules = random.Random(4), Rules(mode, None, uses_ferries=True)
    values = list(damaged([*LIMITS, "yes", "no", "-1", "no;yes", "mud", "ferry", "opposite"], 5))
    for _ in range(500):
        tags = {key: chance.choice(values) for key in chance.sample([*KEYS, "barrier"], 12)}
        passage = rules.passage(tags | {"highway": chance.choice(list(SPEEDS))})
        assert passage is None or 0 < max(passage.forward, passage.backward) <= 200
        assert blocks(tags, mode) in (True, False)
