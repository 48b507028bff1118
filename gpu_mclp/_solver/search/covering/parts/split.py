"""A radius in parts that share no point, and what their searches show of the whole."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from ....._base.types import Array
from ..subproblem import Subproblem


class PartCorners(NamedTuple):
    part: int
    limit: Array
    level: Array
    needed: Array
    """Whether the whole's bound rests on it now. The others may matter later."""


class Split(ABC):
    """Both methods take the limits of the whole's open corners."""

    parts: list[Subproblem]

    @abstractmethod
    def combine(self, limits: Array) -> bool:
        """Gives the whole the parts' plans and bounds. Says whether that was news."""

    @abstractmethod
    def corners(self, limits: Array) -> list[PartCorners]: ...

    def _state(self) -> list[tuple[bytes, bytes, bytes]]:
        """Changes whenever a part learns something."""
        return [
            (part.plans.cost.tobytes(), part.plans.cover.tobytes(), part.bounds.facts.tobytes())
            for part in self.parts
        ]
