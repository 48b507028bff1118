"""How the subgradient steps of every model start and go on."""

import numpy as np

from ..._base.types import Array
from .tuning import STEPS


def patience_for(sites: int, share: Array | float = 1.0) -> Array:
    """The steps between reviews of progress, or that share of them."""
    return np.rint(share * STEPS.patience * (min(sites, 2000) / 100) ** STEPS.patience_growth).clip(
        3
    )


def child_step_size(step_size: Array) -> Array:
    """A child steps more boldly than its parent ended. NaN stands for no parent."""
    return np.fmin(np.fmax(step_size * STEPS.regained, STEPS.first_step_size), 1)
