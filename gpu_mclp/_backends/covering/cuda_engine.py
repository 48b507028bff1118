"""The compiled kernels on a GPU: a block for each local search, and a grid for each program."""

from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..._base.sets import Sets
from ..._base.types import Array, DeviceArray
from ..cuda_kernels import MAX_THREADS, scratch_place
from ..shapes import TILE, as_matrix, to_host
from .annealing import Found, Searches, anneal_noise
from .ascent import Ascended, Ascents
from .cover import Cover
from .engine import CoveringEngine, within_memory
from .program import Iterate, Program, from_packs, in_packs

_CHUNK = 64
_ANNEAL_THREADS = 192  # a group for each site that a shift weighs


class CudaCoveringEngine(CoveringEngine):
    # Estimates, not measured on a GPU. They affect speed only.
    lanes, programs, most_moves, move_work = 4 * TILE, 1, 50_000, 1.0

    def __init__(self, cupy: ModuleType, kernels: dict[str, Any]) -> None:
        self._cupy, self._kernels = cupy, kernels
        self._noise = cupy.asarray(anneal_noise())
        self._covers: WeakKeyDictionary[Cover, list[DeviceArray]] = WeakKeyDictionary()

    def _each_row(
        self, name: str, cover: Cover, rows: Array, threads: int, *arrays: DeviceArray
    ) -> None:
        cupy, kernel = self._cupy, self._kernels[name]
        if cover not in self._covers:
            self._covers[cover] = [cupy.asarray(array) for array in cover.arrays()]
        shared_bytes, global_floats = scratch_place(cupy, cover.scratch_floats)
        arguments = (
            *self._covers[cover],
            # CuPy would pass a Python int as 64 bits.
            np.int32(len(cover.weight)),
            np.int32(len(cover.cost)),
            cupy.asarray(as_matrix(rows)),
            *arrays,
            cupy.empty(max(1, len(rows) * global_floats), np.float32),
            np.int64(global_floats),
        )
        kernel.max_dynamic_shared_size_bytes = shared_bytes
        kernel((len(rows),), (threads,), arguments, shared_mem=shared_bytes)

    @within_memory
    def anneal(self, searches: Searches) -> Found:
        cupy, rows = self._cupy, searches.rows
        plans, missed = (
            cupy.zeros(searches.states.shape, np.int8),
            cupy.zeros(len(rows), np.float64),
        )
        given = cupy.asarray(searches.states), cupy.asarray(searches.alike), self._noise
        self._each_row("anneal", searches.cover, rows, _ANNEAL_THREADS, *given, plans, missed)
        return Found(to_host(plans) > 0, to_host(missed))

    @within_memory
    def ascend(self, batch: Ascents) -> Ascended:
        cupy = self._cupy
        results, prices = cupy.zeros(batch.result_shape, np.float64), cupy.asarray(batch.prices)
        threads = int(np.clip(32 * (len(batch.cover.cost) // 8), 64, MAX_THREADS))
        self._each_row(
            "ascend", batch.cover, batch.rows, threads, cupy.asarray(batch.states), prices, results
        )
        return Ascended.unpack(to_host(results), to_host(prices))

    @within_memory
    def step(self, program: Program) -> Iterate:
        cupy, lanes = self._cupy, len(program.lanes)
        arrays = [cupy.asarray(array) for array in program.packed(TILE, _CHUNK)]
        sizes = len(program.columns), len(program.rows)
        arguments = (*arrays, *map(np.int32, (*sizes, _CHUNK)))
        chunks = (*(-(-size // _CHUNK) for size in sizes), 1)
        for kind in program.step_kinds(self.out_of_time):
            for name, blocks in zip(
                ("step_columns", "step_rows", "step_lanes"), chunks, strict=True
            ):
                self._kernels[name](
                    (blocks * -(-lanes // TILE),),
                    (MAX_THREADS,),
                    (*arguments, np.int32(kind)),
                    shared_mem=4 * MAX_THREADS,
                )
        # The first of these copies waits for all the steps.
        return Iterate.of(*(from_packs(to_host(packed[:, 0]), lanes) for packed in arrays[7:10]))

    @within_memory
    def exact_sums(self, sets: Sets, values: Array) -> Array:
        cupy, packed = self._cupy, in_packs(values, TILE)
        if len(sets.members) == 0:  # an empty grid cannot be launched
            return np.zeros((len(sets), values.shape[1]))
        totals = cupy.empty((len(packed), len(sets), TILE), np.float64)
        arrays = map(cupy.asarray, (sets.starts.astype(np.int32), sets.members, packed))
        arguments = (*arrays, totals, *map(np.int32, (len(sets), sets.width, _CHUNK)))
        blocks = len(packed) * -(-len(sets) // _CHUNK)
        self._kernels["exact_sums"]((blocks,), (MAX_THREADS,), arguments)
        return from_packs(to_host(totals), values.shape[1])
