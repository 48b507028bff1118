"""With capacities: each radius's pairs with equal points merged, and plans evaluated by a flow.

No site is dropped for another that covers as much, since both may be needed for their room. Nor do
the points of a site that is always open go, since it may not hold them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._base.sets import Sets
from ..._base.types import Array
from ..._model.costs import Costs
from ..._model.data import ProblemData
from ..._model.flow import Pairs, max_flow
from ..._model.units import Units
from .covering import Covering, Sites
from .evaluation import Evaluator
from .instance import Instance
from .reach import Reach
from .tuning import EVALUATION

_EXACT_SITES = 52  # up to here, a point's open sites are the bits of one float


@dataclass(frozen=True)
class Flows:
    """Of several plans, as one flow problem. Points that have the same open sites are one group."""

    pairs: Pairs
    flow: Array
    plan_of_site: Array
    plan: Array
    point: Array
    group: Array
    """These three list the points that each plan reaches."""

    @classmethod
    def of(
        cls,
        covers: Sets,
        weight: Array,
        capacity: Array,
        plans: Sequence[Array],
        roughly: bool = False,
    ) -> "Flows":
        """`roughly` also groups the points of large plans, by a hash that could collide."""
        sites, sizes = np.concatenate(plans), np.array([len(plan) for plan in plans])
        plan_of_site, reached = np.arange(len(plans)).repeat(sizes), covers.take(sites)
        site = reached.owners()
        cell = plan_of_site[site] * covers.width + reached.members
        place = np.arange(len(sites)) - (sizes.cumsum() - sizes)[plan_of_site]
        is_small = sizes.max() <= _EXACT_SITES
        salt = 2.0**place if is_small else np.random.default_rng(0).random(len(sites)) + 1
        marks = np.bincount(cell, salt[site], len(plans) * covers.width)
        cells = np.flatnonzero(marks)
        plan, point = np.divmod(cells, covers.width)
        first = group = np.arange(len(cells))
        if is_small or roughly:
            order = np.lexsort((marks[cells], plan))
            is_new = (np.diff(marks[cells[order]], prepend=-1) != 0) | (
                np.diff(plan, prepend=-1) != 0
            )
            first, group = order[is_new], np.empty_like(group)
            group[order] = is_new.cumsum() - 1
        leads = np.full(len(marks), -1, np.int32)
        leads[cells[first]] = np.arange(len(first))
        kept = np.flatnonzero((led := leads[cell]) >= 0)
        demand = np.bincount(group, weight[point], len(first))
        pairs = Pairs(led[kept], site[kept], demand, capacity[sites])
        return cls(pairs, max_flow(pairs), plan_of_site, plan, point, group)

    def covered(self, plans: int) -> Array:
        return np.bincount(self.plan_of_site[self.pairs.site], self.flow, plans) + 0.0


def batches(covers: Sets, plans: Sequence[Array]) -> list[Sequence[Array]]:
    """Small flows are solved together, since most of the time would go to the call."""
    work = np.cumsum([covers.sizes[plan].sum() + covers.width / 8 for plan in plans])
    ends = (np.flatnonzero(np.diff(work // EVALUATION.flow_pairs, append=np.inf)) + 1).tolist()
    return [plans[start:end] for start, end in zip([0, *ends], ends, strict=False)]


class FlowEvaluator(Evaluator):
    """A plan covers what its maximum flow carries."""

    def __init__(
        self, costs: Costs, row_of: Array, reach: list[Reach], capacity: Array, units: Units
    ) -> None:
        """As `CoveringEvaluator`. `capacity` is by row."""
        self.costs, self._row_of, self._reach = costs, row_of, reach
        self._capacity, self._units = capacity, units

    def _serve(self, plans: Sequence[Array]) -> tuple[Array, Array, Array]:
        rows, columns = [self._row_of[plan] for plan in plans], []
        for level, reach in enumerate(self._reach):
            if level == 0 or reach is not self._reach[level - 1]:
                flows = [
                    Flows.of(reach.covers, reach.weight, self._capacity, some).covered(len(some))
                    for some in batches(reach.covers, rows)
                ]
            columns.append(np.concatenate(flows))
        cover = np.column_stack(columns)
        return np.zeros(len(plans)), cover, self._units.in_demand(cover)

    def _serve_prefixes(self, order: Array, lengths: Array) -> tuple[Array, Array, Array]:
        return self._serve([order[:length] for length in lengths.tolist()])


@dataclass(frozen=True, eq=False)
class Capacitated:
    """One radius: a covering model, with what each of its sites can hold."""

    model: Covering
    """Its base has only those of the sites that are always open which cover nothing."""
    capacity: Array
    """Of the model's sites, and no more than each reaches."""
    is_required: Array


@dataclass(frozen=True)
class CapacityInstance(Instance):
    """With no transport cost, and some site that reaches more than it holds."""

    models: list[Capacitated]
    """One for each radius."""


def some_capacity_binds(data: ProblemData, reaching: Sites) -> bool:
    capacity, widest = data.units.capacity, reaching.reach[-1]
    return capacity is not None and bool(
        np.any(capacity[data.usable_sites[reaching.order]] < widest.covers.sums(widest.weight))
    )


def by_capacity(data: ProblemData, radii: Array, reaching: Sites) -> CapacityInstance:
    assert data.units.capacity is not None
    usable, (sites, xy, found) = data.usable_sites, reaching
    fixed, capacity = data.fixed_cost[usable], data.units.capacity[usable[sites]]
    costs, required = data.costs.only(usable), data.always_open[usable[sites]]

    def model_of(reach: Reach) -> Capacitated:
        room = np.minimum(capacity, reach.covers.sums(reach.weight))
        kept, base = np.flatnonzero(room > 0), np.sort(sites[required & (room == 0)])
        covers = reach.covers.take(kept)
        points = np.bincount(covers.members, minlength=covers.width) > 0
        model = Covering(
            sites[kept],
            fixed[sites[kept]],
            covers.only(points),
            reach.weight[points],
            None if xy is None else xy[kept],
            base,
            costs,
            most=data.most_open - len(base),
        )
        return Capacitated(model, room[kept], required[kept])

    evaluator = FlowEvaluator(costs, np.argsort(sites), found, capacity, data.units)
    return CapacityInstance(
        data=data,
        radii=radii,
        units=data.units,
        evaluator=evaluator,
        coverable=evaluator.evaluate([sites]).cover[0],
        least_transport=0.0,
        models=list(map(model_of, found)),
    )
