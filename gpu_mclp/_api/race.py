"""`doctor --benchmark`: the GPU against the CPU on three generated jobs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.settings import Settings
from .._base.types import Array
from .generate import generate
from .problem import Problem
from .questions import sweep
from .result import Result

SECONDS_EACH = 10.0


class Race(NamedTuple):
    name: str
    problem: Problem
    budgets: Array
    radii: Array


def races() -> Iterator[Race]:
    budgets = np.arange(20_000, 70_001, 100)
    yield Race("45,591 small scenarios", generate(), budgets, np.arange(10, 101))
    yield Race(
        "600 sites, with transport",
        generate(600),
        np.arange(150, 301, 50) * 1000,
        np.array([10, 15]),
    )
    random = np.random.default_rng(0)
    city = Problem.from_arrays(random.integers(1, 100, 4000), points=random.random((4000, 2)))
    yield Race("4,000 sites, covering", city, np.arange(30, 81, 10), np.array([0.06]))


@dataclass(frozen=True)
class Outcome:
    name: str
    cpu: Result
    gpu: Result | None

    @property
    def agrees(self) -> bool:
        """Runs that stop early may differ, but neither may find what the other has ruled out."""
        if self.gpu is None:
            return True
        ours, theirs = self.cpu.scenarios, self.gpu.scenarios
        for one, other in ((ours, theirs), (theirs, ours)):
            most = np.nan_to_num(other["upper_bound"], nan=-1)
            as_much = other["cheapest"] & (one["covered"] >= other["covered"])
            undercuts = as_much & (one["cost"] < other["cost"] * (1 - 1e-8))
            if np.any((one["covered"] > most * (1 + 1e-9)) | undercuts):
                return False
        return True

    def lines(self) -> list[str]:
        lines = [f"{self.name}:"]
        for processor, result in (("CPU", self.cpu), ("GPU", self.gpu)):
            if result is not None:
                rows = result.scenarios
                proved = np.isin(rows["status"], ["optimal", "infeasible"]).sum()
                lines.append(
                    f"  {processor}: {result.solve_seconds:.2f} s, {proved:,} of {len(rows):,}"
                    f" proved, mean gap {np.nan_to_num(rows['gap_pct']).mean():.3f}%"
                )
        if self.gpu is not None:
            lines.append("  They agree." if self.agrees else "  They DISAGREE. Please report this.")
        return lines


def run_races(device: int, has_gpu: bool) -> Iterator[Outcome]:
    def on(backend: str, race: Race) -> Result:
        settings = Settings(backend=backend, device=device, time_limit=SECONDS_EACH)
        return sweep(race.problem, race.budgets, race.radii, settings=settings)

    for race in races():
        yield Outcome(race.name, on("numpy", race), on("cupy", race) if has_gpu else None)
