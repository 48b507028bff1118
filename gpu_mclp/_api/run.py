"""What all questions share: a session, the run folder that it saves to, and the result."""

import inspect
import platform
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from os import PathLike
from typing import Any, TypedDict, TypeVar

import numpy as np

from .._base.errors import InputError, OutputError, as_written
from .._base.limits import limited_cores
from .._base.settings import Settings, flag
from .._base.stages import no_seconds, stage, timed
from .._base.table import Table, with_columns
from .._base.types import Array
from .._base.version import VERSION
from .._model.planning import flags_of
from .._model.snapshot import Snapshot
from .._model.travel import travel_columns, unreached_table
from .._solver.known.answers import Answers
from .._solver.session import Progress, Session
from .._writers.certificate import Written
from .._writers.plan_files import COMMANDS_WITH_LAYERS, missing_extra
from .._writers.run_folder import RunFolder, format_version, inputs_hash, resume_warnings
from .advice import advise, of_a_cut_table
from .comparisons import (
    SHARE_WITHOUT_RULES,
    against_today,
    by_band,
    least_without_rules,
    without_rules,
)
from .floor import check_floor
from .money import net_answer, net_tables
from .problem import Problem, data_of
from .result import Result, contents_of, save_run
from .warning import warn

_Question = TypeVar("_Question", bound=Callable[..., Result])


class RunOptions(TypedDict, total=False):
    """The keyword arguments that every question takes.

    Attributes
    ----------
    settings
        How to solve, such as `Settings(time_limit=10)`.
    progress
        Called between rounds of the search.
    out
        A run folder, to which progress is saved on the way and the result at the end.
    overwrite, resume
        What to do if `out` is not empty: replace this program's files, or go on from them.
    plots
        Whether `out` gets figures and the page too (default: yes).
    title, demand_name
        For figures and the page: their title, and what demand counts, such as "people".
    """

    settings: Settings
    progress: Callable[[Progress], None] | None
    out: str | PathLike[str] | None
    overwrite: bool
    resume: bool
    plots: bool
    title: str
    demand_name: str


WORDS = "title", "demand_name"


def checked_words(options: Mapping[str, Any]) -> dict[str, str]:
    words = {name: options[name] for name in WORDS if options.get(name) is not None}
    for name, text in words.items():
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"{flag(name)} must be some text.")
    return {name: " ".join(text.split()) for name, text in words.items()}


def with_run_options(question: _Question) -> _Question:
    """Adds them to a question's own help."""
    options = inspect.cleandoc(RunOptions.__doc__ or "").partition("----------\n")[2]
    question.__doc__ = (
        f"{inspect.getdoc(question)}\n\nOther Parameters\n----------------\n{options}"
    )
    question.__module__ = "gpu_mclp"
    return question


