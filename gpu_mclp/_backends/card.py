"""One GPU with its kernels: how many blocks fit on it, and launches that fill it.

Sizes here are estimates, not measured on a GPU. They affect speed only.
"""

from collections.abc import Callable
from copy import copy
from itertools import cycle
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array, DeviceArray
from .cuda_kernels import cuda_source, nvrtc_options
from .gpu import compile_failure
from .shapes import TILE, to_host

MAX_THREADS = 256
ENTRIES_A_BLOCK = 16_384  # with fewer, the blocks of a team would mostly wait for each other
LONGEST_LAUNCH = 1.0  # seconds. Windows resets a GPU that drives a display after two
_GROUPS = MAX_THREADS // TILE
TEAM_BYTES = 8 * 2 * _GROUPS  # Team::SHARED_WORDS
PROGRAM_BYTES = TEAM_BYTES + 4 * MAX_THREADS  # for Team::sum_by_lane
_BLOCKS_AT_LEAST = 2  # on a multiprocessor, as the kernels' launch bounds have it
_BLOCKS_A_CORE = 8  # that do the work of one CPU core
_STREAMS = 8


class RowShape(NamedTuple):
    """What one row of a kernel needs."""

    kernel: str
    threads: int
    scratch_floats: int
    most_blocks: int = 1
    may_share: bool = True
    """Whether the kernel can take part of its scratch from shared memory."""


class Card:
    def __init__(self, cupy: ModuleType) -> None:
        self.cupy, attributes = cupy, cupy.cuda.Device().attributes
        self.multiprocessors: int = attributes["MultiProcessorCount"]
        self._can_cooperate = bool(attributes["CooperativeLaunch"])
        self._shared_bytes: int = min(
            attributes["MaxSharedMemoryPerBlockOptin"],
            attributes["MaxSharedMemoryPerMultiprocessor"] // _BLOCKS_AT_LEAST
            - attributes["ReservedSharedMemoryPerBlock"],
        )
        self._kernels: dict[tuple[str, bool], Any] = {}
        self.least_team = 1
        """Blocks that even a small row gets, if they fit."""
        self._streams = cycle([cupy.cuda.Stream() for _ in range(_STREAMS)])

    def with_teams_of(self, blocks: int) -> "Card":
        """The same card, for the self-test, whose rows are too small to need teams."""
        card = copy(self)
        card.least_team = blocks
        return card

    def useful_blocks(self, entries: int, entries_a_block: int) -> int:
        """The most that a row of this size can keep busy."""
        return max(self.least_team, entries // entries_a_block)

    def _kernel(self, name: str, cooperative: bool = False) -> Any:
        """Compiled at its first use, or read from CuPy's cache, where both forms share an entry.

        Only a cooperative launch promises that its blocks run at once, as a team's must.
        """
        if (name, cooperative) not in self._kernels:
            try:
                kernel = self.cupy.RawModule(
                    code=cuda_source(),
                    options=nvrtc_options(name),
                    enable_cooperative_groups=cooperative,
                ).get_function(name)
            except Exception as error:  # NVRTC, its loader and the driver each have their own
                raise compile_failure(self.cupy, error) from error
            kernel.max_dynamic_shared_size_bytes = self._shared_bytes
            self._kernels[name, cooperative] = kernel
        return self._kernels[name, cooperative]

    def start(self, launch: Callable[[], list[DeviceArray]]) -> Callable[[], list[Array]]:
        """Launches on a stream of its own, beside other work. Returns what waits for the arrays.

        These streams wait for the default one, on which all that they share is uploaded.
        """
        with (stream := next(self._streams)):
            arrays = launch()

        def wait() -> list[Array]:
            with stream:
                return [to_host(array) for array in arrays]

        return wait

    def resident(self, kernel: str, threads: int, shared_bytes: int) -> int:
        """Blocks that the whole card holds at once."""
        fitting = self.cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor(
            self._kernel(kernel).kernel.ptr, threads, shared_bytes
        )
        return int(fitting) * self.multiprocessors

    def fewest_rows_at_once(self, kernel: str, threads: int) -> int:
        """For rows of a size not yet known, which may take all the shared memory they can."""
        return self.resident(kernel, threads, self._shared_bytes)

    def largest_team(self, kernel: str, shared_bytes: int = TEAM_BYTES) -> int:
        return self.resident(kernel, MAX_THREADS, shared_bytes) if self._can_cooperate else 1

    @property
    def round_scale(self) -> float:
        """How much more work a round should hold than on a CPU."""
        return max(1, self.largest_team("primal_dual", PROGRAM_BYTES) / _BLOCKS_A_CORE)

    def _shared_floats(self, shape: RowShape) -> int:
        if not shape.may_share:
            return 0
        return min(shape.scratch_floats, (self._shared_bytes - TEAM_BYTES) // 4)

    def rows_at_once(self, shape: RowShape) -> int:
        """With one block for each."""
        return self.resident(
            shape.kernel, shape.threads, TEAM_BYTES + 4 * self._shared_floats(shape)
        )

    def each_row(self, shape: RowShape, rows: int, arguments: tuple, seconds: float) -> None:
        """Where there are fewer rows than blocks, each row takes several."""
        team_blocks = 1
        if shape.most_blocks > 1:
            team_blocks = max(1, min(shape.most_blocks, self.largest_team(shape.kernel) // rows))
        # Blocks cannot see each other's shared memory.
        shared = self._shared_floats(shape) if team_blocks == 1 else 0
        in_global = 0 if shared == shape.scratch_floats else shape.scratch_floats
        scratch = self.cupy.empty(max(1, rows * in_global), np.float32)
        # CuPy would pass a Python int as 64 bits.
        arguments = *arguments, scratch, np.int64(in_global), np.int32(shared)
        threads = shape.threads if team_blocks == 1 else MAX_THREADS
        self.in_teams(
            shape.kernel, (rows, team_blocks, threads), TEAM_BYTES + 4 * shared, arguments, seconds
        )

    def in_teams(
        self,
        kernel: str,
        size: tuple[int, int, int],
        shared_bytes: int,
        arguments: tuple,
        seconds: float,
    ) -> None:
        """`size` is teams, their blocks, and those blocks' threads. They stop after `seconds`."""
        teams, team_blocks, threads = size
        words = (1 + team_blocks * (2 + _GROUPS)) * teams if team_blocks > 1 else 0  # Team::words
        nanoseconds = np.int32(1e9 * np.clip(seconds, 0, LONGEST_LAUNCH))
        arguments = (
            *arguments,
            self.cupy.zeros(1 + words, np.int64),
            np.int32(team_blocks),
            nanoseconds,
        )
        self._kernel(kernel, team_blocks > 1)(
            (teams * team_blocks,), (threads,), arguments, shared_mem=shared_bytes
        )

    def in_blocks(self, kernel: str, blocks: int, arguments: tuple) -> None:
        self._kernel(kernel)((blocks,), (MAX_THREADS,), arguments)
