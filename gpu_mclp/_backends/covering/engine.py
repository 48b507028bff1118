"""The interface of the hot operations with no transport cost."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from ..._base.sets import Sets
from ..._base.types import Array
from ..operations import Operations
from .annealing import Annealed, Annealings
from .ascent import Ascended, Ascents
from .program import Iterate, Program


class CoveringEngine(Operations, ABC):
    """Plans and bounds for covering. It keeps nothing between calls that changes a result."""

    lanes: int
    """Nodes that one program should hold."""
    programs: int
    """Programs that keep the processor busy."""

    @abstractmethod
    def anneal(self, searches: Annealings) -> Annealed:
        """A local search for each row, for the plan that misses least. See `array_anneal`."""

    @abstractmethod
    def ascend(self, batch: Ascents) -> Ascended:
        """Subgradient steps on each row's prices. See `array_ascent` and `array_filling`."""

    @abstractmethod
    def step(self, program: Program) -> Iterate:
        """Primal-dual steps on all lanes of a program. See `array_primal_dual`."""

    @abstractmethod
    def exact_sums(self, sets: Sets, values: Array) -> Array:
        """totals[s] = Σ values[m] over the members m of set s, added in float64.

        From float32 of shape (sets.width, lanes) to float64 of shape (sets, lanes).
        """

    def step_all(self, programs: list[Program]) -> list[Iterate]:
        """Like `step` for each. The programs may run at the same time."""
        return [self.step(program) for program in programs]

    def start_annealing(self, batches: list[Annealings]) -> Callable[[], list[Annealed]]:
        """Returns what waits for the results. Until then the searches may run beside other work."""
        return lambda: [self.anneal(batch) for batch in batches]
