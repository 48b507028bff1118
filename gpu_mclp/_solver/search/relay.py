"""The search of one ledger, which is handed on when its backend changes."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..._backends.backend import Backend, Models
from ..._backends.choice import BackendChoice
from ..._base.settings import Settings
from ..._model.data import ProblemData
from ..._model.snapshot import Snapshot
from ..known.goals import Goal
from ..known.ledger import Ledger
from ..prepare.capacity import CapacityInstance
from ..prepare.instance import Instance
from ..prepare.models import uses_shortlists
from .search import Counts, Search

if TYPE_CHECKING:
    from .capacity.search import CapacitySearch
    from .covering.search import CoveringSearch
    from .shortlists.search import ShortlistSearch
    from .transport.search import TransportSearch


def kind_of_search(
    data: ProblemData, has_capacities: bool
) -> "type[ShortlistSearch | TransportSearch | CoveringSearch | CapacitySearch]":
    """A run imports only its own, since imports are much of a small job."""
    if uses_shortlists(data):
        from .shortlists.search import ShortlistSearch

        return ShortlistSearch
    if data.transport_cost > 0:
        from .transport.search import TransportSearch

        return TransportSearch
    if has_capacities:
        from .capacity.search import CapacitySearch

        return CapacitySearch
    from .covering.search import CoveringSearch

    return CoveringSearch


def models_of(instance: Instance) -> Models:
    """Whose kernels its search may launch. Shortlists and capacities also use covering's."""
    if uses_shortlists(instance.data):
        return frozenset({"shortlists", "covering"})
    if instance.data.transport_cost > 0:
        return frozenset({"transport"})
    if isinstance(instance, CapacityInstance):
        return frozenset({"capacity", "covering"})
    return frozenset({"covering"})


class Relay:
    """Plans and facts are handed on. Proofs that were under way start again from their roots."""

    def __init__(
        self, ledger: Ledger, choice: BackendChoice, settings: Settings, counts: Counts
    ) -> None:
        self.ledger, self.counts = ledger, counts
        self._choice, self._settings = choice, settings
        self._search: Search | None = None
        self._goal: Goal | None = None
        """That of the last run."""
        self._counted = 0.0
        """The search's core seconds that the choice has been told of."""

    @property
    def share_done(self) -> float:
        return self._search.share_done if self._search else 0.0

    def learn(self, snapshot: Snapshot) -> None:
        (self._search or self.ledger).learn(snapshot)

    def snapshot(self) -> Snapshot:
        return (self._search or self.ledger).snapshot()

    def _hand_on(self) -> None:
        self.ledger.learn(self.snapshot())
        self._search, self._counted = None, 0.0

    def _is_left_behind(self) -> bool:
        return self._search is not None and self._search.backend.xp is not self._choice.backend.xp

    def _moves(self) -> bool:
        """Tells the choice of the work since the last call. True if the job then moves to a GPU."""
        assert self._search is not None
        before, self._counted = self._counted, self._search.core_seconds
        return self._choice.moves_for(self._counted - before)

    def run(
        self, goal: Goal, seconds_left: Callable[[], float], pause: Callable[[], bool] = bool
    ) -> bool:
        """As `Search.run`. The caller has waited for the kernels, if the choice `is_waiting`."""
        instance = self.ledger.instance
        kind = kind_of_search(instance.data, isinstance(instance, CapacityInstance))
        self._choice.needs(models_of(instance))
        if kind.is_slow_to_start(instance):
            self._choice.move_now()
        if self._choice.is_compiling:
            seconds_left()  # only to say so before the first plans
        has_plans = self._search is not None and goal is self._goal
        self._goal = goal

        def search_on(backend: Backend) -> bool:
            if self._search is None:
                gap, seed = self._settings.gap / 100, self._settings.seed
                self._search = kind(self.ledger, backend, gap, seed, self.counts)
            return self._search.run(goal, seconds_left, lambda: pause() or self._moves(), has_plans)

        while True:
            if self._is_left_behind():
                self._hand_on()
            met = self._choice.run(search_on, salvage=self._hand_on)
            if not self._is_left_behind():
                return met
            has_plans = True  # it paused because the job has moved to a GPU
