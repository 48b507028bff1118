"""A command with its flags as plain values: what the command line and study files both give."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.limits import limited_cores
from .._base.settings import LagrangianSettings, Settings, check_choice, flag
from .._base.spec import parse_values
from .._base.text import suggestion
from .._readers.options import ReadOptions
from .._readers.sources import FILES, LOCAL_FILES, Sources
from .._solver.session import Progress
from .._writers.run_folder import next_numbered_folder, resume_warnings
from . import questions
from .distances import save_distances
from .fairness import fairness
from .generate import generated_table
from .problem import Problem, data_of
from .result import Result
from .rollout import rollout
from .run import WORDS, RunOptions
from .solve import solve

QUESTION_KEYS = {
    "sweep": ("v", "s"),
    "frontier": ("s", "v"),
    "solve": ("v", "s", "cover", "certificate"),
    "evaluate": ("open", "close", "s"),
    "rollout": ("v", "s"),
    "fairness": ("v", "s"),
    "distances": ("s",),
}
_REQUIRED = {
    "sweep": ("v", "s"),
    "frontier": ("s",),
    "evaluate": ("s",),
    "rollout": ("v", "s"),
    "fairness": ("s",),
    "distances": ("out",),
}
PATH_KEYS = (*FILES, *LOCAL_FILES, "out")
_MODEL_KEYS = ("fixed_cost", "transport_cost", "unit", "require", "forbid", "capacity", "max_sites")
_POLICY_KEYS = "bands", "min_cover", "move"
_NOT_FOR_DISTANCES = *_POLICY_KEYS, "reach_col", "site_reach_col", "types"
_SWITCHES = ("overwrite", "resume", "no_plots", "quiet", "no_cache")


def _names(settings: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(settings) if field.name != "lagrangian")


SHARED_KEYS = (
    *_names(Sources),
    "out",
    "nodes",
    *WORDS,
    *_MODEL_KEYS,
    *_POLICY_KEYS,
    *_SWITCHES,
    *_names(ReadOptions),
    *_names(Settings),
    *_names(LagrangianSettings),
)


class Job:
    def __init__(self, command: str, flags: Mapping[str, Any]) -> None:
        """A flag that is None counts as not given."""
        check_choice("command", command, tuple(QUESTION_KEYS))
        self.command, self._flags = command, {k: v for k, v in flags.items() if v is not None}
        for long, short in (("budget", "v"), ("radius", "s")):
            if long in self._flags and short not in self._flags and short in QUESTION_KEYS[command]:
                self._flags[short] = self._flags.pop(long)
        known = (*QUESTION_KEYS[command], *SHARED_KEYS)
        for key, value in self._flags.items():
            if key == "certificate" and key not in known:
                raise InputError(f"Only `solve` makes a certificate, and `{command}` does not.")
            if key not in known:
                raise InputError(
                    f"{key!r} is not a key of `{command}`.{suggestion(key, known, 0.3)}"
                )
            if key in _SWITCHES and not isinstance(value, bool):
                raise InputError(f"{key} must be true or false, not {value!r}.")
            if key in ("require", "forbid", "open", "close") and not isinstance(value, str | list):
                raise InputError(f"{key} must be a list of ids, not {value!r}.")
        for key in self._given(_NOT_FOR_DISTANCES) if command == "distances" else ():
            raise InputError(f"{flag(key)} changes no distance. Leave it out.")
        for key in _REQUIRED.get(command, ()):
            if key not in self._flags:
                raise InputError(f"`{command}` needs {flag(key)}.")
        paper = LagrangianSettings(**self._given(_names(LagrangianSettings)))
        self.settings = Settings(lagrangian=paper, **self._given(_names(Settings)))
        self.quiet = self._flags.get("quiet", False)
        self.out: Path | None = self._flags.get("out")

    def _given(self, keys: tuple[str, ...]) -> dict[str, Any]:
        return {key: self._flags[key] for key in keys if key in self._flags}

    @property
    def warnings(self) -> list[str]:
        """Of flags that change nothing in this job."""
        found = resume_warnings(self.out) if self.out and self._flags.get("resume") else []
        if self.command == "distances":
            unused = self._given(("transport_cost", "max_sites"))
            found += [f"{flag(key)} has no effect on distances." for key in unused]
        if "device" in self._flags and self.settings.backend == "numpy":
            found.append("--device has no effect with --backend numpy.")
        return found

    def default_to_new_folder(self) -> None:
        if self.out is None and not self._flags.get("resume"):
            self.out = next_numbered_folder()

    def problem(self) -> Problem:
        model = self._given((*_MODEL_KEYS, *_POLICY_KEYS))
        if "demand" in self._flags:
            if "nodes" in self._flags:
                raise InputError(
                    "--nodes sizes the generated instance, so it does not go with a DEMAND file."
                )
            options = ReadOptions(**self._given(_names(ReadOptions)))
            with limited_cores(self.settings.threads):
                return Problem.from_files(
                    **self._given((*_names(Sources), "no_cache")), options=options, **model
                )
        for key in self._given((*_names(Sources), *_names(ReadOptions))):
            raise InputError(f"{flag(key)} needs a DEMAND file.")
        nodes = self._flags.get("nodes", 100)
        table = generated_table(nodes, seed=0)
        model = {"fixed_cost": table["fixed_cost"], "transport_cost": 1} | model
        points = np.column_stack([table["x"], table["y"]])
        data = data_of(Problem.from_arrays(table["demand"], points=points, **model))
        note = f"No DEMAND file was given, so this is the generated {nodes}-node instance."
        return Problem(replace(data, notes=(note, *data.notes)))

    def save_distances(self, problem: Problem) -> tuple[int, list[Path]]:
        assert self.out is not None
        radius = parse_values(self._flags["s"], "--s")[-1] if "s" in self._flags else None
        made_sites = bool(self._given(("site_grid", "existing")))
        overwrite = self._flags.get("overwrite", False)
        with limited_cores(self.settings.threads):
            return save_distances(data_of(problem), self.out, radius, made_sites, overwrite)

    def run(self, problem: Problem, progress: Callable[[Progress], None] | None = None) -> Result:
        options = RunOptions(
            settings=self.settings,
            progress=progress,
            out=self.out,
            overwrite=self._flags.get("overwrite", False),
            resume=self._flags.get("resume", False),
            plots=not self._flags.get("no_plots"),
        )
        options.update(self._given(WORDS))  # type: ignore[typeddict-item]
        budgets: Any = self._flags.get("v")
        radii: Any = self._flags.get("s")
        if self.command == "sweep":
            return questions.sweep(problem, budgets, radii, **options)
        if self.command == "frontier":
            return questions.frontier(problem, radii, budgets, **options)
        if self.command == "rollout":
            return rollout(problem, budgets, radii, **options)
        if self.command == "fairness":
            return fairness(problem, budgets, radii, **options)
        if self.command == "evaluate":
            opened, closed = self._flags.get("open"), self._flags.get("close")
            return questions.evaluate(problem, opened, radii, close=closed, **options)
        more = self._given(("cover", "certificate"))
        return solve(problem, budget=budgets, radius=radii, **more, **options)
