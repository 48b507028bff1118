"""Problems on which two forms of the kernels must agree."""

import numpy as np

from gpu_mclp import Problem
from gpu_mclp._backends.backend import cpu_backend
from gpu_mclp._backends.shapes import CLOSED, OPEN
from gpu_mclp._solver.known.ledger import Ledger
from gpu_mclp._solver.prepare.models import prepare
from gpu_mclp._solver.prepare.shortlists.instance import by_shortlists
from gpu_mclp._solver.prepare.transport import by_distance
from gpu_mclp._solver.search.capacity.samples import capacity_results
from gpu_mclp._solver.search.covering.samples import covering_results
from gpu_mclp._solver.search.covering.subproblem import Subproblem
from gpu_mclp._solver.search.self_test import disagreement
from gpu_mclp._solver.search.shortlists.samples import shortlist_results
from gpu_mclp._solver.search.transport.samples import sample_batches, transport_results

KINDS = ["transport", "shortlists", "knapsack", "count", "cover all", "capacity", "even capacity"]


def _instance(kind, points, sites, radii):
    """Whole demands, so that sums are exact in any order and ties break alike."""
    rng = np.random.default_rng(points)
    problem = Problem.from_arrays(
        rng.integers(100, 900, points),
        points=rng.random((points, 2)),
        sites=rng.random((sites, 2)),
        fixed_cost=1.2 if kind in ("count", "even capacity") else rng.uniform(1, 2, sites),
        capacity=(
            rng.integers(20, 120, sites) * points * (1 if sites < 100 else 0.1)
            if "capacity" in kind
            else None
        ),
        transport_cost=0.02 / points if kind == "transport" else 0,
    )
    return (by_distance if kind == "transport" else prepare)(problem._data, np.array(radii))


def transport_sample(points, sites, steps=4):
    """Two rows of each operation. The second has one site open and one closed."""
    instance = _instance("transport", points, sites, [0.25, 0.4])
    relax, improve = sample_batches(instance, 8, steps)
    relax.states[1, :2] = improve.states[1, :2] = OPEN, CLOSED
    improve.rows["temperature"][1], improve.rows["cost_shift"][1] = 0.01, 0.01
    return instance, relax, improve


def shortlist_sample(points, sites):
    """Many sites would be open, so that most lists are short."""
    rng = np.random.default_rng(points)
    problem = Problem.from_arrays(
        rng.integers(100, 900, points),
        points=rng.random((points, 2)),
        sites=rng.random((sites, 2)),
        fixed_cost=rng.uniform(1, 2, sites),
        transport_cost=0.01 * sites / points,
    )
    return by_shortlists(problem._data, np.array([1.2 / sites**0.5]))


def covering_sample(kind, points, sites):
    instance = _instance(kind, points, sites, [0.3 if sites < 100 else 0.08])
    ledger = Ledger(instance)
    return Subproblem(instance.models[0], ledger.plans, ledger.bounds, 0, kind == "cover all")


def assert_agrees(backend, kind, points, sites, steps=4, nodes=3):
    def results(own):
        with own.active():
            if kind == "transport":
                return transport_results(own, *transport_sample(points, sites, steps))
            if kind == "shortlists":
                instance = shortlist_sample(points, sites)
                limit = 1.1 * sum(instance.evaluator.evaluate([instance.sketch])[:2])[0]
                return shortlist_results(own.shortlist_engine(), instance, limit, steps, nodes)
            if "capacity" in kind:
                instance = _instance(kind, points, sites, [0.3 if sites < 100 else 0.08])
                return capacity_results(own.covering_engine(), instance, 3.7, steps)
            problem = covering_sample(kind, points, sites)
            return covering_results(own.covering_engine(), problem, 3.7, steps, nodes)

    ours, theirs = results(backend), results(cpu_backend("array"))
    assert any(own.max() > 0 for name, own in theirs.items() if name.endswith("price_sum"))
    assert disagreement(ours, theirs) is None
