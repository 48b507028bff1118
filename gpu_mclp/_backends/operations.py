"""What the engines of covering and of shortlists share: a deadline, and the size of a round."""

import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from .._base.errors import BackendError

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


def within_memory(operation: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Turns running out of memory into a `BackendError`, for operations that may run on a GPU."""

    def guarded(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
        try:
            return operation(*arguments, **keywords)
        except MemoryError as error:  # CuPy's OutOfMemoryError is one
            raise BackendError(
                "Out of memory. Close other programs that use the device, use smaller radii, or "
                "use --backend numpy."
            ) from error

    return guarded


class Operations:
    """An engine whose operations take their batch from the host and bring their results back."""

    most_moves: int
    """In one local search, so that rounds stay short."""
    move_work: float
    """What a move costs in this form, against the fused form on a CPU."""
    rows_at_once = 0
    """Local searches or rows of steps that fill the processor, if that takes many."""
    round_scale = 1.0
    """How much more work a round should hold than on a CPU."""
    deadline = float("inf")
    """Operations are cut short at this time, where the form allows."""

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def out_of_time(self) -> bool:
        return self.seconds_left() < 0
