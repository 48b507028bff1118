"""From a claim to its certificate."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import _verify
from ..._backends.backend import Backend
from ..._backends.choice import BackendChoice
from ..._base.types import Array
from ..._model.data import ProblemData
from ..known.ledger import Ledger
from ..prepare.models import uses_shortlists
from ..prepare.transport import TransportInstance
from .exact import Exact
from .guide import Guide
from .prover import Proof, Prover
from .statement import Claim, Fields, claim_fields, problem_fields
from .tree import Branch, proof_fields

SAME_COST = 1 + 1.001 * _verify.TOLERANCE
"""A plan may pass its least budget by the tolerance, and the checker adds in another order."""


class Certificate(NamedTuple):
    fields: Fields
    sentence: str
    """The claim, as the checker puts it."""
    is_whole: bool
    """Whether it shows all that was claimed, and not only a weaker bound."""
    rival: Array | None
    is_too_large: bool
    """These two are as in `Proof`."""


def _guide(exact: Exact, backend: Backend, ledger: Ledger, seed: int) -> Guide:
    """Imports only the model's own search."""
    instance = ledger.instance
    if uses_shortlists(instance.data):
        from .shortlists import ShortlistGuide

        return ShortlistGuide(exact, backend, ledger)
    if isinstance(instance, TransportInstance):
        from .transport import TransportGuide

        return TransportGuide(exact, backend, seed, instance)
    from .covering import CoveringGuide

    return CoveringGuide(exact, backend, seed, instance.data.site_xy)


def _weakened(exact: Exact, lack: float) -> Fields:
    """The claim that a proof shows if it lacks so much."""
    file, coverage, money = exact.problem.file, exact.coverage, exact.money
    if file.question == "coverage":
        return {"level": int(coverage.level + min(lack, coverage.may_miss[0] + 1))}
    # The first whole number of units that the proof leaves open. The margins outweigh the rounding
    # of the prices and the tolerance, so that the same steps show the new claim.
    units = np.ceil(money.limit / money.parts - lack * (1 + 1e-6) / money.unit)
    return {"cost_bound": min(max(units * money.unit, 0.0), file.cost_bound * (1 - 1e-8))}


def certify(
    data: ProblemData,
    claim: Claim,
    ledger: Ledger,
    choice: BackendChoice,
    seed: int,
    seconds_left: Callable[[], float],
) -> Certificate:
    """`data` is as the user gave it. Raises `Rejected` if the checker will not have the claim."""
    fields = problem_fields(data, claim.radius)
    fields |= claim_fields(fields, claim) | proof_fields(Branch(), [], groups=0, regions=0, trips=0)
    fields["better"] = np.arange(len(data.status))
    problem = _verify.Problem(_verify.checked(fields))
    if claim.question == "cost" and len(claim.plan):
        cost = problem.evaluation[0]
        if cost <= claim.cost_bound * SAME_COST:
            fields["cost_bound"] = problem.file.cost_bound = cost

    def prove(backend: Backend) -> tuple[Exact, Proof]:
        exact = Exact(problem)
        return exact, Prover(exact, _guide(exact, backend, ledger, seed)).run(seconds_left)

    with np.errstate(over="ignore", divide="ignore"):
        exact, proof = choice.run(prove)
        fields |= proof.fields
        if proof.lack:  # the steps were tried on another claim
            fields |= _weakened(exact, proof.lack)
            problem.file = _verify.checked(fields)
            _verify.check_proof(problem)
        sentence = _verify.claim(problem)[0].strip()
    return Certificate(fields, sentence, not proof.lack, proof.rival, proof.is_too_large)
