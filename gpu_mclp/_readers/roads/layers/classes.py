"""Which column of a layer holds the classes of road, and what its words mean."""

import re
from collections.abc import Collection

from ...._base.errors import InputError
from ...._base.text import counted, listing
from ...columns.names import normal
from ..meaning.classes import (
    FERRY,
    MODES,
    NOT_ROADS,
    SPEEDS,
    check_classes,
    class_name,
    least_class,
)
from ..meaning.rules import KEYS, Rules
from ..remarks import Remarks
from .cells import Column, Layer

_FLAG = "--road-class-col"
_OWN_NAMES = "highway", "fclass"
_HINT = re.compile(
    "class|type|typ$|categor|highway|kind|hierarch|function|tipo|klass|nature|^frc$|mtfcc"
)
# OpenStreetMap's other keys, whose values may look like classes.
_OTHER_KEYS = {*KEYS, "footway", "construction", "proposed", "railway", "subclass", "name"} - {
    "highway"
}
_SYNONYMS = {
    **dict.fromkeys(("freeway", "interstate"), "motorway"),
    **dict.fromkeys(("footpath", "foot_path", "sidewalk", "walkway", "crosswalk"), "footway"),
    **dict.fromkeys(("stairs", "stairway"), "steps"),
    **dict.fromkeys(("cycle_path", "bike_path", "bikeway"), "cycleway"),
    **dict.fromkeys(("driveway", "alley"), "service"),
    "trail": "path",
    "local": "residential",
    "ferry_route": FERRY,
}
_KNOWN = {*SPEEDS, FERRY, *NOT_ROADS}
_GRADE = re.compile(r"track_(grade\d)")
_MOSTLY, _NEARLY_ALL = 0.5, 0.9


def _exact(value: str, given: Collection[str]) -> str | None:
    name = class_name(least_class(value))
    if name in given or name in _KNOWN:
        return name
    return "track" if _GRADE.fullmatch(name) else {"unknown": "road"}.get(name)


def _guessed(value: str) -> str | None:
    name = class_name(value)
    stem = re.sub("_(road|street|route|highway)s?$", "", name)
    return _SYNONYMS.get(name) or _SYNONYMS.get(stem) or (stem if stem in SPEEDS else None)


def grade(value: str) -> str:
    """Geofabrik puts a track's `tracktype` into its class."""
    found = _GRADE.fullmatch(value)
    return found[1] if found else ""


def _meanings(column: Column, given: Collection[str]) -> Column:
    return column.mapped(lambda value: _exact(value, given) or _guessed(value) or class_name(value))


def _known_share(column: Column, given: Collection[str]) -> float:
    meanings, known = _meanings(column, given), (_KNOWN - {"road", "no"}) | set(given)
    share = meanings.rows_with(known.__contains__).mean()
    # "Road" is also what streets are called, so it counts only where little else is unknown.
    with_roads = meanings.rows_with((known | {"road"}).__contains__).mean()
    return with_roads if share and with_roads >= _NEARLY_ALL else share


def _likely(layer: Layer, given: Collection[str]) -> Column | None:
    for name in filter(None, map(layer.find, _OWN_NAMES)):
        if _meanings(layer.column(name), given).values() & {*SPEEDS, FERRY, *given}:
            return layer.column(name)
    best = max(_candidates(layer, given), key=lambda pair: pair[0], default=(0, None))
    return best[1] if best[0] >= _MOSTLY else None


def _candidates(layer: Layer, given: Collection[str]) -> list[tuple[float, Column]]:
    """Columns with any known classes, and their share. Numbers count only under a fitting name."""
    in_words = [name for name in given if not name.isdigit()]
    pairs = (
        (_known_share(column, given if _HINT.search(normal(column.name)) else in_words), column)
        for column in layer.columns_of_few_values()
        if column.name.casefold() not in _OTHER_KEYS and column.name != layer.find("subtype")
    )
    return [(share, column) for share, column in pairs if share]


def _warn_of_none(layer: Layer, rules: Rules, remarks: Remarks) -> None:
    likely = [column.name for _, column in _candidates(layer, rules.speeds)]
    likely += [name for name in layer.header if _HINT.search(normal(name)) and name not in likely]
    advice = f"If that is right, give {_FLAG} none."
    if likely:
        advice = (
            f"If they are in {listing(likely, 4)}, name that column with {_FLAG}, and give each"
            f" class its speed with --speeds. If not, give {_FLAG} none."
        )
    speed = rules.speeds.get("road", SPEEDS["road"][MODES.index(rules.mode)])
    usually = f", by default at {speed:g} km/h" if rules.is_timed else ""
    remarks.warn(
        f"no class of road is known, so every line is a road{usually}, even a path or a railway."
        f" {advice}"
    )


def class_column(layer: Layer, wanted: str | None, rules: Rules, remarks: Remarks) -> Column | None:
    """As the layer words it. Also checks the classes of --speeds, which may be the layer's own."""
    given = rules.speeds
    if wanted is not None:
        name = layer.named(wanted, _FLAG)
        column = None if name is None else layer.column(name)
    elif (column := _likely(layer, given)) is None:
        _warn_of_none(layer, rules, remarks)
    elif column.name.casefold() not in _OWN_NAMES:
        meanings = _meanings(column, given)
        rivals = [
            other.name
            for share, other in _candidates(layer, given)
            if share >= _MOSTLY and not meanings.agrees_with(_meanings(other, given))
        ]
        if rivals:
            remarks.warn(
                f"the class is taken from {column.name!r}, but could be {listing(rivals)}. Choose"
                f" with {_FLAG}."
            )
    of_layer = {class_name(value) for value in column.values()} if column else set()
    try:
        check_classes(given, of_layer - _KNOWN)
    except InputError as error:
        if column is not None:
            raise
        raise InputError(
            f"{error} For a layer's own classes, name their column with {_FLAG}."
        ) from None
    if column and not _meanings(column, given).values() & {*SPEEDS, FERRY, *given}:
        raise InputError(
            f"{_FLAG}: {column.name!r} of {layer.name} holds no known class, but"
            f" {listing(sorted(of_layer)) or 'nothing'}. Give each its speed, as in --speeds"
            f" CLASS=KMH, or give {_FLAG} none."
        )
    return column


def classes(column: Column, rules: Rules, remarks: Remarks) -> Column:
    """In OpenStreetMap's words, or in those of --speeds."""
    given, meanings = rules.speeds, _meanings(column, rules.speeds)
    inexact = sorted(value for value in column.values() if not _exact(value, given))
    if guesses := [
        f"{value!r} is read as {_guessed(value)}" for value in inexact if _guessed(value)
    ]:
        remarks.warn(
            f"the class {listing(guesses, quote=False)}. To set one apart, give it a speed of its"
            " own with --speeds."
        )
    if unknown := meanings.values() - _KNOWN - given.keys():
        lines = counted(int(meanings.rows_with(unknown.__contains__).sum()), "line")
        remarks.warn(
            f"the classes {listing(sorted(unknown))} are unknown and left out ({lines}). Give each"
            " its speed with --speeds, or 0 if it is no road."
        )
    return meanings
