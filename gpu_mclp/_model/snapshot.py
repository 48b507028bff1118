"""What a search has found and proved, in the form that is saved and sent between machines."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array


@dataclass(frozen=True)
class Snapshot:
    plans: list[Array]
    """Each is ascending int32 positions among the usable sites."""
    facts: Array
    """Rows of (radius, limit, level): no plan within that cost and radius covers `level` units."""

    @classmethod
    def empty(cls) -> "Snapshot":
        return cls([], np.zeros((0, 3)))

    def merged(self, other: "Snapshot") -> "Snapshot":
        plans = {plan.tobytes(): plan for plan in self.plans + other.plans}
        return Snapshot(
            list(plans.values()), np.unique(np.vstack([self.facts, other.facts]), axis=0)
        )
