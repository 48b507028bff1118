"""What is stored of a large problem with a transport cost, and how its plans are evaluated."""

from concurrent.futures import ThreadPoolExecutor as Pool

import numpy as np
import pytest
from test_nearby import KINDS, scattered

import gpu_mclp
from gpu_mclp import Problem, Settings
from gpu_mclp._model import nearby
from gpu_mclp._solver.prepare.evaluation import DistanceEvaluator
from gpu_mclp._solver.prepare.shortlists import resolution
from gpu_mclp._solver.prepare.shortlists.instance import by_shortlists
from gpu_mclp._solver.prepare.shortlists.tuning import CELLS, LISTS


def even_country(points):
    """Ten points for each site, and about a hundred for each open one."""
    rng, side = np.random.default_rng(0), points**0.5
    places = {
        "points": rng.random((points, 2)) * side,
        "sites": rng.random((points // 10, 2)) * side,
    }
    return Problem.from_arrays(**places, fixed_cost=200, transport_cost=1)._data


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("horizon", [0, LISTS.horizon])
def test_plans_are_evaluated_as_by_every_pair(kind, horizon, tmp_path, monkeypatch):
    monkeypatch.setattr(LISTS, "horizon", horizon)
    data = scattered(kind, 1, tmp_path, fixed_cost=3, transport_cost=0.7)._data
    radii, rng = np.array([0, 0.4, 1.2, 50]), np.random.default_rng(0)
    plans = [np.sort(rng.permutation(60)[:size]) for size in (1, 2, 5, 20, 40, 60)]
    ours = by_shortlists(data, radii).evaluator.evaluate(plans)
    theirs = DistanceEvaluator(data, data.units.weight, radii).evaluate(plans)
    assert all(map(np.array_equal, ours, theirs))


def test_lists_grow_with_the_points_alone():
    small, large = (by_shortlists(even_country(n), np.ones(1)).fine.lists for n in (4000, 40_000))
    assert 8 * small.entries < large.entries < 12 * small.entries
    assert large.entries * 16 < 0.03 * 40_000 * 4000


def test_lists_that_would_not_fit_are_cut_and_cells_stand_in(monkeypatch):
    monkeypatch.setattr(LISTS, "most_pairs", 0)
    monkeypatch.setattr(LISTS, "most_sites_a_point", 8)
    monkeypatch.setattr(CELLS, "least_a_site", 1)
    prepared = by_shortlists(even_country(4000), np.ones(1))
    fine, coarse = prepared.fine, prepared.coarse
    assert fine.is_cut and fine.lists.entries * 16 < 30 * 4000
    assert not fine.lengthen(10 * fine.horizon)
    assert coarse.lists.exact_weight.sum() == pytest.approx(fine.lists.exact_weight.sum())


def test_lists_are_cut_to_the_free_memory(monkeypatch):
    monkeypatch.setattr(resolution, "available_memory", lambda: 2_000_000)
    fine = by_shortlists(even_country(4000), np.ones(1)).fine
    assert fine.is_cut and sum(array.nbytes for array in fine.lists.arrays()) < 2_000_000


def test_lengthening_adds_sites_only_where_it_is_asked():
    fine = by_shortlists(even_country(4000), np.ones(1)).fine
    before, wanted = np.bincount(fine.lists.entry_tile), 0 * fine.horizon
    wanted[7] = 2 * fine.horizon[7]
    assert fine.lengthen(wanted)
    assert np.flatnonzero(np.bincount(fine.lists.entry_tile) - before).tolist() == [7]


def test_lists_are_built_on_the_threads_that_were_asked_for(monkeypatch):
    pools = []
    monkeypatch.setattr(nearby, "ThreadPoolExecutor", lambda n: pools.append(n) or Pool(n))
    problem = Problem.from_arrays(
        points=np.random.default_rng(0).random((5000, 2)), fixed_cost=0.1, transport_cost=1
    )
    gpu_mclp.solve(problem, settings=Settings(threads=3, time_limit=0))
    assert set(pools) == {3}