class Run:
    def __init__(
        self,
        problem: Problem,
        command: str,
        question: dict[str, Any],
        options: RunOptions,
        certifies: bool = False,
    ) -> None:
        if unknown := options.keys() - RunOptions.__optional_keys__:
            raise TypeError(f"{command}() got an unexpected keyword argument {min(unknown)!r}")
        if words := checked_words(options):
            problem = Problem(data_of(problem).with_words(**words))
        self.data = data_of(problem)
        self.problem, self._command, self._question = problem, command, question
        self._plots = options.get("plots", True)
        self.settings = settings = options.get("settings") or Settings()
        if not isinstance(settings, Settings):
            raise TypeError("`settings` must be a gpu_mclp.Settings, such as Settings(gap=1).")
        if settings.method == "lagrangian" and (
            command not in ("sweep", "solve") or question.keys() != {"v", "s"}
        ):
            raise InputError("--method lagrangian answers `sweep`, and `solve` with --v and --s.")
        if settings.method == "lagrangian" and (
            self.data.capacity is not None or self.data.max_sites is not None
        ):
            raise InputError(
                "The paper's method knows neither capacities nor --max-sites. Leave out --method"
                " lagrangian."
            )
        for name in flags_of(self.data.policy) if settings.method == "lagrangian" else ():
            raise InputError(
                f"The paper's method does not know {name}. Leave out --method lagrangian."
            )
        self._certifies = certifies
        self._certificate: Written | None = None
        """Until the run finishes, that of the run which it resumes."""
        if certifies:  # its modules are imported only here and below, which spares other runs
            from .certificate import check_certifiable

            check_certifiable(self.data, question, settings)
        self._stage_seconds = no_seconds() | dict(self.data.stage_seconds)
        with timed(self._stage_seconds), stage("preparing", "Preparing the problem"):
            self._start(options)

    def _start(self, options: RunOptions) -> None:
        command, settings = self._command, self.settings
        radii = np.atleast_1d(self._question["s"]) if "s" in self._question else None
        self._warnings = check_floor(self.data, radii)
        self._warnings += [] if radii is None else of_a_cut_table(self.data, float(radii[-1]))
        self._hash = inputs_hash(self.data, command, self._question)
        self._folder: RunFolder | None = None
        out, resume = options.get("out"), options.get("resume", False)
        if resume and out is None:
            raise InputError("--resume needs --out, the folder of the run to go on with.")
        save = None if out is None else self._save_progress
        self.session = Session(
            self.data,
            settings,
            Snapshot.empty(),
            options.get("progress"),
            save,
            floors_at=self._question["s"] if command == "fairness" else None,
        )
        self._prices_rules = self.data.status_without_rules is not None and command != "fairness"
        if self._prices_rules:
            self.session.share_left = SHARE_WITHOUT_RULES
        self._seconds = 0.0
        self._without_rules: dict[str, dict[str, Array]] = {}
        """More columns, by the name of their table."""
        if out is not None:
            warn(resume_warnings(out) if resume else [])
            self._folder = RunFolder.create(out, options.get("overwrite", False), resume)
            with self._ending_on_error():
                self._folder.check_clashes(command, self.data, self._certifies)
                if resume:
                    self.session.known = self._folder.load_progress(
                        self.data, self._hash, self._warnings
                    )
                    self._folder.load_routes(self.data)
                    self._certificate = self._folder.earlier_certificate(self._hash)
                self._save_progress(self.session.known)  # finds an unwritable folder before solving

    def _save_progress(self, known: Snapshot) -> None:
        if self._folder:
            self._folder.save_progress(self.data, self._hash, known)

    @contextmanager
    def _ending_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if self._folder is None:
                raise
            self._folder.release()
            if not isinstance(error, OutputError):
                raise
            raise OutputError(
                f"{as_written(error)} To finish, make room and run it again with --resume --out"
                f" {self._folder.path}, and without --overwrite."
            ) from error

    @contextmanager
    def _working(self) -> Iterator[None]:
        with (
            self._ending_on_error(),
            limited_cores(self.settings.threads),
            timed(self._stage_seconds),
        ):
            yield

    @contextmanager
    def solving(self) -> Iterator[Session]:
        with self._working():
            with stage("routing", "Routing from the sites"):
                self.session.route(radius := max(np.atleast_1d(self._question.get("s", 0))))
                if self._certifies and self.data.network:
                    from .._solver.proof.statement import check_size

                    check_size(self.data, radius)
            with stage("searching", "Searching"), self.session.running():
                yield self.session
                self._seconds = self.session.seconds

    def finish(
        self,
        answers: Answers,
        radii: Array,
        tables: dict[str, Table],
        warnings: list[str],
        **more: Any,
    ) -> Result:
        with self._working():
            if self._prices_rules:
                self._solve_without_rules(radii, tables, more.get("answer"))
            if self._certifies or self._certificate:
                more |= self._prove(answers, tables["scenarios"], more.get("answer"), warnings)
            with stage("writing", "Making the tables"):
                self._save_progress(self.session.known)  # so that Ctrl-C now loses no proof
                result = self._result(answers, radii, tables, warnings, more)
            if self._folder:
                save_run(self._folder, result, self._plots, self.session.known)
                self._folder.save_info(contents_of(result))  # with the last stages' seconds
                self._folder.release()
        warn(result.warnings)
        return result

    def _solve_without_rules(
        self, radii: Array, tables: dict[str, Table], answer: dict[str, Any] | None
    ) -> None:
        """Its proofs are its own, and are not saved."""
        session = self.session
        session.share_left = 0.0
        with stage("searching", "Searching without the rules"), session.running(goes_on=True):
            if answer:
                answer["without_rules"] = least_without_rules(session, self._question)
            if not answer or not answer["without_rules"]["target_met"]:
                self._without_rules = without_rules(session, radii, tables)
            self._seconds = session.seconds

    def _prove(
        self, answers: Answers, scenario: Table, answer: dict[str, Any] | None, warnings: list[str]
    ) -> dict[str, Any]:
        """Returns what run.json says of the certificate, and adds to the warnings."""
        from .certificate import best_certificate, claim_of

        session = self.session
        self._save_progress(session.known)
        claim = claim_of(self.data, answers.ledger, self._question, scenario, answer)
        with stage("proving", "Making the certificate"), session.running(goes_on=True):
            self._certificate, said = best_certificate(
                self.data, session, answers.ledger, claim, self._certifies, self._certificate
            )
        warnings += said
        return {"certificate": self._certificate.info} if self._certificate else {}

    def _result(
        self,
        answers: Answers,
        radii: Array,
        tables: dict[str, Table],
        warnings: list[str],
        more: dict[str, Any],
    ) -> Result:
        session, data = self.session, self.data
        settings = asdict(self.settings)
        if settings["time_limit"] == np.inf:
            settings["time_limit"] = None  # JSON has no infinity
        versions = {
            "gpu-mclp": VERSION,
            "python": platform.python_version(),
            "numpy": np.__version__,
        }
        versions[session.backend.name] = session.backend.xp.__version__
        for name in ("scenarios", "evaluation") * (self._command in ("solve", "evaluate")):
            if table := tables.get(name):
                trips = travel_columns(data, table["sites"], table["radius"])
                tables[name] = with_columns(table, **trips)
        tables = by_band(data, against_today(data, radii, tables), radii)
        for name, columns in self._without_rules.items():
            tables[name] = with_columns(tables[name], **columns)
        tables, least = net_tables(data, tables), float(data.net(answers.least_budget))
        if "answer" in more:
            net_answer(data, more["answer"])
        if self._folder and self._command in COMMANDS_WITH_LAYERS:
            warnings = warnings + missing_extra(data)
        if data.network and "unreached" not in tables:
            tables["unreached"] = unreached_table(data, radii[-1])
        advice = advise(data, tables, least, answers.least_budget_proved)
        info = {
            "format_version": format_version(data, self._command),
            "command": self._command,
            "versions": versions,
            "inputs_hash": self._hash,
            "question": self._question,
            "radii": radii.tolist(),
            "settings": settings,
            **session.backend_facts,
            "solve_seconds": self._seconds,
            "stage_seconds": self._stage_seconds,
            "from_cache": sorted(data.cache.used_for),
            **asdict(session.counts),
            "complete": session.complete,
            "interrupted": session.interrupted,
            "least_budget": least if answers.least_budget_proved else None,
            **more,
            "warnings": self._warnings + warnings + advice,
        }
        file = self._certificate.file if self._certificate else None
        return Result(problem=self.problem, info=info, _certificate=file, **tables)
