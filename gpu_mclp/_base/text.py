"""Numbers, lists and users' text, as they appear in messages and labels."""

import math
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

from .types import TOLERANCE

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def number(value: float) -> str:
    """With thousands separators, and two decimals or four significant digits."""
    if value != 0 and abs(value) < 10:
        return f"{value:.4g}"
    return f"{value:,.2f}".rstrip("0").rstrip(".")


def _last_place(value: float) -> float:
    return 10.0 ** (math.floor(math.log10(value)) - 3) if value < 10 else 0.01


def at_least(value: float) -> str:
    """As `number`, but rounded up, so that a least budget or radius is enough when typed back."""
    if -math.inf < value < 0:
        return f"-{at_most(-value)}"
    if not 0 < value < math.inf:
        return number(value)
    unit = _last_place(value)
    nearest = round(value / unit) * unit
    return number(nearest if nearest >= value * (1 - TOLERANCE / 2) else nearest + unit)


def at_most(value: float) -> str:
    """As `number`, but rounded down, so that a lower bound is still one."""
    if -math.inf < value < 0:
        return f"-{at_least(-value)}"
    if not 0 < value < math.inf:
        return number(value)
    unit = _last_place(value)
    return number(math.floor(value / unit * (1 + 1e-14)) * unit)


def percent_at_most(value: float) -> str:
    """Rounded down, so that it can be typed back as a floor."""
    return f"{math.floor(value * 10 * (1 + 1e-14)) / 10:.1f}"


def counted(count: int, thing: str, plural: str = "") -> str:
    return f"{count:,} {thing if count == 1 else plural or thing + 's'}"


def listing(items: Iterable[str], most: int = 8, quote: bool = True) -> str:
    names = list(items)
    shown = ", ".join(repr(name) if quote else name for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def suggestion(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    close = get_close_matches(word, list(choices), 1, cutoff)
    return f" Did you mean {close[0]!r}?" if close else ""


def one_spelling(text: str) -> str:
    """Texts that look the same become the same, so that ids match between files."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").strip().strip("\ufeff\u200b")


def printable(text: str) -> str:
    """Without the control characters that could rewrite a terminal."""
    return _CONTROL.sub("\ufffd", text)


def percent(value: float) -> str:
    """To one decimal, but never rounded up to a full 100."""
    return f"{min(value, 99.9) if value < 100 - 1e-9 else value:.1f}"
