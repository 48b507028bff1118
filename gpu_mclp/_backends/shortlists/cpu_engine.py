"""The compiled kernels on the CPU. Local search runs beside the lanes and the host's own work."""

import ctypes
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from ..._base.arrays import aligned_empty
from ..cpu_kernels import WORTH_A_THREAD, WORTH_RUNNING_BESIDE, each_row, pointer
from ..shapes import TILE, noise_table
from .batches import RELOCATE_HEAD, Lanes, Priced, Relocated, Relocations
from .engine import ShortlistEngine
from .layout import Shortlists


def _arguments(lists: Shortlists) -> tuple:
    return *map(pointer, lists.arrays()), lists.points, lists.sites


class CpuShortlistEngine(ShortlistEngine):
    most_moves, move_work = 10_000_000, 1.0

    def __init__(self, library: ctypes.CDLL, threads: int) -> None:
        self._library, self._threads, self.lanes = library, threads, max(2, threads)

    @cached_property
    def _helper(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(1)

    def _threads_for(self, nanoseconds: float) -> int:
        return min(self._threads, 1 + int(nanoseconds // WORTH_A_THREAD))

    def price(self, lanes: Lanes) -> Priced:
        lists, results, shares = lanes.lists, np.zeros(lanes.result_shape), lanes.shares.copy()
        zone_prices = lanes.zone_prices.copy()
        prices = aligned_empty(lanes.prices.size).reshape(lanes.prices.shape)
        prices[:] = lanes.prices
        each_row(
            self._library.price,
            _arguments(lists),
            lanes.rows,
            (lanes.states, lanes.zones, prices, shares, zone_prices, results),
            lists.pricing_floats,
            self._threads_for(lists.entries * lanes.rows["steps"].sum()),
            self.seconds_left(),
        )
        return Priced.unpack(results, prices, shares, zone_prices)

    def relocate(self, searches: Relocations) -> Relocated:
        plans = np.zeros(searches.states.shape, np.int8)
        heads = np.zeros((len(plans), RELOCATE_HEAD.itemsize // 8))
        given = searches.states, searches.neighbours, searches.unserved, noise_table(TILE)
        each_row(
            self._library.relocate,
            _arguments(searches.lists),
            searches.rows,
            (*given, plans, heads),
            searches.lists.relocation_floats,
            self._threads_for(searches.nanoseconds),
            self.seconds_left(),
        )
        return Relocated.unpack(plans, heads)

    def start_relocating(self, batches: list[Relocations]) -> Callable[[], list[Relocated]]:
        wait = super().start_relocating(batches)
        if self._threads == 1 or sum(own.nanoseconds for own in batches) < WORTH_RUNNING_BESIDE:
            return wait
        return self._helper.submit(wait).result
