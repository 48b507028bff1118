"""The interface of the hot operations on shortlists."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from ..operations import Operations
from .batches import Lanes, Priced, Relocated, Relocations


class ShortlistEngine(Operations, ABC):
    """Bounds and plans on shortlists. It keeps nothing between calls that changes a result."""

    lanes: int
    """The fewest that keep the processor busy."""

    @abstractmethod
    def price(self, lanes: Lanes) -> Priced:
        """Primal-dual steps, and the float64 terms of the bound that they end with.

        `array_pricing` has the formulas. The terms hold even if the steps were cut short.
        """

    @abstractmethod
    def relocate(self, searches: Relocations) -> Relocated:
        """Annealing on cost + θ × missed weight, for each row. `array_relocate` has the moves."""

    def start_relocating(self, batches: list[Relocations]) -> Callable[[], list[Relocated]]:
        """Returns what waits for the results. Until then the searches may run beside other work."""
        return lambda: [self.relocate(batch) for batch in batches]
