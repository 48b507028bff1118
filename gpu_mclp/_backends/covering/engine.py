"""The interface of the hot operations with no transport cost."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from ..._base.sets import Sets
from ..._base.types import Array
from ..operations import Operations
from .annealing import Found, Searches
from .ascent import Ascended, Ascents
from .program import Iterate, Program


class CoveringEngine(Operations, ABC):
    lanes: int
    """Nodes that one program should hold."""
    programs: int
    """Programs that keep the processor busy."""

    @abstractmethod
    def anneal(self, searches: Searches) -> Found: ...

    @abstractmethod
    def ascend(self, batch: Ascents) -> Ascended:
        """Subgradient steps."""

    @abstractmethod
    def step(self, program: Program) -> Iterate:
        """Primal-dual steps."""

    @abstractmethod
    def exact_sums(self, sets: Sets, values: Array) -> Array:
        """Each set's sum of float32 values of shape (members, lanes), added in float64."""

    def step_all(self, programs: list[Program]) -> list[Iterate]:
        return [self.step(program) for program in programs]

    def start_annealing(self, batches: list[Searches]) -> Callable[[], list[Found]]:
        """Returns what waits for the results. Until then the searches may run beside other work."""
        return lambda: [self.anneal(batch) for batch in batches]
