"""The best choice of one option from each of several lists, at every total cost."""

import numpy as np

from ....._base.arrays import spread
from ....._base.types import Array
from ..tuning import PARTS


class Knapsack:
    """Adds one list at a time, and keeps the totals that no cheaper total matches in value.

    Past a size it merges neighbouring totals. If `optimistic`, it then never understates a value.
    Otherwise every value is that of a real choice.
    """

    def __init__(self, options: list[tuple[Array, Array]], top: float, optimistic: bool) -> None:
        """Each list is its costs and values, and has a free option. No total is above `top`."""
        self._cost, self._value = np.zeros(1), np.zeros(1)
        self._choices = []
        """For each list and each total after it: the total before, and the option taken."""
        for cost, value in options:
            costs = np.add.outer(self._cost, cost).ravel()
            values = np.add.outer(self._value, value).ravel()
            order = np.flatnonzero(costs <= top)
            order = order[np.lexsort((-values[order], costs[order]))]
            best_before = np.maximum.accumulate(np.append(-np.inf, values[order]))[:-1]
            order = order[values[order] > best_before]
            last = np.union1d(0, spread(len(order), PARTS.knapsack_states))
            first = np.append(0, last[:-1] + 1) if optimistic else last
            self._cost, self._value = costs[order[first]], values[order[last]]
            self._choices.append(np.divmod(order[last], len(cost)))

    def best(self, budgets: Array) -> tuple[Array, Array]:
        """The value within each budget, and each list's option there, of shape (lists, budgets)."""
        state = np.searchsorted(self._cost, budgets, side="right") - 1
        value, chosen = self._value[state], []
        for before, option in reversed(self._choices):
            chosen.append(option[state])
            state = before[state]
        return value, np.array(chosen[::-1])
