"""A whole country from its files to its page: each stage's time, and the memory. Prints Markdown.

python benchmarks/country.py [--km 400] [--folder DIR] [--peer COMMAND]

It generates population.tif, roads.osm.pbf and health.csv, unless `--folder` has them. `--peer` is
another gpu-mclp, such as an earlier release, which then runs the first job too. Unix only.
"""

import argparse
import json
import os
import shlex
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import osmium
import rasterio
from scipy.spatial import KDTree

import gpu_mclp

FILES = "population.tif --site-grid 2 --existing health.csv --roads roads.osm.pbf"
JOBS = {
    "100 new sites, by car": ("solve --v 100 --s 30", "cold"),
    "Then 200, from the cache": ("solve --v 200 --s 30", "warm"),
    "A frontier to 1,000, on foot": ("frontier --mode walk --s 60 --v 0:1000", "cold"),
}
STAGES = "reading", "joining", "routing", "preparing", "searching", "writing", "drawing"
DEGREES_A_KM, CELL_KM, VERTEX_KM = 1 / 111.195, 0.1, 0.05


def write_people(path: Path, km: float, towns: np.ndarray, size: np.ndarray, random) -> None:
    """Households of 12 scatter round each town, further round a large one."""
    town = np.repeat(np.arange(len(towns)), np.ceil(size / 12).astype(int))
    angle = random.uniform(0, 2 * np.pi, len(town))
    away = random.gamma(2, 0.1 * size[town] ** 0.2)
    x, y = towns[town].T + away * [np.cos(angle), np.sin(angle)]
    edges = np.arange(0, km + CELL_KM / 2, CELL_KM)
    people = np.histogram2d(km - y, x, (edges, edges), weights=random.uniform(6, 18, len(x)))[0]
    place = rasterio.transform.from_origin(0, km * DEGREES_A_KM, *[CELL_KM * DEGREES_A_KM] * 2)
    with rasterio.open(
        path, "w", "GTiff", *people.shape, 1, "EPSG:4326", place, "float32", compress="deflate"
    ) as raster:
        raster.write(people.astype(np.float32), 1)


def write_roads(path: Path, towns: np.ndarray, random) -> None:
    """Each town has winding roads to its three nearest, and to the nearest of a higher rank."""
    links = {}
    for kind, count in (("track", len(towns)), ("tertiary", len(towns) // 30), ("primary", 40)):
        for town, near in enumerate(KDTree(towns[:count]).query(towns[:count], 4)[1].tolist()):
            links |= {(min(town, other), max(town, other)): kind for other in near[1:]}
    hubs = KDTree(towns[: len(towns) // 6]).query(towns)[1]
    links |= {(hub, town): "unclassified" for town, hub in enumerate(hubs.tolist()) if hub != town}
    places, ways = list(towns), []
    for (start, end), kind in links.items():
        steps = int(np.linalg.norm(towns[end] - towns[start]) / VERTEX_KM) + 2
        drift = random.normal(0, VERTEX_KM / 3, (steps + 1, 2)).cumsum(axis=0)
        line = np.linspace(towns[start] - drift[0], towns[end] - drift[-1], steps + 1) + drift
        ways.append((kind, [start, *range(len(places), len(places) + steps - 1), end]))
        places += list(line[1:-1])
    text = path.with_suffix(".opl")
    with text.open("w") as lines:
        for node, (x, y) in enumerate((np.array(places) * DEGREES_A_KM).tolist(), 1):
            lines.write(f"n{node} x{x:.7f} y{y:.7f}\n")
        for way, (kind, nodes) in enumerate(ways, 1):
            lines.write(f"w{way} Thighway={kind} N{','.join(f'n{k + 1}' for k in nodes)}\n")
    with osmium.SimpleWriter(str(path), overwrite=True) as writer:
        osmium.apply(str(text), writer)
    text.unlink()
    print(f"{len(places):,} road vertices")


def generate(folder: Path, km: float) -> None:
    random, count = np.random.default_rng(0), int(km * km / 8)
    towns, size = random.uniform(0, km, (count, 2)), np.sort(random.pareto(1.3, count) + 1)[::-1]
    write_people(folder / "population.tif", km, towns, size * 190 * km * km / size.sum(), random)
    write_roads(folder / "roads.osm.pbf", towns, random)
    clinics = towns[: count // 4][random.random(count // 4) < 0.3] * DEGREES_A_KM
    np.savetxt(folder / "health.csv", clinics, "%.6f", ",", header="lon,lat", comments="")


def mean_gap_of_gain(result: gpu_mclp.Result) -> float:
    """In percent, over all whole budgets."""
    steps, budgets = result.frontier, np.arange(1, result.frontier["cost"][-1] + 1)
    covered = steps["covered"][np.searchsorted(steps["cost"], budgets, "right") - 1]
    bound = covered.copy()
    for row in result.envelope:
        within = (budgets >= row["budget_from"]) & (budgets <= row["budget_to"])
        bound[within] = np.maximum(bound[within], row["upper_bound"])
    return 100 * float(np.mean((bound - covered) / (bound - steps["covered"][0])))


def measure(name: str, command: str, job: str, folder: Path, cache: Path) -> None:
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        process = subprocess.Popen(
            shlex.split(f"{command} {job} {FILES} --quiet --overwrite --out {out}"),
            cwd=folder,
            env=os.environ | {"GPU_MCLP_CACHE_DIR": str(cache)},
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        assert status == 0, f"{name} failed"
        stages = json.loads(Path(out, "run.json").read_text()).get("stage_seconds", {})
        result = gpu_mclp.load_result(out)
    if result.scenarios:
        answer = f"{result.scenarios['status'][0]}, gap {result.scenarios['gap_pct'][0]:.3f}%"
    else:
        answer = f"{len(result.frontier):,} steps, {mean_gap_of_gain(result):.2f}% of the gain"
    # Starting Python and printing are in no stage, and are counted as if they came first.
    until = f"{seconds - sum(stages[own] for own in STAGES[4:]):.1f}" if stages else ""
    cells = [f"{stages[own]:.1f}" if stages else "" for own in STAGES]
    cells += [until, f"{seconds:.0f}", f"{usage.ru_maxrss / 1e6:.2f}", answer]
    print(f"| {name} | {' | '.join(cells)} |  {len(result.problem.demand):,} cells", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--km", type=float, default=400)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--peer")
    parser.add_argument("--jobs", type=int, default=len(JOBS), help="Only the first so many.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, cache = options.folder or Path(scratch), Path(scratch)
        if not (folder / "roads.osm.pbf").exists():
            folder.mkdir(parents=True, exist_ok=True)
            generate(folder, options.km)
        print(f"| job | {' | '.join(STAGES)} | until the search | all | GB | answer |")
        for name, (job, state) in list(JOBS.items())[: options.jobs]:
            cache = cache if state == "warm" else Path(tempfile.mkdtemp(dir=scratch))
            measure(name, "gpu-mclp", job, folder, cache)
        if options.peer:
            job = next(iter(JOBS.values()))[0]
            measure("The first job, by the peer", options.peer, job, folder, Path(scratch, "peer"))


if __name__ == "__main__":
    main()
