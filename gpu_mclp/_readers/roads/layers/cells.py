"""The columns of a road layer, each as its distinct cells."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...._base.errors import InputError
from ...._base.text import listing, suggestion
from ...._base.types import Array
from ...columns.names import normal
from ...columns.sheet import as_text

Cell = tuple[str, ...]
"""In lower case. OSMnx lists a value for each stretch of a line that it merged."""

_LIST = re.compile(r"\[(.*)\]|\(\d+:(.*)\)", re.DOTALL)  # as Python, JSON or GDAL writes one
_BLANK = {"", "nan", "null", "<null>", "n/a"}


def parsed(cell: Any) -> Cell:
    text = as_text(cell).casefold()
    found = _LIST.fullmatch(text)
    items = (found[1] or found[2] or "").split(",") if found else [text]
    return tuple(value for item in items if (value := item.strip(" '\"")) not in _BLANK)


def _hashable(cell: Any) -> Any:
    if isinstance(cell, list | tuple | set | np.ndarray):
        return f"[{','.join(map(as_text, cell))}]"
    return str(cell) if isinstance(cell, dict) else cell


class Column(NamedTuple):
    name: str
    cells: list[Cell]
    codes: Array
    """Which of the cells each row has."""

    def rows_with(self, test: Callable[[str], object]) -> Array:
        """Whether each row has a value that passes."""
        return np.array([any(map(test, cell)) for cell in self.cells])[self.codes]

    def share(self, test: Callable[[str], object], among: Callable[[str], object] = bool) -> float:
        return self.rows_with(test).sum() / max(self.rows_with(among).sum(), 1)

    def values(self) -> set[str]:
        return {value for cell in self.cells for value in cell}

    def mapped(self, change: Callable[[str], str]) -> "Column":
        return self._replace(cells=[tuple(filter(None, map(change, cell))) for cell in self.cells])

    def agrees_with(self, other: "Column") -> bool:
        pairs = np.unique(np.column_stack([self.codes, other.codes]), axis=0)
        return all(self.cells[ours] == other.cells[theirs] for ours, theirs in pairs)


class Layer:
    """Columns are parsed when they are first asked for."""

    def __init__(self, frame: Any, name: str) -> None:
        self.name, self._frame, self._parsed = name, frame, dict[str, Column]()
        shapes = frame.active_geometry_name
        self._position = {as_text(c): k for k, c in enumerate(frame.columns) if c != shapes}
        self.header = list(self._position)

    def __len__(self) -> int:
        return len(self._frame)

    def add(self, name: str, cells: Array) -> None:
        self._position[name] = len(self._frame.columns)
        self._frame = self._frame.assign(**{name: cells})
        self.header.append(name)

    def raw(self, name: str) -> Any:
        return self._frame.iloc[:, self._position[name]]

    def column(self, name: str) -> Column:
        if name not in self._parsed:
            series = self.raw(name)
            codes, cells = (series.map(_hashable) if series.dtype == object else series).factorize()
            # A missing value has the code -1, and so the last cell.
            self._parsed[name] = Column(name, [*map(parsed, cells.tolist()), ()], codes)
        return self._parsed[name]

    def columns_of_few_values(self, most: int = 200) -> Iterator[Column]:
        """Those that could hold classes or speeds, unlike ids, names and nested records."""
        for name in self.header:
            sample = self.raw(name).dropna().iloc[:: len(self) // 2000 + 1].map(_hashable)
            if sample.nunique() <= most and not any("{" in str(cell) for cell in sample.iloc[:5]):
                yield self.column(name)

    def find(self, *names: str) -> str | None:
        """The first of these that there is, in any case and with `_` for `:`."""
        spelled = {name.casefold().replace(":", "_"): name for name in self.header[::-1]}
        return next(filter(None, (spelled.get(name.replace(":", "_")) for name in names)), None)

    def named(self, wanted: str, flag: str) -> str | None:
        """The column that a flag names, or None if it says "none"."""
        for same in (str.strip, str.casefold, normal):
            for name in self.header:
                if same(name) == same(wanted):
                    return name
        if wanted.casefold() == "none":
            return None
        others = f"Its columns are {listing(self.header, 30)}." if self.header else "It has none."
        raise InputError(
            f"{flag}: {self.name} has no column {wanted!r}.{suggestion(wanted, self.header)}"
            f" {others}"
        )
