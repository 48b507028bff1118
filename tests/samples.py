"""Batches on which two forms of the kernels must agree."""

import numpy as np

from gpu_mclp import Problem
from gpu_mclp._backends.backend import cpu_backend
from gpu_mclp._backends.batch import CLOSED, OPEN
from gpu_mclp._solver.prepare.instance import prepare
from gpu_mclp._solver.search.self_test import disagreement, sample_batches

KINDS = ["transport", "knapsack", "count"]


def sample(kind, points, sites, steps=4):
    """Two rows of each operation. With transport, the second has one site open and one closed."""
    rng = np.random.default_rng(points)
    problem = Problem.from_arrays(
        rng.uniform(1, 9, points),
        points=rng.random((points, 2)),
        sites=rng.random((sites, 2)),
        fixed_cost=1.2 if kind == "count" else rng.uniform(1, 2, sites),
        transport_cost=2 / points if kind == "transport" else 0,
    )
    instance = prepare(problem._data, np.array([0.25, 0.4]))
    relax, improve = sample_batches(instance, 8 if kind == "transport" else 3, steps)
    if kind == "transport":
        relax.states[1, :2] = improve.states[1, :2] = OPEN, CLOSED
    improve.rows["temperature"][1] = 0.01
    return instance, (relax, improve)


def assert_agrees(backend, instance, batches):
    """From a cold start, and again from the prices that it left behind."""
    engines = backend.engine(instance.layout), cpu_backend("array").engine(instance.layout)
    relax, improve = batches
    with backend.active():
        ours, theirs = (engine.run(relax, improve) for engine in engines)
        assert theirs[0].head["steps"].max() > 0
        assert disagreement(ours, theirs) is None
        relax.rows["source"], relax.rows["target"] = relax.rows["target"], relax.rows["target"] + 2
        relax.rows["rate"], relax.rows["steps"] = theirs[0].head["rate"], 1
        assert disagreement(*(engine.run(relax, None) for engine in engines)) is None
