"""The vertices of OpenStreetMap's ways as one array, with no Python object for each.

pyosmium has no arrays. So it writes the ways as lines of text (OPL), and Arrow reads those.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ..._base.limits import usable_cores
from ..._base.types import Array
from .ways import check_vertices

PRECISION = 1e7
"""Of the whole numbers that stand for degrees."""
NOWHERE = 2**31 - 1
_FORMAT = "opl,locations_on_ways=true,add_metadata=false"
_VERTICES_A_FILE = 1 << 19
_AS_CSV = bytes.maketrans(b"nxy", b"\n,,")  # with " N," deleted, " Nn1x3y4,n2xy" is "\n1,3,4\n2,,"


def _parsed(opl: bytes) -> Array:
    """A line is like `w7 Thighway=path Nn1x30.1y1.9,n2xy`, and no field holds a space."""
    import pyarrow as pa
    from pyarrow import csv

    lists = b"".join([line[line.rindex(b" N") :] for line in opl.splitlines()])
    table = csv.read_csv(
        pa.BufferReader(lists.translate(_AS_CSV, delete=b" N,")),
        csv.ReadOptions(column_names=["id", "x", "y"], use_threads=usable_cores() > 1),
        convert_options=csv.ConvertOptions(
            column_types={"id": pa.int64(), "x": pa.float64(), "y": pa.float64()}
        ),
    )
    rows = np.empty((len(table), 3), np.int64)
    rows[:, 0] = table["id"].to_numpy()
    for column, axis in enumerate("xy", 1):
        whole = np.rint(table[axis].to_numpy() * PRECISION)
        rows[:, column] = np.where(np.isnan(whole), NOWHERE, whole)
    return rows


class Vertices:
    """Collects those of the ways that it is given, through a file in `folder`."""

    def __init__(self, osmium: Any, folder: Path, name: str) -> None:
        self._osmium, self._path, self._name = osmium, folder / "ways.opl", name
        self._writer: Any = None
        self._pieces = [np.zeros((0, 3), np.int64)]
        self._unread = 0
        self.sizes: list[int] = []
        """Of each way."""

    def add(self, way: Any) -> None:
        self.sizes.append(size := len(way.nodes))
        if size == 0:
            return
        if self._writer is None:
            self._writer = self._osmium.SimpleWriter(self._osmium.io.File(str(self._path), _FORMAT))
        self._writer.add_way(way)
        self._unread += size
        if self._unread >= _VERTICES_A_FILE:
            self._read_back()

    def _read_back(self) -> None:
        self._writer.close()
        self._pieces.append(_parsed(self._path.read_bytes()))
        self._path.unlink()
        self._writer, self._unread = None, 0
        check_vertices(sum(map(len, self._pieces)), self._name)

    def table(self) -> Array:
        """Rows of id, and degrees times `PRECISION`. A vertex with no place is at `NOWHERE`."""
        if self._writer is not None:
            self._read_back()
        return np.concatenate(self._pieces)
