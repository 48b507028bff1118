"""Rounds that run while the host changes their trees, against enumeration."""

import pytest
from conftest import stop_after
from oracle import assert_honest, assert_solved, random_case

import gpu_mclp
from gpu_mclp import Settings
from gpu_mclp._backends.transport.cpu_engine import CpuTransportEngine
from gpu_mclp._solver.search.transport.search import TransportSearch

CASES = [case for case in map(random_case, range(4000, 4080)) if case.transport_cost]


@pytest.fixture
def rounds_started(monkeypatch):
    """Rounds of one node, so that even a small problem has nodes to spare."""
    started, start = [], CpuTransportEngine.start
    monkeypatch.setattr(CpuTransportEngine, "width", property(lambda _: 1, lambda *_: None), False)
    monkeypatch.setattr(TransportSearch, "_allowance", lambda _: 1)
    monkeypatch.setattr(
        CpuTransportEngine, "start", lambda *given: started.append(1) or start(*given)
    )
    return started


def sweep(case):
    settings = Settings(backend="numpy", kernels="fused", threads=2)
    return gpu_mclp.sweep(case.problem, case.budgets(), case.radii(), settings=settings)


@pytest.mark.parametrize("searches_locally", [True, False])
def test_answers_are_exact(request, rounds_started, searches_locally):
    if not searches_locally:
        request.getfixturevalue("no_local_search")
    for case in CASES[:25]:
        assert_solved(case, sweep(case))
    assert len(rounds_started) > 50


def test_a_stop_with_rounds_running_is_honest(rounds_started, no_local_search, monkeypatch):
    for number, case in enumerate(CASES):
        stop_after(monkeypatch, 3 + number % 9)
        assert_honest(case, sweep(case))
    assert len(rounds_started) > 30
