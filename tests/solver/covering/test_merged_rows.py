"""Merging a program's equal rows changes how fast it iterates, and never what is proved."""

import numpy as np
import pytest

import gpu_mclp
from gpu_mclp import Problem
from gpu_mclp._solver.search.covering.bounds import pack
from gpu_mclp._solver.search.covering.tuning import NODES, PACKS


@pytest.mark.parametrize("seed", range(6))
def test_the_same_coverage_is_proved(seed, monkeypatch, no_local_search):
    random = np.random.default_rng(seed)
    problem = Problem.from_arrays(
        random.integers(1, 50, 900),
        points=random.random((900, 2)),
        sites=random.random((70, 2)),
        fixed_cost=random.integers(1, 2 + seed % 2, 70),
    )
    expected = gpu_mclp.sweep(problem, "6,9", 0.16).scenarios
    for name, value in (("merge_above", 0), ("worth_merging", 1), ("sift_above", 0)):
        monkeypatch.setattr(PACKS, name, value)
    monkeypatch.setattr(NODES, "many_sites_if_small", 0)
    monkeypatch.setattr(NODES, "many_sites_if_large", 0)
    saved, merge = [], pack.MergedRows.of

    def checked(whole):
        merged = merge(whole)
        saved.append(len(whole.rows) - len(merged.program.rows))
        for row, own in enumerate(merged.merged_row):
            assert np.array_equal(whole.rows[row], merged.program.rows[own])
        cap = np.minimum(merged.program.row_terms[:, 1:2], 9)
        y = (cap * random.random(merged.program.y.shape)).astype(np.float32)
        sums = np.zeros(y.shape)
        np.add.at(sums, merged.merged_row, merged.prices_of_rows(y))
        np.testing.assert_allclose(sums, y, rtol=1e-3, atol=1e-4)
        return merged

    monkeypatch.setattr(pack.MergedRows, "of", checked)
    found = gpu_mclp.sweep(problem, "6,9", 0.16).scenarios
    assert set(found["status"]) == {"optimal"} and max(saved) > 0
    assert found["covered"].tolist() == expected["covered"].tolist()
