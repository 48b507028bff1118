"""Problems that a MIP solver finds easy, beside HiGHS and SCIP. Prints a Markdown table.

python benchmarks/families.py [NAME ...] [--studies FILE.toml] [--seconds 20]

Each is one scenario: most coverage within a budget, or the least cost of covering everyone. A peer
has one thread. `--studies` adds the `solve` commands of a file of [[trial]] tables, each with a
`name`, the words to `run`, and the `folder` to run them in.
"""

import argparse
import math
import shlex
import statistics
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from peers import best_model, least_budget_model, run_highs, run_scip

import gpu_mclp
from gpu_mclp import Problem


class Question(NamedTuple):
    problem: Problem
    radius: float
    budget: float | None = None
    """None asks for the least cost of covering everyone."""


def scattered(count: int, spread: float | None = None, **costs: float) -> Problem:
    rng = np.random.default_rng(count)
    if spread:
        costs["fixed_cost"] = np.rint(1000 * (1 + spread * rng.random(count)))
    return Problem.from_arrays(
        rng.integers(1, 100, count), points=rng.uniform(0, 100, (count, 2)), **costs
    )


def rings() -> Problem:
    angle = np.arange(60) * 2 * np.pi / 5
    return Problem.from_arrays(
        points=np.column_stack([np.cos(angle) + np.arange(60) // 5 * 9, np.sin(angle)])
    )


def towns() -> Problem:
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 35, (1000, 2)) + np.outer(np.arange(1000) // 50, [100, 0])
    return Problem.from_arrays(rng.integers(1, 50, 1000), points=points)


def set_covering(dear_site: bool = False) -> Problem:
    rng = np.random.default_rng(0)
    costs = rng.integers(1, 101, 3000).astype(float)
    costs[0] = 1e18 if dear_site else costs[0]
    return Problem.from_cost_matrix(
        np.where(rng.random((300, 3000)) < 0.02, 0, np.inf), fixed_cost=costs
    )


FAMILIES: dict[str, Callable[[], Question]] = {
    "rings": lambda: Question(rings(), 1.2),
    "towns-cover": lambda: Question(towns(), 8),
    "towns-budget": lambda: Question(towns(), 8, 100),
    "near-equal-budget": lambda: Question(scattered(200, 0.1), 8, 26_500),
    "near-equal-cover": lambda: Question(scattered(150, 0.01), 10),
    "set-covering": lambda: Question(set_covering(), 1),
    "dear-site": lambda: Question(set_covering(dear_site=True), 1, 200),
    "slight-transport": lambda: Question(
        scattered(100, fixed_cost=10_000, transport_cost=0.0001), 15
    ),
}


def from_studies(path: Path) -> Iterator[tuple[str, Question]]:
    for trial in tomllib.loads(path.read_text())["trial"]:
        _, demand, *words = shlex.split(trial["run"])
        flags = {
            flag[2:].replace("-", "_"): value
            for flag, value in zip(words[::2], words[1::2], strict=True)
        }
        if "s" in flags:
            folder = path.parent / trial.get("folder", trial["name"])
            files = {key: folder / flags[key] for key in ("sites", "distances") if key in flags}
            costs = {
                key: float(flags[key]) for key in ("fixed_cost", "transport_cost") if key in flags
            }
            problem = Problem.from_files(folder / demand, **files, **costs)
            yield (
                trial["name"],
                Question(problem, float(flags["s"]), float(flags["v"]) if "v" in flags else None),
            )


def table_row(name: str, question: Question, seconds: float) -> str:
    (problem, radius, budget), settings = (
        question,
        gpu_mclp.Settings(backend="numpy", time_limit=seconds),
    )
    asked = {"cover": 100} if budget is None else {"budget": budget}
    results = [gpu_mclp.solve(problem, radius=radius, settings=settings, **asked) for _ in range(3)]
    ours = results[0].scenarios[0]
    model = (
        least_budget_model(problem, radius)
        if budget is None
        else best_model(problem, budget, radius)
    )
    value = -ours["cost"] if budget is None else ours["covered"]
    cells = [name, f"{statistics.median(own.solve_seconds for own in results):.3f}"]
    cells[-1] += "" if ours["status"] == "optimal" else ", unproved"
    for run in (run_highs, run_scip):
        answer = run(model, seconds)
        agrees = math.isclose(answer.covered, value, rel_tol=1e-8)
        cells.append(
            f"{answer.seconds:.3f}"
            + ", unproved" * (not answer.proved)
            + f", finds {abs(answer.covered):,.10g} for our {abs(value):,.10g}" * (not agrees)
        )
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(FAMILIES))
    parser.add_argument("--studies", type=Path)
    parser.add_argument("--seconds", type=float, default=20)
    options = parser.parse_args()
    if options.studies:
        questions = {
            name: own
            for name, own in from_studies(options.studies)
            if name in (options.names or [name])
        }
    else:
        questions = {name: FAMILIES[name]() for name in options.names or FAMILIES}
    print("| problem | gpu-mclp | HiGHS | SCIP |\n|---|--:|--:|--:|")
    for name, question in questions.items():
        print(table_row(name, question, options.seconds), flush=True)


if __name__ == "__main__":
    main()
