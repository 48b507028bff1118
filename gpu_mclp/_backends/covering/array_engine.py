"""The hot operations as array code, on NumPy or CuPy."""

from types import ModuleType

import numpy as np

from ..._base.sets import Sets
from ..._base.types import Array
from ..operations import within_memory
from ..shapes import to_host, upload
from .annealing import Annealed, Annealings
from .array_anneal import Annealing
from .array_ascent import Ascent
from .array_filling import Filling
from .array_primal_dual import PrimalDual
from .ascent import Ascended, Ascents
from .engine import CoveringEngine
from .matrix import Matrix
from .program import Iterate, Program


class ArrayCoveringEngine(CoveringEngine):
    """Runs the array forms with the array module `xp`. Each call uploads its whole batch."""

    lanes = 32
    programs = 1
    most_moves = 2000
    move_work = 100.0

    def __init__(self, xp: ModuleType) -> None:
        self._xp = xp

    @within_memory
    @np.errstate(all="ignore")
    def anneal(self, searches: Annealings) -> Annealed:
        return Annealing(self._xp, searches).run(self.out_of_time)

    @within_memory
    @np.errstate(all="ignore")
    def ascend(self, batch: Ascents) -> Ascended:
        kind = Ascent if batch.capacity is None else Filling
        return kind(self._xp, batch).run(self.out_of_time)

    @within_memory
    @np.errstate(all="ignore")
    def step(self, program: Program) -> Iterate:
        return PrimalDual(self._xp, program).run(self.out_of_time)

    @within_memory
    def exact_sums(self, sets: Sets, values: Array) -> Array:
        return to_host(Matrix(self._xp, sets).times(upload(self._xp, values.astype(np.float64))))
