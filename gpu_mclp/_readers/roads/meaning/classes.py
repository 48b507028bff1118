"""The classes of road, their usual speeds, and those that the user gives."""

import re
from collections.abc import Collection, Mapping

from ...._base.errors import InputError
from ...._base.settings import check_number
from ...._base.text import listing, suggestion
from .tag_values import WALKING, listed

MODES = "drive", "bike", "walk"
FERRY = "ferry"
_CYCLING = 15.0
# km/h by mode, with 0 where the mode needs a tag that lets it in. The main roads come first.
SPEEDS = {
    "motorway": (100, 0, 0),
    "trunk": (80, _CYCLING, WALKING),
    "primary": (60, _CYCLING, WALKING),
    "secondary": (50, _CYCLING, WALKING),
    "tertiary": (40, _CYCLING, WALKING),
    "motorway_link": (60, 0, 0),
    "trunk_link": (50, _CYCLING, WALKING),
    "primary_link": (40, _CYCLING, WALKING),
    "secondary_link": (40, _CYCLING, WALKING),
    "tertiary_link": (30, _CYCLING, WALKING),
    "unclassified": (30, _CYCLING, WALKING),
    "road": (30, _CYCLING, WALKING),
    "residential": (25, _CYCLING, WALKING),
    "service": (15, _CYCLING, WALKING),
    "living_street": (10, 10, WALKING),
    "track": (15, 10, WALKING),
    "cycleway": (0, _CYCLING, WALKING),
    "path": (0, 10, WALKING),
    "pedestrian": (0, 0, WALKING),
    "footway": (0, 0, WALKING),
    "bridleway": (0, 0, WALKING),
    "steps": (0, 0, WALKING),
    "corridor": (0, 0, WALKING),
    "busway": (0, 0, 0),
}
RANK = {name: rank for rank, name in enumerate(SPEEDS)}
NOT_ROADS = {"construction", "proposed", "planned", "abandoned", "disused", "razed", "no"}
NOT_ROADS |= {"raceway", "platform", "elevator", "bus_guideway", "bus_stop", "escape", "rest_area"}
NOT_ROADS |= {"services", "via_ferrata", "emergency_bay", "rail", "railway", "tram", "subway"}
NOT_ROADS |= {"light_rail", "monorail", "funicular", "narrow_gauge", "standard_gauge"}
"""Lines that maps keep among their roads, and that are left out without a word."""


def class_name(text: str) -> str:
    """`Living Street` is `living_street`."""
    return re.sub(r"[\s_-]+", "_", text.strip().casefold())


def least_class(text: str) -> str:
    """Of a list such as `residential;track`. Any other text stays as it is."""
    known = listed(text) & RANK.keys() if ";" in text else ()
    return max(known, key=lambda name: RANK[name], default=text)


def given_speeds(given: str | Mapping[str, float] | None) -> dict[str, float]:
    """--speeds by class. Which classes there are is known only once the map is open."""
    example = "Write it like primary=50,track=10."
    if isinstance(given, str):
        try:
            parts = (part.split("=") for part in given.split(","))
            pairs = [(name, float(speed)) for name, speed in parts]
        except ValueError:
            raise InputError(f"--speeds {given!r} cannot be read. {example}") from None
    elif isinstance(given, Mapping | None):
        pairs = list((given or {}).items())
    else:
        raise InputError(f"--speeds must give km/h by road class. {example}")
    speeds: dict[str, float] = {}
    for name, speed in pairs:
        check_number("speeds", speed, 0, 1000)
        if 0 < speed < 0.01:  # ticks would overflow
            raise InputError(f"--speeds: {speed:g} km/h is too slow. To close a class, give it 0.")
        if speeds.setdefault(class_name(str(name)), speed) != speed:
            raise InputError(f"--speeds has two speeds for {name!r}. Keep one.")
    return speeds


def check_classes(speeds: Collection[str], of_layer: Collection[str] = ()) -> None:
    """`of_layer` are the classes that a layer has besides OpenStreetMap's."""
    known = [*sorted(of_layer), *SPEEDS, FERRY]
    for name in speeds:
        if name not in known:
            raise InputError(
                f"--speeds: {name!r} is no road class.{suggestion(name, known)} They are"
                f" {listing(known, 40, quote=False)}."
            )
