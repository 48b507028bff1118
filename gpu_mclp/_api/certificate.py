"""`solve --certificate`: what it is refused for, and which claim it proves."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _verify
from .._base.errors import InputError
from .._base.settings import Settings
from .._base.table import Table
from .._base.text import listing
from .._base.types import widened
from .._model.data import ProblemData
from .._model.snapshot import Snapshot
from .._solver.known.ledger import Ledger
from .._solver.known.plans import UNLIMITED
from .._solver.proof.certificate import SAME_COST, Certificate, certify
from .._solver.proof.statement import Claim, check_size
from .._solver.search.relay import models_of
from .._solver.session import Session, SideSession
from .._writers.certificate import Written, packed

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
    if data.transport_cost or not data.network:  # otherwise its pairs are known once it is routed
        check_size(data, question.get("s", 0.0))


def claim_of(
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


def _shortcoming(data: ProblemData, certificate: Certificate, was_interrupted: bool) -> str:
    weaker = "The certificate shows a weaker bound than this answer"
    if certificate.rival is not None:
        sites = listing([data.site_ids[site] for site in certificate.rival])
        return (
            f"{weaker}, since its checker cannot rule out the sites {sites}. Unless they are"
            " within rounding of the budget or of a floor, the answer's status is wrong. Please"
            " report this."
        )
    if certificate.is_too_large:
        return f"{weaker}, as its proof grew too large."
    if was_interrupted:
        return f"{weaker}, as its proof was interrupted. --resume makes it again."
    return (
        f"{weaker}, as its proof was not finished in time. Run it again with --resume and a longer"
        " --time-limit."
    )


def _strength(fields: Mapping[str, Any]) -> float:
    """Of two claims on one question, the higher says more."""
    return float(fields["cost_bound"] if fields["question"] == "cost" else -fields["level"])


def _strength_for(claim: Claim, earlier: Written | None) -> float | None:
    """Of an earlier certificate, if it is of this claim's question and plan."""
    if earlier is None:
        return None
    try:
        with np.load(io.BytesIO(earlier.file), allow_pickle=False) as fields:
            is_same_plan = np.array_equal(np.flatnonzero(fields["plan"]), np.sort(claim.plan))
            is_same = is_same_plan and fields["question"] == claim.question
            return _strength(fields) if is_same else None
    except Exception:  # a damaged one is not worth keeping
        return None


def _proved(
    data: ProblemData, session: Session, ledger: Ledger, claim: Claim
) -> tuple[Written | None, list[str]]:
    """It adds the time limit to the session's."""
    if session.interrupted:
        return None, ["There is no new certificate, as the search was interrupted."]
    began, settings = session.seconds, session.settings
    session.extend(max(settings.time_limit, _LEAST_SECONDS))
    here = SideSession(session, session.data, Snapshot.empty())
    here.wait_for_kernels(here.choice, models_of(ledger.instance))
    try:
        found = certify(
            data, claim, ledger, here.choice, settings.seed, lambda: here.seconds_left(0)
        )
    except _verify.Rejected as reason:
        return None, [f"There is no new certificate, as its checker would refuse it: {reason}."]
    info = {"claim": found.sentence, "whole": found.is_whole, "seconds": session.seconds - began}
    warnings = [] if found.is_whole else [_shortcoming(data, found, session.interrupted)]
    return Written(packed(found.fields), info), warnings


def best_certificate(
    data: ProblemData,
    session: Session,
    ledger: Ledger,
    claim: Claim,
    is_asked_for: bool,
    earlier: Written | None,
) -> tuple[Written | None, list[str]]:
    """With warnings. A resumed run's stays, unless the plan is another or a new one says more."""
    strength, wanted = _strength_for(claim, earlier), _strength(claim._asdict())
    if earlier is None or strength is None:
        if is_asked_for:
            return _proved(data, session, ledger, claim)
        return None, ["The certificate was of another plan. Add --certificate for a new one."]
    is_whole = strength >= wanted or (claim.question == "cost" and strength * SAME_COST >= wanted)
    earlier = Written(earlier.file, earlier.info | {"whole": is_whole})
    if is_whole:
        return earlier, []
    if not is_asked_for:
        return earlier, ["The earlier certificate shows a weaker bound than this answer."]
    new, warnings = _proved(data, session, ledger, claim)
    new_strength = _strength_for(claim, new)
    return new if new_strength is not None and new_strength > strength else earlier, warnings
