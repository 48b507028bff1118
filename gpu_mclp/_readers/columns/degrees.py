"""Angles with minutes and seconds, or with a hemisphere, such as 30°10'48"E and N 36.1."""

import re
from typing import NamedTuple

_MARKS = str.maketrans(
    dict.fromkeys("º˚度도", "°")
    | dict.fromkeys("′’‘´`分분", "'")
    | dict.fromkeys("″”“秒초", '"')
    | {"−": "-", "\xa0": " "}
)
_NUMBER = r"[0-9]{1,3}(?:[.,][0-9]+)?"
# A small s after minutes that are marked m means seconds. Any other means south.
_ANGLE = re.compile(
    rf"(?P<before>[NSEWO])? ?(?P<sign>[-+])?(?P<degrees>{_NUMBER})"
    rf"(?:(?: ?(?:°|deg|d|:) ?|[ -])(?P<minutes>{_NUMBER})"
    rf"(?:(?: ?(?:'|(?P<lettered>m)|:) ?|[ -])(?P<seconds>{_NUMBER})"
    rf"(?: ?(?:\"|''|(?(lettered)(?-i:s)|')))?| ?['m])?| ?°)?"
    r" ?(?P<after>[NSEWO])?",
    re.IGNORECASE | re.ASCII,
)
_LONGEST = 80


class Angle(NamedTuple):
    degrees: float
    axis: str
    """"latitude" or "longitude" if a hemisphere says so, and otherwise empty."""


def _match(text: str) -> re.Match[str] | None:
    found = _ANGLE.fullmatch(" ".join(text.translate(_MARKS).split()))
    if found is None or found["before"] or found["after"]:
        return found
    # With no mark at all, 1 250 is a number in groups, and 3-4 is anything.
    return found if found["minutes"] and re.search("[°d:]", found[0], re.IGNORECASE) else None


def is_angle(text: str) -> bool:
    """A plain number is not."""
    return _match(text) is not None


def read_angle(text: str) -> Angle | None:
    """None if it is not written as one. A ValueError says why one cannot be read."""
    if (found := _match(text)) is None:
        return None
    written = [part for part in found.group("degrees", "minutes", "seconds") if part]
    parts = [float(part.replace(",", ".")) for part in written]
    side = "".join(filter(None, found.group("before", "after"))).upper()
    if not all(map(str.isdigit, written[:-1])):
        raise ValueError("has decimals before its last part")
    if any(part > 60 for part in parts[1:]):  # 60 itself comes of rounding
        raise ValueError("has more than 60 minutes or seconds")
    if side == "O":
        raise ValueError("has O, which is west in some languages and east in others: write W or E")
    if len(side) > 1 or (found["sign"] == "-" and side in ("N", "E")):
        raise ValueError("gives two directions")
    size = sum(part / 60**place for place, part in enumerate(parts))
    axis = "" if not side else "latitude" if side in "NS" else "longitude"
    return Angle(-size if found["sign"] == "-" or side in ("S", "W") else size, axis)


def split_angles(text: str) -> tuple[str, str] | None:
    """Two angles in one cell, in the order written, if there is one way to part them."""
    if len(text) > _LONGEST:
        return None
    cuts = re.finditer(r"\s*[;/,]\s*|\s+|(?<=[NSEW])(?=[0-9])", text)
    halves = [(text[: cut.start()], text[cut.end() :]) for cut in cuts]
    pairs = [pair for pair in halves if all(map(is_angle, pair))]
    # In `N 1°2' E 3°4'` and `1°2' N 3°4' E`, each angle has its letter on the same side.
    alike = [pair for pair in pairs if pair[0][0].isalpha() == pair[1][0].isalpha()]
    return likely[0] if len(likely := alike or pairs) == 1 else None
