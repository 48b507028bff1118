"""A proof as it grows, and as the fields of a certificate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._verify import LEAF, PRICES, Prices
from .statement import Fields


class Split(NamedTuple):
    step: int
    """`SPLIT_SITES` or `SPLIT_COUNT`."""
    by: Array


@dataclass
class Visit:
    """Prices that were tried on a box. Most change nothing, and then stay out of the file."""

    prices: Prices
    is_needed: bool


@dataclass
class Branch:
    """The proof for one box: its visits in turn, and then a split unless it is empty."""

    visits: list[Visit] = field(default_factory=list)
    split: Split | None = None
    children: tuple["Branch", ...] = ()

    def in_order(self) -> Iterator["Branch"]:
        waiting = [self]
        while waiting:
            yield (branch := waiting.pop())
            waiting += reversed(branch.children)


def _compact(prices: Array) -> Array:
    """The kernels' own are float32."""
    with np.errstate(over="ignore"):
        single = prices.astype(np.float32)
    return single if np.array_equal(single, prices) else prices


def _end_to_end(lists: Sequence[Array], kind: type) -> tuple[Array, Array]:
    return np.concatenate([np.zeros(0, kind), *lists], dtype=kind), np.array(
        list(map(len, lists)), int
    )


def proof_fields(root: Branch, cuts: list[Array], groups: int, regions: int, trips: int) -> Fields:
    """Rows from `groups` on are the `cuts`, of which those that nothing prices are left out."""
    steps: list[int] = []
    visits: list[Prices] = []
    splits: list[Array] = []
    for branch in root.in_order():
        visits += (needed := [visit.prices for visit in branch.visits if visit.is_needed])
        steps += [PRICES] * len(needed) + [branch.split.step if branch.split else LEAF]
        splits += [branch.split.by] if branch.split else []
    rows, rows_sizes = _end_to_end([prices.rows for prices in visits], np.int32)
    is_kept = np.bincount(rows, minlength=groups + len(cuts)) > 0
    is_kept[:groups] = True
    fields: Fields = {
        "steps": np.array(steps, np.int8),
        "rows": (is_kept.cumsum(dtype=np.int32) - 1)[rows],
        "rows_sizes": rows_sizes,
        "row_prices": _compact(_end_to_end([prices.of_rows for prices in visits], float)[0]),
        "miss_prices": np.reshape([prices.of_misses for prices in visits], (len(visits), regions)),
        "trip_prices": _compact(np.reshape([own.of_trips for own in visits], (len(visits), trips))),
    }
    for name, lists, kind in (
        ("cuts", [cuts[cut] for cut in np.flatnonzero(is_kept[groups:])], np.int32),
        ("splits", splits, np.int32),
        ("rule_prices", [prices.of_rules for prices in visits], float),
    ):
        fields[name], fields[f"{name}_sizes"] = _end_to_end(lists, kind)
    return fields
