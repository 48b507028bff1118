"""Orders in which to build, against the best of all orders."""

from itertools import pairwise

import numpy as np
import pytest
from conftest import stop_after
from oracle import SLACK, random_case, towns_case

import gpu_mclp
from gpu_mclp import Problem


def case_of(seed):
    case = towns_case(seed // 3) if seed % 3 == 0 else random_case(seed, most_points=40)
    case = [case, case, case.with_capacities(), case.with_cap()][seed % 4]
    return case if np.any(case.costs < 1e17) else case_of(seed + 1000)


def budgets_of(case):
    costs = np.unique(case.costs[case.costs < 1e17])
    return np.unique([0.5 * costs[0], *np.quantile(costs, [0.05, 0.15, 0.3, 0.5])])


def least_worst_loss(case, budgets, radius):
    covered, bits = case.coverages(radius), case.plans[2] @ (1 << np.arange(len(case.fixed)))
    worst = np.zeros(len(bits))
    for budget in budgets[budgets * SLACK >= case.costs.min()]:
        best = case.best(budget, radius)[0]
        before = np.full(1 << len(case.fixed), np.inf)
        before[bits] = worst
        for site in range(len(case.fixed)):  # the least among each plan's parts
            halves = before.reshape(-1, 2, 1 << site)
            halves[:, 1] = halves.min(axis=1)
        loss = np.where(case.costs <= budget * SLACK, 1 - covered / best if best else 0, np.inf)
        worst = np.maximum(before[bits], loss)
    return 100 * worst.min()


def assert_true_order(case, result, radius):
    phases = [row for row in result.rollout if row["sites"]]
    existing = {str(k + 1) for k, own in enumerate(case.status) if own == "existing"}
    for before, after in pairwise([{"sites": existing}, *phases]):
        assert set(before["sites"]) <= set(after["sites"])
        assert set(after["opened"]) == set(after["sites"]) - set(before["sites"])
        covered, cost = case.price(after["sites"], radius)
        assert (after["covered"], after["cost"]) == pytest.approx((covered, cost))
        assert (
            cost <= after["budget"] * SLACK
            and after["covered"] <= after["best_covered"] + case.noise
        )
        best = case.best(after["budget"], radius)[0]
        assert after["loss_at_most_pct"] >= 100 * (best - covered) / (best or 1) - 1e-9
        assert result.plan(after["budget"]).sites == after["sites"]


@pytest.mark.parametrize("seed", range(16))
def test_the_worst_loss_is_the_least_there_is(seed):
    case = case_of(seed)
    budgets, radius = budgets_of(case), case.radii()[-1]
    result = gpu_mclp.rollout(case.problem, budgets, radius)
    assert_true_order(case, result, radius)
    assert np.nanmax(result.rollout["loss_pct"]) == pytest.approx(
        least_worst_loss(case, budgets, radius), abs=1e-6
    )


@pytest.mark.parametrize("seed", range(8))
def test_an_early_stop_still_gives_an_order(seed, monkeypatch):
    case = case_of(seed)
    stop_after(monkeypatch, seed % 4)
    result = gpu_mclp.rollout(case.problem, budgets_of(case), radius := case.radii()[-1])
    assert_true_order(case, result, radius)
    assert [bool(own) for own in result.rollout["sites"]] == [
        bool(own) for own in result.scenarios["sites"]
    ]


def test_the_best_first_site_is_passed_over_if_it_costs_more_later(cli):
    # The middle site covers 6 of 10 alone, but the two outer ones cover all.
    covers = [[0, 9, 9], [0, 0, 9], [9, 0, 0], [9, 9, 0]]
    result = gpu_mclp.rollout(Problem.from_cost_matrix(covers, [2, 3, 3, 2]), [1, 2], 1, out="run")
    assert result.rollout["covered"].tolist() == [5, 10]
    assert result.rollout["loss_pct"] == pytest.approx([100 / 6, 0])
    assert cli("report run").out.count("rollout.png") == 1
    assert gpu_mclp.load_result("run").plan().sites == ("1", "3")
