"""A guess never hides a rival, and a column that seems to matter is never passed over."""

import io

import pandas
import pytest
from reading_checks import distances_of, warns

from gpu_mclp import Problem

POINTS, SITES = "id,pop\na,1\nb,2\n", "id\nP\n"


@pytest.mark.parametrize(
    "rival", ["Population (per km2)", "pop_per_sq_mi", "인구밀도", "pop_growth"]
)
def test_a_density_is_not_demand(load, rival):
    assert load(f"x,y,{rival},pop_2021\n0,0,9,4\n").demand.tolist() == [4]
    assert warns(load(f"x,y,{rival}\n0,0,9\n"), "no demand column")


def test_a_rival_is_named_with_its_flag(load):
    text = "x,y,population,pop_over_65\n0,0,9,4\n"
    assert warns(load(text), "from 'population', but could be 'pop_over_65'.*--demand-col")
    assert load(text, demand_col="population").warnings == ()


def test_columns_that_agree_are_no_rivals(load):
    problem = load("x,y,population,weight\n0,0,9,9\n1,1,4,4\n")
    assert (problem.demand.tolist(), problem.warnings) == ([9, 4], ())


def test_a_count_is_not_a_name(load):
    assert load("x,y,store_count,pop\n0,0,7,1\n1,1,9,1\n").point_ids == ("1", "2")
    problem = load("마을,x,y,거주인구(명)\n솔골,0,0,70\n밤골,1,1,90\n")
    assert (problem.point_ids, problem.demand.tolist()) == (("솔골", "밤골"), [70, 90])


def test_a_shape_length_is_a_last_resort(load):
    timed = load(POINTS, SITES, "origin,dest,Shape_Length,Total_Hours\na,P,0.1,2\nb,P,0.2,3\n")
    assert distances_of(timed).tolist() == [[2], [3]]
    alone = load(POINTS, SITES, "origin,dest,Shape_Length\na,P,10\nb,P,20\n")
    assert warns(alone, "length of a drawn line.*--distance-col")


@pytest.mark.parametrize(
    ("column", "advice"),
    [("is_existing", "--existing-col"), ("Type", "--sites-where"), ("capacity", "--capacity-col")],
)
def test_a_column_that_seems_to_matter_is_named(load, column, advice):
    assert warns(
        load("x,y,pop\n0,0,1\n", f"x,y,{column}\n0,0,1\n1,1,0\n"),
        f"'{column}' is not used.*{advice}",
    )


@pytest.mark.parametrize(("yes", "no"), [("Y", "n"), ("1", "0"), ("TRUE", "false"), ("yes", "")])
def test_existing_sites_from_yes_and_no(load, yes, no):
    problem = load(f"x,y,pop,old\n0,0,1,{no}\n1,1,1,{yes}\n", existing_col="old")
    assert problem._data.always_open.tolist() == [False, True]


def test_only_a_row_of_totals_is_dropped_and_it_is_reported(load):
    table = "from,to,km\na,P,1\nb,Q,1\n"
    assert load(POINTS, "id,brand,cost\nP,Avia,5\nQ,Total,5\n", table).site_ids == ("P", "Q")
    problem = load(POINTS, "id,cost\nP,5\nQ,6\nTotal,11\n", table)
    assert (problem.site_ids, warns(problem, "row 4: 'Total' was skipped")) == (("P", "Q"), True)


@pytest.mark.parametrize("total", ["TOTPOP", "TotPop2020", "POBTOT", "P1_001N", "Tot_P_P", "T_TL"])
def test_a_census_total_beats_a_part_of_it_and_a_density(load, total):
    problem = load(f"x,y,POP_DENS,pop_female,{total}\n0,0,45,4,9\n")
    assert problem.demand.tolist() == [9] and warns(problem, "could be 'pop_female'")
    assert load(f"x,y,{total},population\n0,0,9,7\n").demand.tolist() == [7]


TAGGED = "Lieu,Nord,Est,Âmes\n#loc+name,#geo +lat,#geo+lon,#population+total\nMill,1.5,30.5,70\n"


@pytest.mark.parametrize("title", ["", "Register of 2024\n"])
def test_hxl_hashtags_are_no_data_and_explain_an_unknown_header(load, title):
    problem = load(title + TAGGED, id_col="Lieu")
    assert (problem.point_ids, problem.demand.tolist()) == (("Mill",), [70])
    assert problem._data.point_xy.tolist() == [[30.5, 1.5]] and problem.warnings == ()


def test_hxl_hashtags_in_a_frame_or_as_the_only_header(load):
    frame = pandas.read_csv(io.StringIO(TAGGED))
    assert Problem.from_frames(frame).demand.tolist() == [70]
    assert load(TAGGED.split("\n", 1)[1]).demand.tolist() == [70]
    assert load("id,x,y\n#a,0,0\n#b,1,1\n").point_ids == ("#a", "#b")


def test_a_site_at_no_distance_from_anyone_is_doubted(load):
    points, sites = "id,pop\na,1\nb,2\nc,3\n", "id\ns\nt\n"
    assert warns(load(points, sites, ",s,t\na,4,0\nb,30,0\nc,40,0\n"), "1 site at 0 from.*'t'")
    assert warns(load(points, sites, ",s,t\na,0,0\nb,30,2\nc,40,5\n"), "1 point at 0 from.*'a'")
    for table in (",s,t\na,0,7\nb,30,0\nc,40,\n", ",s,t\na,1,0\nb,0,0\nc,1,0\n"):
        assert load(points, sites, table).warnings == ()
