"""Rows that cannot be used: all are counted, and then they stop the run or are left out."""

from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.text import counted, listing
from ..._base.types import Array
from ..._model.parts import Locate, amount_faults
from .sheet import Sheet


class BadRows:
    def __init__(self, sheet: Sheet, skips: bool) -> None:
        self._sheet, self.skips = sheet, skips
        self._faults: dict[int, tuple[Locate, str]] = {}

    def add(self, row: int, locate: Locate, fault: str) -> None:
        """A row keeps its first fault."""
        self._faults.setdefault(row, (locate, fault))

    def first(self, row: int) -> str:
        """Where the row's fault is, and what; empty if it has none."""
        locate, fault = self._faults.get(row, (None, ""))
        return f"{locate(row)}: {fault}" if locate else ""

    def check(self, values: Array, what: str, locate: Locate, *limits: Any) -> None:
        for row, fault in amount_faults(values, what, *limits):
            self.add(row, locate, fault)

    def settle(self, advice: str = "", only_cells: bool = False) -> Array:
        """The rows that are left. With `only_cells`, a fault costs no row more than its cell."""
        sheet, rows = self._sheet, sorted(self._faults)
        kept = np.ones(len(sheet), bool)
        if not rows:
            return np.flatnonzero(kept)
        first, count = self.first(rows[0]), counted(len(rows), "row")
        if len(rows) == len(sheet) and not only_cells:
            raise InputError(f"{first} No row of the table can be used. {advice}".strip())
        if not self.skips:
            numbers = listing((str(sheet.row_numbers[row]) for row in rows), quote=False)
            them = "them" if len(rows) > 1 else "it"
            raise InputError(
                f"{first} {count} cannot be used ({numbers}). Correct {them}, or leave {them} out"
                f" with --skip-bad-rows. {advice}".strip()
            )
        left_out = (
            f"cells in {count} were"
            if only_cells
            else f"{count} {'were' if len(rows) > 1 else 'was'}"
        )
        sheet.warnings.append(
            f"{sheet.name}: {left_out} left out, as listed in skipped.csv. The first is {first}"
        )
        sheet.skipped += [
            (sheet.name, sheet.row_numbers[row], self._faults[row][1]) for row in rows
        ]
        kept[rows] = only_cells
        return np.flatnonzero(kept)
