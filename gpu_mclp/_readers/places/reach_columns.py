"""The columns that give a point or a site its own reach, or a site its type."""

from typing import NamedTuple

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from ..._model.planning import reach_faults
from ..columns import names
from ..columns.bad_rows import BadRows
from ..columns.finding import Columns
from ..columns.numerals import NumberReader
from ..columns.sheet import Sheet


class ReachColumns(NamedTuple):
    """What one table is asked for."""

    of_points: str | None = None
    of_sites: str | None = None
    has_types: bool = False

    def find(self, columns: Columns) -> tuple[int | None, int | None, int | None]:
        """The columns of these three, which are then taken."""
        header = [names.normal(name) for name in columns.sheet.header]
        found = {
            "reach": self.of_points and columns.headed(self.of_points, "reach_col"),
            "site reach": self.of_sites and columns.headed(self.of_sites, "site_reach_col"),
            "type": header.index("type") if self.has_types and "type" in header else None,
        }
        columns.used |= {role: column for role, column in found.items() if isinstance(column, int)}
        return columns.used.get("reach"), columns.used.get("site reach"), columns.used.get("type")


def read_reach(sheet: Sheet, column: int, reader: NumberReader, is_wanted: Array | bool) -> Array:
    """An empty cell is refused: with --s 1 the column holds radii, and 1 would be no default."""
    reader.bad = BadRows(sheet, skips=False)
    reach = np.where(is_wanted, reader.read(column), 1.0)
    for row, fault in reach_faults(reach):
        said = reader.bad.first(row) or f"{sheet.locator(column)(row)}: {fault}"
        raise InputError(f"{said} Write the multiple of --s that holds there, such as 1 or 1.5.")
    return reach
