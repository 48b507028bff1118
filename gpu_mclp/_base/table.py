"""A small table of results that needs no data frame library."""

from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from .types import Array


def objects(values: Sequence[Any]) -> Array:
    """A flat array of texts or tuples."""
    return np.fromiter(values, object, len(values))


class Table:
    """Named columns of equal length, with the names and meaning of the CSV file's.

    `table["cost"]` is a NumPy array, `table[0]` is a row as a dict, and iterating gives rows.
    A missing number is NaN, and a list of ids is a tuple.
    """

    def __init__(self, columns: Mapping[str, Array]) -> None:
        self._columns = dict(columns)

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

    def _with_columns(self, **columns: Array) -> "Table":
        return Table(self._columns | columns)

    def _plain(self) -> dict[str, Any]:
        return {
            name: [list(v) if isinstance(v, tuple) else v for v in values]
            if values.dtype == object
            else values
            for name, values in self._columns.items()
        }

    def to_pandas(self) -> Any:
        """A pandas DataFrame. Needs pandas."""
        return import_module("pandas").DataFrame(self._plain())

    def to_polars(self) -> Any:
        """A polars DataFrame. Needs polars."""
        return import_module("polars").DataFrame(self._plain(), nan_to_null=True)
