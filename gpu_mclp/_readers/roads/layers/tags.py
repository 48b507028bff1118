"""From the columns of a layer to OpenStreetMap's tags."""

import re
from typing import NamedTuple

import numpy as np

from ...._base.text import counted, listing
from ...._base.types import Array
from ...columns.names import words
from ...columns.states import says_not_open
from ...options import ReadOptions
from ..meaning.access import MODE_KEYS
from ..meaning.classes import FERRY
from ..meaning.rules import ABSENT, KEYS, Rules
from ..meaning.speed_limits import SPEED_KEYS, SURFACES
from ..meaning.tag_values import YES, listed
from ..remarks import BY_MODE, Remarks
from .cells import Cell, Column, Layer
from .classes import class_column, classes, grade
from .speeds import speed_columns

_SHAPEFILE_LETTERS = 10
_MANY_UNKNOWN = 0.05  # of the lines that have a surface
_PACKED_TAG = re.compile(r'"([^"]+)"=>"([^"]*)"')  # as GDAL keeps the tags that have no column
_OTHER_NAMES = {"oneway": ("one_way", "dir_travel", "onewaydir"), "surface": ("surf_type",)}
_YES_OR_NO = dict.fromkeys(("y", "t", *YES), "yes") | dict.fromkeys(("n", "f", "false", "0"), "no")
_ONE_WAY = {"ft": "yes", "y": "yes", "forward": "yes", "tf": "-1", "backward": "-1"}
_ONE_WAY |= dict.fromkeys(("b", "n", "both", "0", "false", "none"), "no")
_ONE_WAY |= {
    f"{n}{gap}way": says for n, says in (("one", "yes"), ("two", "no")) for gap in ("", " ", "-")
}
_ONLY_OF_DIRECTIONS = {"ft", "tf", "one way", "one-way", "oneway"}
_ONE_WAY_TAGS = {*YES, "no", "-1", "reverse", "reversible", "alternating"}
_SURELY_NO_ROAD = "waterway", "railway", "aerialway", "barrier", "man_made", "other_tags"
_OF_SUBTYPE = {"rail": "rail", "water": FERRY}  # Overture's


class LayerTags(NamedTuple):
    distinct: list[dict[str, Cell]]
    of_row: Array


def _tag_columns(layer: Layer) -> dict[str, Column]:
    """Those that are named after a tag, perhaps as far as a shapefile lets them."""
    columns: dict[str, Column] = {}
    for key in KEYS:
        name = layer.find(key, key[:_SHAPEFILE_LETTERS], *_OTHER_NAMES.get(key, ()))
        if name and all(name != column.name for column in columns.values()):
            columns[key] = layer.column(name)
    for key in columns.keys() & {*MODE_KEYS, "ferry", "impassable", "motorroad"}:
        columns[key] = columns[key].mapped(lambda value: _YES_OR_NO.get(value, value))
    # These are chosen by their values.
    return {key: column for key, column in columns.items() if key not in ("highway", "maxspeed")}


def _directions(layer: Layer, column: Column | None, remarks: Remarks) -> dict[str, Column]:
    """`oneway` from the words of ArcGIS, Geofabrik and plain yes and no."""
    if column is None:
        coded = (c for c in layer.columns_of_few_values(6) if c.values() & _ONLY_OF_DIRECTIONS)
        if (column := next((c for c in coded if c.values() <= _ONE_WAY.keys()), None)) is None:
            return {}
    values = column.values()
    # T and F are directions beside Geofabrik's classes or its B, and else true and false.
    are_directions = layer.find("fclass", "dir_travel") or "b" in values
    meaning = _ONE_WAY | ({"f": "yes", "t": "-1"} if are_directions else {"t": "yes", "f": "no"})
    columns = {"oneway": column.mapped(lambda value: meaning.get(value, value))}
    if "n" in values and values & {"ft", "tf"} and "y" not in values:
        # Closed each way, which is what the rules make of a road that is one-way in both.
        columns["oneway"] = column.mapped(lambda v: "yes;-1" if v == "n" else meaning.get(v, v))
        lines = counted(int(column.rows_with("n".__eq__).sum()), "line")
        remarks.note(
            f"N in {column.name!r} closes {lines} to vehicles. For both ways, leave it empty."
        )
    if unknown := sorted(v for v in columns["oneway"].values() if not listed(v) <= _ONE_WAY_TAGS):
        remarks.warn(
            f"{column.name!r} holds {listing(unknown, 4)}, which counts as both ways. For a one-way"
            " street write yes, or -1 if it runs against its line."
        )
    return columns


def _surfaces(column: Column, remarks: Remarks) -> Column:
    """`Dirt/Sand` and `Earth Road` hold OpenStreetMap's words."""

    def known(value: str) -> str:
        return value if value in SURFACES else ";".join(sorted(SURFACES.intersection(words(value))))

    def is_unknown(value: str) -> bool:
        return not known(value) and value not in ABSENT | {"unknown"}

    if column.share(is_unknown) > _MANY_UNKNOWN:
        remarks.warn(
            f"{column.name!r} holds {listing(sorted(filter(is_unknown, column.values())), 4)},"
            " which slows nobody down. For a rough road write gravel, dirt, sand or mud."
        )
    return column.mapped(known)


