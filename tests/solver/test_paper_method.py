"""--method lagrangian, against enumeration and against the LP relaxation from HiGHS."""

import numpy as np
import pytest
from conftest import BACKENDS
from oracle import assert_honest, random_case
from peers import highs_paper_model

import gpu_mclp
from gpu_mclp import LagrangianSettings, Settings
from gpu_mclp._solver.paper.steps import beta_at


def by_paper(backend="numpy", gap=0, **parameters):
    return Settings(
        method="lagrangian", backend=backend, gap=gap, lagrangian=LagrangianSettings(**parameters)
    )


@pytest.mark.parametrize("backend", BACKENDS)
def test_reaches_the_lp_bound_and_nearly_the_optimum(backend):
    problem, question = gpu_mclp.generate(30), ("30000,50000", "15,30")
    paper = gpu_mclp.sweep(problem, *question, settings=by_paper(backend))
    exact = gpu_mclp.sweep(problem, *question).scenarios
    for row, best in zip(paper.scenarios, exact["covered"], strict=True):
        relaxed = highs_paper_model(problem, row["budget"], row["radius"], relaxed=True).bound
        assert best <= row["upper_bound"] <= 1.01 * relaxed
        assert row["covered"] >= 0.95 * best


@pytest.mark.parametrize("seed", range(18))
def test_claims_hold_and_cut_plans_are_never_feasible(seed):
    case = random_case(seed + 2000)
    settings = by_paper(
        max_steps=120, beta_steps=40, start=["best-site", "none"][seed % 2], polish=seed % 3 == 0
    )
    assert_honest(
        case, gpu_mclp.sweep(case.problem, case.budgets(), case.radii(), settings=settings)
    )


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (by_paper(max_steps=30), "steps"),
        (by_paper(gap=40), "gap"),
        (by_paper(min_step_size=1e6), "step size"),
        (by_paper(max_steps=30, facility_cutting=False, demand_cutting=False), "steps"),
    ],
)
def test_each_stopping_rule(settings, reason):
    result = gpu_mclp.sweep(gpu_mclp.generate(30), 40000, 20, settings=settings)
    assert result.lagrangian[0]["stopped_by"] == reason
    assert np.all(np.diff(result.convergence["upper_bound"]) <= 0)


def test_beta_halves_after_ever_shorter_phases():
    settings = LagrangianSettings(beta=2, beta_min_steps=40)
    steps = 1, 120, 121, 180, 181, 220, 221, 261
    assert [beta_at(step, settings, 20) for step in steps] == [2, 2, 1, 1, 0.5, 0.5, 0.25, 0.125]
