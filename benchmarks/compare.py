"""gpu-mclp beside HiGHS, SCIP, spopt and greedy, with equal cores and time. Prints Markdown.

python benchmarks/compare.py [paper300 path/to/case ...] [--seconds 60] [--peers highs]

A peer runs one scenario on each core at a time, and each scenario may take an equal share of the
core time that is left. Its time is that of its solver alone, summed and divided by the cores.
"""

import argparse
import math
import multiprocessing
import resource
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from instances import GENERATED, load
from peers import PEERS, Answer, applies

import gpu_mclp
from gpu_mclp._base.limits import usable_cores

cached_load = cache(load)


@dataclass(frozen=True)
class Outcome:
    seconds: float
    answers: list[Answer]
    remark: str = ""


def pool(workers: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))


def run_ours(name: str, settings: gpu_mclp.Settings) -> tuple[list[tuple[float, float]], Outcome]:
    instance = load(name)
    sweep = partial(gpu_mclp.sweep, instance.problem, instance.budgets, instance.radii)
    results = [sweep(settings=settings)]
    if results[0].solve_seconds < 1:  # too short to time once
        results += [sweep(settings=settings) for _ in range(4)]
    result = sorted(results, key=lambda own: own.solve_seconds)[len(results) // 2]
    rows = list(result.scenarios)
    answers = [
        Answer(r["covered"], r["upper_bound"], r["status"] in ("optimal", "infeasible"), 0)
        for r in rows
    ]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    outcome = Outcome(result.solve_seconds, answers, f"{megabytes:,.0f}")
    return [(row["budget"], row["radius"]) for row in rows], outcome


def ask_peer(peer: str, name: str, scenario: tuple[float, float], seconds: float) -> Answer:
    return PEERS[peer](cached_load(name).problem, *scenario, seconds)


def run_peer(
    peer: str, name: str, scenarios: list[tuple[float, float]], seconds: float, cores: int
) -> Outcome:
    left, futures, running = seconds * cores, [], {}
    with pool(cores) as workers:
        for number, scenario in enumerate(scenarios):
            if len(running) == cores:
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    left += running.pop(future) - future.result().seconds
            share = min(max(left / (len(scenarios) - number), 0.01), seconds)
            futures.append(workers.submit(ask_peer, peer, name, scenario, share))
            running[futures[-1]], left = share, left - share
        answers = [future.result() for future in futures]
    return Outcome(sum(answer.seconds for answer in answers) / cores, answers)


def table_row(name: str, solver: str, outcome: Outcome, best: np.ndarray) -> str:
    covered, bound = (
        np.array([getattr(a, key) for a in outcome.answers]) for key in ("covered", "bound")
    )
    found = ~np.isnan(covered)
    proved = sum(answer.proved for answer in outcome.answers)
    short = 100 * (1 - covered[found] / best[found])
    gaps = 100 * (1 - covered[found] / bound[found]).clip(0)
    gap = (
        "-" if not found.any() or np.isnan(gaps).any() else f"{gaps.mean():.2f} / {gaps.max():.2f}"
    )
    cells = [
        name,
        solver,
        f"{outcome.seconds:.3g}",
        f"{proved} of {len(covered)}",
        str(sum(math.isnan(answer.covered) and not answer.proved for answer in outcome.answers)),
        f"{max(short.max(), 0):.2f}" if found.any() else "-",
        gap,
        outcome.remark,
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases",
        nargs="*",
        default=["cover2000", "city3000"],
        help=f"case folders, or {', '.join(GENERATED)}",
    )
    parser.add_argument("--peers", nargs="*", default=list(PEERS), choices=list(PEERS))
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--cores", type=int, default=usable_cores())
    parser.add_argument("--backend", default="numpy", choices=["numpy", "cupy"])
    options = parser.parse_args()
    settings = gpu_mclp.Settings(
        backend=options.backend, threads=options.cores, time_limit=options.seconds
    )
    print("| case | solver | seconds | proved | no plan | worst short % | gap % mean / max | MB |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for name in options.cases:
        with pool(1) as fresh:  # so that the peak memory is this case's
            scenarios, ours = fresh.submit(run_ours, name, settings).result()
        instance, outcomes = load(name), {"gpu-mclp": ours}
        for peer in options.peers:
            if applies(peer, instance.problem):
                outcomes[peer] = run_peer(peer, name, scenarios, options.seconds, options.cores)
        found = [[answer.covered for answer in outcome.answers] for outcome in outcomes.values()]
        best = np.fmax.reduce([*found, [instance.known.get(key, math.nan) for key in scenarios]])
        for solver, outcome in outcomes.items():
            print(table_row(instance.name, solver, outcome, best), flush=True)


if __name__ == "__main__":
    main()
