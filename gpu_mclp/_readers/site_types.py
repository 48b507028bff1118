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

_MOST_TYPES = 100
# A column called `radius` would hold distances, and these are multiples of the radius.
_REACH = names.Role("reach", "reach", "")


def _needed(columns: Columns, name: str, role: names.Role) -> int:
    if len(found := columns.candidates(role, numeric=role is not names.KIND)) != 1:
        raise InputError(
            f"--types: {columns.sheet.name} needs one column called {name!r}. Its columns are"
            f" {columns.all_names()}. A table of types has type, fixed_cost, reach (a multiple of"
            " --s) and perhaps capacity."
        )
    columns.take(role, found[0])
    return found[0]


def read_types(source: Any, options: ReadOptions) -> SiteTypes:
    """`options` give the encoding and the marks, which all tables of a run share."""
    own = ReadOptions(
        encoding=options.encoding, decimal=options.decimal, separator=options.separator
    )
    with reading(source, "types"):
        sheet = open_sheet(source, "types", None, "--types", own)
    columns, every = Columns(sheet, own), np.ones(len(sheet), bool)
    name, cost = _needed(columns, "type", names.KIND), _needed(columns, "fixed_cost", names.COST)
    reach = _needed(columns, "reach", _REACH)
    capacity = columns.take(
        names.CAPACITY, next(iter(columns.candidates(names.CAPACITY, True)), None)
    )
    if unused := columns.unused_numeric():
        sheet.warnings.append(
            f"{sheet.name}: numeric columns that are not used: {listing(unused)}."
        )
    if len(sheet) > _MOST_TYPES:
        raise InputError(
            f"--types: {sheet.name} has {len(sheet):,} rows. It takes one for each kind of"
            f" facility, and at most {_MOST_TYPES}. Sites go in --sites."
        )
    type_names = tuple(sheet.texts(name))
    check_ids([own.casefold() for own in type_names], sheet.locator(name))
    numeric = [sheet.columns[k] for k in (cost, reach, capacity) if k is not None]
    reader = NumberReader(sheet, own.decimal, numeric, BadRows(sheet, skips=False))
    capacities = None
    if capacity is not None and any(sheet.texts(capacity)):
        capacities = read_capacities(sheet, capacity, reader, every)
    return SiteTypes(
        source=sheet.name,
        names=type_names,
        cost=read_costs(sheet, cost, reader, every, "Give each type a cost."),
        reach=read_reach(sheet, reach, reader, every),
        capacity=capacities,
        notes=(f"{sheet.name}: {counted(len(sheet), 'type')}: {listing(type_names)}.",),
        warnings=tuple(sheet.warnings),
    )
