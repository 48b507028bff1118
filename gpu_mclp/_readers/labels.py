"""Lines up pandas frames and series by their labels, before they are read as arrays."""

from typing import Any

from .._base.errors import InputError
from .._base.text import listing
from .columns import names
from .columns.sheet import as_text

Labels = tuple[str, list[str]]
"""The argument that sets an order, and its labels."""


def labels_of(name: str, values: Any, axis: str = "index") -> Labels | None:
    if not (hasattr(values, "iloc") and hasattr(values, axis)):
        return None
    return name, [as_text(label) for label in getattr(values, axis)]


def _only_count(labels: list[str]) -> bool:
    return labels == [str(position) for position in range(len(labels))]


def lined_up(name: str, values: Any, order: Labels | None, warnings: list[str]) -> Any:
    """`values` in that order, if both have labels that are more than a count of the rows."""
    own = labels_of(name, values)
    if own is None or order is None or own[1] == order[1]:
        return values
    (source, wanted), position = order, {label: k for k, label in enumerate(own[1])}
    missing = [label for label in wanted if label not in position]
    is_distinct = len(position) == len(own[1]) and len(set(wanted)) == len(wanted)
    if not missing and is_distinct and (len(position) == len(wanted) or not _only_count(wanted)):
        return values.iloc[[position[label] for label in wanted]]
    if _only_count(own[1]) or _only_count(wanted):
        if not _only_count(wanted):
            warnings.append(
                f"{source} has labels and {name} has none, so they are paired by position."
            )
        return values
    if len(missing) == len(wanted):
        warnings.append(f"{name} and {source} share no label, so they are paired by position.")
        return values
    fault = (
        f"lacks the labels {listing(missing)} of {source}"
        if missing
        else f"or {source} repeats a label"
    )
    raise InputError(f"{name} {fault}. To pair them by position, pass {name}.to_numpy().")


def in_axis_order(frame: Any, latlon: bool) -> Any:
    """A frame whose two columns are named the other way round, turned."""
    if not hasattr(frame, "iloc") or frame.ndim != 2 or frame.shape[1] != 2:
        return frame
    first, second = (names.LATITUDE, names.LONGITUDE) if latlon else (names.X, names.Y)
    is_turned = second.rank(str(frame.columns[0])) and first.rank(str(frame.columns[1]))
    return frame.iloc[:, ::-1] if is_turned else frame
