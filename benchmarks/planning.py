"""Floors, reach, types, bands and moves, beside HiGHS in one run. Prints Markdown.

python benchmarks/planning.py [STUDY.toml...]

Each study is a `solve` with a budget and a radius. With none, it runs on a generated town.
"""

import argparse
import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import instances
import numpy as np
import pandas as pd
import peers
from scipy import sparse

import gpu_mclp
from gpu_mclp import Problem
from gpu_mclp._api.problem import data_of
from gpu_mclp._api.study import read_study
from gpu_mclp._model.data import ProblemData

SLACK = 1 + 1e-9


def generated() -> Iterator[tuple[str, Problem, float, float]]:
    town = data_of(instances.city(800))
    xy, random = town.point_xy, np.random.default_rng(0)
    radius = float(np.ptp(xy, axis=0).mean()) / 12
    thirds = [np.searchsorted(np.quantile(axis, [1 / 3, 2 / 3]), axis) for axis in xy.T]
    status = np.where(random.random(len(xy)) < 0.012, "existing", "candidate")
    types = pd.DataFrame({"type": list("abc"), "fixed_cost": [1, 2.5, 6], "reach": [0.6, 1, 1.8]})
    for name, budget, terms in (
        ("A reach for each point", 10, {"reach": random.choice([0.7, 1.4], len(xy))}),
        ("Three types", 20, {"types": types}),
        ("Three bands", 8, {"bands": "1=100,1.5=60,2=20"}),
        ("Three moves", 0, {"status": status, "move": 3}),
        ("45% in nine districts", 10, {"districts": 3 * thirds[0] + thirds[1], "min_cover": 45}),
    ):
        yield name, Problem.from_arrays(town.demand, points=xy, **terms), budget, radius


def of_study(path: Path) -> tuple[str, Problem, float, float]:
    job = read_study(path, {})
    asked = job._flags  # noqa: SLF001
    return path.stem, job.problem(), float(asked["v"]), float(asked["s"])


def covering_rows(
    data: ProblemData, radius: float
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """A row for each point and band, with equal ones merged: their sites, weights and districts."""
    policy, sites = data.policy, np.arange(len(data.site_ids))
    site, point, distance, first = [], [], [], 0
    for count, *block in data.metric.within(sites, policy.outermost(radius) * SLACK):
        site.append(first + block[0].astype(int)), point.append(block[1]), distance.append(block[2])
        first += count
    site, point, distance = map(np.concatenate, (site, point, distance))
    bands = [distance <= radius * factor * SLACK for factor in policy.band_factors]
    shape = len(data.demand), len(sites)
    covers = sparse.vstack(
        [sparse.csr_array((np.ones(own.sum()), (point[own], site[own])), shape) for own in bands],
        "csr",
    )
    weight = np.outer(policy.band_steps / 100, data.demand).ravel()
    district = np.tile(data.locality.point_district, len(bands)) if data.has_floors else 0 * weight
    keys = np.column_stack([covers @ np.random.default_rng(0).random(len(sites)), district])
    _, kept, merged = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return covers[kept], np.bincount(merged.ravel(), weight), district[kept].astype(int)


def model(problem: Problem, budget: float, radius: float) -> peers.Model:
    """Sites first; then one variable for each row, or with a transport cost for each pair."""
    data, rows = data_of(problem), []
    policy, sites = data.policy, len(data.site_ids)
    cost = data.listed_cost if policy.move else data.fixed_cost
    if data.transport_cost:
        travel, scaled = (own.rows(np.arange(sites)).T for own in (data.travel, data.metric))
        weight = (data.demand[:, None] * policy.credit(scaled, radius)).ravel()
        district = np.repeat(data.locality.point_district if data.has_floors else 0, sites)
        one_each = sparse.kron(sparse.eye_array(len(travel)), np.ones((1, sites)))
        links = sparse.kron(np.ones((len(travel), 1)), sparse.eye_array(sites))
        rows.append((sparse.hstack([sparse.csr_array((len(travel), sites)), one_each]), 1, 1))
        paid = data.transport_cost * (data.demand[:, None] * travel).ravel()
    else:
        links, weight, district = covering_rows(data, radius)
        paid = 0 * weight
    rows.append((sparse.hstack([-links, sparse.eye_array(len(weight))]), -np.inf, 0))
    rows.append((np.append(cost, paid), -np.inf, budget + data.movable_worth))
    rows.append((np.append(data.exists, 0 * weight), data.existing_sites - policy.move, np.inf))
    for own in range(len(data.locality.district_names) * data.has_floors):
        need = policy.min_cover / 100 * data.demand[data.locality.point_district == own].sum()
        rows.append((np.append(0 * cost, weight * (district == own)), need, np.inf))
    blocks = [sparse.csr_array(own if sparse.issparse(own) else own[None]) for own, _, _ in rows]
    sizes = [block.shape[0] for block in blocks]
    low, high = (np.repeat([float(row[side]) for row in rows], sizes) for side in (1, 2))
    return peers.Model(np.append(0 * cost, weight), sparse.vstack(blocks, "csr"), low, high, sites)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, default=120)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    settings = gpu_mclp.Settings(threads=1, time_limit=options.seconds, backend="numpy")
    print("| question | gpu-mclp, s | HiGHS, s |")
    for name, problem, budget, radius in (
        map(of_study, options.studies) if options.studies else generated()
    ):
        result = gpu_mclp.solve(problem, budget=budget, radius=radius, settings=settings)
        row, theirs = (
            result.scenarios[0],
            peers.run_highs(model(problem, budget, radius), options.seconds),
        )
        if theirs.proved and result.complete:
            both = row["covered"], theirs.covered
            assert math.isclose(*both, rel_tol=1e-7) or np.isnan(both).all(), both
        ours = "" if result.complete else f", gap {row['gap_pct']:.2f}%"
        gap = "" if theirs.proved else f", gap {100 * (1 - theirs.covered / theirs.bound):.2f}%"
        print(
            f"| {name} | {result.solve_seconds:.2f}{ours} | {theirs.seconds:.2f}{gap} |", flush=True
        )


if __name__ == "__main__":
    main()
