"""A batch of local searches. The fields mirror the structs of kernels/anneal.h."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..._base.types import Array
from ..shapes import NOISE_PERIOD, noise_table, record
from .cover import Cover

ALIKE = 24
NOISE_FLOATS = 10240

ANNEAL_ROW = record("budget may_miss moves hot cold jump_period penalises seed most charge")
"""A search for a plan within `budget`, which ends early once it misses no more than `may_miss`.

The temperature falls from `hot` to `cold`, as shares of what a site covers. One move in
`jump_period` is a jump. If it `penalises`, a point counts for more after each jump that finds it
uncovered, and no jump is taken back. Of the sites that may close, at `most` so many are open, and
each is judged as if it cost `charge` more.
"""


@dataclass(frozen=True)
class Searches:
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
class Found:
    opened: Array
    """Shape (rows, sites): the best plan, without the sites that could not close."""
    missed: Array
    """Roughly; infinite if no plan fitted the budget."""


@cache
def anneal_noise() -> Array:
    """Gumbel noise, then its exponentials: the best of (weight * those) is drawn by weight."""
    gumbel = noise_table(NOISE_FLOATS - NOISE_PERIOD)[:NOISE_FLOATS]
    return np.concatenate([gumbel, np.exp(gumbel)])
