"""A pretend CuPy with a card of 108 multiprocessors, which counts what it is given.

The product's real CUDA engines size every batch and launch. The CPU's kernels then do the work on
one thread, and their time stands for its amount. This says nothing of a GPU's speed.
"""

import ctypes
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from gpu_mclp._backends.covering.program import CHUNK_SUMS
from gpu_mclp._backends.cpu_kernels import libraries, pointer
from gpu_mclp._backends.shapes import TILE
from gpu_mclp._base.arrays import aligned_empty

# Those of an A100.
MEMORY, REGISTERS, THREADS, BLOCKS = 40 << 30, 65_536, 2048, 32
ATTRIBUTES = {
    "MultiProcessorCount": 108,
    "CooperativeLaunch": 1,
    "MaxSharedMemoryPerBlockOptin": 163 << 10,
    "MaxSharedMemoryPerMultiprocessor": 164 << 10,
    "ReservedSharedMemoryPerBlock": 1 << 10,
}


class Launch(NamedTuple):
    kernel: str
    blocks: int
    start: float
    seconds: float


def blocks_that_fit(registers: int, threads: int, shared_bytes: int) -> int:
    """On one multiprocessor. Registers are handed out in eights."""
    shared = shared_bytes + ATTRIBUTES["ReservedSharedMemoryPerBlock"]
    by_shared = ATTRIBUTES["MaxSharedMemoryPerMultiprocessor"] // shared
    return min(
        REGISTERS // (-(-registers // 8) * 8 * threads), THREADS // threads, by_shared, BLOCKS
    )


class Settable(np.ndarray):
    """Large uploads are written into an empty array."""

    def set(self, values: np.ndarray) -> None:
        self[...] = values


class CountedGpu(ModuleType):
    zeros, empty, concatenate = map(staticmethod, (np.zeros, Settable, np.concatenate))
    asarray, __version__ = staticmethod(np.array), "none"

    def __init__(self, registers: dict[str, int]) -> None:
        super().__init__("cupy")
        self.launches: list[Launch] = []
        self.deadline = float("inf")
        self._lanes, self._library = max(libraries()) // 4, libraries()[max(libraries())]
        self.cuda = SimpleNamespace(
            Stream=nullcontext,
            Device=lambda *given: (
                nullcontext() if given else SimpleNamespace(attributes=ATTRIBUTES)
            ),
            driver=SimpleNamespace(
                occupancyMaxActiveBlocksPerMultiprocessor=lambda name, *size: blocks_that_fit(
                    registers[name], *size
                )
            ),
            runtime=SimpleNamespace(
                getDeviceCount=lambda: 1,
                getDeviceProperties=lambda _: {"name": b"counted"},
                memGetInfo=lambda: (MEMORY, MEMORY),
            ),
        )

    def get_default_memory_pool(self) -> SimpleNamespace:
        return SimpleNamespace(free_bytes=int)

    def RawModule(self, **_: object) -> SimpleNamespace:
        return SimpleNamespace(get_function=self._kernel)

    def _kernel(self, name: str) -> Callable[..., None]:
        run = getattr(self, f"_{name}", partial(self._each_row, name))

        def launch(grid: tuple[int], _: object, arguments: tuple, shared_mem: int = 0) -> None:
            start = time.thread_time()
            run(grid[0], *arguments)
            self.launches.append(Launch(name, grid[0], start, time.thread_time() - start))

        launch.kernel = SimpleNamespace(ptr=name)  # type: ignore[attr-defined]
        return launch

    def _call(self, name: str, *arguments: Any) -> None:
        words = (pointer(own) if isinstance(own, np.ndarray) else own for own in arguments)
        getattr(self._library, name)(
            *(int(own) if isinstance(own, np.integer) else own for own in words),
            ctypes.c_double(self.deadline - time.monotonic()),
        )

    def _each_row(self, name: str, blocks: int, *arguments: Any) -> None:
        *given, _, in_global, shared, _, team_blocks, _ = arguments
        floats = int(max(in_global, shared))
        self._call(
            name, *given, aligned_empty(floats), ctypes.c_longlong(floats), blocks // team_blocks, 1
        )

    def _by_cpu_packs(self, call: Callable[..., None], *arrays: np.ndarray) -> None:
        """The arrays' first axis is the GPU's packs, and their last its lanes."""
        for pack in range(len(arrays[0])):
            for first in range(0, TILE, self._lanes):
                views = [array[pack, ..., first : first + self._lanes] for array in arrays]
                call(*(own := [np.ascontiguousarray(view) for view in views]))
                for view, result in zip(views, own, strict=True):
                    view[...] = result

    def _primal_dual(self, _: int, *arguments: Any) -> None:
        columns, rows, chunk, _packs, steps = arguments[11:16]
        sums = aligned_empty(int((columns + rows) // chunk + 2) * CHUNK_SUMS * TILE)
        self._by_cpu_packs(
            lambda *own: self._call(
                "primal_dual", *arguments[:6], *own, sums, columns, rows, chunk, steps, 1
            ),
            *arguments[6:10],
        )

    def _exact_sums(self, _: int, *arguments: Any) -> None:
        self._by_cpu_packs(
            lambda *own: self._call("exact_sums", *arguments[:2], *own, *arguments[4:], 1),
            *arguments[2:4],
        )
