"""The travel table, written a block at a time."""

from collections.abc import Iterator
from typing import IO

import numpy as np

from .._base.table import Table, objects
from .._base.types import Array
from .._model.data import STATUSES, ProblemData
from .._model.travel import TRAVEL_COLUMNS, pairs_within

_ROWS = 1 << 19


def _in_batches(data: ProblemData, radius: float | None) -> Iterator[list[Array]]:
    blocks, rows = [], 0
    for block in pairs_within(data, radius):
        blocks.append(block)
        if (rows := rows + len(block[0])) >= _ROWS:
            yield [np.concatenate(own) for own in zip(*blocks, strict=True)]
            blocks, rows = [], 0
    if rows:
        yield [np.concatenate(own) for own in zip(*blocks, strict=True)]


def write_travel(data: ProblemData, radius: float | None, as_parquet: bool, file: IO[bytes]) -> int:
    """Returns the number of rows. Ids are left as they are, so that they match when read back."""
    import pyarrow as pa
    from pyarrow import csv, parquet

    points, sites = pa.array(data.point_ids), pa.array(data.site_ids)
    schema = pa.schema(zip(TRAVEL_COLUMNS, (pa.string(), pa.string(), pa.float64()), strict=True))
    rows = 0
    with (parquet.ParquetWriter if as_parquet else csv.CSVWriter)(file, schema) as writer:
        for point, site, distance in _in_batches(data, radius):
            writer.write(pa.table([points.take(point), sites.take(site), distance], schema=schema))
            rows += len(point)
    return rows


def _places(data: ProblemData, ids: tuple[str, ...], xy: Array | None) -> dict[str, Array]:
    axes = ("lon", "lat") if data.geographic else ("x", "y")
    scale = 1 if data.geographic else data.backdrop.scale
    return {"id": objects(ids)} | ({} if xy is None else dict(zip(axes, xy.T / scale, strict=True)))


def points_table(data: ProblemData) -> Table:
    return Table(_places(data, data.point_ids, data.point_xy) | {"demand": data.demand})


def sites_table(data: ProblemData) -> Table:
    details = {"fixed_cost": data.listed_cost, "status": objects(STATUSES)[data.status]}
    details |= {} if data.capacity is None else {"capacity": data.capacity}
    return Table(_places(data, data.site_ids, data.site_xy) | details)
