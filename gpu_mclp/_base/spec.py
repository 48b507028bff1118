"""Lists and ranges of budgets or radii: `30`, `10,20,45`, `LO:HI:STEP` or `LO:HI`."""

import math
import re
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .limits import MAX_SCENARIOS, MAX_VALUE, check_count
from .settings import check_number
from .types import Array

Spec: TypeAlias = str | ArrayLike


def _must_be(flag: str, least: float) -> str:
    saving = " Only --move allows a budget below 0." * (flag == "--v" and least == 0)
    return f"must be from {least:g} to {MAX_VALUE:g}.{saving}"


def _number(text: str, spec: str, flag: str, least: float) -> Decimal:
    try:
        value = Decimal(text.strip())
    except InvalidOperation:
        raise InputError(
            f"{flag} {spec!r}: {text.strip()!r} is not a number. Write '30', '10,20,45', "
            "'LO:HI' or 'LO:HI:STEP', with no thousands separators."
        ) from None
    if (
        not value.is_finite()
        or not least <= value <= MAX_VALUE
        or 0 < abs(value) < Decimal("1e-300")
    ):
        raise InputError(f"{flag} {spec!r}: {text.strip()} {_must_be(flag, least)}")
    return value


def _range_parts(spec: str, flag: str, least: float) -> list[Decimal]:
    parts = [_number(part, spec, flag, least) for part in spec.split(":")]
    if len(parts) > 3:
        raise InputError(f"{flag} {spec!r} has too many colons. Write LO:HI or LO:HI:STEP.")
    if parts[0] > parts[1]:
        raise InputError(f"{flag} {spec!r} runs backwards. Write {parts[1]}:{parts[0]}.")
    return parts


def _range(spec: str, flag: str, least: float) -> list[float]:
    low, high, *given = _range_parts(spec, flag, least)
    if given and given[0] <= 0:
        raise InputError(f"{flag} {spec!r}: the step must be more than 0.")
    if low == high:
        return [float(low)]
    step = given[0] if given else Decimal(10) ** ((high - low) / 5).adjusted()
    if not given and low == int(low) and high == int(high):
        step = max(step, Decimal(1))
    count = math.ceil((high - low) / step)
    check_count(count + 1, MAX_SCENARIOS, f"values in {flag} {spec}", "Use a larger step.")
    # Decimal arithmetic gives 0.3, not 0.30000000000000004.
    return [*(float(low + k * step) for k in range(count)), float(high)]


def parse_values(spec: Spec, flag: str, least: float = 0) -> Array:
    """Distinct values in ascending order."""
    if isinstance(spec, str):
        parts = spec.split(",")
        if any(len(part) == 3 and part[0] == "0" and part.isdigit() for part in parts[1:]):
            raise InputError(
                f"{flag} {spec!r}: commas separate values. Leave out thousands separators."
            )
        if ":" in spec and len(parts) > 1:
            raise InputError(
                f"{flag} {spec!r}: give a list or a range, with no thousands separators."
            )
        spec = (
            _range(spec, flag, least)
            if ":" in spec
            else [float(_number(p, spec, flag, least)) for p in parts]
        )
    try:
        values = np.unique(np.asarray(spec, float))
    except (TypeError, ValueError):
        raise InputError(
            f"{flag} must be numbers or a range such as 10:100, not {spec!r}."
        ) from None
    if len(values) == 0:
        raise InputError(f"{flag} needs at least one value.")
    for value in values[~((values >= least) & (values <= MAX_VALUE))]:
        raise InputError(f"{flag}: {value:g} {_must_be(flag, least)}")
    return values + 0.0


def parse_percent(value: float | str, name: str) -> float:
    """90, "90" or "90%"."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value.strip().removesuffix("%"))
    check_number(name, value, 0, 100)
    return float(value)


def _has_separators(text: str) -> bool:
    """As we print 7,403.07 or 12,000. Rising round values, such as 50,100, are a list."""
    if not re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text):
        return False
    if "." in text or ",0" in text:
        return True
    groups = [int(group) for group in text.split(",")]
    return groups != sorted(groups) or any(group % 5 for group in groups)


def parse_one(spec: Spec, flag: str, least: float = 0) -> float:
    if isinstance(spec, str) and _has_separators(spec.strip()):
        spec = spec.replace(",", "")
    values = parse_values(spec, flag, least)
    if len(values) > 1:
        how = ", with no comma" if isinstance(spec, str) else ""
        raise InputError(f"{flag} takes one value here{how}. Use `sweep` for several.")
    return float(values[0])


def parse_span(spec: Spec | None, flag: str, least: float = 0) -> tuple[float, float]:
    """The two ends alone; all budgets if there is no spec."""
    if spec is None:
        return float(least), math.inf
    if isinstance(spec, str) and ":" in spec:
        low, high = _range_parts(spec, flag, least)[:2]
        return float(low), float(high)
    values = parse_values(spec, flag, least)
    if isinstance(spec, tuple | list) and len(spec) == 2 and values[0] != spec[0]:
        raise InputError(f"{flag} {spec!r} runs backwards.")
    return float(values[0]), float(values[-1])
