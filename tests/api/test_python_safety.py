"""Python warns as the command does, and pairs labelled data by its labels."""

import pickle

import pandas as pd
import pytest

import gpu_mclp
from gpu_mclp import InputError, Problem
from gpu_mclp._base.errors import as_written

PIVOT = pd.DataFrame([[1, 9], [9, 1], [9, 9]], index=["a", "b", "c"], columns=["P", "Q"])
WEIGHTS = pd.Series({"c": 30, "a": 10, "b": 20})


def test_a_warning_names_the_argument_and_the_callers_line():
    frame = pd.DataFrame({"x": [0, 1], "y": [0, 1], "kids": [5, 7]})
    with pytest.warns(UserWarning, match=r"'kids'.*ReadOptions\(demand_col=\.\.\.\)") as caught:
        Problem.from_frames(frame)
    assert (caught[0].filename, "--" in str(caught[0].message)) == (__file__, False)


def test_a_question_warns_too(street):
    with pytest.warns(UserWarning, match=r"`cover=0.5` asks for 0.5%"):
        gpu_mclp.solve(street, radius=1, cover=0.5)


def test_series_follow_the_labels_of_the_matrix():
    problem = Problem.from_cost_matrix(PIVOT, WEIGHTS, fixed_cost=pd.Series({"Q": 2, "P": 1}))
    assert (problem.demand.tolist(), problem._data.fixed_cost.tolist()) == ([10, 20, 30], [1, 2])
    assert (problem.point_ids, problem.site_ids) == (("1", "2", "3"), ("1", "2"))


def test_labels_as_ids():
    problem = Problem.from_cost_matrix(PIVOT, WEIGHTS, labels_as_ids=True)
    assert gpu_mclp.solve(problem, budget=1, radius=2).plan().sites == ("Q",)


@pytest.mark.parametrize("index", [range(3), ["x", "y", "z"]])
def test_other_labels_pair_by_position_and_say_so(index):
    with pytest.warns(UserWarning, match="paired by position"):
        assert Problem.from_cost_matrix(PIVOT, WEIGHTS.set_axis(index)).demand.tolist() == [
            30,
            10,
            20,
        ]


def test_a_missing_label_is_refused():
    with pytest.raises(InputError, match=r"lacks the labels 'b'.*to_numpy"):
        Problem.from_cost_matrix(PIVOT, WEIGHTS.rename({"b": "B"}))


def test_columns_of_coordinates_go_by_their_names():
    problem = Problem.from_arrays(points=pd.DataFrame({"lon": [4.0], "lat": [50.0]}), latlon=True)
    assert problem._data.point_xy.tolist() == [[4, 50]]


def test_a_table_of_who_covers_whom_is_no_doubtful_radius():
    problem = Problem.from_cost_matrix([[0, 9], [0, 9], [9, 0]])
    assert gpu_mclp.solve(problem, budget=1, radius=1).warnings == ()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda p: gpu_mclp.sweep(p, "1:x", 1), "`budgets`"),
        (lambda p: gpu_mclp.solve(p, budget="x", radius=1), "`budget`"),
        (lambda p: gpu_mclp.solve(p, budget=1), "two of `budget`, `radius` and `cover`"),
        (lambda p: gpu_mclp.sweep(p, 1, 1, resume=True), "`resume=True` needs `out`"),
        (lambda p: gpu_mclp.generate(10, -1), "`seed` must"),
        (lambda p: gpu_mclp.Settings(time_limit=-1), "Settings(time_limit=...) must be"),
        (lambda p: gpu_mclp.LagrangianSettings(beta=9), "LagrangianSettings(beta=...)"),
        (lambda p: gpu_mclp.ReadOptions(separator="ab"), "ReadOptions(separator=...)"),
        (lambda p: Problem.from_arrays(points=[[0, 0]], max_sites=-1), "`max_sites`"),
    ],
)
def test_an_error_names_arguments_and_no_flag(street, call, words):
    with pytest.raises(InputError) as caught:
        call(street)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert words in str(error) and "--" not in repr(error) and "--" in as_written(error)


def test_a_study_names_its_own_keys(tmp_path):
    (tmp_path / "study.toml").write_text("v = 1\n")
    with pytest.raises(InputError, match="needs `s`"):
        gpu_mclp.run_study(tmp_path / "study.toml")
    with pytest.raises(InputError, match=": `time_limit` must"):
        gpu_mclp.run_study(tmp_path / "study.toml", s=1, time_limit=-1)


def test_the_users_own_text_is_left_as_it_is():
    with pytest.raises(InputError, match="`require`: no site has the id 'the --old site'"):
        Problem.from_arrays(points=[[0, 0]], require=["the --old site"])
    with pytest.raises(InputError, match=r"^--old\.csv cannot be read"):
        Problem.from_files("--old.csv")
