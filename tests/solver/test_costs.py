"""A plan has one cost however it is reached, and answers hold up to the last place of a budget."""

import math
from fractions import Fraction

import numpy as np
import pytest
from conftest import stop_after
from oracle import COSTS, SLACK, assert_honest, assert_solved, random_case

import gpu_mclp
from gpu_mclp import Problem
from gpu_mclp._model.costs import Costs
from gpu_mclp._model.snapshot import Snapshot
from gpu_mclp._solver.known.ledger import Ledger
from gpu_mclp._solver.prepare.models import prepare

KINDS = list(COSTS)


def case_with(seed, **size):
    return random_case(seed, fixed_cost=COSTS[KINDS[seed // 6 % len(KINDS)]], **size)


def apart(demand, costs):
    """Each site covers its own point alone."""
    distances = np.where(np.eye(len(costs)), 0, 9)
    return Problem.from_arrays(demand, distances=distances, fixed_cost=costs)


@pytest.mark.parametrize("kind", KINDS)
def test_a_sum_does_not_depend_on_its_order(kind):
    rng = np.random.default_rng(0)
    fixed = COSTS[kind](rng, 300)
    costs = Costs.of(fixed, has_transport=False)
    for size in (1, 2, 7, 300):
        plan = rng.permutation(300)[:size]
        cost = costs.of_plan(plan)
        assert cost == pytest.approx(math.fsum(fixed[plan]), rel=2e-15)
        assert costs.of_prefixes(rng.permutation(plan))[-1] == cost
        assert costs.of_plans(np.append(plan, np.sort(plan)), np.array([0, size]))[1] == cost
        assert costs.only(np.sort(plan)).of_plan(np.arange(size)) == cost


def test_cents_add_up_as_decimals():
    cents = np.random.default_rng(0).integers(1, 10**7, 50)
    sums = Costs.of(cents / 100, has_transport=False).of_prefixes(np.arange(50))
    assert sums[1:].tolist() == [float(Fraction(int(total), 100)) for total in cents.cumsum()]


@pytest.mark.parametrize("grain", [0.1, 0.3, 0.01, 7, math.pi])
def test_the_dearest_cost_within_a_limit_is_exact(grain):
    costs = Costs.of(np.full(2000, grain), has_transport=False)
    sums = costs.of_prefixes(np.arange(2000))
    assert np.array_equal(costs.dearest_within(sums), sums)
    assert np.array_equal(costs.dearest_within(np.nextafter(sums[1:], 0)), sums[:-1])
    assert np.all((sums[:-1] <= costs.below(sums[1:])) & (costs.below(sums[1:]) < sums[1:]))


def assert_frontier_is_proved(case, radius):
    result = gpu_mclp.frontier(case.problem, radius)
    assert result.complete and len(result.envelope) == 0 and result.frontier["proved"].all()
    covered, steps = case.coverages(radius), result.frontier
    for cost, plan_covers in zip(case.costs, covered, strict=True):
        as_cheap = steps["cost"] <= cost * SLACK**2
        assert steps["covered"][as_cheap].max() >= plan_covers - case.noise
    for step in steps:
        assert result.plan(step["cost"]).cost >= step["cost"]
        assert gpu_mclp.evaluate(case.problem, step["sites"], radius).evaluation["cost"] == [
            step["cost"]
        ]


@pytest.mark.parametrize("seed", range(36))
def test_a_finished_frontier_is_proved(seed):
    case = case_with(seed, most_sites=8)
    if len(case.costs):
        assert_frontier_is_proved(case, case.radii()[-1])


@pytest.mark.enumerates
@pytest.mark.parametrize("seed", range(36, 72))
def test_so_is_one_by_enumeration(seed):
    case = case_with(seed, most_sites=8)
    if len(case.costs):
        assert_frontier_is_proved(case, case.radii()[-1])


@pytest.mark.parametrize("seed", range(72, 108))
def test_a_sweep_finished_and_stopped(seed, monkeypatch):
    case = case_with(seed)
    budgets, radii = case.budgets(), case.radii()
    assert_solved(case, gpu_mclp.sweep(case.problem, budgets, radii))
    stop_after(monkeypatch, seed % 4)
    assert_honest(case, gpu_mclp.sweep(case.problem, budgets, radii))


@pytest.mark.parametrize("seed", range(108, 132))
def test_budgets_on_the_last_place_of_the_tolerance(seed):
    """Either answer is right there, but the sweep, its envelope and a rollout must agree."""
    case = case_with(seed)
    radius, edge = case.radii()[-1], case.rng.choice(case.costs) / SLACK
    budgets = np.unique([np.nextafter(edge, 0), edge, np.nextafter(edge, np.inf), 1.3 * edge])
    result = gpu_mclp.sweep(case.problem, budgets := budgets.clip(max=1e18), radius)
    assert set(result.scenarios["status"]) <= {"optimal", "infeasible"}
    assert not np.any(result.scenarios["cost"] > result.scenarios["budget"] * SLACK)
    for cost in np.unique(case.costs[(case.costs > edge * SLACK**2) & (case.costs < budgets[-1])]):
        shown = result.frontier["covered"][result.frontier["cost"] <= cost * SLACK].max(initial=-1)
        rows = result.envelope
        here = (rows["budget_from"] <= cost * SLACK) & (cost <= rows["budget_to"] * SLACK**2)
        bound = max(shown, rows["upper_bound"][here].max(initial=-1))
        assert bound >= case.best(cost / SLACK, radius)[0] - case.noise
    for budget in budgets[:3]:
        phase = gpu_mclp.rollout(case.problem, [budget], radius).rollout[0]
        assert not phase["sites"] or phase["loss_pct"] == 0


def test_tenths_leave_no_phantom_stretch():
    result = gpu_mclp.frontier(apart([2, 2, 3], [0.1, 0.2, 0.3]), 1)
    assert list(result.frontier["cost"]) == [0.1, 0.3, 0.4, 0.6] and len(result.envelope) == 0


def test_a_stored_fact_gives_way_to_a_plan_that_rounding_moved_across_it():
    """0.2.0 took 0.1 + 0.2 for 0.30000000000000004, and so proved that 0.3 covers at most 3."""
    ledger = Ledger(prepare(apart([2, 2, 3], [0.1, 0.2, 0.3])._data, np.array([1.0])))
    ledger.learn(Snapshot([np.array([0, 1], np.int32)], np.array([[1.0, 0.3, 4.0]])))
    assert list(ledger.bounds.unreachable(np.zeros(2, int), np.array([0.29, 0.3]))) == [4, 8]
