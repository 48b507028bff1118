"""The limits on a plan where existing sites may close."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._base.types import Array
from ..._model.data import ProblemData


@dataclass(frozen=True)
class Moves:
    """Of some sites, numbered in any way."""

    is_existing: Array
    most_closed: int
    """Of the existing ones among them."""
    most_new: float
    """Of the others. Infinite with no cap."""

    @classmethod
    def of(cls, data: ProblemData) -> "Moves | None":
        """Of a restated problem's usable sites. An existing one that is forbidden is closed."""
        if (is_movable := data.policy.is_movable) is None:
            return None
        is_existing = is_movable[data.usable_sites]
        closed = data.existing_sites - int(np.count_nonzero(is_existing))
        return cls(
            is_existing,
            data.policy.move - closed,
            np.inf if data.max_sites is None else data.max_sites,
        )

    @property
    def fewest_kept(self) -> int:
        return int(np.count_nonzero(self.is_existing)) - self.most_closed

    def allow_counts(self, kept: Array, sizes: Array) -> Array:
        """Whether plans of these sizes, with so many existing sites, are within both limits."""
        return np.asarray((kept >= self.fewest_kept) & (sizes - kept <= self.most_new))

    def allow(self, plans: Sequence[Array]) -> Array:
        kept = np.array([np.count_nonzero(self.is_existing[plan]) for plan in plans])
        return self.allow_counts(kept, np.array([len(plan) for plan in plans]))

    def allow_prefixes(self, order: Array, lengths: Array) -> Array:
        return self.allow_counts(np.append(0, self.is_existing[order].cumsum())[lengths], lengths)

    def only(self, sites: Array) -> "Moves":
        """For a choice among these, where any other existing site stays open."""
        return Moves(self.is_existing[sites], self.most_closed, self.most_new)

    def beside(self, opened: Array) -> "Moves":
        """What is left of the cap once these are open."""
        new = np.count_nonzero(~self.is_existing[opened])
        return Moves(self.is_existing, self.most_closed, self.most_new - new)
