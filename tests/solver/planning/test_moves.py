"""Moves where the prices of their limits matter, on problems too large for the common oracle."""

from itertools import product

import numpy as np
import pytest

import gpu_mclp
from gpu_mclp import Problem, Settings
from gpu_mclp._solver.search import branching
from gpu_mclp._solver.search.covering.bounds import expansion


@pytest.mark.parametrize("draw", [16, 52])
def test_a_cap_on_new_sites_never_prices_the_budget_below_zero(draw, monkeypatch):
    """Costs are nearly even, and the cap's price makes the marginal site's profit negative."""

    def certify(terms, *rest):
        assert terms.rate.min() >= 0
        return branching.certify(terms, *rest)

    monkeypatch.setattr(expansion, "certify", certify)
    rng = np.random.default_rng(draw)
    points, sites = rng.integers(0, 100, (200, 2)), rng.integers(0, 100, (50, 2))
    cost, status = 1000 + rng.integers(0, 10, 50), ["existing"] * 9 + ["candidate"] * 41
    problem = Problem.from_arrays(
        points=points, sites=sites, fixed_cost=cost, status=status, move=7, max_sites=1
    )
    kept = [own for own in product((0, 1), repeat=9) if sum(own) >= 2]
    plans = np.array([[*old, *new] for old, new in product(kept, np.eye(42, 41))])
    covers = np.hypot(*(points[:, None] - sites).T) <= 14
    covered, net = (plans @ covers > 0).sum(axis=1), plans @ cost - cost[:9].sum()
    for row in gpu_mclp.sweep(problem, [-4035, -3028, -2021, 1003], 14).scenarios:
        assert row["status"] == "optimal"
        assert row["covered"] == covered[net <= row["budget"]].max()


def test_a_rate_below_zero_proves_nothing():
    rows = np.array([(5, 0, 1)], [("budget", float), ("fewest", float), ("most", float)])
    terms = branching.Terms(np.array([[-1.0]]), np.zeros(1), np.ones(1), 1, np.array([-1.0]))
    proved = branching.certify(terms, rows, np.ones((1, 1), bool), np.ones((1, 1)))
    assert proved.missed[0] == proved.flipped[0, 0] == -np.inf


def test_a_full_cover_is_proved_beside_an_existing_site_that_covers_nobody():
    rng = np.random.default_rng(0)
    problem = Problem.from_arrays(
        points=10 * rng.random((120, 2)),
        sites=[[99, 99], *10 * rng.random((70, 2))],
        fixed_cost=1 + rng.random(71),
        status=["existing"] * 6 + ["candidate"] * 65,
        move=2,
    )
    result = gpu_mclp.solve(problem, radius=2, cover=100, settings=Settings(threads=1))
    assert result.complete and result.info["rounds"] < 200


@pytest.mark.parametrize(
    "costs", [(1_000_000_000.01, 5.01), (9127555.772777217, 7.294965609839984)]
)
def test_a_listed_cost_is_budget_enough_where_far_more_is_given_back(costs):
    problem = Problem.from_arrays(
        [1, 5],
        distances=[[0, 9], [9, 0]],
        fixed_cost=costs,
        status=["existing", "candidate"],
        move=1,
    )
    cheapest = gpu_mclp.frontier(problem, 1).frontier["cost"][0]
    row = gpu_mclp.solve(problem, budget=cheapest, radius=1).scenarios[0]
    assert row["covered"] == 5 and row["budget"] == row["cost"] == cheapest
