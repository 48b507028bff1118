"""The tuning numbers of the goals."""

from dataclasses import dataclass


@dataclass(slots=True)
class GoalTuning:
    """Which corners stand for a question, and where its first plans are sought."""

    dense_grid: int = 50
    """From so many budgets, a corner may reach up to the next step. More keeps corners smaller."""
    near_step: float = 1.01
    """It does if that step is within this ratio. More gives fewer trees, and harder ones."""
    seeds_for_one_plan: int = 12
    """Budgets at which a least budget's first plans are sought. More starts closer, and later."""


GOALS = GoalTuning()
