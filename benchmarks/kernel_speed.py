"""How each kind of step grows with the problem, and its speed beside this machine's limits.

python benchmarks/kernel_speed.py [--backend cupy]
"""

import argparse
import ctypes
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from instances import city, uniform

from gpu_mclp import Problem, Settings
from gpu_mclp._api.problem import data_of
from gpu_mclp._backends.backend import Backend
from gpu_mclp._backends.choice import BackendChoice
from gpu_mclp._backends.cpu_kernels import pointer
from gpu_mclp._backends.shapes import FREE, TILE
from gpu_mclp._backends.tuning import PRICING
from gpu_mclp._base.arrays import aligned_empty
from gpu_mclp._solver.known.ledger import Ledger
from gpu_mclp._solver.prepare.models import prepare
from gpu_mclp._solver.prepare.shortlists.instance import by_shortlists
from gpu_mclp._solver.search.covering.bounds.pack import Pack
from gpu_mclp._solver.search.covering.bounds.relaxation import TARGETS, Relaxation
from gpu_mclp._solver.search.covering.subproblem import Subproblem
from gpu_mclp._solver.search.self_test import self_test
from gpu_mclp._solver.search.shortlists.samples import sample_lanes
from gpu_mclp._solver.search.transport.samples import sample_batches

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
extern "C" float stream(const float* values, long count, long passes) {
    Pack sums[4] = {};
    for (long pass = 0; pass < passes; ++pass)
        for (long n = 0; n < count; n += 4)
            for (int k = 0; k < 4; ++k) sums[k] += ((const volatile Pack*)values)[n + k];
    return (sums[0] + sums[1] + sums[2] + sums[3])[0];
}
"""
OPERATIONS_PER_PAIR = 6  # compare, select, multiply-add, subtract, max, add
FLOATS_PER_POINT = 9  # that a step on shortlists reads or writes


def fastest(action: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def machine_limits() -> tuple[float, float, float]:
    """Floats a second on one core: computed, read from its second cache, and read from memory."""
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "probes.so")
        flags = ["-O3", "-march=native", "-ffast-math", "-shared", "-fPIC", "-xc++", "-"]
        subprocess.run(["c++", *flags, "-o", library], input=PROBES, text=True, check=True)
        probes = ctypes.CDLL(library)
    count, values = 20_000_000, aligned_empty(1 << 27)
    values[:] = 1

    def reading(floats: int) -> float:
        arguments = ctypes.c_long(floats // 16), ctypes.c_long(len(values) // floats)
        return len(values) / fastest(lambda: probes.stream(pointer(values), *arguments))

    computing = fastest(lambda: probes.arithmetic(ctypes.c_long(count), ctypes.c_float(0.5)))
    return count * 12 * 16 / computing, reading(1 << 16), reading(len(values))


def measure_primal_dual(backend: Backend, blocks: int, limits: tuple[float, float, float]) -> str:
    """A full pack of budgets. The floor is the longest that one of the limits alone would take."""
    instance, engine = prepare(data_of(city(blocks)), np.array([0.45])), backend.covering_engine()
    ledger = Ledger(instance)
    relaxation = Relaxation(Subproblem(instance.models[0], ledger.plans, ledger.bounds, 0), engine)
    targets, sites = np.zeros(engine.lanes, TARGETS), len(relaxation.cost)
    targets["most"] = np.linspace(blocks / 120, blocks / 60, engine.lanes).round()
    targets["budget"], targets["may_miss"] = targets["most"] * relaxation.cost[0], 1e9
    starts = [relaxation.root_start(own) for own in targets]
    pack = Pack(relaxation, targets, np.full((len(starts), sites), FREE, np.int8), starts, True)
    program = pack.program(max(40, 1_000_000 // blocks))
    seconds, entries = (
        fastest(lambda: engine.step(program)) / program.steps,
        len(program.rows.members),
    )
    added = 2 * entries * engine.lanes
    # Each column is read or written 7 times, and each row 5 times, beside the two lists of entries.
    streamed = (7 * sites + 5 * len(program.rows)) * engine.lanes + 2 * entries
    floor = max(added / limits[0], added / limits[1], streamed / limits[2] if streamed > 1e7 else 0)
    cells = [
        f"{entries:,}",
        f"{1e6 * seconds:,.0f}",
        f"{1e9 * seconds / entries:.2f}",
        f"{added / seconds / 1e9:.1f}",
    ]
    return f"| {' | '.join(cells)} | {floor / seconds:.0%} |"


def measure(backend: Backend, points: int, sites: int) -> str:
    """Steps of root nodes, from prices that have settled."""
    problem = uniform(points, sites, 10_000, 10 * sites / points)
    instance = prepare(data_of(problem), np.array([200 / sites**0.5]))
    limit = 2.2e4 * sites**0.5 + 1.3e3 * sites**0.75
    engine, steps = backend.transport_engine(instance.layout), 40
    root = sample_batches(instance, limit, 200)[0]
    root.rows["may_miss"], root.rows["patience"] = 0.6, 50
    root.rows["rate"] = engine.run(root, None)[0].head["rate"]
    rows = max(engine.width // 4, 100_000 // len(instance.layout.distance))
    batch = root[np.zeros(rows, np.int64)]
    batch.rows["source_slot"], batch.rows["target_slot"] = 0, 1 + np.arange(len(batch))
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


def measure_shortlists(backend: Backend, points: int, limits: tuple[float, float, float]) -> str:
    """Steps of one lane from prices that have settled, with ten points for each site.

    The floor is the longest that one of the limits would take for the entries that the sites' pass
    reads. Arrays that outgrow the second cache count as read from memory.
    """
    rng, side = np.random.default_rng(0), points**0.5
    places = {
        "points": side * rng.random((points, 2)),
        "sites": side * rng.random((points // 10, 2)),
    }
    problem = Problem.from_arrays(**places, fixed_cost=1000, transport_cost=1)
    instance, engine = by_shortlists(data_of(problem), np.array([8.0])), backend.shortlist_engine()
    lanes, lists = sample_lanes(instance, 1e30, 100, count=1), instance.fine.lists
    settled = engine.price(lanes)
    lanes = replace(lanes, prices=settled.prices, shares=settled.shares)
    lanes.rows["steps"] = steps = 40
    seconds = fastest(lambda: engine.price(lanes)) / steps
    read = TILE * engine.price(lanes).head["work"][0] / (steps + PRICING.renewal)
    floats = read + FLOATS_PER_POINT * points
    floor = max(
        OPERATIONS_PER_PAIR * read / limits[0], floats / limits[1 if floats < 250_000 else 2]
    )
    megabytes = (sum(array.nbytes for array in lists.arrays()) + 4 * lists.pricing_floats) / 1e6
    cells = [
        f"{points:,} × {points // 10:,}",
        f"{lists.entries * TILE / points:.0f}",
        f"{1e6 * seconds:,.0f}",
        f"{1e9 * seconds / read:.2f}",
        f"{floor / seconds:.0%}",
        f"{megabytes:,.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="numpy", choices=["numpy", "cupy"])
    backend = BackendChoice(
        Settings(backend=parser.parse_args().backend, kernels="fused", threads=1), self_test
    ).backend
    self_test(backend)
    print(backend)
    print(
        "| points × sites | µs a step | pairs touched | 10⁹ pairs a second | layout MB | row MB |"
    )
    print("|---|--:|--:|--:|--:|--:|")
    with backend.active():
        for points, sites in ((100, 100), (300, 300)):
            print(measure(backend, points, sites), flush=True)
        limits = machine_limits()
        print("\n| points × sites | sites a point | µs a step | ns a pair | of the limit | MB |")
        print("|---|--:|--:|--:|--:|--:|")
        for points in (5000, 50_000, 500_000):
            print(measure_shortlists(backend, points, limits), flush=True)
        print("\n| pairs | µs a step | ns a pair | 10⁹ additions a second | of the limit |")
        print("|--:|--:|--:|--:|--:|")
        for blocks in (2000, 20_000, 200_000):
            print(measure_primal_dual(backend, blocks, limits), flush=True)
    computing, cached, reading = (limit / 1e9 for limit in limits)
    print(
        f"\nOne core, in 10⁹ floats a second: {computing:.1f} computed, {cached:.1f} from the"
        f" second cache, {reading:.1f} from memory. A pair with transport takes"
        f" {OPERATIONS_PER_PAIR} operations."
    )


if __name__ == "__main__":
    main()
