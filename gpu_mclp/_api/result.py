"""What a question returns, and its way to and from a run folder."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from .._base import html
from .._base.stages import stage
from .._base.table import Table, columns_of
from .._model.contents import Contents, Tables, tables_of
from .._model.plan import Plan
from .._model.snapshot import Snapshot
from .._report.choice import Wanted, choose
from .._report.files import picture_writers
from .._report.grid_text import GRID_KEY, coverage_grid
from .._writers.plan_files import missing_extra, plan_writers
from .._writers.run_folder import RunFolder
from .problem import Problem, data_of

_MAIN_TABLES = {
    "frontier": "frontier",
    "evaluate": "evaluation",
    "rollout": "rollout",
    "fairness": "fairness",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Tables):
    """The answer to one question. Each table is the CSV file of the same name, or empty.

    Attributes
    ----------
    scenarios
        One row for each budget and radius.
    frontier
        The steps of each radius's cost-coverage curve.
    envelope
        The stretches of budget where a better plan than the frontier's is not ruled out.
    shortfall
        A fall-back plan for each infeasible scenario.
    evaluation
        From `evaluate`: the given plan beside the best one at its cost.
    unreached
        From `solve` with a target that is out of reach: the points that no site covers.
    lagrangian, convergence
        From the paper's method: its own bounds and steps, at the end and along the way.
    rollout
        From `rollout`: its phases. The other tables then have the best plans for their budgets.
    fairness
        From `fairness`: the best plan at each floor. The other tables then have that of no floor.
    info
        What run.json holds: the question, settings, backend, counts and warnings.
    """

    problem: Problem
    info: Mapping[str, Any]
    _certificate: bytes | None = None

    @property
    def complete(self) -> bool:
        """Whether the run ended by itself, not at the time limit or on Ctrl-C."""
        return bool(self.info["complete"])

    @property
    def interrupted(self) -> bool:
        return bool(self.info["interrupted"])

    @property
    def solve_seconds(self) -> float:
        return float(self.info["solve_seconds"])

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.info["warnings"])

    def __repr__(self) -> str:
        sizes = [f"{len(table):,} {name}" for name, table in tables_of(self).items() if table]
        return f"<Result of {self.info['command']}, with rows: {', '.join(sizes) or 'none'}>"

    def __post_init__(self) -> None:
        labels = data_of(self.problem).labels
        for name, table in tables_of(self).items():
            object.__setattr__(self, name, Table(columns_of(table), _labels=labels))

    def _repr_html_(self) -> str:
        command, state = self.info["command"], "finished" if self.complete else "stopped early"
        title = f"Result of {command}, {state} after {self.solve_seconds:.2f} s"
        name = _MAIN_TABLES.get(command, "scenarios")
        tables = ", ".join(own for own, table in tables_of(self).items() if table)
        statuses = Counter(self.scenarios["status"] if self.scenarios else ())
        head = html.card(
            title,
            *[", ".join(f"{count:,} {own}" for own, count in statuses.items())] * bool(statuses),
            f"Tables: {tables}.",
            *(f"Warning: {own}" for own in self.warnings),
        )
        if command == "solve" and self.frontier:
            return self.plan()._repr_html_() + head
        return head + (
            self._grid_html() if command == "sweep" else getattr(self, name)._repr_html_()
        )

    def _grid_html(self) -> str:
        header, rows = coverage_grid(self._contents, 24, 12)
        return html.table(header, rows, f"Demand covered (%). {GRID_KEY}")

    @cached_property
    def _contents(self) -> Contents:
        data, tables = data_of(self.problem), tables_of(self)
        return Contents(data=data, info=self.info, certificate=self._certificate, **tables)

    def plan(
        self,
        budget: float | None = None,
        radius: float | None = None,
        *,
        floor: float | None = None,
    ) -> Plan:
        """The best plan on the frontier within `budget` (default: the last), at one of the radii.

        `radius` may be left out if the run had only one. Of a rollout, it is the last phase within
        `budget`. Of `fairness`, it is the best that keeps `floor` (default: the highest).
        """
        return self._contents.plan(budget, radius, floor)

    def save(
        self, folder: str | PathLike[str], *, overwrite: bool = False, plots: bool = True
    ) -> None:
        """Writes a run folder, which `load_result` reads back."""
        with RunFolder.create(folder, overwrite=overwrite, can_resume=False) as run:
            save_run(run, self, plots)


def contents_of(result: Result) -> Contents:
    return result._contents  # noqa: SLF001  # hidden from users, and not from the package


def save_run(folder: RunFolder, result: Result, plots: bool, known: Snapshot | None = None) -> None:
    contents, choice = contents_of(result), choose(contents_of(result))
    pictures = picture_writers(contents, ("png",), False, choice) if plots else {}
    with stage("writing", f"Writing the results to {folder.path}"):
        folder.save(contents, choice and contents.plan_of(choice.sites, choice.radius), known)
    # Last and apart, so that trouble with a picture cannot cost the results.
    with stage("drawing", "Drawing the figures and the page"):
        folder.add_pictures(contents, pictures)


def save_report(
    folder: str | PathLike[str],
    formats: tuple[str, ...],
    wanted: Wanted,
    words: dict[str, str],
) -> tuple[list[str], list[str]]:
    """Writes a saved run's figures, page and layers, for that plan. Returns names and warnings."""
    run = RunFolder(Path(folder))
    with stage("reading", f"Reading {folder}"):
        contents = run.load()
    contents = replace(contents, data=contents.data.with_words(**words))
    pictures = picture_writers(contents, formats, True, choice := choose(contents, *wanted))
    if choice:
        drawn = contents.plan_of(choice.sites, choice.radius)
        pictures |= run.ours_of(plan_writers(contents, drawn, with_layers=True))
    with run.claimed(), stage("drawing", "Drawing the figures and the page"):
        run.add_pictures(contents, pictures)
    return list(pictures), missing_extra(contents.data)


def load_result(folder: str | PathLike[str]) -> Result:
    """The result in a run folder, with its problem. The input files are not needed."""
    contents = RunFolder(Path(folder)).load()
    problem, tables = Problem(contents.data), tables_of(contents)
    return Result(problem=problem, info=contents.info, _certificate=contents.certificate, **tables)
