"""The folder of a run: claiming it, saving to it, and loading from it."""

import hashlib
import json
import os
import sys
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from .._base.table import Table, objects
from .._base.types import Writer
from .._model.contents import TABLE_NAMES, Contents, tables_of
from .._model.data import READING_VERSION, ProblemData
from .._model.network import Routes
from .._model.plan import Plan
from .._model.snapshot import Snapshot
from . import archive
from .certificate import CERTIFICATE, CHECKER, Written, certificate_writers
from .plan_files import COMMANDS_WITH_LAYERS, PLAN_TABLES, plan_writers, solution_writers
from .writing import PARTIAL, csv_writer, json_writer, write_together

FORMAT_VERSION = 4
FIGURE_FORMATS = ("png", "svg", "pdf")
_PROGRESS, _ROUTES = "progress.npz", "routes.npz"
_OWN_FILES = {
    *(f"{name}.csv" for name in (*TABLE_NAMES, "assignments", "sites", "skipped", *PLAN_TABLES)),
    *(
        f"{name}.{kind}"
        for name in (
            "frontier",
            "heatmap",
            "plan",
            "convergence",
            "rollout",
            "districts",
            "fairness",
        )
        for kind in FIGURE_FORMATS
    ),
    *("plan.geojson", "plan.gpkg", "travel.tif", CERTIFICATE, CHECKER),
    *("report.html", "problem.npz", "result.npz", "run.json", _PROGRESS, _ROUTES),
}


def inputs_hash(data: ProblemData, command: str, question: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps([data.digest, command, question]).encode()).hexdigest()


def format_version(data: ProblemData, command: str = "") -> int:
    """The first that can hold this run, so that earlier releases open whatever they understand."""
    if data.policy.given():
        return 4
    is_plain = data.network is None and data.capacity is None and data.max_sites is None
    return 1 if is_plain and command != "rollout" else 2


def _progress_version(data: ProblemData) -> int:
    """Before version 3, demands and capacities with no grain were rounded to the nearest unit."""
    return max(3 * data.units.rounds_capacities, format_version(data))


def next_numbered_folder() -> Path:
    return next(path for n in count(1) if not (path := Path(f"mclp-run-{n:03}")).exists())


def resume_warnings(folder: str | PathLike[str]) -> list[str]:
    """No error, so that a script may always pass --resume."""
    if Path(folder).exists():
        return []
    return [f"--resume: {folder} does not exist, so this run starts afresh."]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged or incomplete ({error}).") from error


