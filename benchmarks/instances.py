"""What the benchmarks solve: generated instances by name, or case folders by path."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import gpu_mclp
from gpu_mclp import Problem


@dataclass(frozen=True)
class Instance:
    name: str
    problem: Problem
    budgets: str
    radii: str
    known: dict[tuple[float, float], float]
    """The best known coverage by (budget, radius), where a case folder has it."""


def uniform(points: int, sites: int, fixed_cost: float, transport_cost: float) -> Problem:
    rng = np.random.default_rng(0)
    return Problem.from_arrays(
        np.rint(rng.normal(5, 1, points)).clip(1),
        points=rng.uniform(0, 100, (points, 2)),
        sites=rng.uniform(0, 100, (sites, 2)),
        fixed_cost=fixed_cost,
        transport_cost=transport_cost,
    )


def _settled(rng: np.random.Generator, count: int, towns: int, side: float) -> np.ndarray:
    """Four in five live in towns of all sizes, and the rest anywhere."""
    size = rng.pareto(1.2, towns) + 1
    town = rng.choice(towns, count, p=size / size.sum())
    spread = 0.08 * side * (size / size.sum())[town, None] ** 0.4
    points = rng.uniform(0, side, (towns, 2))[town] + spread * rng.normal(size=(count, 2))
    return np.where(rng.random((count, 1)) < 0.2, rng.uniform(0, side, (count, 2)), points)


def city(blocks: int, **costs: float) -> Problem:
    """Blocks of about a hundred metres on a skewed grid, each also a site."""
    rng, side = np.random.default_rng(0), int(blocks**0.5)
    points = 0.1 * (np.indices((side, side)).reshape(2, -1).T + rng.uniform(0, 0.8, (side**2, 2)))
    density = 1.3 + np.sin(2 * points[:, 0]) * np.cos(1.3 * points[:, 1])
    return Problem.from_arrays(
        np.rint(300 * density * rng.exponential(size=len(points))), points=points, **costs
    )


def country(points: int, sites: int, **costs: float) -> Problem:
    rng = np.random.default_rng(0)
    places = _settled(rng, points, points // 250, 0.9 * points**0.5)
    return Problem.from_arrays(
        rng.integers(1, 300, points), points=places, sites=places[:sites], **costs
    )


GENERATED = {
    "paper100": (lambda: gpu_mclp.generate(100), "20000:70000", "10:100"),
    "paper300": (lambda: gpu_mclp.generate(300), "80000:140000:20000", "10,15,20,30"),
    "paper450": (lambda: gpu_mclp.generate(450), "110000:200000:30000", "7,10,15,20"),
    "paper1000": (lambda: gpu_mclp.generate(1000), "160000,180000,220000,300000", "5:20:5"),
    "cover2000": (lambda: uniform(2000, 200, 1, 0), "5:25:5", "5:15:5"),
    "city3000": (lambda: city(3000), "40:80:10", "0.35"),
    "city8000": (lambda: city(8000), "50:100:10", "0.55"),
    "country500k": (lambda: country(500_000, 50_000), "100,500,1000,2000,5000", "4"),
    "city8000-transport": (
        lambda: city(8000, fixed_cost=10_000, transport_cost=1),
        "1900000:2200000:100000",
        "0.5,0.7",
    ),
    "country500k-transport": (
        lambda: country(500_000, 50_000, fixed_cost=100_000, transport_cost=1),
        "480000000,500000000,540000000",
        "4",
    ),
    "million": (lambda: uniform(1_000_000, 100, 1, 0), "5:25:5", "5:25:5"),
}


def load(name: str) -> Instance:
    """A case folder holds case.json (flags as keys) and may hold expected.csv."""
    if name in GENERATED:
        make, budgets, radii = GENERATED[name]
        return Instance(name, make(), budgets, radii, {})
    folder = Path(name)
    case = json.loads((folder / "case.json").read_text())
    files = {key: folder / case[key] for key in ("demand", "sites", "distances") if key in case}
    costs = {key: case[key] for key in ("fixed_cost", "transport_cost") if key in case}
    known = {}
    if (folder / "expected.csv").exists():
        rows = csv.DictReader((folder / "expected.csv").read_text().splitlines())
        known = {
            (float(r["budget"]), float(r["radius"])): float(r["covered"])
            for r in rows
            if r["covered"]
        }
    return Instance(folder.name, Problem.from_files(**files, **costs), case["v"], case["s"], known)


def command_line(name: str) -> list[str]:
    """The words that make `gpu-mclp` read a case folder; none for the default instance."""
    if name == "paper100":
        return []
    case = json.loads((Path(name) / "case.json").read_text())
    words = [str(Path(name) / case["demand"])]
    for key in sorted(case.keys() & {"sites", "distances"}):
        words += [f"--{key}", str(Path(name) / case[key])]
    for key in sorted(case.keys() & {"fixed_cost", "transport_cost"}):
        words += [f"--{key.replace('_', '-')}", str(case[key])]
    return words