def _warn_of_closed_roads(layer: Layer, taken: set[str], remarks: Remarks) -> None:
    for column in layer.columns_of_few_values(30):
        closed = sorted(filter(says_not_open, column.values()))
        if closed and column.name not in taken:
            lines = counted(int(column.rows_with(says_not_open).sum()), "line")
            remarks.warn(
                f"{column.name!r} says {listing(closed, 4)} of {lines}, which count as open. To"
                " close them, name the column status."
            )


def _packed(layer: Layer, unwanted: tuple[str, ...]) -> tuple[list[dict[str, Cell]], Array]:
    """The distinct sets of tags in `other_tags`, and which each row has."""
    if (name := layer.find("other_tags")) is None:
        return [{}], np.zeros(len(layer), np.int64)
    wanted, (codes, cells) = set(KEYS) - set(unwanted), layer.raw(name).factorize()
    numbers: dict[tuple[tuple[str, str], ...], int] = {}
    found = (_PACKED_TAG.findall(str(cell).casefold()) for cell in [*cells, ""])
    kept = (tuple(tag for tag in tags if tag[0] in wanted) for tags in found)
    number = np.array([numbers.setdefault(tags, len(numbers)) for tags in kept])
    return [{key: (value,) for key, value in tags} for tags in numbers], number[codes]


def _warn_of_blanks(layer: Layer, column: Column, remarks: Remarks) -> None:
    is_blank = ~column.rows_with(bool)
    for name in filter(None, map(layer.find, _SURELY_NO_ROAD)):
        is_blank &= (layer.raw(name).isna() | layer.raw(name).astype(str).eq("")).to_numpy(bool)
    for name in filter(None, map(layer.find, ("route", "ferry"))):
        is_blank &= ~layer.column(name).rows_with({FERRY, "y", *YES}.__contains__)
    if subtype := layer.find("subtype"):
        is_blank &= ~layer.column(subtype).rows_with(_OF_SUBTYPE.get)
    if is_blank.any():
        remarks.warn(
            f"lines with no class in {column.name!r} are left out: {is_blank.sum():,} of"
            f" {len(layer):,}. If they are roads, give them a class, such as road."
        )


def _combined(
    columns: dict[str, Column], packed: list[dict[str, Cell]], of_packed: Array
) -> LayerTags:
    of_row = of_packed
    for column in columns.values():
        of_row = np.unique(of_row * len(column.cells) + column.codes + 1, return_inverse=True)[1]
    distinct = []
    for row in np.unique(of_row, return_index=True)[1]:
        cells = {key: column.cells[column.codes[row]] for key, column in columns.items()}
        tags = packed[of_packed[row]] | {key: cell for key, cell in cells.items() if cell}
        if "highway" not in columns:
            tags["highway"] = ("road",)
        if subtype := tags.pop("subtype", None):
            tags["highway"] = subtype
        if tags.get("ferry") == ("yes",):
            tags["route"] = (FERRY,)
        distinct.append(tags)
    return LayerTags(distinct, of_row)


def read_tags(layer: Layer, rules: Rules, options: ReadOptions, remarks: Remarks) -> LayerTags:
    wanted = options.road_speed_col
    # A column that the user names is the only source of speeds, unless it is OpenStreetMap's.
    unwanted = () if wanted is None or wanted.casefold() == "maxspeed" else SPEED_KEYS
    packed, of_packed = _packed(layer, unwanted)
    if not layer.find("highway") and any("highway" in tags for tags in packed):
        layer.add("highway", np.array([tags.get("highway", [""])[0] for tags in packed])[of_packed])
    columns, used = _tag_columns(layer), dict[str, list[str]]()
    columns |= _directions(layer, columns.get("oneway"), remarks)
    if "surface" in columns and rules.uses_limits:
        columns["surface"] = _surfaces(columns["surface"], remarks)
    kinds = class_column(layer, options.road_class_col, rules, remarks)
    if kinds:
        columns["highway"], used["class"] = classes(kinds, rules, remarks), [kinds.name]
        columns.setdefault("tracktype", kinds.mapped(grade))
        _warn_of_blanks(layer, kinds, remarks)
    name = layer.find("subtype")
    if name and layer.column(name).values() <= {"road", *_OF_SUBTYPE}:
        columns["subtype"] = layer.column(name).mapped(lambda v: _OF_SUBTYPE.get(v, ""))

    taken = {column.name for column in columns.values()}
    _warn_of_closed_roads(layer, taken, remarks)
    columns = {key: column for key, column in columns.items() if key not in unwanted}
    if rules.uses_limits:
        speeds = speed_columns(layer, wanted, taken, remarks)
        columns, used["speed"] = columns | speeds, [column.name for column in speeds.values()]
    elif wanted is not None and layer.named(wanted, "--road-speed-col"):
        why = f"travel is {BY_MODE[rules.mode]}" if rules.is_timed else "--unit is a length"
        remarks.warn(f"--road-speed-col changes nothing, as {why}. Leave it out.")

    said = {name for names in used.values() for name in names}
    others = [c.name for c in columns.values() if c.name not in said and c.values()]
    used["other rules"] = [*others, *filter(None, [layer.find("other_tags")])]
    if roles := [f"{role} from {listing(names)}" for role, names in used.items() if names]:
        remarks.note(f"{counted(len(layer), 'line')}; {', '.join(roles)}.")

    return _combined(columns, packed, of_packed)
