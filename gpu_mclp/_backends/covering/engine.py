"""The interface of the hot operations with no transport cost."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from ..._base.errors import BackendError
from ..._base.sets import Sets
from ..._base.types import Array
from .annealing import Found, Searches
from .ascent import Ascended, Ascents
from .program import Iterate, Program

_Given = ParamSpec("_Given")
_Result = TypeVar("_Result")


def within_memory(operation: Callable[_Given, _Result]) -> Callable[_Given, _Result]:
    """For operations that may run on a GPU."""

    def guarded(*arguments: _Given.args, **keywords: _Given.kwargs) -> _Result:
        try:
            return operation(*arguments, **keywords)
        except MemoryError as error:  # CuPy's OutOfMemoryError is one
            raise BackendError(
                "Out of memory. Close other programs that use the device, use smaller radii, or "
                "use --backend numpy."
            ) from error

    return guarded


class CoveringEngine(ABC):
    lanes: int
    """Nodes that one program should hold."""
    programs: int
    """Programs that keep the processor busy."""
    most_moves: int
    """In one local search, so that rounds stay short."""
    move_work: float
    """What a tile in a move costs, against one entry of the matrix in a step."""
    rows = 0
    """Local searches or subgradient rows that fill the processor, if that takes many."""
    round_scale = 1.0
    """How much more work a round should hold than on a CPU."""
    deadline = float("inf")
    """Operations are cut short at this time, where the form allows."""

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def out_of_time(self) -> bool:
        return self.seconds_left() < 0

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
