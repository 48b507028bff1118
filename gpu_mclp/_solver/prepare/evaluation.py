"""A plan's cost and its coverage at every radius, on the host and in float64.

Backends only propose plans. Every figure that is reported, or that a proof rests on, is from here.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np

from ..._base.arrays import offsets
from ..._base.sets import Sets
from ..._base.types import Array, widened
from ..._model.costs import Costs, transport_cost
from ..._model.data import ProblemData
from .moves import Moves
from .reach import Reach
from .tuning import EVALUATION


class Evaluation(NamedTuple):
    """Of some plans, with one row for each."""

    fixed: Array
    transport: Array
    """Infinite if it is no plan: a point that needs a site has none, or it makes too many moves."""
    cover: Array
    """In units, of shape (plans, radii)."""
    demand: Array
    """The same as demand."""

    @property
    def cost(self) -> Array:
        return self.fixed + self.transport

    def take(self, plans: Array) -> "Evaluation":
        return Evaluation(*(column[plans] for column in self))

    def only_where(self, is_allowed: Array) -> "Evaluation":
        return self._replace(transport=np.where(is_allowed, self.transport, np.inf))

    def joined(self, other: "Evaluation") -> "Evaluation":
        return Evaluation(*map(np.concatenate, zip(self, other, strict=True)))


class Evaluator(ABC):
    """Plans are arrays of positions among the usable sites."""

    costs: Costs
    """Of the usable sites."""
    moves: Moves | None = None

    @abstractmethod
    def _serve(self, plans: Sequence[Array]) -> tuple[Array, Array, Array]:
        """The `transport`, `cover` and `demand` of their evaluation."""

    def evaluate(self, plans: Sequence[Array]) -> Evaluation:
        starts = offsets([len(plan) for plan in plans])[:-1]
        fixed = self.costs.of_plans(np.concatenate(plans), starts)
        found = Evaluation(fixed, *self._serve(plans))
        return found.only_where(self.moves.allow(plans)) if self.moves else found

    @abstractmethod
    def _serve_prefixes(self, order: Array, lengths: Array) -> tuple[Array, Array, Array]:
        """The same for the plans `order[:length]`."""

    def evaluate_prefixes(self, order: Array, lengths: Array) -> Evaluation:
        """The plans `order[:length]`, for ascending lengths, at about the cost of the last one."""
        order = order[: lengths[-1]]
        fixed = self.costs.of_prefixes(order)[lengths]
        found = Evaluation(fixed, *self._serve_prefixes(order, lengths))
        return found.only_where(self.moves.allow_prefixes(order, lengths)) if self.moves else found


class DistanceEvaluator(Evaluator):
    """Finds each point's distance to its nearest open site, from which all radii follow."""

    def __init__(
        self, data: ProblemData, weight: Array, radii: Array, stores_pairs: bool = True
    ) -> None:
        self.costs = data.costs.only(data.usable_sites)
        self._data, self._weight, self._limits = data, weight, widened(radii)
        small = stores_pairs and len(data.usable_sites) * len(weight) <= EVALUATION.cached_pairs
        self._rows = data.metric.rows(data.usable_sites) if small else None

    def _nearest(self, plan: Array) -> Array:
        if self._rows is not None:
            return self._rows[plan].min(axis=0)
        return self._data.metric.least_distances(self._data.usable_sites[plan])

    def _serve_chunk(self, distances: Sequence[Array]) -> tuple[Array, Array, Array]:
        data, levels, nearest = self._data, len(self._limits) + 1, np.array(distances)
        level = np.searchsorted(self._limits, nearest) + levels * np.arange(len(nearest))[:, None]

        def within_each_radius(amount: Array) -> Array:
            gained = np.bincount(
                level.ravel(), np.tile(amount, len(nearest)), levels * len(nearest)
            )
            return np.cumsum(gained.reshape(-1, levels)[:, :-1], axis=1)

        stranded = np.isinf(nearest).any(axis=1)
        nearest[stranded] = 0
        transport = transport_cost(data.transport_cost, data.trip_weight, nearest)
        transport[stranded] = np.inf if data.transport_cost else 0
        return transport, within_each_radius(self._weight), within_each_radius(data.demand)

    def _serve_all(self, distances: Iterator[Array]) -> tuple[Array, Array, Array]:
        size, chunks = max(1, EVALUATION.chunk // max(len(self._weight), len(self._limits))), []
        while chunk := list(islice(distances, size)):
            chunks.append(self._serve_chunk(chunk))
        transport, cover, demand = map(np.concatenate, zip(*chunks, strict=True))
        return transport, cover, demand

    def _serve(self, plans: Sequence[Array]) -> tuple[Array, Array, Array]:
        return self._serve_all(map(self._nearest, plans))

    def _serve_prefixes(self, order: Array, lengths: Array) -> tuple[Array, Array, Array]:
        added = map(self._nearest, np.split(order, lengths[:-1]))
        return self._serve_all(accumulate(added, np.minimum))


class CoveringEvaluator(Evaluator):
    """Marks the merged points that a plan's sites cover. It needs no distances."""

    def __init__(self, costs: Costs, row_of: Array, reach: list[Reach]) -> None:
        """`reach` has one item a radius, and `row_of` is each site's row in them."""
        self.costs, self._row_of = costs, row_of
        is_new = [k == 0 or one is not reach[k - 1] for k, one in enumerate(reach)]
        distinct = [one for one, new in zip(reach, is_new, strict=True) if new]
        self._of_radius, self._distinct = np.cumsum(is_new) - 1, len(distinct)
        # The points of all radii side by side, so that one pass evaluates a plan at each.
        self._covers = Sets.side_by_side([one.covers for one in distinct])
        self._amounts = np.concatenate([[one.weight, one.demand] for one in distinct], axis=1)
        counts = np.array([len(one.weight) for one in distinct])
        self._radius = np.arange(len(distinct)).repeat(counts)
        self._filled, self._first = np.flatnonzero(counts), offsets(counts)[:-1][counts > 0]

    def _covered_by(self, plan: Array) -> Array:
        covered = np.zeros(self._covers.width, bool)
        covered[self._covers.members_of(self._row_of[plan])] = True
        return covered

    def _first_prefix(self, order: Array, lengths: Array) -> Array:
        """That covers each point, or `len(lengths)`."""
        rows, first = self._row_of[order], np.full(self._covers.width, len(lengths), np.int32)
        joins = np.searchsorted(lengths, np.arange(len(order)), side="right").astype(np.int32)
        np.minimum.at(first, self._covers.members_of(rows), joins.repeat(self._covers.sizes[rows]))
        return first

    def _serve(self, plans: Sequence[Array]) -> tuple[Array, Array, Array]:
        sums = np.zeros((len(plans), 2, self._distinct))
        for of_plan, plan in zip(sums, plans, strict=True):
            covered = self._covered_by(plan)
            of_plan[:, self._filled] = np.add.reduceat(self._amounts * covered, self._first, axis=1)
        return np.zeros(len(plans)), sums[:, 0, self._of_radius], sums[:, 1, self._of_radius]

    def _serve_prefixes(self, order: Array, lengths: Array) -> tuple[Array, Array, Array]:
        first = self._first_prefix(order, lengths)
        cell, shape = first * np.int64(self._distinct) + self._radius, (-1, self._distinct)
        cover, demand = (
            np.bincount(cell, amount, (len(lengths) + 1) * self._distinct)
            .reshape(shape)[:-1]
            .cumsum(axis=0, dtype=float)[:, self._of_radius]
            for amount in self._amounts
        )
        return np.zeros(len(lengths)), cover, demand
