"""A batch of local searches. The fields mirror the structs of kernels/anneal.h."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..._base.types import Array
from ..shapes import NOISE_PERIOD, noise_table, record
from .cover import Cover

ALIKE = 24
"""The width of `Annealings.alike`."""
NOISE_FLOATS = 10240
"""The length of each half of `anneal_noise`: `NOISE_PERIOD`, and the widest window of points."""

ANNEAL_ROW = record("budget may_miss moves hot cold jump_period penalises seed most charge")
"""A search for the plan within `budget` that misses least.

budget       the most that the plan may cost, with the sites that cannot close
may_miss     the search ends early once it misses no more than this
moves        the most to make
hot, cold    the first and the last temperature, as shares of what a site covers; `hot` may be 0
jump_period  one move in so many is a jump
penalises    1 if a point counts for more after each jump that finds it uncovered, and no jump is
             taken back
seed         of the row's random numbers
most         the most sites that are open, of those that may close
charge       each site is judged as if it cost this much more
"""


@dataclass(frozen=True)
class Annealings:
    """Local searches on one model: an `ANNEAL_ROW` for each, and the plan that it starts from."""

    cover: Cover
    rows: Array
    states: Array
    """int8 of shape (rows, sites). Only sites that start open may close."""
    alike: Array
    """Shape (sites, ALIKE): each site, then those that differ least from it, then -1."""

    @property
    def scratch_floats(self) -> int:
        return self.cover.scratch_floats // 2


@dataclass(frozen=True)
class Annealed:
    """What each search ended with. It is only a proposal, which the host evaluates again."""

    opened: Array
    """Shape (rows, sites): the best plan, without the sites that could not close."""
    missed: Array
    """Roughly; infinite if no plan fitted the budget."""


@cache
def anneal_noise() -> Array:
    """Gumbel noise, then its exponentials: the best of (weight * those) is drawn by weight."""
    gumbel = noise_table(NOISE_FLOATS - NOISE_PERIOD)[:NOISE_FLOATS]
    return np.concatenate([gumbel, np.exp(gumbel)])
