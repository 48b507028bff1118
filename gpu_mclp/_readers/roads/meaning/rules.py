"""From the tags of a way to how a mode travels on it."""

from collections import Counter
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from ...columns.states import says_not_open
from . import access, speed_limits
from .access import DIRECTIONS, Access, is_wrong_way
from .classes import FERRY, MODES, RANK, SPEEDS, given_speeds, least_class
from .tag_values import WALKING, YES, Tags, listed, minutes

KEYS = (
    *("highway", "route", "ferry", "duration", "man_made", "area", "motorroad"),
    *("bridge", "tunnel", "layer", "level", "covered", "location", "impassable", "status"),
    *access.KEYS,
    *speed_limits.KEYS,
)
"""All that the rules look at. Of two that begin alike, the more common comes first."""
_IS_KEY = frozenset(KEYS)
FERRY_SPEED = 20.0
_AS_A_GUEST = {"drive": 10.0, "bike": 10.0, "walk": WALKING}
ABSENT = {"", "0", "no", "n", "f", "false", "none", "non", "nein", "nee", "não", "nao"}
_NO_TUNNEL = ABSENT | {"building_passage", "passage", "covered", "culvert"}
_NO_BRIDGE = ABSENT | {"boardwalk", "low_water_crossing"}


class Setting(IntEnum):
    """What lies between a way and the places beside it."""

    OPEN = 0
    BRIDGE = 1
    MOTORWAY = 2
    TUNNEL = 3
    WATER = 4


class Passage(NamedTuple):
    forward: float
    """In km/h, and 0 if that direction is closed."""
    backward: float
    rank: int
    """Of its class, from 0 for a motorway."""
    setting: int
    ferry: int = -1
    """Its place in `Rules.ferries`."""
    wait: float = 0.0
    """Minutes before it is entered forwards."""


class Ferry(NamedTuple):
    line: str
    """Its name, if it has one."""
    minutes: float | None
    crossing: str
    """Ways with the same one share these minutes."""
    is_assumed: bool
    """Whether nothing says that it carries cars, though it is to."""


def is_ferry(tags: Tags) -> bool:
    return FERRY in (tags.get("route"), tags.get("highway"))


def _is_underground(tags: Tags) -> bool:
    if listed(tags.get("tunnel", "")) - _NO_TUNNEL or tags.get("location") == "underground":
        return True
    # A low layer alone may be a cutting, or a street under a bridge.
    if tags.get("covered") in YES and tags.get("layer", "").startswith("-"):
        return True
    floors = listed(tags.get("level", ""))
    return bool(floors) and all(floor.startswith("-") for floor in floors)


def _setting(tags: Tags) -> Setting:
    if _is_underground(tags):
        return Setting.TUNNEL
    if tags.get("highway") in ("motorway", "motorway_link") or tags.get("motorroad") in YES:
        return Setting.MOTORWAY
    return Setting.BRIDGE if listed(tags.get("bridge", "")) - _NO_BRIDGE else Setting.OPEN


class Rules:
    """Also keeps count of what it meets, so that the run can say what was not used."""

    def __init__(
        self,
        mode: str,
        speeds: str | Mapping[str, float] | None,
        uses_ferries: bool = False,
        is_timed: bool = True,
    ) -> None:
        self.mode, self.speeds, self.uses_ferries = mode, given_speeds(speeds), uses_ferries
        self.is_timed, self.uses_limits = is_timed, is_timed and mode != "walk"
        self.ferries: list[Ferry] = []
        """Those that take this mode, whether they are used or not."""
        self.classes_met: set[str] = set()
        """Those on which a speed would count."""
        self.classes_used: set[str] = set()
        self.unread_limits: Counter[str] = Counter()
        self._known: dict[tuple[tuple[str, str], ...], tuple[Passage | None, list[str]]] = {}

    def _class(self, tags: Tags) -> str:
        # Many ferries land at a pier that is not tagged as a path.
        if self.uses_ferries and not tags.get("highway") and tags.get("man_made") == "pier":
            return "path"
        return least_class(tags.get("highway", ""))

    def _speed(self, tags: Tags, direction: str) -> float:
        """0 if the road is closed to this mode."""
        kind, allowed = self._class(tags), Access(tags, self.mode, direction)
        if not (kind in SPEEDS or kind in self.speeds) or allowed.is_barred:
            return 0
        if tags.get("impassable") in YES or says_not_open(tags.get("status", "")):
            return 0
        if self.mode == "drive":
            if tags.get("area") == "yes" or kind == "steps":
                return 0
        elif tags.get("motorroad") in YES and not allowed.is_invited:
            return 0
        if is_wrong_way(tags, self.mode, direction):
            return 0
        self.classes_met.add(kind)
        usual = SPEEDS.get(kind, SPEEDS["road"])[MODES.index(self.mode)]
        may_rise = self.mode == "drive" and usual > 0 and kind not in self.speeds
        if not usual and allowed.is_invited:
            usual = _AS_A_GUEST[self.mode]
        speed = self.speeds.get(kind, usual)
        if self.mode == "bike" and allowed.must_dismount:
            speed = min(speed, WALKING)
        if not speed or self.mode == "walk":
            return speed
        return speed_limits.limited(speed, tags, self.mode, direction, may_rise)

    def _road(self, tags: Tags) -> tuple[Passage | None, list[str]]:
        forward, backward = (self._speed(tags, direction) for direction in DIRECTIONS)
        if not (forward or backward):
            return None, []
        self.classes_used.add(kind := self._class(tags))
        passage = Passage(forward, backward, RANK.get(kind, RANK["road"]), _setting(tags))
        return passage, speed_limits.unread_limits(tags) if self.uses_limits else []

    def ferry(self, tags: Tags, crossing: str = "") -> Passage | None:
        """Its speed is the default, until its length is known."""
        speed, is_assumed = self.speeds.get(FERRY, FERRY_SPEED), False
        if self.mode == "drive" and not Access(tags, "drive").is_invited:
            # A ferry that names only walkers or bikes is for them.
            carried = SPEEDS.get(tags.get("ferry", ""))
            is_assumed = carried is None and tags.get("vehicle") not in YES
            names_others = any(Access(tags, mode).is_invited for mode in ("walk", "bike"))
            if (carried and not carried[0]) or (is_assumed and names_others):
                return None
        # A one-way ferry is so for walkers too.
        forward, backward = (
            0 if Access(tags, self.mode, to).is_barred or is_wrong_way(tags, "drive", to) else speed
            for to in DIRECTIONS
        )
        self.classes_met.add(FERRY)
        if not (forward or backward):
            return None
        number, line = len(self.ferries), tags.get("name") or tags.get("ref", "")
        duration = minutes(tags.get("duration", ""))
        self.ferries.append(Ferry(line, duration, crossing or f"way {number}", is_assumed))
        if not self.uses_ferries:
            return None
        return Passage(forward, backward, len(RANK), Setting.WATER, number)

    def passage(self, tags: Tags, count: int = 1) -> Passage | None:
        """None if this mode cannot use the way. `count` is how many ways have these tags."""
        if is_ferry(tags):
            return self.ferry(tags)
        relevant = tuple([tag for tag in tags.items() if tag[0] in _IS_KEY])
        if relevant not in self._known:
            self._known[relevant] = self._road({k: v.strip().casefold() for k, v in relevant})
        passage, unread = self._known[relevant]
        for text in unread:
            self.unread_limits[text] += count
        return passage
