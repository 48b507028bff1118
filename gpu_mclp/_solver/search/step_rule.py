"""How the subgradient steps of every model start and go on. They affect speed only."""

import numpy as np

from ..._base.types import Array

# Tuned together with the constants of the kernels.
FIRST_STEP_SIZE = 0.6
TARGET_MARGIN = 1e-4  # of all demand: how far past the miss limit steps aim
_STEP_SIZE_REGAINED = 3
_PATIENCE = 22  # at 100 sites
_PATIENCE_GROWTH = 0.35  # its exponent in the number of sites


def patience_for(sites: int, share: Array | float = 1.0) -> Array:
    """The steps between reviews of progress, or that share of them."""
    return np.rint(share * _PATIENCE * (min(sites, 2000) / 100) ** _PATIENCE_GROWTH).clip(3)


def child_step_size(step_size: Array) -> Array:
    """A child steps more boldly than its parent ended. NaN stands for no parent."""
    return np.fmin(np.fmax(step_size * _STEP_SIZE_REGAINED, FIRST_STEP_SIZE), 1)
