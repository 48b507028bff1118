"""What can be counted of the CUDA path without a GPU. Prints Markdown tables.

python benchmarks/gpu_readiness.py [JOB ...] [--seconds 100]

Needs the `dev` extra's NVRTC. These are counts, and not speeds: see counted_gpu.py.
"""

import argparse
import multiprocessing
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from unittest import mock

from counted_gpu import ATTRIBUTES, CountedGpu, blocks_that_fit
from instances import load
from nvrtc import compile_for

import gpu_mclp
from gpu_mclp._backends.card import MAX_THREADS, TEAM_BYTES
from gpu_mclp._backends.choice import BackendChoice
from gpu_mclp._base.limits import usable_cores

JOBS = ["country500k", "country500k-transport", "city8000", "city8000-transport"]
MULTIPROCESSORS = ATTRIBUTES["MultiProcessorCount"]


def table_row(registers: dict[str, int], seconds: float, name: str) -> str:
    """The host's time before the first launch is set-up, and is given apart."""
    instance, gpu = load(name), CountedGpu(registers)
    sys.modules["cupy"], began = gpu, []

    def note(_: gpu_mclp.Progress) -> None:
        if not began:
            gpu.deadline = time.monotonic() + seconds
            began.append(time.thread_time())

    # Nothing is compiled, and the self-test's launches are not the job's.
    mock.patch.object(BackendChoice, "is_compiling", False).start()
    settings = gpu_mclp.Settings(backend="cupy", kernels="fused", time_limit=seconds)
    question = instance.problem, instance.budgets, instance.radii
    result = gpu_mclp.sweep(*question, settings=settings, progress=note)
    searching, work, filling = time.thread_time() - gpu.launches[0].start, Counter(), Counter()
    for launch in gpu.launches:
        work[launch.kernel] += launch.seconds
        filling[launch.kernel] += launch.seconds * (launch.blocks >= MULTIPROCESSORS)
    by_kernel = ", ".join(
        f"`{kernel}` {amount / work.total():.0%} ({filling[kernel] / amount:.0%})"
        for kernel, amount in work.most_common()
        if amount > 0.005 * work.total()
    )
    cells = [
        name,
        f"{gpu.launches[0].start - began[0]:.1f}",
        str(result.info["rounds"]),
        f"{1 - work.total() / searching:.1%}",
        f"{filling.total() / work.total():.1%}",
        by_kernel,
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=JOBS)
    cores = min(usable_cores(), 2)
    parser.add_argument("--seconds", type=float, default=50 * cores, help="for each job")
    options = parser.parse_args()
    compiled = compile_for("sm_80")
    print("| kernel | registers | spilled bytes | blocks that fit |\n|---|--:|--:|--:|")
    for kernel, registers in sorted(compiled.registers.items()):
        blocks = MULTIPROCESSORS * blocks_that_fit(registers, MAX_THREADS, TEAM_BYTES)
        print(f"| `{kernel}` | {registers} | {compiled.spilled_bytes[kernel]} | {blocks} |")
    print("\n| job | set-up s | rounds | host | in full launches | work (in full launches) |")
    print("|---|--:|--:|--:|--:|---|", flush=True)
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        for row in pool.map(partial(table_row, compiled.registers, options.seconds), options.jobs):
            print(row, flush=True)


if __name__ == "__main__":
    main()
