"""Coordinates as registers and survey forms write them."""

import random

import numpy as np
import pytest
from damage import damaged
from reading_checks import warns

from gpu_mclp import InputError
from gpu_mclp._readers.columns.degrees import read_angle, split_angles

SOUTH_EAST = [30.18, -1.2875]


def table(header, *cells):
    return header + "\n" + ",".join('"{}"'.format(cell.replace('"', '""')) for cell in cells) + "\n"


def position(problem):
    assert problem._data.geographic
    return pytest.approx(problem._data.point_xy[0].tolist())


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("1°17'15\"S", "30°10'48\"E"),
        ("S 1° 17′ 15″", "E 030° 10′ 48″"),
        ("-1º17'15''", "30º10'48,0''"),
        ("1°17.25'S", "30°10.8'E"),
        ("1 17 15 S", "30 10 48 E"),
        ("1:17:15s", "30:10:48e"),
        ("1-17-15S", "30-10-48E"),
        ("-1d17m15s", "30d10m48s"),
        ("1d17m15sS", "30d10m48sE"),
        ("-1도 17분 15초", "30도 10분 48초"),
        ("S1.2875", "30.18° E"),
    ],
)
def test_minutes_and_seconds_in_two_columns_or_in_one(load, lat, lon):
    assert position(load(table("lat,lon", lat, lon))) == SOUTH_EAST
    assert position(load(table("coordinates,pop", f"{lat}; {lon}", "1"))) == SOUTH_EAST


def test_a_minus_before_no_degrees_holds_for_the_minutes():
    assert read_angle("-0°30'").degrees == -0.5


def test_angles_under_x_and_y_or_a_longer_header_are_degrees(load):
    for header in ("y,x", "GPS latitude DMS,GPS longitude DMS"):
        assert position(load(table(header, "1°17'15\"S", "30°10'48\"E"))) == SOUTH_EAST


@pytest.mark.parametrize(
    "cell", ["30°10'48\"E 1°17'15\"S", "E 30° 10.8' S 1° 17.25'", "30.18E, 1.2875S"]
)
def test_hemispheres_say_which_comes_first(load, cell):
    problem = load(table("location,pop", cell, "1"))
    assert position(problem) == SOUTH_EAST and problem.warnings == ()


@pytest.mark.parametrize(
    ("lat", "lon", "fault"),
    [
        ("30°10'E", "1°17'S", "is a latitude. Are the columns swapped"),
        ("30.1E", "1.2S", "Are the columns swapped"),
        ("1°77'S", "30°10'E", "more than 60"),
        ("1.5°17'S", "30°10'E", "decimals before"),
        ("1°17'S", "30°10'O", "write W or E"),
        ("-1°17'N", "30°10'E", "two directions"),
    ],
)
def test_a_doubtful_angle_is_refused(load, lat, lon, fault):
    with pytest.raises(InputError, match=f"row 2.*{fault}"):
        load(table("lat,lon", lat, lon))


@pytest.mark.parametrize("header", ["gps", "facility/geopoint", "GPS point of the site"])
@pytest.mark.parametrize("rest", ["1200.5 4.8", "-3", "0.0 0.0"])
def test_a_survey_geopoint_has_its_latitude_first(load, header, rest):
    problem = load(f"location,{header},pop\nMill,-1.2875 30.18 {rest},1\n")
    assert position(problem) == SOUTH_EAST and problem.warnings == ()


def test_swapped_headers_name_the_flags_that_mend_them(load):
    text = "위도,경도\n127.1,36.1\n127.2,36.2\n"
    with pytest.raises(InputError, match=r"'경도' with .*lat_col.*'위도' with .*lon_col"):
        load(text, skip_bad_rows=True)
    assert position(load(text, lat_col="경도", lon_col="위도")) == [127.1, 36.1]


def test_a_second_pair_of_coordinate_flags_is_named(load):
    problem = load("a,b,c,d\n1,2,3,4\n", lat_col="a", lon_col="b", x_col="c", y_col="d")
    assert warns(problem, "--x-col has no effect") and warns(problem, "--y-col has no effect")


def written(rng, degrees, sides):
    minutes, seconds = divmod(round(abs(degrees) * 3600, 2), 60)
    form = rng.choice(["{}°{}'{:.2f}\"", "{}° {}′ {:.2f}″", "{}:{}:{:.2f}", "{} {} {:.2f}"])
    text, side = form.format(int(minutes // 60), int(minutes % 60), seconds), sides[degrees < 0]
    return rng.choice([f"{text}{side}", f"{text} {side}"])


def test_any_angle_reads_back_and_a_damaged_one_gives_a_value_or_a_message(load):
    rng, outcomes = random.Random(0), set()
    for trial in range(2000):
        lat, lon = rng.uniform(-90, 90), rng.uniform(-180, 180)
        pair = written(rng, lat, "NS"), written(rng, lon, "EW")
        assert split_angles(rng.choice([" ", ", ", "/"]).join(pair)) == pair
        assert read_angle(pair[0]) == (pytest.approx(lat, abs=2e-6), "latitude")
        assert read_angle(pair[1]) == (pytest.approx(lon, abs=2e-6), "longitude")
        if trial < 300:
            spoiled = damaged(rng, pair[0]), pair[1]
            cells = ("lat,lon", *spoiled) if trial % 2 else ("gps,pop", " ".join(spoiled), "1")
            try:
                assert np.all(np.abs(load(table(*cells))._data.point_xy) <= (360, 90))
                outcomes.add("value")
            except InputError as error:
                assert "cannot be read as" not in str(error)
                outcomes.add("message")
    assert outcomes == {"value", "message"}


def test_hemispheres_may_have_columns_of_their_own(load):
    assert position(load("lat,NS,lon,EW\n1.2875,S,30.18,E\n")) == SOUTH_EAST
    assert position(load("lon,lat,activo\n30,1,S\n")) == [30, 1]
