"""Each tile's nearest sites, against every distance."""

import numpy as np
import pytest
from open_data import street_grid, write_osm, write_places

from gpu_mclp import Problem
from gpu_mclp._base.types import no_pulse
from gpu_mclp._model.nearby import find_nearby

KINDS = "plane", "globe", "table", "roads"


def scattered(kind, seed, folder, points=150, sites=60, **costs):
    """Roads have one-way streets and an island, and a table has holes. Some places coincide."""
    rng = np.random.default_rng(seed)
    xy, site_xy = (rng.integers(0, 25, (count, 2)) / 5 for count in (points, sites))
    demand = rng.integers(0, 9, points)
    if kind == "table":
        matrix = np.where(
            rng.random((points, sites)) < 0.3, np.inf, rng.integers(0, 30, (points, sites)) / 5
        )
        return Problem.from_cost_matrix(matrix, demand, **costs)
    if kind != "roads":
        shift = [60, 177] if kind == "globe" else 0
        return Problem.from_arrays(
            demand, points=xy + shift, sites=site_xy + shift, latlon=kind == "globe", **costs
        )
    ways = street_grid(6)
    ways[1::3] = [(vertices, {"oneway": "yes"}) for vertices, _ in ways[1::3]]
    xy[:4], site_xy[:2] = [[20 + k, 0.1] for k in range(4)], [[21, 0], [24, 0]]
    return Problem.from_files(
        write_places(folder / "points.csv", dict(enumerate(xy)), demand=demand),
        write_places(folder / "sites.csv", dict(enumerate(site_xy))),
        roads=write_osm(folder / "roads.osm", [*ways, ([(20, 0), (25, 0)], {})]),
        unit="km",
        **costs,
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_lists_are_exact_and_leave_out_nothing_near(kind, seed, tmp_path):
    metric, rng = scattered(kind, seed, tmp_path)._data.metric, np.random.default_rng(seed)
    sites, tiles = rng.permutation(metric.n_sites)[:50], rng.permutation(metric.n_points)[:144]
    tiles, true = tiles.reshape(-1, 16), metric.rows(sites)
    horizon = np.quantile(true[true < np.inf], rng.uniform(0, 0.6, len(tiles)))
    horizon[:2] = 0, np.inf
    site, tile, distance, beyond = find_nearby(metric, sites, tiles, horizon, no_pulse)
    true, listed = true[:, tiles], np.full((len(sites), *tiles.shape), np.inf)
    listed[site, tile] = distance
    is_listed = listed < np.inf
    assert np.array_equal(listed[is_listed], true[is_listed]) and np.all(np.diff(site) >= 0)
    assert is_listed[(true <= horizon[:, None]) & (true < np.inf)].all()
    assert np.all(np.where(is_listed, np.inf, true).min(axis=0) >= beyond)
    assert np.all(beyond >= horizon[:, None] * (1 - 1e-5))


def test_a_search_on_roads_goes_only_as_far_as_some_point_needs(tmp_path, monkeypatch):
    network = scattered("roads", 0, tmp_path)._data.network
    sites, horizons = np.arange(network.n_sites), np.full(network.n_points, 0.5)
    horizons[10], routed, pairs = 4, [], network._pairs
    monkeypatch.setattr(
        network, "_pairs", lambda routes, *rest: routed.append(routes) or pairs(routes, *rest)
    )
    found = sum(len(block[1]) for block in network.within_horizons(sites, horizons))
    assert found == np.count_nonzero(network.rows(sites) <= horizons)
    assert network.routes is None
    assert len(routed[0].points) < 0.2 * len(network.route(4).ticks.points)
