"""Which columns of a layer hold speeds, and in what unit."""

import re

from ...._base.errors import InputError
from ...._base.text import counted, listing
from ...columns.names import normal, words
from ..meaning.speed_limits import PRACTICAL
from ..meaning.tag_values import MPH, NO_LIMIT, is_zone, kmh, listed
from ..remarks import Remarks
from .cells import Column, Layer

_FLAG = "--road-speed-col"
_HINT = re.compile("speed|spd|mph|kph|kmh|kmph|vmax|veloc|vitesse|tempolim|geschw|snelh|nopeus")
_LIMIT = re.compile("max|lim|post|legal")
_ONLY_ABOUT_SPEED = re.compile(
    "cat|class|code|type|source|cam|bump|hump|cond|unit|time|ms$|mps|knot"
)
_OF_OTHER_TRAFFIC = re.compile(
    "truck|hgv|bus(?!t)|bike|bicycle|walk|advis|school|minspeed|speedmin|rail|wind"
)
_OTHER_NUMBERS = re.compile("id$|len|wid|lane|layer|level|code|year|ref|dist|km|elev|num|no$")
_HAS_UNIT = re.compile(r"\d\s*(mph|km/?h|kph)$")
_OF_DIRECTION = {"ft": "forward", "ab": "forward", "fwd": "forward", "forward": "forward"}
_OF_DIRECTION |= {"tf": "backward", "ba": "backward", "bwd": "backward", "backward": "backward"}
_SIGNS = {str(limit) for limit in range(20, 135, 5)}
_SIGNS_IN_MILES = {"15", "25", "35", "45", "55", "65", "75"}
_MOSTLY = 0.5
_METRES_A_SECOND = 3.6


def _says_something(value: str) -> bool:
    return not listed(value) <= NO_LIMIT


def _direction(name: str) -> str:
    return next((_OF_DIRECTION[word] for word in words(name) if word in _OF_DIRECTION), "")


def _holds_speeds(column: Column) -> bool:
    return column.share(kmh, among=_says_something) >= _MOSTLY


def _candidates(layer: Layer, taken: set[str]) -> list[Column]:
    """The best first: OpenStreetMap's own, then those that are most filled in."""
    free = [name for name in layer.header if name not in taken]
    free = [name for name in free if not _OF_OTHER_TRAFFIC.search(normal(name))]
    hinted = [name for name in free if _HINT.search(normal(name))]
    found = [layer.column(name) for name in hinted if not _ONLY_ABOUT_SPEED.search(normal(name))]
    found += [
        column
        for column in layer.columns_of_few_values()
        if column.name in free and column.name not in hinted
        if column.share(_HAS_UNIT.search) >= _MOSTLY
    ]
    return sorted(
        filter(_holds_speeds, found),
        key=lambda column: (column.name.casefold() != "maxspeed", -column.rows_with(kmh).sum()),
    )


def _warn_of_likely(layer: Layer, taken: set[str], remarks: Remarks) -> None:
    likely = [
        name
        for name in layer.header
        if _HINT.search(normal(name)) and not _OF_OTHER_TRAFFIC.search(normal(name))
        if layer.column(name).rows_with(_says_something).any()
    ]
    likely += [
        column.name
        for column in layer.columns_of_few_values(30)
        if not _OTHER_NUMBERS.search(normal(column.name)) and column.name not in likely
        if column.share(_SIGNS.__contains__, among=_says_something) > 0.9
    ]
    if likely := [name for name in likely if name not in taken]:
        remarks.warn(
            f"no column is used for speeds. If {listing(likely, 4)} holds them, name it with"
            f" {_FLAG}. If not, give {_FLAG} none."
        )


def _in_kmh(column: Column, remarks: Remarks) -> Column:
    name = normal(column.name)
    unit = MPH if "mph" in name.replace("kmph", "") or "mile" in name else 1.0
    unit = _METRES_A_SECOND if re.search("(ms|mps)$", name) else unit
    is_limit = _LIMIT.search(name) is not None

    def is_unread(value: str) -> bool:
        # A limit of 0 is how layers say that there is none.
        is_in_order = is_zone(value) or (not _says_something(value) and (is_limit or value != "0"))
        return not (is_in_order or kmh(value, unit))

    if unread := sorted(filter(is_unread, column.values())):
        lines = counted(int(column.rows_with(is_unread).sum()), "line")
        remarks.warn(
            f"{column.name!r} holds {listing(unread, 4)}, which is no credible speed ({lines})."
            f" There the class sets the speed. Correct the cells, or choose another {_FLAG}."
        )
    states_unit = unit != 1 or re.search("kmh|kph|kmph|^maxspeed$", name)
    if not states_unit and column.share(_SIGNS_IN_MILES.__contains__, among=kmh) > _MOSTLY:
        remarks.warn(
            f"{column.name!r} is read as km/h, but its values look like mph. Put the unit into"
            " its name, as in speed_mph or speed_kmh."
        )
    return column.mapped(lambda value: f"{speed:f}" if (speed := kmh(value, unit)) else "")


def _other_direction(column: Column, candidates: list[Column]) -> list[Column]:
    """Such as TF_SPEED for FT_SPEED; or none."""
    if not (direction := _direction(column.name)):
        return []
    return [other for other in candidates if _direction(other.name) not in ("", direction)][:1]


def _kind_of_speed(column: Column) -> str:
    return "maxspeed" if _LIMIT.search(normal(column.name)) else PRACTICAL


def _as_tag(column: Column) -> str:
    key = _kind_of_speed(column)
    return f"{key}:{direction}" if (direction := _direction(column.name)) else key


def speed_columns(
    layer: Layer, wanted: str | None, taken: set[str], remarks: Remarks
) -> dict[str, Column]:
    """In km/h, by the tag that each stands for. `taken` are the columns that have another job."""
    if wanted is not None:
        if (name := layer.named(wanted, _FLAG)) is None:
            return {}
        if not (column := layer.column(name)).rows_with(kmh).any():
            raise InputError(
                f"{_FLAG}: {name!r} of {layer.name} holds no speeds, but"
                f" {listing(sorted(column.values()), 4) or 'nothing'}. Name another column, or give"
                f" {_FLAG} none."
            )
        if back := _other_direction(column, _candidates(layer, taken)):
            return {_as_tag(own): _in_kmh(own, remarks) for own in (column, *back)}
        return {_kind_of_speed(column): _in_kmh(column, remarks)}
    if not (found := _candidates(layer, taken)):
        _warn_of_likely(layer, taken, remarks)
        return {}
    chosen = [found[0], *_other_direction(found[0], found)]
    names = [column.name for column in chosen]
    if rivals := [c.name for c in found if c.name not in names and not c.agrees_with(found[0])]:
        remarks.warn(
            f"the speed is taken from {listing(names)}, but could be {listing(rivals)}. Choose"
            f" with {_FLAG}."
        )
    return {_as_tag(column): _in_kmh(column, remarks) for column in chosen}