def _check_version(label: dict[str, Any], path: Path) -> None:
    if label["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {label['format_version']}, and this gpu-mclp reads up to "
            f"{FORMAT_VERSION}. Upgrade gpu-mclp."
        )


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.release: Callable[[], object] = bool
        self._routes: Routes | None = None
        """Those that the folder is known to hold."""

    def __enter__(self) -> "RunFolder":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def claimed(self) -> "RunFolder":
        """Locks the folder until `release`. The system lets go of it if the process dies."""
        if sys.platform == "win32":
            return self
        import fcntl

        handle = os.open(self.path, os.O_RDONLY)
        self.release = weakref.finalize(self, os.close, handle)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.release()
            raise InputError(
                f"Another run is writing to {self.path}. Wait until it ends, or use another --out."
            ) from None
        except OSError:
            pass  # some network drives have no locks
        return self

    @classmethod
    def create(
        cls,
        folder: str | PathLike[str],
        overwrite: bool = False,
        resume: bool = False,
        can_resume: bool = True,
    ) -> "RunFolder":
        path = Path(folder)
        if overwrite and resume:
            raise InputError("Give --overwrite to start afresh or --resume to go on, not both.")
        try:
            path.mkdir(parents=True, exist_ok=True)
            used = any(not entry.name.endswith(PARTIAL) for entry in path.iterdir())
            tempfile.TemporaryFile(dir=path).close()
        except OSError as error:
            reason = "it is a file" if path.is_file() else error.strerror
            raise InputError(f"--out {path} cannot be written to: {reason}.") from None
        claimed = cls(path).claimed()
        if used and not (overwrite or resume):
            claimed.release()
            or_go_on = ", or --resume to go on with it" if can_resume else ""
            raise InputError(
                f"--out {path} is not empty. Add --overwrite to replace a run in it{or_go_on}."
            )
        if used and resume and not claimed.has_progress:
            claimed.release()
            raise InputError(
                f"--resume: {path} holds no saved progress. Use --overwrite to start afresh."
            )
        return claimed

    @property
    def has_progress(self) -> bool:
        return (self.path / _PROGRESS).exists()

    def _written_before(self) -> set[str]:
        """What run.json lists. A user's own sites.csv has one of our names, but is not ours."""
        try:
            return _OWN_FILES & set(json.loads((self.path / "run.json").read_bytes())["files"])
        except (OSError, ValueError, LookupError, TypeError):
            return set()

    def check_clashes(self, command: str, data: ProblemData, certifies: bool) -> None:
        """A user's own input may have the name of one of our files."""
        names = ["sites.csv"] * (command == "solve")
        names += ["districts.csv"] * bool(data.locality.district_names)
        names += [CERTIFICATE, CHECKER] * certifies
        for name in names:
            if self._is_foreign(name):
                raise InputError(
                    f"--out {self.path} holds a {name} that no run wrote. Choose another folder."
                )

    def _is_foreign(self, name: str) -> bool:
        return (self.path / name).exists() and name not in self._written_before()

    def ours_of(self, writers: dict[str, Writer]) -> dict[str, Writer]:
        """Without those that would replace a user's own file, such as their travel.tif."""
        return {name: write for name, write in writers.items() if not self._is_foreign(name)}

    def save_routes(self, data: ProblemData) -> None:
        if data.network and (routes := data.network.routes) and routes is not self._routes:
            write_together(self.path, {_ROUTES: archive.routes_writer(data.digest, routes)})
            self._routes = routes

    def load_routes(self, data: ProblemData) -> None:
        """Gives the problem's network those that were saved, unless it has more."""
        if data.network and (path := self.path / _ROUTES).exists():
            with _reading(path):
                self._routes = archive.read_routes(path, data)
            if self._routes and self._routes.extent >= data.network.extent_beside(data.open_anyway):
                data.network.routes = self._routes

    def save_progress(self, data: ProblemData, inputs: str, known: Snapshot) -> None:
        write_together(self.path, {_PROGRESS: _progress_writer(data, inputs, known)})
        self.save_routes(data)

    def earlier_problem(self) -> ProblemData | None:
        """The one that it holds, if its progress is for an earlier reading of roads."""
        progress, problem = self.path / _PROGRESS, self.path / "problem.npz"
        if not (progress.exists() and problem.exists()):
            return None
        with _reading(self.path):
            is_earlier = _is_earlier_reading(archive.read_progress(progress)[0])
            return archive.read_problem(problem) if is_earlier else None

    def load_progress(self, data: ProblemData, inputs: str, warnings: list[str]) -> Snapshot:
        path = self.path / _PROGRESS
        if not path.exists():
            return Snapshot.empty()
        with _reading(path):
            label, known = archive.read_progress(path)
            _check_version(label, path)
            has_only_progress = not (self.path / "problem.npz").exists()
            may_be_reread = data.network and has_only_progress and _is_earlier_reading(label)
            if label["inputs_hash"] != inputs and may_be_reread:
                warnings.append(
                    f"--resume: the run in {self.path} starts afresh. An earlier release read the"
                    " roads by other rules, and was killed before it had stored them."
                )
                return Snapshot.empty()
            if label["inputs_hash"] != inputs:
                raise InputError(
                    f"--resume: the inputs have changed since the run in {self.path}. The data,"
                    " the costs and the question must be the same. Use --overwrite or another"
                    " --out."
                )
        if data.network and data.reading_version < READING_VERSION:
            warnings.append(
                f"--resume: the run in {self.path} goes on with the travel that it stored, from an"
                " earlier release. --roads and its flags give other travel now, which is not used."
                " To use it, start afresh with --overwrite."
            )
        if label["format_version"] < _progress_version(data):  # its levels are in other units
            return Snapshot(known.plans, known.facts[known.facts[:, 2] == 0])
        return known

    def save(self, result: Contents, drawn: Plan | None, known: Snapshot | None) -> None:
        data, command = result.data, result.info["command"]
        self.check_clashes(command, data, result.certificate is not None)
        tables = {name: table for name, table in tables_of(result).items() if table.columns}
        writers = {f"{name}.csv": csv_writer(table) for name, table in tables.items()}
        if data.skipped:
            cells = zip(("file", "row", "reason"), zip(*data.skipped, strict=True), strict=True)
            writers["skipped.csv"] = csv_writer(Table({name: objects(own) for name, own in cells}))
        if command == "solve" and drawn:
            writers |= solution_writers(drawn)
        if drawn:
            writers |= self.ours_of(plan_writers(result, drawn, command in COMMANDS_WITH_LAYERS))
        writers |= {
            "problem.npz": archive.problem_writer(data),
            "result.npz": archive.tables_writer(tables),
        }
        if result.certificate:
            writers |= certificate_writers(result.certificate)
        if known:
            writers[_PROGRESS] = _progress_writer(data, result.info["inputs_hash"], known)
        self.save_routes(data)
        written = {*writers, *[_ROUTES] * bool(self._routes)}
        stale = self._written_before() - {*written, "run.json"}
        write_together(self.path, writers | _run_json(result, written))
        for name in stale:
            (self.path / name).unlink(missing_ok=True)

    def add_pictures(self, result: Contents, pictures: dict[str, Writer]) -> None:
        write_together(
            self.path, pictures | _run_json(result, {*pictures, *self._written_before()})
        )

    def save_info(self, result: Contents) -> None:
        write_together(self.path, _run_json(result, self._written_before()))

    def load(self) -> Contents:
        path = self.path
        if not (path / "run.json").is_file():
            unfinished = " It was stopped early: go on with --resume." * self.has_progress
            raise InputError(f"{path} holds no finished run: it has no run.json.{unfinished}")
        with _reading(path):
            info = json.loads((path / "run.json").read_bytes())
            _check_version(info, path)
            info.pop("files")
            data = archive.read_problem(path / "problem.npz")
            if inputs_hash(data, info["command"], info["question"]) != info["inputs_hash"]:
                raise ValueError("run.json and problem.npz are from different runs")
            self.load_routes(data)
            tables = archive.read_tables(path / "result.npz")
            return Contents(data=data, info=info, certificate=self._certificate(), **tables)

    def earlier_certificate(self, inputs: str) -> Written | None:
        """That of a finished run on these inputs."""
        if (file := self._certificate()) is None:
            return None
        info = json.loads((self.path / "run.json").read_bytes())
        is_ours = info.get("inputs_hash") == inputs and "certificate" in info
        return Written(file, info["certificate"]) if is_ours else None

    def _certificate(self) -> bytes | None:
        if CERTIFICATE not in self._written_before() or not (self.path / CERTIFICATE).is_file():
            return None
        return (self.path / CERTIFICATE).read_bytes()


def _is_earlier_reading(label: dict[str, Any]) -> bool:
    return bool(label.get("reading_version", 1) < READING_VERSION)


def _progress_writer(data: ProblemData, inputs: str, known: Snapshot) -> Writer:
    label = {"format_version": _progress_version(data), "inputs_hash": inputs}
    return archive.progress_writer(label | {"reading_version": data.reading_version}, known)


def _run_json(result: Contents, files: set[str]) -> dict[str, Writer]:
    return {"run.json": json_writer({**result.info, "files": sorted({*files, "run.json"})})}
