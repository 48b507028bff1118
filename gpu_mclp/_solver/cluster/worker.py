"""What a worker does: one slice of time on one block, whose search it keeps between slices."""

import time
from dataclasses import dataclass, replace

from ..._backends.choice import BackendChoice, Seat
from ..._base.limits import limited_cores
from ..._base.settings import Settings
from ..._base.types import Array
from ..._model.data import ProblemData
from ..._model.snapshot import Snapshot
from ..known.goals import Curve, Goal
from ..known.ledger import Ledger
from ..prepare.models import prepare
from ..search.relay import Relay, models_of
from ..search.search import Counts
from ..search.self_test import self_test

_SLICE_SECONDS = 1.0, 3.0  # the first, which shows whether a block is hard, and the others

_searches: dict[str, tuple[Relay, BackendChoice, Goal]] = {}


@dataclass(eq=False)
class Block:
    name: str
    radii: Array
    goal: Goal
    copy: int = 0
    """Copies of a block search it with different seeds."""
    worker: str | None = None
    slices: int = 0
    losses: int = 0


@dataclass(frozen=True)
class Report:
    known: Snapshot
    met: bool
    counts: Counts
    worker: str
    backend: dict[str, str]


def work(
    data: ProblemData, settings: Settings, seat: Seat, block: Block, known: Snapshot, seconds: float
) -> Report:
    with limited_cores(settings.threads):
        return _work(data, settings, seat, block, known, seconds)


def _work(
    data: ProblemData, settings: Settings, seat: Seat, block: Block, known: Snapshot, seconds: float
) -> Report:
    from distributed import get_worker

    deadline, key = time.monotonic() + seconds, f"{block.name}-{block.copy}"
    # Taken out while in use, so that a repeated task never shares it.
    if (held := _searches.pop(key, None)) is None:
        ledger = Ledger(prepare(data, block.radii))
        choice = BackendChoice(settings, self_test, seat)
        ledger.may_thin = isinstance(block.goal, Curve)
        settings = replace(settings, seed=settings.seed + block.copy)
        held = Relay(ledger, choice, settings, Counts()), choice, block.goal
    search, choice, goal = held
    search.learn(known)
    choice.needs(models_of(search.ledger.instance))
    may_search = True
    if choice.is_waiting:
        # Reports stop and start the run's clock, so one goes at once when a wait begins or ends.
        choice.wait(_SLICE_SECONDS[0] if block.slices else 0)
        may_search = not (choice.is_waiting or block.slices)
    slice_end = time.monotonic() + _SLICE_SECONDS[block.slices > 0]

    def is_over() -> bool:
        return search.counts.rounds > 0 and time.monotonic() > slice_end

    met = may_search and search.run(goal, lambda: deadline - time.monotonic(), is_over)
    report = Report(
        search.snapshot(), met, search.counts.taken(), get_worker().address, choice.backend.facts
    )
    if not met:
        _searches[key] = held
    return report


def forget(prefix: str) -> None:
    for key in [key for key in _searches if key.startswith(prefix)]:
        _searches.pop(key, None)
