"""A huge model's frontier takes another route to its bounds, and must come to the same steps."""

import numpy as np
import pytest

import gpu_mclp
from gpu_mclp import Problem
from gpu_mclp._solver.search.covering.search import CoveringSearch
from gpu_mclp._solver.search.covering.tuning import NODES, PACKS


@pytest.mark.parametrize("seed", range(3))
def test_roots_that_turn_early_prove_the_same_steps(seed, monkeypatch):
    random = np.random.default_rng(seed)
    status = np.where(np.arange(90) < 4 * seed, "existing", "candidate")
    problem = Problem.from_arrays(
        random.integers(1, 50, 400),
        points=random.random((400, 2)),
        sites=random.random((90, 2)),
        status=status,
    )
    expected = gpu_mclp.frontier(problem, 0.12, "0:14").frontier
    for name, value in (("huge_model", 0), ("many_sites_if_large", 3), ("near_enough", 9)):
        monkeypatch.setattr(NODES, name, value)
    monkeypatch.setattr(PACKS, "many_corners", 4)
    turned, turn = [], CoveringSearch._turn_long_frontiers

    def counted(search):
        before = search._forest.nodes["uses_primal_dual"].sum()
        turn(search)
        turned.append(search._forest.nodes["uses_primal_dual"].sum() - before)

    monkeypatch.setattr(CoveringSearch, "_turn_long_frontiers", counted)
    found = gpu_mclp.frontier(problem, 0.12, "0:14").frontier
    assert found["proved"].all() and max(turned) > 0
    assert found["covered"].tolist() == expected["covered"].tolist()
