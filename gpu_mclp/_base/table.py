"""A small table of results that needs no data frame library."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib import import_module
from itertools import filterfalse
from typing import Any, NamedTuple

import numpy as np

from . import html
from .text import counted, listing, number
from .types import Array

_SHOWN = 10  # rows at each end, in a notebook
_OF_POINTS = "point", "demand_id", "unserved_ids"
_OF_SITES = "site", "site_id", "nearest_site", "sites", "best_sites", "opened", "closed"


def objects(values: Sequence[Any]) -> Array:
    """A flat array of texts or tuples."""
    return np.fromiter(values, object, len(values))


def without(ids: tuple[str, ...], others: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(filterfalse(set(others).__contains__, ids))


def _same(value: Any) -> Any:
    return value


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return listing(value, 6, quote=False)
    if isinstance(value, float):
        return "" if np.isnan(value) else number(value)
    return str(value)


class Labels(NamedTuple):
    """The ids of a problem, and the numbers that its input had for them; None where it had text."""

    point_ids: tuple[str, ...]
    points: Array | None
    site_ids: tuple[str, ...]
    sites: Array | None

    def converter(self, column: str) -> Callable[[str], Any]:
        ids, numbers = (
            (self.point_ids, self.points) if column in _OF_POINTS else (self.site_ids, self.sites)
        )
        if numbers is None or column not in (*_OF_POINTS, *_OF_SITES):
            return _same
        return dict(zip(ids, numbers.tolist(), strict=True)).get


class Table:
    """Named columns of equal length, with the names and meaning of the CSV file's.

    `table["cost"]` is a NumPy array, `table[0]` is a row as a dict, and iterating gives rows.
    A missing number is NaN, and a list of ids is a tuple.
    """

    def __init__(self, columns: Mapping[str, Array], *, _labels: Labels | None = None) -> None:
        self._columns = dict(columns)
        self._labels = _labels

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._columns)

    def __len__(self) -> int:
        return len(next(iter(self._columns.values()), ()))

    def __getitem__(self, key: str | int) -> Any:
        if isinstance(key, str):
            return self._columns[key]
        return {name: values.item(key) for name, values in self._columns.items()}

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        return f"<Table of {len(self):,} rows: {', '.join(self.columns)}>"

    def _repr_html_(self) -> str:
        count = len(self)
        rows = range(count) if count <= 2 * _SHOWN else (*range(_SHOWN), *range(-_SHOWN, 0))
        cells = [[_shown(value) for value in self[row].values()] for row in rows]
        cells[_SHOWN:_SHOWN] = [["…"] * len(self.columns)] * (count > 2 * _SHOWN)
        return html.table(self.columns, cells, counted(count, "row"))

    def _plain(self, original_ids: bool) -> dict[str, Any]:
        plain: dict[str, Any] = dict(self._columns)
        for name, values in self._columns.items():
            if values.dtype == object:
                label = self._labels.converter(name) if original_ids and self._labels else _same
                plain[name] = [
                    list(map(label, own)) if isinstance(own, tuple) else label(own)
                    for own in values
                ]
        return plain

    def to_pandas(self, original_ids: bool = False) -> Any:
        """A pandas DataFrame. Needs pandas.

        With `original_ids`, ids that were numbers are numbers again, so that `merge` finds them.
        For a frame that had no ids they are the labels of its index.
        """
        pandas, columns = import_module("pandas"), self._plain(original_ids)
        for name, values in columns.items():
            if isinstance(values, list) and None in values:  # else whole numbers would turn float
                columns[name] = pandas.array(values)
        return pandas.DataFrame(columns)

    def to_polars(self, original_ids: bool = False) -> Any:
        """A polars DataFrame. Needs polars. See `to_pandas` for `original_ids`."""
        return import_module("polars").DataFrame(self._plain(original_ids), nan_to_null=True)


def columns_of(table: Table) -> dict[str, Array]:
    return {name: table[name] for name in table.columns}


def with_columns(table: Table, **more: Array) -> Table:
    return Table(columns_of(table) | more)
