"""What all subgradient steps share, in array code. kernels/subgradient.h is the fused form.

A row's bound L is on the weight that its plans miss, so steps raise it, and the row is refuted once
it passes `may_miss`. With a direction m and a scale s for each price, a step is Polyak's:

    m  ←  momentum × m + subgradient
    π  ←  π + β (target − L) / (Σ s m²) × s m,      with the target a little above `may_miss`

Values of a row are float32 of shape (rows, 1).
"""

from types import ModuleType

import numpy as np

from .._base.types import DeviceArray
from .shapes import INFINITY, ZERO, row_sums
from .tuning import SUBGRADIENT

# A float32 bound refutes a row only by this share of Σ prices, so that it still does in float64.
_REFUTED_MARGIN = 4e-6


class StepControl:
    """The length of each row's steps, and when it stops taking them.

    A step calls `improves`, and then `stride`. A row stays `active` until it has taken its steps or
    has `stalled`: it is refuted, gains too slowly, or has no direction left to move in.
    """

    def __init__(self, xp: ModuleType, row: dict[str, DeviceArray], active: DeviceArray) -> None:
        zeros = xp.zeros_like(row["step_size"])
        self.xp = xp
        self.row = row
        self.active = active
        self.stalled = zeros > 0
        self.step = 0
        self.step_size = row["step_size"]
        """β."""
        self.taken = zeros
        """The steps in which the row was active."""
        self.idle = zeros
        """Those since its bound last rose, or β last fell."""
        self.target = zeros
        self.best = self.best_at_review = zeros - INFINITY

    @property
    def reviews(self) -> DeviceArray:
        """Where this step is one of those at which a row's progress is judged."""
        return self.step % self.row["patience"] == 0

    def averaged(self, average: DeviceArray, share: DeviceArray) -> DeviceArray:
        """The running average of X, of shape (rows, sites), with this step's `share` blended in."""
        blend = self.xp.maximum(
            np.float32(1 / self.step), SUBGRADIENT.averaging / self.row["patience"]
        )
        return average + self.xp.where(self.active, blend * (share - average), ZERO)

    def improves(self, bound: DeviceArray, price_sum: DeviceArray) -> DeviceArray:
        """Takes in the next step's bound, and says where it is the best so far."""
        xp, row = self.xp, self.row
        self.step += 1
        self.taken = self.taken + self.active
        better = self.active & (bound > self.best)
        self.best = xp.where(better, bound, self.best)
        idle = xp.where(better, ZERO, self.idle + self.active)
        no_progress = idle >= SUBGRADIENT.idle_steps * row["patience"]
        self.idle = xp.where(no_progress, ZERO, idle)
        if self.step > 1:
            faster = xp.minimum(
                self.step_size * SUBGRADIENT.speed_up, np.float32(SUBGRADIENT.max_step_size)
            )
            self.step_size = xp.where(better, faster, self.step_size)
        self.step_size = xp.where(
            no_progress, self.step_size * SUBGRADIENT.slow_down, self.step_size
        )

        margin = xp.maximum(row["target_margin"], SUBGRADIENT.overshoot * price_sum)
        self.target = row["may_miss"] + margin
        gained = self.best - self.best_at_review
        slow = self.reviews & (gained < SUBGRADIENT.stall * (self.target - self.best))
        refuted = bound > row["may_miss"] + _REFUTED_MARGIN * price_sum
        self.stalled |= self.active & (slow | refuted)
        self.best_at_review = xp.where(self.reviews, self.best, self.best_at_review)
        return better

    def stride(self, bound: DeviceArray, length: DeviceArray) -> DeviceArray:
        """β (target − L) / `length`, which is Σ s m². It is 0 for rows that have stopped."""
        self.stalled |= self.active & ~(length > 0)
        self.active = self.active & ~self.stalled & (self.step < self.row["steps"])
        return self.xp.where(self.active, self.step_size * (self.target - bound) / length, ZERO)


def choose_sites(
    xp: ModuleType, key: DeviceArray, size: DeviceArray, least: DeviceArray, most: DeviceArray
) -> tuple[DeviceArray, DeviceArray]:
    """X, and the key at which it is cut off.

    Takes all positive keys, or as many more or fewer as keeps the total size in [least, most].
    Sites whose key is the cutoff share the room that is left. With sizes of 1 that limits the
    count, and with costs as sizes it is a fractional knapsack.

    `key`, `size` and X have shape (rows, sites); `least`, `most` and the cutoff (rows, 1).
    Sites that are out of the question have size 0 and a key of minus infinity.
    """
    positive = row_sums(xp.where(key > 0, size, ZERO))
    capacity = xp.minimum(xp.maximum(positive, least), most)
    order = xp.argsort(-key, axis=1, kind="stable")
    filled = xp.cumsum(xp.take_along_axis(size, order, axis=1), axis=1)
    last = xp.minimum(row_sums(filled < capacity), key.shape[1] - 1)
    pivot = xp.take_along_axis(key, xp.take_along_axis(order, last, axis=1), axis=1)
    cutoff = xp.where((capacity == positive) | (pivot == -INFINITY), ZERO, pivot)
    above, tied = key > cutoff, key == cutoff
    room = capacity - row_sums(xp.where(above, size, ZERO))
    part = xp.fmin(xp.fmax(room / row_sums(xp.where(tied, size, ZERO)), ZERO), np.float32(1))
    return xp.where(above, np.float32(1), xp.where(tied, part, ZERO)), cutoff
