"""What the subgradient steps of both models share, in array code. Values have shape (rows, 1)."""

from types import ModuleType

import numpy as np

from .._base.types import DeviceArray
from .shapes import INFINITY, ZERO, row_sums

# The same constants, with their reasons, head kernels/subgradient.h.
MOMENTUM = 0.75
AVERAGING = 1.0
SCALE_FLOOR = 0.35
SLOW_DOWN = 0.65
SPEED_UP = 1.07
MAX_STEP_SIZE = 1.3
IDLE_STEPS = 0.45
STALL = 0.14
OVERSHOOT = 0.001
STEPS_BETWEEN_WAITS = 16


class StepControl:
    """The length of each row's steps, and when it stops taking them."""

    def __init__(self, xp: ModuleType, row: dict[str, DeviceArray], active: DeviceArray) -> None:
        self.xp, self.row, self.active, self.step = xp, row, active, 0
        self.taken = self.idle = self.target = xp.zeros_like(row["step_size"])
        self.best = self.checked = self.taken - INFINITY
        self.step_size, self.stalled = row["step_size"], self.taken > 0

    @property
    def reviews(self) -> DeviceArray:
        return self.step % self.row["patience"] == 0

    def averaged(self, average: DeviceArray, share: DeviceArray) -> DeviceArray:
        blend = self.xp.maximum(np.float32(1 / self.step), AVERAGING / self.row["patience"])
        return average + self.xp.where(self.active, blend * (share - average), ZERO)

    def improves(self, bound: DeviceArray, price_sum: DeviceArray) -> DeviceArray:
        """Takes in the next step's bound, and says where it is the best so far."""
        xp, row, self.step = self.xp, self.row, self.step + 1
        better, self.taken = self.active & (bound > self.best), self.taken + self.active
        self.best = xp.where(better, bound, self.best)
        idle = xp.where(better, ZERO, self.idle + self.active)
        no_progress = idle >= IDLE_STEPS * row["patience"]
        self.idle = xp.where(no_progress, ZERO, idle)
        if self.step > 1:
            faster = xp.minimum(self.step_size * SPEED_UP, np.float32(MAX_STEP_SIZE))
            self.step_size = xp.where(better, faster, self.step_size)
        self.step_size = xp.where(no_progress, self.step_size * SLOW_DOWN, self.step_size)

        self.target = row["may_miss"] + xp.maximum(row["target_margin"], OVERSHOOT * price_sum)
        slow = self.reviews & (self.best - self.checked < STALL * (self.target - self.best))
        self.stalled |= self.active & (slow | (bound > row["may_miss"] + 4e-6 * price_sum))
        self.checked = xp.where(self.reviews, self.best, self.checked)
        return better

    def stride(self, bound: DeviceArray, length: DeviceArray) -> DeviceArray:
        """0 for rows that have stopped. `length` is the squared length of the direction."""
        self.stalled |= self.active & ~(length > 0)
        self.active = self.active & ~self.stalled & (self.step < self.row["steps"])
        return self.xp.where(self.active, self.step_size * (self.target - bound) / length, ZERO)


def choose_sites(
    xp: ModuleType, key: DeviceArray, size: DeviceArray, least: DeviceArray, most: DeviceArray
) -> tuple[DeviceArray, DeviceArray]:
    """X, and the key at which it is cut off.

    Takes all positive keys, or as many more or fewer as keeps the total size in [least, most].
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
