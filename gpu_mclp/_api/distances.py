"""The `distances` command: the travel table, and the places that it names if we made them."""

from pathlib import Path
from typing import IO

import numpy as np

from .._base.limits import MAX_PAIRS, check_count
from .._base.stages import stage
from .._base.types import Writer, widened
from .._model.data import ProblemData
from .._writers.travel import points_table, sites_table, write_travel
from .._writers.writing import check_new_file, csv_writer, write_together


def save_distances(
    data: ProblemData,
    out: Path,
    radius: float | None,
    made_sites: bool,
    overwrite: bool,
) -> tuple[int, list[Path]]:
    """Returns the number of pairs, and the files."""
    rows = []

    def write(file: IO[bytes]) -> None:
        rows.append(write_travel(data, radius, out.suffix.casefold() == ".parquet", file))

    writers: dict[str, Writer] = {out.name: write}
    if made_sites:
        writers[f"{out.stem}-sites.csv"] = csv_writer(sites_table(data))
    if data.backdrop.cells:
        writers[f"{out.stem}-points.csv"] = csv_writer(points_table(data))
    for name in writers:
        check_new_file(out.parent / name, overwrite)
    if radius is None:
        pairs = len(data.demand) * len(data.site_ids)
        check_count(pairs, MAX_PAIRS, "point-site pairs", "Give the largest radius, with --s.")
    if data.network:
        with stage("routing", "Routing from the sites"):
            data.network.route_through(data.cache, np.inf if radius is None else widened(radius))
    with stage("writing", f"Writing {out}"):
        write_together(out.parent, writers)
    return rows[0], [out.parent / name for name in writers]
