"""Capacities, caps on sites and medians, beside HiGHS in one run.

python benchmarks/models.py [FOLDER...]

With no folders it runs on generated problems. A folder is known by its name, and holds demand.csv
and perhaps sites.csv and distances.csv.
"""

import argparse
import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import peers

import gpu_mclp
from gpu_mclp import Problem
from gpu_mclp._api.problem import data_of

MEDIAN = {"fixed_cost": 0, "transport_cost": 1}
# By folder: the arguments of the problem, and the budget and radius unless it is a median.
QUESTIONS = {
    "pmed10": [(MEDIAN | {"max_sites": 67}, ())],
    "pmed22": [(MEDIAN | {"max_sites": 10}, ())],
    "cap131": [({"transport_cost": 1}, ())],
    "us49": [(MEDIAN | {"transport_cost": 1e-6, "max_sites": 6}, ())],
    "sf": [({"capacity": 200_000}, (4, 5000)), ({"capacity": 90_000}, (8, 3000))],
    "cordeau1000": [
        ({"max_sites": 8}, (400, 4.5)),
        ({"capacity": 3000}, (300, 4.5)),
        ({"capacity": 2500}, (500, 5.5)),
    ],
    "sjc818": [({"capacity": 3200}, (8, 800))],
}


def questions(folders: list[Path]) -> Iterator[tuple[str, Problem, tuple]]:
    for folder in folders:
        files = {path.stem: path for path in folder.glob("*.csv")}
        tables = [files.get(name) for name in ("demand", "sites", "distances")]
        for more, question in QUESTIONS[folder.name]:
            yield f"{folder.name} {more}", Problem.from_files(*tables, **more), question
    random = np.random.default_rng(0)
    places = {"points": random.random((400, 2)), "sites": random.random((80, 2))}
    generated = ({"capacity": 1500}, (10, 0.16)), (MEDIAN | {"max_sites": 12}, ())
    for more, question in () if folders else generated:
        yield (
            str(more),
            Problem.from_arrays(random.integers(1, 99, 400), **places, **more),
            question,
        )


def highs(problem: Problem, question: tuple, seconds: float) -> peers.Answer:
    """With capacities, the better of two models."""
    data = data_of(problem)
    if data.capacity is not None:
        models = [model := peers.capacity_model(problem, *question), peers.without_links(model)]
    else:
        models = [
            peers.covering_model(problem, *question) if question else peers.cheapest_model(problem)
        ]
    if data.max_sites is not None:
        models = [peers.with_most_sites(own, data.max_sites) for own in models]
    answers = [peers.run_highs(own, seconds) for own in models]
    return min(
        answers,
        key=lambda own: (
            own.seconds if own.proved else seconds + 1 / (1 + np.nan_to_num(own.covered))
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, default=120)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    settings = gpu_mclp.Settings(threads=1, time_limit=options.seconds, backend="numpy")
    for name, problem, question in questions(options.folders):
        asked = dict(zip(("budget", "radius"), question, strict=False))
        result = gpu_mclp.solve(problem, **asked, settings=settings)
        row, theirs = result.scenarios[0], highs(problem, question, options.seconds)
        ours = row["covered" if question else "cost"]
        if theirs.proved and row["status"] == "optimal":
            assert math.isclose(ours, abs(theirs.covered), rel_tol=1e-6), (ours, theirs)
        print(
            f"{name}: {ours:,.2f} {row['status']} in {result.solve_seconds:.2f} s; HiGHS"
            f" {abs(theirs.covered):,.2f}{' proved' * theirs.proved} in {theirs.seconds:.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
