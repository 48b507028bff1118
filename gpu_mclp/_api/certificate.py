"""`solve --certificate`: what it is refused for, which claim it proves, and `verify`."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .. import _verify
from .._base.errors import InputError, as_written
from .._base.settings import Settings
from .._base.table import Table
from .._base.text import listing
from .._base.types import widened
from .._model.data import ProblemData
from .._model.snapshot import Snapshot
from .._solver.known.ledger import Ledger
from .._solver.known.plans import UNLIMITED
from .._solver.proof.certificate import Certificate, certify
from .._solver.proof.statement import Claim, problem_fields
from .._solver.search.relay import models_of
from .._solver.session import Session, SideSession
from .._writers.certificate import CERTIFICATE, packed
from .._writers.run_folder import RunFolder

_LEAST_SECONDS = 1.0  # for a proof, however short the time limit


def check_certifiable(data: ProblemData, question: Mapping[str, Any], settings: Settings) -> None:
    if data.capacity is not None:
        raise InputError("--certificate does not cover capacities. Leave out one or the other.")
    if "cover" in question and "s" not in question:
        raise InputError(
            "--certificate does not cover the least radius. Find that without it, and then certify"
            " the coverage at a radius just below, with --s in the place of --cover."
        )
    if settings.method != "exact":
        raise InputError("--certificate needs the exact method. Leave out --method lagrangian.")


def _claim(
    data: ProblemData,
    ledger: Ledger,
    question: Mapping[str, Any],
    scenario: Table,
    answer: Mapping[str, Any] | None,
) -> Claim:
    """What the run says, before its money is made net."""
    radius, plan = question.get("s", 0.0), data.sites_named(scenario["sites"][0])
    is_infeasible = scenario["status"][0] == "infeasible"
    is_out_of_reach = answer and len(plan) > 0 and not answer.get("target_met", True)
    if answer and not (is_infeasible or is_out_of_reach):
        bound = answer[f"{answer['least']}_lower_bound"] or 0.0
        return Claim("cost", radius, plan, target=question.get("cover", 0.0), cost_bound=bound)
    limit = widened(np.array([data.gross(question.get("v", UNLIMITED))]))
    level = 0 if is_infeasible else int(ledger.bounds.unreachable(np.zeros(1, int), limit)[0])
    return Claim("coverage", radius, plan, budget=question.get("v", _verify.HUGE), level=level)


def _shortcoming(data: ProblemData, certificate: Certificate) -> str:
    if certificate.is_too_large:
        return "The certificate shows a weaker bound than this answer, as its proof grew too large."
    if certificate.rival is not None:
        sites = listing([data.site_ids[site] for site in certificate.rival])
        return (
            "The certificate shows a weaker bound than this answer, since its checker cannot rule"
            f" out the sites {sites}. Unless they are within rounding of the budget or of a floor,"
            " the answer's status is wrong. Please report this."
        )
    return (
        "The certificate shows a weaker bound than this answer, as its proof was not finished in"
        " time. Run it again with --resume and a longer --time-limit."
    )


def prove(
    data: ProblemData,
    session: Session,
    ledger: Ledger,
    question: Mapping[str, Any],
    scenario: Table,
    answer: Mapping[str, Any] | None,
) -> tuple[bytes | None, dict[str, Any], list[str]]:
    """The file, what run.json says of it, and warnings. It adds the time limit to the session's."""
    if session.interrupted:
        return None, {}, ["There is no certificate, as the run was interrupted."]
    began, settings = session.seconds, session.settings
    session.extend(max(settings.time_limit, _LEAST_SECONDS))
    here = SideSession(session, session.data, Snapshot.empty())
    here.wait_for_kernels(here.choice, models_of(ledger.instance))
    claim = _claim(data, ledger, question, scenario, answer)
    try:
        found = certify(
            data, claim, ledger, here.choice, settings.seed, lambda: here.seconds_left(0)
        )
    except _verify.Rejected as reason:
        return None, {}, [f"There is no certificate, as its checker would refuse it: {reason}."]
    info = {"claim": found.words[0], "whole": found.is_whole, "seconds": session.seconds - began}
    warnings = [] if found.is_whole else [_shortcoming(data, found)]
    return packed(found.fields), {"certificate": info}, warnings


def _compare_with_run(folder: Path, file: Any) -> list[str]:
    """A true certificate of another problem says nothing of this run."""
    try:
        run = RunFolder(folder).load()
    except InputError as error:
        raise _verify.Rejected(f"the run cannot be read. {as_written(error)[:-1]}") from None
    _verify.require(run.info["command"] == "solve", "the run in its folder is not a `solve`")
    question, data = run.info["question"], run.data
    expected = problem_fields(data, question.get("s", 0.0)) | {
        "budget": question.get("v", _verify.HUGE),
        "plan": np.isin(np.arange(len(data.status)), data.sites_named(run.scenarios["sites"][0])),
    }
    if file.question == "cost":
        _verify.require("cover" in question or not question, "it answers another question")
        expected["target"] = question.get("cover", 0.0)
    for name, values in expected.items():
        is_same = np.array_equal(getattr(file, name), values)
        _verify.require(is_same, f"it is not of the run in its folder, whose `{name}` differs")
    return ["It is of the problem and the plan in this run folder."]


def verify(given: str | PathLike[str]) -> list[str]:
    """What the certificate in a folder, or that file, shows. Raises `Rejected` if nothing."""
    path = Path(given) / CERTIFICATE if Path(given).is_dir() else Path(given)
    _verify.require(path.is_file(), f"{path} does not exist. `solve --certificate` writes it")
    file, words = _verify.verified(path)
    has_run = path != Path(given) and (path.parent / "run.json").exists()
    return words + (_compare_with_run(path.parent, file) if has_run else [])
