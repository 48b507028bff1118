"""What the text of a tag says. Each parser gives None for what it cannot read, and never raises."""

import re
from collections.abc import Mapping

Tags = Mapping[str, str]

WALKING = 5.0
MPH = 1.609344
YES = {"yes", "true", "1"}
NO_LIMIT = {"", "0", "no", "none", "signals", "variable", "unknown", "unposted", "implicit"}
"""Values of `maxspeed` that are in order, but give no number."""

_UNITS = {"mph": MPH, "mi/h": MPH, "knots": 1.852, "kn": 1.852}
_UNITS |= dict.fromkeys(("km/h", "km/hr", "kmh", "kph", "kmph"), 1.0)
_NUMBER = r"\d{1,6}(?:[.,]\d+)?"
_SPEED = re.compile(rf"({_NUMBER})(?:\s*-\s*{_NUMBER})?\s*({'|'.join(_UNITS)})?")
_BETWEEN_SPEEDS = re.compile(r"[;|]|,(?!\d(?!\d)|00?\b)")  # 7,5 is one number, and 30,50 are two
_PLAUSIBLE = 3, 200  # km/h. Beyond are slips, and codes such as 999

_ZONE = re.compile(r"([a-z]{2})(-[a-z]{2,3})?:([a-z_:]*?):?(\d{1,3})?")
_IN_MILES = {"gb", "uk", "us"}
# km/h by kind of zone: in most countries, and then in those that differ.
_ZONES: dict[str, tuple[float | None, dict[float, str]]] = {
    "urban": (50, {30: "be-bru", 40: "ar ph", 30 * MPH: "gb uk", 60: "by kz ru uz za"}),
    "rural": (
        None,
        {
            70: "be-bru be-vlg se",
            80: "ch dk fi fr nl no ph",
            90: "be bg by cz ee es hr hu it lt lu lv pl pt ro ru si sk tr ua",
            60 * MPH: "gb uk",
            100: "at de za",
        },
    ),
    "trunk": (None, {90: "es", 100: "at ch nl ro", 110: "cz fr hu it"}),
    "motorway": (
        None,
        {110: "by no ru", 70 * MPH: "gb uk", 120: "be ch es pt za", 130: "at cz dk fr hu it ro"},
    ),
    "living_street": (20, {7: "de", WALKING: "at"}),
    "bicycle_road": (30, {}),
    "walk": (WALKING, {}),
    "nsl_single": (60 * MPH, {}),
    "nsl_dual": (70 * MPH, {}),
    "nsl_restricted": (30 * MPH, {20 * MPH: "gb-wls"}),
}

_CLOCK = re.compile(r"(\d{1,3}):([0-5]?\d)(?::([0-5]?\d))?")
_SPELLED = re.compile(
    rf"p?(?:({_NUMBER})\s*d(?:ays?)?)?\s*t?(?:({_NUMBER})\s*h(?:ours?|rs?)?)?\s*"
    rf"(?:({_NUMBER})\s*(?:m|mins?|minutes?|$))?\s*(?:({_NUMBER})\s*s)?"
)


def listed(text: str) -> set[str]:
    """The values of a tag such as `agricultural; forestry`."""
    return {value.strip() for value in re.split("[;,]", text.casefold())} - {""}


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def is_zone(text: str) -> bool:
    return _ZONE.fullmatch(text.strip().casefold()) is not None


def _zone_limit(text: str) -> float | None:
    if not (zone := _ZONE.fullmatch(text)):
        return None
    country, region, kind, posted = zone.groups("")
    if posted:
        return int(posted) * (MPH if country in _IN_MILES else 1)
    usual, others = _ZONES.get(kind, (None, {}))
    for place in (country + region, country):
        for limit, places in others.items():
            if place in places.split():
                return limit
    return usual


def kmh(text: str, bare_unit: float = 1.0) -> float | None:
    """A speed or a zone's limit. Of several, the lowest. `bare_unit` is that of a mere number."""
    parts = [part.strip() for part in _BETWEEN_SPEEDS.split(text.casefold())]
    # In "20;30 mph" the unit holds for both.
    if last := _SPEED.fullmatch(parts[-1]):
        bare_unit = _UNITS.get(last[2], bare_unit)
    speeds = []
    for part in parts:
        if found := _SPEED.fullmatch(part):
            speeds.append(_number(found[1]) * _UNITS.get(found[2], bare_unit))
        else:
            speeds.append(WALKING if part == "walk" else _zone_limit(part) or 0)
    return min((speed for speed in speeds if _PLAUSIBLE[0] <= speed <= _PLAUSIBLE[1]), default=None)


def minutes(text: str) -> float | None:
    """A duration such as 45, 01:30, 01:30:00, PT1H30M or 1 h 30 min."""
    text = text.strip().casefold()
    if clock := _CLOCK.fullmatch(text):
        parts = ("0", *clock.groups("0"))
    elif spelled := _SPELLED.fullmatch(text):
        parts = spelled.groups("0")
    else:
        return None
    days, hours, whole_minutes, seconds = map(_number, parts)
    return (days * 24 + hours) * 60 + whole_minutes + seconds / 60 or None
