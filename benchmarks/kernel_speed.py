"""How a step grows with the points, and the fused kernel's speed beside this machine's limits.

python benchmarks/kernel_speed.py [--backend cupy]
"""

import argparse
import ctypes
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from instances import uniform

from gpu_mclp import Settings
from gpu_mclp._backends.backend import Backend, choose_backend
from gpu_mclp._backends.batch import TILE
from gpu_mclp._solver.prepare.instance import prepare
from gpu_mclp._solver.search.self_test import sample_batches, self_test

# Multiply-adds that do not wait for each other, and a sum over memory.
PROBES = """
typedef float Pack __attribute__((vector_size(64)));
extern "C" float arithmetic(long count, float seed) {
    Pack sums[12], total = {};
    for (int k = 0; k < 12; ++k) sums[k] = total + seed * k;
    for (long n = 0; n < count; ++n)
        for (int k = 0; k < 12; ++k) sums[k] = sums[k] * seed + seed;
    for (int k = 0; k < 12; ++k) total += sums[k];
    return total[0];
}
extern "C" float stream(const float* values, long count) {
    float total = 0;
    for (long n = 0; n < count; ++n) total += values[n];
    return total;
}
"""
OPERATIONS_PER_PAIR = 6  # compare, select, multiply-add, subtract, max, add


def fastest(action: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def machine_limits() -> tuple[float, float]:
    """Pairs a second that one core's vector units, and its memory reads, would allow."""
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "probes.so")
        flags = ["-O3", "-march=native", "-ffast-math", "-shared", "-fPIC", "-xc++", "-"]
        subprocess.run(["c++", *flags, "-o", library], input=PROBES, text=True, check=True)
        probes = ctypes.CDLL(library)
    count, values = 20_000_000, np.ones(100_000_000, np.float32)
    computing = fastest(lambda: probes.arithmetic(ctypes.c_long(count), ctypes.c_float(0.5)))
    reading = fastest(
        lambda: probes.stream(ctypes.c_void_p(values.ctypes.data), ctypes.c_long(len(values)))
    )
    return count * 12 * 16 / computing / OPERATIONS_PER_PAIR, len(values) / reading


def measure(backend: Backend, points: int, sites: int) -> str:
    """Steps of root nodes, from prices that have settled."""
    problem = uniform(points, sites, 10_000, 10 * sites / points)
    instance = prepare(problem._data, np.array([200 / sites**0.5]))
    limit = 2.2e4 * sites**0.5 + 1.3e3 * sites**0.75
    engine, steps = backend.engine(instance.layout), 40
    root = sample_batches(instance, limit, 200)[0]
    root.rows["may_miss"], root.rows["patience"] = 0.6, 50
    root.rows["rate"] = engine.run(root, None)[0].head["rate"]
    rows = max(engine.width // 4, 100_000 // len(instance.layout.distance))
    batch = root[np.zeros(rows, np.int64)]
    batch.rows["source"], batch.rows["target"] = 0, 1 + np.arange(len(batch))
    batch.rows["steps"], batch.rows["patience"], batch.rows["step_size"] = steps, steps, 0.02
    head = engine.run(batch, None)[0].head
    seconds, pairs = fastest(lambda: engine.run(batch, None)), head["work"].sum() * TILE
    layout_megabytes = sum(array.nbytes for array in instance.layout.arrays()) / 1e6
    cells = [
        f"{points:,} × {sites:,}",
        f"{1e6 * seconds / head['steps'].sum():,.1f}",
        f"{100 * pairs / (head['steps'] + 1).sum() / (len(instance.layout.distance) * TILE):.0f}%",
        f"{pairs / seconds / 1e9:.1f}",
        f"{layout_megabytes:.2f}",
        f"{4 * instance.layout.scratch_floats / 1e6:.3f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="numpy", choices=["numpy", "cupy"])
    backend = choose_backend(
        Settings(backend=parser.parse_args().backend, kernels="fused", threads=1), self_test
    )
    print(backend)
    print(
        "| points × sites | µs a step | pairs touched | 10⁹ pairs a second | layout MB | row MB |"
    )
    print("|---|--:|--:|--:|--:|--:|")
    with backend.active():
        for points, sites in ((100, 100), (300, 300), (500, 1000), (5000, 1000), (50_000, 1000)):
            print(measure(backend, points, sites), flush=True)
    if backend.name == "numpy":
        computing, reading = machine_limits()
        print(
            f"One core's limits, in 10⁹ pairs a second: {computing / 1e9:.1f} by arithmetic,"
            f" {reading / 1e9:.1f} from memory."
        )


if __name__ == "__main__":
    main()
