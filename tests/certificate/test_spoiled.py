"""Good certificates are spoiled one part at a time. No false claim may get through."""

from functools import cache
from itertools import product

import numpy as np
import oracle
import pytest
from certified import assert_certified, check

from gpu_mclp import Problem, _verify
from gpu_mclp._solver.search.covering.tuning import NODES
from gpu_mclp._verify import FIELDS, LEAF, Rejected

NUMBERS = [name for kind, names in FIELDS.items() if kind[0] in "if" for name in names.split()]


def rings():
    """Three rings of five points, each with a dearer twin of its first site, which is last."""
    turn = 2 * np.pi * np.arange(5) / 5
    ring = np.column_stack([np.cos(turn), np.sin(turn)])
    midway = 0.8 * np.column_stack([np.cos(turn + np.pi / 5), np.sin(turn + np.pi / 5)])
    points, sites = (
        np.vstack([own + np.array([10 * k, 0]) for k in range(3)]) for own in (ring, midway)
    )
    return Problem.from_arrays(
        np.full(15, 10), points=points, sites=[*sites, sites[0]], fixed_cost=[1] * 15 + [2]
    )


@cache
def _good(kind):
    if kind == "cuts":
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(NODES, "many_sites_if_small", 0)
            return assert_certified(rings(), budget=8, radius=0.7).fields
    rng = np.random.default_rng(3)
    demand, points = rng.integers(1, 50, 40), rng.uniform(0, 100, (40, 2))
    where = {"points": points}
    if kind == "table":
        where = {"distances": np.rint(np.hypot(*(points[:, None] - points).T))}
    problem = Problem.from_arrays(demand, fixed_cost=3000, transport_cost=1, **where)
    question = {} if kind == "cheapest" else {"budget": 33500, "radius": 14}
    return assert_certified(problem, **question).fields


def good(kind):
    return {name: values.copy() for name, values in _good(kind).items()}


def without_plan(fields):
    return fields | {"plan": np.zeros_like(fields["plan"])}


def too_strong(fields):
    """It claims that the best plan does not exist."""
    if fields["question"] == "cost":
        return without_plan(fields) | {"cost_bound": fields["cost_bound"] * (1 + 3e-9)}
    return without_plan(fields) | {"level": fields["level"] - 1}


def assert_rejected(fields, reason):
    with pytest.raises(Rejected, match=reason):
        check(fields)


def test_each_leaf_is_needed():
    fields = good("tree")
    leaves = np.flatnonzero(fields["steps"] == LEAF)
    assert len(leaves) > 3
    assert_rejected(fields | {"steps": fields["steps"][:-1]}, "a leaf is missing")
    for leaf in leaves[:: len(leaves) // 4]:
        assert_rejected(fields | {"steps": np.delete(fields["steps"], leaf)}, "leaf|better plan")
    assert_rejected(fields | {"steps": np.array([LEAF])}, "leaves a better plan possible")
    assert_rejected(fields | {"steps": np.zeros(0, int)}, "a leaf is missing")
    assert_rejected(fields | {"steps": np.append(fields["steps"], LEAF)}, "makes no sense")
    assert_rejected(fields | {"steps": np.append(LEAF + 1, fields["steps"])}, "makes no sense")


@pytest.mark.parametrize("kind", ["cuts", "tree", "table", "cheapest"])
def test_a_bound_that_is_one_unit_too_strong(kind):
    assert check(without_plan(good(kind)))
    assert_rejected(too_strong(good(kind)), "leaves a better plan possible")


def test_a_cut_cannot_be_made_stronger():
    """The file has only its groups, so a cut on fewer, more or repeated ones is derived anew."""
    fields = too_strong(good("cuts"))
    cuts = _verify.lists(fields["cuts"], fields["cuts_sizes"])
    assert cuts
    for change in (lambda cut: cut[:-1], lambda cut: cut[:-2], lambda cut: np.tile(cut, 3)):
        changed = list(map(change, cuts))
        sizes = np.array(list(map(len, changed)))
        assert_rejected(
            fields | {"cuts": np.hstack(changed), "cuts_sizes": sizes},
            "leaves a better plan possible",
        )
    assert_rejected(fields | {"cuts": fields["cuts"] + 15}, "names a group that is not there")


def test_every_plan_keeps_every_cut():
    coverage = _verify.Coverage(_verify.Problem(_verify.checked(good("cuts"))))
    rng, groups = np.random.default_rng(0), len(coverage.weight)
    for size in range(1, 40):
        coverage.add_cut(rng.integers(0, 5, size % 9 + 1))
    plans = np.zeros((64, 16), int)
    plans[:, [0, 1, 2, 3, 4, 15]] = list(product((0, 1), repeat=6))
    missed = np.column_stack([plans[:, own].sum(axis=1) == 0 for own in coverage.sites[:groups]])
    for sites, members, need in zip(coverage.sites, coverage.groups, coverage.need, strict=True):
        assert np.all(plans[:, sites].sum(axis=1) + missed[:, members].sum(axis=1) >= need)


@pytest.mark.parametrize(
    ("dropped", "reason"),
    [
        ({1: 2}, "covers a point that its better one does not"),
        ({15: 15, 0: 15}, "cheaper than its better one"),
        ({0: 15}, "a better site is not there"),
        ({1: 16}, "damaged"),
    ],
)
def test_a_wrong_reduction(dropped, reason):
    fields = good("cuts")
    assert fields["better"][15] == 0
    fields["better"][list(dropped)] = list(dropped.values())
    assert_rejected(fields, reason)


def test_no_site_is_dropped_under_a_transport_cost():
    fields = good("tree")
    fields["better"][0] = 1
    assert_rejected(fields, "a site is dropped that has to stay")


def test_no_pair_can_be_left_out_of_coordinates():
    """The proof is of the problem with its best site far away, and then the site is put back."""
    points, sites = [[0, 0], [1, 0], [5, 0]], np.array([[0.5, 50], [5, 0]])
    problem = Problem.from_arrays([3, 3, 4], points=points, sites=sites)
    fields = assert_certified(problem, budget=1, radius=1).fields | {"site_y": np.zeros(2)}
    assert_rejected(fields, "its better one does not")
    assert_rejected(fields | {"better": np.arange(2)}, "leaves a better plan possible")
    table = {"travel_points": [2], "travel_sites": [1], "travel": [0.0], "better": np.arange(2)}
    assert_rejected(fields | table, "leaves a better plan possible")


def test_a_pair_left_out_of_a_table_shows_in_the_summary():
    fields = good("table")
    assert any("taken as given" in line and "1,600 pairs" in line for line in check(fields))
    kept = np.arange(1600) != fields["travel"].argmax()
    names = "travel", "travel_points", "travel_sites"
    assert "1,599 pairs" in "".join(check(fields | {name: fields[name][kept] for name in names}))


@pytest.mark.parametrize("kind", ["cuts", "tree"])
def test_a_site_more_in_the_plan(kind):
    fields = good(kind)
    fields["plan"][fields["plan"].argmin()] = True
    assert_rejected(fields, "the plan is over budget")


@pytest.mark.parametrize("kind", ["cuts", "cheapest"])
def test_a_worse_plan_is_not_called_optimal(kind):
    fields = good(kind)
    fields["plan"][fields["plan"].argmax()] = False
    assert check(fields)[-1].strip().startswith("A gap is left")


def test_a_plan_that_breaks_a_rule():
    fields = good("cuts")
    plan = fields["plan"]
    for change, reason in (
        ({"required": ~plan}, "leaves out a site that must be open"),
        ({"forbidden": plan}, "has a forbidden site"),
        ({"max_sites": 7}, "has too many sites"),
        ({"exists": ~plan, "move": 1}, "closes too many sites"),
        ({"floor": 100.0}, "breaks a floor"),
        ({"question": "cost", "target": 100.0}, "misses the target"),
    ):
        assert_rejected(fields | change, reason)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"unit": "000 km"}, "a word is unknown"),
        ({"exists": np.arange(16) == 15}, "a site that stays has a cost"),
        ({"target": 150.0}, "target is negative, NaN or huge"),
        ({"floor": 150.0}, "floor is negative, NaN or huge"),
        ({"geometry": "sphere", "unit": "km", "point_x": np.full(15, 1e20)}, "off the globe"),
        ({"point_x": np.full(15, 1e-170)}, "too small to compute with"),
    ],
)
def test_a_problem_that_would_make_the_words_false(change, reason):
    assert_rejected(good("cuts") | change, reason)


