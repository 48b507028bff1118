"""The table of --types: kinds of facility, each with its cost, its reach and perhaps a capacity."""

from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.text import counted, listing
from .._model.parts import check_ids
from .._model.site_types import SiteTypes
from .columns import names
from .columns.bad_rows import BadRows
from .columns.finding import Columns
from .columns.numerals import NumberReader
from .files.formats import open_sheet
from .options import ReadOptions
from .places.reach_columns import read_reach
from .places.site_details import read_capacities, read_costs
from .sources import reading

_NEEDED = {"type": names.KIND, "fixed_cost": names.COST, "reach": names.RADIUS}
_MOST_TYPES = 100


def _column(columns: Columns, name: str, role: names.Role) -> int | None:
    headed = [
        k for k in columns.unused() if names.normal(columns.sheet.header[k]) == names.normal(name)
    ]
    found = headed or columns.candidates(role, numeric=name != "type")
    if len(found) > 1 or (name in _NEEDED and not found):
        raise InputError(
            f"--types: {columns.sheet.name} needs one column called {name!r}. Its columns are"
            f" {columns.all_names()}. A table of types has type, fixed_cost, reach and perhaps"
            " capacity."
        )
    return columns.take(role, found[0] if found else None)


def read_types(source: Any, options: ReadOptions) -> SiteTypes:
    """`options` give the encoding and the marks, which all tables of a run share."""
    own = ReadOptions(
        encoding=options.encoding, decimal=options.decimal, separator=options.separator
    )
    with reading(source, "types"):
        sheet = open_sheet(source, "types", None, "--types", own)
    columns, every = Columns(sheet, own), np.ones(len(sheet), bool)
    name, cost, reach = (_column(columns, *needed) for needed in _NEEDED.items())
    assert name is not None and cost is not None and reach is not None
    capacity = _column(columns, "capacity", names.CAPACITY)
    if len(sheet) > _MOST_TYPES:
        raise InputError(
            f"--types: {sheet.name} has {len(sheet):,} rows. It takes one for each kind of"
            f" facility, and at most {_MOST_TYPES}. Sites go in --sites."
        )
    type_names = tuple(sheet.texts(name))
    check_ids([own.casefold() for own in type_names], sheet.locator(name))
    numeric = [sheet.columns[k] for k in (cost, reach, capacity) if k is not None]
    reader = NumberReader(sheet, own.decimal, numeric, BadRows(sheet, skips=False))
    has_capacity = capacity is not None and any(sheet.texts(capacity))
    return SiteTypes(
        source=sheet.name,
        names=type_names,
        cost=read_costs(sheet, cost, reader, every, "Give each type a cost."),
        reach=read_reach(sheet, reach, reader, every),
        capacity=read_capacities(sheet, capacity or 0, reader, every) if has_capacity else None,
        notes=(f"{sheet.name}: {counted(len(sheet), 'type')}: {listing(type_names)}.",),
        warnings=tuple(sheet.warnings),
    )
