"""What the law and the state of a road do to the speed of a car or a bike."""

import math

from .access import DIRECTIONS
from .tag_values import NO_LIMIT, WALKING, YES, Tags, is_zone, kmh, listed

PRACTICAL = "maxspeed:practical"
"""The speed that is really driven."""
_LIMITS = {
    "drive": ("maxspeed:motorcar", "maxspeed:motor_vehicle", "maxspeed"),
    "bike": ("maxspeed:bicycle", "maxspeed"),
}
_ZONE_KEYS = "zone:maxspeed", "maxspeed:type", "source:maxspeed", "zone:traffic"
_PAVED = {"paved", "asphalt", "concrete", "chipseal", "concrete:plates", "concrete:lanes"}
# The most km/h that a car makes on a rough road; 0 is closed.
_ROUGH: dict[str, dict[str, float]] = {
    "surface": {
        **dict.fromkeys(("compacted", "fine_gravel"), 60),
        **dict.fromkeys(("unpaved", "gravel", "pebblestone", "laterite", "murram"), 40),
        **dict.fromkeys(("dirt", "earth", "ground", "soil", "clay"), 30),
        **dict.fromkeys(("cobblestone", "unhewn_cobblestone"), 30),
        **dict.fromkeys(("grass", "sand", "rock"), 15),
        "mud": 10,
    },
    "tracktype": {"grade2": 40, "grade3": 30, "grade4": 20, "grade5": 15},
    "smoothness": {"bad": 40, "very_bad": 20, "horrible": 10, "very_horrible": 0, "impassable": 0},
    "4wd_only": dict.fromkeys(YES, 20),
}
_NUMBER_KEYS = "maxspeed", "maxspeed:motor_vehicle", "maxspeed:motorcar", "maxspeed:bicycle"
SPEED_KEYS = (
    *(key + ending for key in _NUMBER_KEYS for ending in ("", ":forward", ":backward")),
    *(PRACTICAL, *(f"{PRACTICAL}:{direction}" for direction in DIRECTIONS)),
    *_ZONE_KEYS,
)
KEYS = (*SPEED_KEYS, *_ROUGH)
SURFACES = {*_PAVED, *_ROUGH["surface"], "sett", "paving_stones", "bitumen", "tarmac", "sealed"}


def _first_speed(tags: Tags, keys: tuple[str, ...], direction: str) -> float | None:
    texts = (tags.get(name, "") for key in keys for name in (f"{key}:{direction}", key))
    return next(filter(None, map(kmh, filter(None, texts))), None)


def posted_limit(tags: Tags, mode: str, direction: str) -> float | None:
    if limit := _first_speed(tags, _LIMITS[mode], direction):
        return limit
    # These keys also hold remarks, such as the year of a survey.
    zones = (tags[key] for key in _ZONE_KEYS if is_zone(tags.get(key, "")))
    return next(filter(None, map(kmh, (tags.get("zone:maxspeed", ""), *zones))), None)


def unread_limits(tags: Tags) -> list[str]:
    texts = (text for key, text in tags.items() if key in SPEED_KEYS and key not in _ZONE_KEYS)
    return [text for text in texts if not (listed(text) <= NO_LIMIT or kmh(text) or is_zone(text))]


def _roughness_cap(tags: Tags, mode: str) -> float:
    caps = (
        caps.get(v, math.inf) for key, caps in _ROUGH.items() for v in listed(tags.get(key, ""))
    )
    cap = min(caps, default=math.inf)
    if mode == "drive":
        return cap
    # A bike can be pushed wherever any wheel can go.
    return 0 if "impassable" in listed(tags.get("smoothness", "")) else max(cap / 2, WALKING)


def limited(speed: float, tags: Tags, mode: str, direction: str, may_rise: bool) -> float:
    """From the speed of a road's class to that of the road; 0 if it is too rough.

    With `may_rise`, `speed` is only a default, which a higher limit replaces.
    """
    cap, limit = _roughness_cap(tags, mode), posted_limit(tags, mode, direction)
    if cap and (practical := _first_speed(tags, (PRACTICAL,), direction)):
        return min(practical, limit or math.inf, math.inf if may_rise else speed)
    # A limit says what is allowed. Only on a made road does it also say what is possible.
    is_paved = tags.get("surface") in _PAVED or tags.get("tracktype") == "grade1"
    is_made = is_paved or (cap == math.inf and tags.get("highway") != "track")
    if limit:
        speed = limit if may_rise and is_made else min(speed, limit)
    return min(speed, cap)