@pytest.mark.parametrize("value", [-1.0, np.nan, np.inf, 1e101])
def test_numbers_that_are_negative_nan_or_huge(value):
    for fields in map(good, ["cuts", "table"]):
        for name in NUMBERS:
            may_be_negative = name.endswith(("budget", "_x", "_y"))
            if not fields[name].size or name == "version" or (value < 0 and may_be_negative):
                continue
            is_whole = fields[name].dtype.kind == "i"
            spoiled = fields[name].astype(np.int64 if is_whole else float)
            spoiled.flat[0] = (-1 if value < 0 else 2**62) if is_whole else value
            with pytest.raises(Rejected, match=f"^{name} is negative, NaN or huge"):
                _verify.checked(fields | {name: spoiled})


@pytest.mark.parametrize("name", ["row_prices", "miss_prices", "rule_prices", "trip_prices"])
@pytest.mark.parametrize("factor", [1e-300, 1e12, 1e19, 1e90])
def test_no_price_overflows_into_a_proof(name, factor):
    fields = too_strong(good("tree"))
    assert_rejected(fields | {name: fields[name].astype(float) * factor}, "better plan|huge")


@pytest.mark.parametrize("name", ["demand_unit", "money_unit"])
@pytest.mark.parametrize("unit", [0, 1e-30, 7, 1e30])
def test_no_unit_rounds_a_plan_away(name, unit):
    fields = too_strong(good("tree"))
    assert_rejected(fields | {name: float(unit)}, "unit|better plan")


def _mutated(fields, rng):
    """One part of the proof, in a way that keeps its types and sizes."""
    names = "steps cuts splits rows better row_prices rule_prices miss_prices trip_prices"
    name = rng.choice([name for name in names.split() if fields[name].size])
    values = fields[name].copy()
    some = rng.random(values.shape) < rng.choice([0.1, 0.5, 1])
    if values.dtype.kind == "f":
        return {name: np.where(some, values * 10 ** rng.normal(0, 0.1, values.shape), values)}
    return {name: np.where(some, rng.integers(0, values.max() + 1, values.shape), values)}


@pytest.mark.parametrize("seed", range(12))
def test_no_change_to_a_proof_shows_a_false_claim(seed):
    case = oracle.towns_case(seed) if seed % 2 else oracle.transport_case(seed)
    question = {"budget": np.median(case.costs).clip(max=1e18)} if seed % 3 else {"cover": 40}
    fields = assert_certified(case.problem, radius=2, **question).fields
    if fields["question"] == "cost":
        fields |= {"cost_bound": fields["cost_bound"] + 1e-6}
    for _ in range(25):
        problem = _verify.Problem(_verify.checked(too_strong(fields) | _mutated(fields, case.rng)))
        with np.errstate(divide="ignore"), pytest.raises((Rejected, LookupError, StopIteration)):
            _verify.check_proof(problem)
