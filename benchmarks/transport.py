"""Medians beside HiGHS and a fast-swap local search, and our two engines beside each other.

python benchmarks/transport.py medians [FOLDER...] [--seconds 20]
python benchmarks/transport.py engines

A folder holds a demand.csv of equal demands. With none, the points are generated. Prints Markdown.
"""

import argparse
import math
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import peers

import gpu_mclp
from gpu_mclp import Problem, Settings
from gpu_mclp._api.problem import data_of
from gpu_mclp._solver.prepare import models

MEDIAN = {"fixed_cost": 0, "transport_cost": 1}
MOST_POINTS_FOR_HIGHS = 1000  # its model has a variable and a row for each pair
SWEEPS = {
    200: ("60000:120000:20000", "10,15,20,30"),
    300: ("80000:140000:20000", "10,15,20,30"),
    450: ("110000:200000:30000", "7,10,15,20"),
    650: ("130000:250000:40000", "5:20:5"),
}


def medians(folders: list[Path]) -> Iterator[tuple[str, Problem]]:
    for points in 400, 800:
        places = np.random.default_rng(0).random((points, 2))
        yield (
            f"{points} generated",
            Problem.from_arrays(points=places, max_sites=points // 20, **MEDIAN),
        )
    for folder in folders:
        yield folder.name, Problem.from_files(folder / "demand.csv", max_sites=100, **MEDIAN)


def fast_swap(problem: Problem, seconds: float) -> float:
    """The best of FasterPAM's runs from random starts. Making its matrix is not counted."""
    import kmedoids

    matrix, sites = np.ascontiguousarray(peers.distances(problem)), data_of(problem).max_sites
    best, seed, end = math.inf, 0, time.perf_counter() + seconds
    while time.perf_counter() < end:
        found = kmedoids.fasterpam(matrix, sites, random_state=(seed := seed + 1), n_cpu=1)
        best = min(best, found.loss * problem.demand[0])
    return best


def dearer(cost: float, ours: float) -> str:
    return "no plan" if math.isnan(cost) else f"{100 * (cost / ours - 1):z.2f}% dearer"


def compare_medians(folders: list[Path], seconds: float) -> None:
    print("| points | sites | gpu-mclp | HiGHS | fast swap |\n|---|--:|---|---|---|")
    for name, problem in medians(folders):
        result = gpu_mclp.solve(problem, settings=Settings(threads=1, time_limit=seconds))
        row, sites, theirs = result.scenarios[0], data_of(problem).max_sites, "not run"
        ours = (
            f"proved in {result.solve_seconds:.2g} s"
            if result.complete
            else f"gap {row['gap_pct']:.3f}%"
        )

        if len(problem.demand) <= MOST_POINTS_FOR_HIGHS:
            answer = peers.run_highs(
                peers.with_most_sites(peers.cheapest_model(problem), sites), seconds
            )
            theirs = (
                f"proved in {answer.seconds:.2g} s"
                if answer.proved
                else dearer(-answer.covered, row["cost"])
            )
            assert not (answer.proved and result.complete) or math.isclose(
                -answer.covered, row["cost"], rel_tol=1e-7
            )
        swapped = dearer(fast_swap(problem, seconds), row["cost"])
        print(f"| {name} | {sites} | {ours} | {theirs} | {swapped} |", flush=True)


def compare_engines(seconds: float) -> None:
    """What `MOST_STORED_PAIRS` rests on. Each sweep has 16 scenarios."""
    print("| points | every pair | shortlists |\n|--:|---|---|")
    for points, question in SWEEPS.items():
        cells = []
        for most_pairs in (math.inf, 0):
            models.MOST_STORED_PAIRS = most_pairs
            result = gpu_mclp.sweep(
                gpu_mclp.generate(points), *question, settings=Settings(time_limit=seconds)
            )
            proved = np.count_nonzero(result.scenarios["status"] == "optimal")
            cells.append(f"{proved} proved in {result.solve_seconds:.2g} s")
        print(f"| {points} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["medians", "engines"])
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, default=20)
    options = parser.parse_args()
    if options.what == "medians":
        compare_medians(options.folders, options.seconds)
    else:
        compare_engines(options.seconds)


if __name__ == "__main__":
    main()
