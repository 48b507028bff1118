"""What a reader hands over, and the checks of single values that all readers share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._base.cache import Cache
from .._base.errors import InputError
from .._base.limits import MAX_VALUE
from .._base.text import suggestion
from .._base.types import Array
from .backdrop import Backdrop
from .data import CANDIDATE, STATUSES, Skipped
from .locality import Locality
from .metric import Listed
from .network import Network

Locate = Callable[[int], str]
"""Says where the value at a position came from."""


def amount_faults(
    values: Array, what: str, low: float = 0, high: float = MAX_VALUE, hint: str = ""
) -> Iterator[tuple[int, str]]:
    for bad in np.flatnonzero(~((values >= low) & (values <= high))).tolist():
        value = values[bad]
        if np.isnan(value):
            yield bad, f"the {what} is missing or NaN."
        elif value < 0 == low:
            yield bad, f"the {what} {value:.12g} is negative."
        else:
            yield bad, f"the {what} {value:.12g} is outside {low:g} to {high:g}.{hint}"


def check_amounts(values: Array, what: str, locate: Locate, *limits: Any) -> None:
    for position, fault in amount_faults(values, what, *limits):
        raise InputError(f"{locate(position)}: {fault}")


def check_coordinates(
    xy: Array,
    geographic: bool,
    locate_x: Locate,
    locate_y: Locate,
    check: Callable[..., None] = check_amounts,
) -> None:
    if geographic:
        check(xy[:, 1], "latitude", locate_y, -90, 90, " Are latitude and longitude swapped?")
        check(xy[:, 0], "longitude", locate_x, -180, 360)
    else:
        check(xy[:, 0], "x", locate_x, -MAX_VALUE)
        check(xy[:, 1], "y", locate_y, -MAX_VALUE)


def check_ids(ids: Sequence[str], locate: Locate, advice: str = "") -> None:
    if len(set(ids)) == len(ids) and all(ids):
        return
    first: dict[str, int] = {}
    for position, name in enumerate(ids):
        if not name:
            raise InputError(f"{locate(position)}: the id is empty.{advice}")
        if first.setdefault(name, position) != position:
            raise InputError(
                f"{locate(position)}: the id {name!r} is repeated from"
                f" {locate(first[name])}.{advice}"
            )


def status_codes(words: Sequence[str], locate: Locate, advice: str = "") -> Array:
    codes = {"": CANDIDATE} | {word: code for code, word in enumerate(STATUSES)}
    for position, word in enumerate(words):
        if word.casefold() not in codes:
            raise InputError(
                f"{locate(position)}: the status {word!r} is not one of {', '.join(STATUSES)}."
                f"{suggestion(word.casefold(), STATUSES)}{advice} To ignore the column:"
                " --status-col none."
            )
    return np.array([codes[word.casefold()] for word in words], np.int8)


def row_numbers(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, count + 1)))


@dataclass
class Places:
    """Demand points or sites, checked one by one but not yet against each other."""

    source: str
    ids: tuple[str, ...]
    xy: Array | None = None
    geographic: bool = False
    unit: str = ""
    amount: Array | None = None
    """Demand or fixed cost, if given."""
    status: Array | None = None
    labels: Array | None = None
    """The ids as numbers, if the input had them so."""
    capacity: Array | None = None
    """NaN for a site that states none."""
    reach: Array | None = None
    kind: Array | None = None
    """What each site's `type` column says."""
    worth: Array | None = None
    """The fixed cost that a table of existing sites states, or NaN."""
    type_names: tuple[str, ...] = ()
    type_number: Array | None = None
    """These two are as in `Policy`, once the sites are offered in each type."""
    is_wanted: Array | None = None
    """A mask of the rows that a filter chose, where the others had to stay in the list."""
    is_of_grid: Array | None = None
    """A mask of the sites that a grid made, which may move to a road."""
    shapes: Array | None = None
    """As `Locality` has them, if any is more than a point."""
    rows: Array | None = None
    """Their numbers in the file, if it is a table."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)

    def take(self, rows: Array) -> "Places":
        arrays = {
            name: own[rows] for name, own in vars(self).items() if isinstance(own, np.ndarray)
        }
        return replace(self, ids=tuple(self.ids[row] for row in rows.tolist()), **arrays)  # type: ignore[arg-type]


@dataclass
class Parts:
    """What a reader hands over."""

    points: Places
    sites: Places
    table: Listed | None = None
    network: Network | None = None
    backdrop: Backdrop = field(default_factory=Backdrop)
    is_table_in_unit: bool = False
    """Whether the table's own unit was known, and it was brought into the one asked for."""
    is_off_road: bool = False
    """Whether the network is the cells of a friction raster."""
    locality: Locality = field(default_factory=Locality)
    kept_as: tuple[Cache, object] | None = None
    """The cache that holds these parts, and their key in it."""
