"""Who may use a road, in which direction and how fast, by OpenStreetMap's tags."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..._base.errors import InputError
from ..._base.settings import check_number
from ..._base.text import suggestion

WALKING = 5.0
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
_RANK = {name: rank for rank, name in enumerate(SPEEDS)}
_MODES = "drive", "bike", "walk"
_AS_A_GUEST = {"drive": 10.0, "bike": 10.0, "walk": WALKING}
# The first of these that a road has decides.
_ACCESS = {
    "drive": ("motorcar", "motor_vehicle", "vehicle", "access"),
    "bike": ("bicycle", "vehicle", "access"),
    "walk": ("foot", "access"),
}
_INVITED = {"yes", "designated", "permissive", "official", "destination", "dismount"}
_BARRED = {"no", "private", "agricultural", "forestry", "military", "emergency", "use_sidepath"}
_BARRED |= {"psv", "bus", "permit", "delivery", "restricted"}
_STOPS_CARS = {"bollard", "block", "jersey_barrier", "cycle_barrier", "kissing_gate", "stile"}
_STOPS_CARS |= {"turnstile", "bus_trap", "chain", "log"}
_LIMIT = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(mph)?")
KEYS = (
    *("highway", "area", "oneway", "junction", "maxspeed", "motorroad", "cycleway"),
    *("access", "vehicle", "motor_vehicle", "motorcar", "bicycle", "foot"),
    *("oneway:bicycle", "oneway:foot"),
)
"""All that the rules look at."""

Tags = Mapping[str, str]


class Passage(NamedTuple):
    speed: float
    forward: bool
    backward: bool
    rank: int
    """Of its class, from 0 for a motorway."""


def _own_speeds(given: str | Mapping[str, float] | None) -> dict[str, float]:
    example = "Write it like primary=50,track=10."
    if isinstance(given, str):
        try:
            pairs = (part.split("=") for part in given.split(","))
            given = {name.strip(): float(speed) for name, speed in pairs}
        except ValueError:
            raise InputError(f"--speeds {given!r} cannot be read. {example}") from None
    if not isinstance(given, Mapping | None):
        raise InputError(f"--speeds must give km/h by road class. {example}")
    for name, speed in (given or {}).items():
        if name not in SPEEDS:
            raise InputError(
                f"--speeds: {name!r} is no road class.{suggestion(str(name), SPEEDS)} They are"
                f" {', '.join(SPEEDS)}."
            )
        check_number("speeds", speed, 0, 1000)
    return dict(given or {})


class Rules:
    def __init__(self, mode: str, speeds: str | Mapping[str, float] | None) -> None:
        self.mode, self._own = mode, _own_speeds(speeds)

    def _access(self, tags: Tags) -> tuple[str, set[str]]:
        key = next((key for key in _ACCESS[self.mode] if tags.get(key)), "")
        return key, set(tags[key].split(";")) if key else set()

    def blocks(self, tags: Tags) -> bool:
        """Whether a barrier on a road stops this mode."""
        if values := self._access(tags)[1]:
            return values <= _BARRED
        return self.mode == "drive" and tags.get("barrier") in _STOPS_CARS

    def _speed(self, tags: Tags) -> float:
        """0 if the road is closed to this mode."""
        kind, (key, values) = tags.get("highway", ""), self._access(tags)
        if kind not in SPEEDS or (values and values <= _BARRED):
            return 0
        is_invited = bool(values & _INVITED) and key not in ("access", "vehicle")
        if self.mode == "drive":
            if tags.get("area") == "yes" or kind == "steps":
                return 0
        elif tags.get("motorroad") == "yes" and not is_invited:
            return 0
        usual = SPEEDS[kind][_MODES.index(self.mode)] or _AS_A_GUEST[self.mode] * is_invited
        speed = self._own.get(kind, WALKING if "dismount" in values else usual)
        posted = _LIMIT.match(tags.get("maxspeed", ""))
        if not (speed and posted and float(posted[1])) or self.mode == "walk":
            return speed
        limit = float(posted[1]) * (1.609344 if posted[2] else 1)
        return limit if self.mode == "drive" and kind not in self._own else min(limit, speed)

    def _one_way(self, tags: Tags) -> str:
        if self.mode == "walk":
            return tags.get("oneway:foot", "")
        if self.mode == "bike":
            if own := tags.get("oneway:bicycle"):
                return own
            if tags.get("cycleway", "").startswith("opposite"):
                return "no"
        is_circle = tags.get("junction") in ("roundabout", "circular")
        return tags.get("oneway") or "yes" * (is_circle or tags.get("highway") == "motorway")

    def passage(self, tags: Tags) -> Passage | None:
        if not (speed := self._speed(tags)):
            return None
        one_way = self._one_way(tags)
        forward, backward = one_way not in ("-1", "reverse"), one_way not in ("yes", "true", "1")
        return Passage(speed, forward, backward, _RANK[tags["highway"]])
