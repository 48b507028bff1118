"""The reductions that prepare a problem, against plain dense arithmetic."""

import numpy as np
import pytest

from gpu_mclp import Problem
from gpu_mclp._base.hilbert import hilbert_order
from gpu_mclp._base.sets import Sets
from gpu_mclp._model.units import Units
from gpu_mclp._solver.prepare import overlaps, reach
from gpu_mclp._solver.prepare.models import prepare
from gpu_mclp._solver.prepare.tuning import PRESOLVE


def discs(seed, sites=150, points=400, radius=0.12):
    rng = np.random.default_rng(seed)
    xy = rng.random((sites, 1, 2)) - rng.random((points, 2))
    matrix = np.hypot(xy[..., 0], xy[..., 1]) < radius
    matrix = matrix[matrix.any(axis=1)]
    return matrix, Sets.from_pairs(*np.nonzero(matrix), matrix.shape)


def test_equal_points_merge_and_dominated_sites_go():
    points = [[0, 0], [0.1, 0], [5, 0], [5.1, 0], [50, 0]]
    problem = Problem.from_arrays(
        points=points, sites=[[0, 0], [0, 0.1], [5, 0]], fixed_cost=[2, 1, 1]
    )
    (model,) = prepare(problem._data, np.array([1.0])).models
    assert (sorted(model.sites), list(model.weight)) == ([1, 2], [2, 2])
    assert list(model.plan(model.opened(np.array([0])))) == [1]


def test_points_whose_hashes_collide_are_not_merged(monkeypatch):
    salts, calls = reach._salts, iter(range(99))
    monkeypatch.setattr(reach, "_salts", lambda *given: salts(*given) * (next(calls) > 0))
    problem = Problem.from_arrays([1, 2], points=[[0, 0], [5, 0]])
    assert sorted(prepare(problem._data, np.array([1.0])).models[0].weight) == [1, 2]


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_containment_is_exact_even_from_a_sample(seed, sampled, monkeypatch):
    if sampled:
        monkeypatch.setattr(PRESOLVE, "one_block", 0)
        monkeypatch.setattr(PRESOLVE, "sampled_members", 4 if seed % 2 else 99)
    matrix, sets = discs(seed)
    rank = np.argsort(np.argsort(-sets.sizes, kind="stable"))
    contains = ~(matrix[:, None] & ~matrix).any(axis=2) & (rank < rank[:, None])
    found, rows = overlaps.Overlaps(sets).supersets(rank), np.arange(len(sets))
    assert (found != rows).any() and contains[rows, found][found != rows].all()
    assert sampled or np.array_equal(found != rows, contains.any(axis=1))
    implied = overlaps.Overlaps(sets).supersets_of_others(len(rank) - 1 - rank)
    assert not (implied & ~contains.any(axis=0)).any()


@pytest.mark.parametrize("seed", range(4))
def test_components_are_those_of_the_graph(seed):
    from scipy.sparse.csgraph import connected_components

    matrix, sets = discs(seed, radius=0.045)
    expected, ours = connected_components(matrix @ matrix.T)[1], overlaps.components(sets)
    assert np.array_equal(expected[:, None] == expected, ours[:, None] == ours)


def test_the_hilbert_order_walks_a_grid_from_neighbour_to_neighbour():
    grid = np.indices((32, 32)).reshape(2, -1).T + 0.0
    assert np.all(np.abs(np.diff(grid[hilbert_order(grid)], axis=0)).sum(axis=1) == 1)


@pytest.mark.parametrize("index_above", [0, 1e9])
@pytest.mark.parametrize("latlon", [False, True])
def test_the_spatial_index_finds_the_same_points(latlon, index_above, monkeypatch):
    rng = np.random.default_rng(0)
    metric = Problem.from_arrays(points=rng.uniform(-80, 80, (300, 2)), latlon=latlon)._data.metric
    sites, rows = np.arange(40), metric.rows(np.arange(40))
    limits, levels, first = np.sort(rows[0])[[0, 9, 200]], np.full(rows.shape, 3), 0
    monkeypatch.setattr("gpu_mclp._model.metric._INDEX_ABOVE_PAIRS", index_above)
    for block in metric.reached(sites, limits):
        levels[first + block.site, block.point], first = block.level, first + block.sites
    assert np.array_equal(levels, np.searchsorted(limits, rows))
    position, distance = metric.nearest(sites)
    assert np.array_equal(position, rows.argmin(axis=0)) and np.array_equal(
        distance, rows.min(axis=0)
    )


@pytest.mark.parametrize("transport_cost", [0, 0.1])
def test_prefixes_are_priced_like_plans(transport_cost):
    rng = np.random.default_rng(1)
    problem = Problem.from_arrays(
        rng.integers(0, 9, 200), points=rng.random((200, 2)), transport_cost=transport_cost
    )
    evaluator = prepare(problem._data, np.array([0.0, 1e-9, 0.1, 0.3])).evaluator
    order, sizes = rng.permutation(200).astype(np.int32), np.array([1, 2, 7, 60])
    plain = evaluator.evaluate([order[:size] for size in sizes])
    for ours, theirs in zip(evaluator.evaluate_prefixes(order, sizes), plain, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-13)


def test_great_circles():
    problem = Problem.from_arrays(points=[[0, 0], [0, 90], [90, 0]], latlon=True, unit="mi")
    assert problem._data.metric.rows(np.array([0]))[0] == pytest.approx([0, 6218.4075, 6218.4075])


@pytest.mark.parametrize(
    ("demand", "weights"),
    [
        ([10, 0, 25], [2, 0, 5]),
        ([0.1, 0.2, 0.3], [1, 2, 3]),
        ([1 / 3, 2 / 3], [1, 2]),
        ([np.pi] * 2, [1, 1]),
    ],
)
def test_demand_becomes_whole_units(demand, weights):
    assert list(Units.of(np.array(demand, float)).weight) == weights
