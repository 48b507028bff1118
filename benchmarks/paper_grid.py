"""The paper's 60 scenarios on 100 nodes, beside HiGHS on the paper's model with one thread.

python benchmarks/paper_grid.py [CASE] [--quick] [--backend cupy]

HiGHS solves one scenario on each core at a time, and its times are added up.
"""

import argparse
import multiprocessing
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from instances import command_line, load
from peers import highs_paper_model

import gpu_mclp
from gpu_mclp import Settings
from gpu_mclp._base.limits import usable_cores

DENSE = "20000:70000:100", "10:100:1"


def whole_command(words: list[str]) -> tuple[float, float]:
    """Seconds and peak megabytes of one `gpu-mclp sweep`, with its plot and page."""
    with tempfile.TemporaryDirectory() as out:
        command = [Path(sys.executable).with_name("gpu-mclp"), "sweep", *words, "--out", out]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        if process.returncode:
            raise SystemExit(f"{command} failed")
        return time.perf_counter() - start, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="paper100", help="a 100-node case folder")
    parser.add_argument("--quick", action="store_true", help="HiGHS solves every 7th scenario")
    parser.add_argument("--backend", default="numpy", choices=["numpy", "cupy"])
    options = parser.parse_args()
    instance = load(options.case)
    grid = instance.budgets, instance.radii

    def ours(
        question: tuple[str, str], repeats: int, **settings: object
    ) -> tuple[gpu_mclp.Result, float]:
        chosen = Settings(backend=options.backend, **settings)
        results = [
            gpu_mclp.sweep(instance.problem, *question, settings=chosen) for _ in range(repeats)
        ]
        if not all(result.complete for result in results):
            raise SystemExit("a sweep was not proved")
        return results[0], statistics.median(result.solve_seconds for result in results)

    runs = {
        "fused": ours(grid, 7, kernels="fused"),
        "fused, one thread": ours(grid, 7, kernels="fused", threads=1),
        "array": ours(grid, 3, kernels="array"),
    }
    scenarios, dense_seconds = list(runs["fused"][0].scenarios), ours(DENSE, 3, kernels="fused")[1]
    sample = scenarios[3::7] if options.quick else scenarios
    with ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("spawn")) as pool:
        asked = ([row[name] for row in sample] for name in ("budget", "radius"))
        answers = list(pool.map(partial(highs_paper_model, instance.problem), *asked))
    peer_seconds = len(scenarios) * statistics.mean(answer.seconds for answer in answers)
    for row, answer in zip(sample, answers, strict=True):
        if not np.isclose(answer.covered, row["covered"], equal_nan=True):
            raise SystemExit(f"HiGHS covers {answer.covered} where we have {row}")

    print(f"{instance.name} on {runs['fused'][0].info['hardware']}")
    estimate = f" (estimated from {len(sample)})" * options.quick
    print(f"HiGHS: {peer_seconds:.0f} s for {len(scenarios)} scenarios{estimate}, same coverages")
    for name, (_, seconds) in runs.items():
        print(f"{name}: {seconds:.3f} s, {peer_seconds / seconds:,.0f} times faster")
    print(
        f"45,591 scenarios: {dense_seconds:.2f} s; HiGHS takes {peer_seconds / len(scenarios):.1f}"
        " s for one"
    )
    for name, (budgets, radii) in {"60": grid, "45,591": DENSE}.items():
        words = [
            *command_line(options.case),
            "--v",
            budgets,
            "--s",
            radii,
            "--backend",
            options.backend,
        ]
        seconds, megabytes = np.median([whole_command(words) for _ in range(5)], axis=0)
        print(f"whole command, {name} scenarios: {seconds:.2f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
