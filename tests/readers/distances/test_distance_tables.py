"""Distance tables as routing tools write them."""

import numpy as np
import pandas as pd
import pytest
from reading_checks import distances_of, warns

from gpu_mclp import InputError

POINTS, SITES = "id,pop\na,1\nb,2\nc,3\n", "id\nP\nQ\n"
NUMBERED, TWO_NUMBERED = "pop\n1\n2\n3\n", "id\n1\n2\n"
TRUE = [[1.5, 4], [2, 5], [3, 6]]
SQUARE = [[0, 4, 5], [4, 0, 6], [5, 6, 0]]


def long(header, rows, heads, turned=False):
    pairs = [(row, head, TRUE[i][j]) for i, row in enumerate(rows) for j, head in enumerate(heads)]
    lines = [f"{b},{a},{d}" if turned else f"{a},{b},{d}" for a, b, d in pairs]
    return "\n".join([header, *lines]).strip()


@pytest.mark.parametrize(
    ("demand", "sites", "table"),
    [
        (POINTS, None, long("from,to,km", "abc", "PQ")),
        (POINTS, None, long("from,to,km", "abc", "PQ", turned=True)),
        (POINTS, SITES, long("", "abc", "PQ")),
        (NUMBERED, TWO_NUMBERED, long("from,to,km", "123", "12", turned=True)),
        (NUMBERED, "cost\n1\n1\n", long("from,to,km", "012", "01")),
        ("zone,pop\na,1\nb,2\nc,3\n", "depot\nP\nQ\n", long("from,to,km", "abc", "PQ")),
        (POINTS, None, ",P,Q\nc,3,6\na,1.5,4\nb,2,5\n"),
        (POINTS, None, "P,Q,zone,\n1.5,4,a,\n2,5,b,\n3,6,c,\n"),
        (POINTS, None, "depot,a,b,c\nP,1.5,2,3\nQ,4,5,6\n"),
        (POINTS, SITES, "1.5,4\n2,5\n3,6\n"),
        (POINTS, None, "1.5,4\n2,5\n3,6\n"),
        (POINTS, SITES, "1.5,4,\n2,5,\n3,6,\n"),
        (POINTS, SITES, "1.5 2 3\n4 5 6\n"),
        (POINTS, SITES, "Q,P\n4,1.5\n5,2\n6,3\n"),
        (POINTS, SITES, "V1,V2\n1.5,4\n2,5\n3,6\n"),
        (POINTS, SITES, pd.DataFrame(TRUE).to_csv(index=False)),
        (NUMBERED, "cost\n1\n1\n", pd.DataFrame(TRUE).to_csv()),
        (POINTS, SITES, "[[1.5, 4], [2, 5], [3, 6]]"),
    ],
)
def test_each_layout_gives_the_same_distances(load, demand, sites, table):
    assert distances_of(load(demand, sites, table)).tolist() == TRUE


@pytest.mark.parametrize(
    "table",
    [
        "from,to,km\na,b,4\na,c,5\nb,a,4\nb,c,6\nc,a,5\nc,b,6\n",
        "from,to,km\na,b,4\na,c,5\nb,c,6\n",
        ",a,b,c\na,,,\nb,4,,\nc,5,6,\n",
        "0,4,5\n4,0,6\n5,6,0\n",
        ",4,5\n4,,6\n5,6,\n",
    ],
)
def test_points_that_are_their_own_sites(load, table):
    assert distances_of(load(POINTS, None, table)).tolist() == SQUARE


def test_a_point_that_is_never_a_destination_stays_no_site(load):
    problem = load(POINTS, None, "from,to,km\nb,a,4\nc,a,5\n")
    assert distances_of(problem).tolist() == [
        [0, np.inf, np.inf],
        [4, np.inf, np.inf],
        [5, np.inf, np.inf],
    ]


def test_a_bare_matrix_may_repeat_its_first_row(load):
    assert distances_of(load(POINTS, SITES, "7,8\n7,8\n1,9\n")).tolist() == [[7, 8], [7, 8], [1, 9]]


@pytest.mark.parametrize(
    ("corner", "options", "first_row", "is_doubted"),
    [
        ("", {}, [1, 2], True),
        ("facility", {}, [1, 3], False),
        ("site\\point", {}, [1, 3], False),
        ("origin", {}, [1, 2], False),
        ("", {"matrix_rows": "sites"}, [1, 3], False),
    ],
)
def test_a_matrix_that_fits_either_way(load, corner, options, first_row, is_doubted):
    problem = load("pop\n1\n1\n", TWO_NUMBERED, f"{corner},1,2\n1,1,2\n2,3,4\n", **options)
    assert (distances_of(problem)[0].tolist(), warns(problem, "--matrix-rows sites")) == (
        first_row,
        is_doubted,
    )


def test_nan_means_no_route(load):
    problem = load(POINTS, SITES, long("from,to,km", "abc", "PQ").replace("1.5", "NaN"))
    assert (distances_of(problem)[0].tolist(), warns(problem, "1 pair with no")) == (
        [np.inf, 4],
        True,
    )


@pytest.mark.parametrize(
    "table",
    [
        long("from,to,km", "abc", "PQ") + "\nz,P,1\na,Z,1",
        ",P,W,X,Y,Z,Q\na,1.5,0,0,0,0,4\nz,0,0,0,0,0,0\nb,2,0,0,0,0,5\nc,3,0,0,0,0,6\n",
    ],
)
def test_a_table_wider_than_the_study(load, table):
    assert distances_of(load(POINTS, SITES, table, skip_bad_rows=True)).tolist() == TRUE


def test_a_unit_does_not_convert_a_table(load):
    assert warns(
        load(POINTS, SITES, long("from,to,m", "abc", "PQ"), "km", distance_col="m"), "only labels"
    )


def test_a_long_table_that_fits_either_way(load):
    assert warns(
        load(NUMBERED, TWO_NUMBERED, "from,to,km\n1,2,4\n2,2,5\n"), "either way.*--from-col"
    )


def test_a_table_that_names_no_site(load):
    with pytest.raises(InputError, match="names no sites"):
        load(POINTS, None, "from,to,km\na,,1\n")


def test_a_zero_in_the_corner_is_no_distance(load):
    assert (
        distances_of(load(NUMBERED, None, "0,1,2,3\n1,0,4,5\n2,4,0,6\n3,5,6,0\n")).tolist()
        == SQUARE
    )


def test_a_wider_table_is_not_turned_by_chance(load):
    table = "from,to,km\n" + "".join(f"{point},1,{point}\n" for point in range(1, 10))
    problem = load("pop\n1\n1\n", "cost\n" + "1\n" * 8, table, skip_bad_rows=True)
    assert distances_of(problem)[:, 0].tolist() == [1, 2]
