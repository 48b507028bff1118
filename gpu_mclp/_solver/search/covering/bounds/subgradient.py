"""Bounds by subgradient iterations, one node a row.

They are rough, but an iteration reads only a node's free sites and adds up only those that it
opens. So they settle small plans sooner than primal-dual iterations do, and give those a start on
large ones. They use no cuts.
"""

import numpy as np

from ....._backends.covering.ascent import ASCENT_ROW, Ascents
from ....._backends.shapes import FREE, OPEN
from ....._base.types import Array
from ...step_rule import child_step_size, patience_for
from ...tuning import STEPS
from ..tuning import ASCENTS
from .relaxation import Relaxation, Relaxed, WarmStart


def ascend(
    relaxation: Relaxation,
    targets: Array,
    states: Array,
    starts: list[WarmStart],
    is_new: Array,
    iterations: int | None = None,
) -> Relaxed:
    """Visits nodes of one subproblem. `states` has shape (nodes, sites).

    `is_new` marks nodes at their first visit, whose starts are their parents'.
    """
    cover, opened = relaxation.subproblem.cover, states == OPEN
    rows = _rows(relaxation, targets, opened)
    step_size = np.array([start.step_size for start in starts])
    bolder = child_step_size(step_size)
    rows["step_size"] = np.where(is_new | np.isnan(step_size), bolder, step_size)
    rows["patience"] = patience = patience_for(len(cover.cost))
    rows["steps"] = iterations or np.maximum(ASCENTS.iterations, 3 * patience)
    points = len(relaxation.weight)
    prices = np.zeros((len(rows), len(cover.weight)), np.float32)  # padded to whole tiles
    prices[:, :points] = [start.y for start in starts]

    found = relaxation.engine.ascend(Ascents(cover, rows, np.ascontiguousarray(states), prices))

    head, prices = found.head, found.prices[:, :points]
    x = (found.share + opened).astype(np.float32)
    # Only a node with every site free has the profit of each. A price above its point's weight
    # rests on the node's own level, so it counts for that weight alone.
    general_price_sum = np.full(len(rows), np.nan)
    for row in np.flatnonzero((states == FREE).all(axis=1) & (head["steps"] > 0)):
        general_price_sum[row] = np.minimum(prices[row], relaxation.weight).sum()
    iteration_work = 1.5 * head["work"] + 0.6 * points + 200  # for its tiles, points and itself
    return Relaxed(
        profit=found.profit,
        price_sum=head["price_sum"],
        magnitude=head["price_sum"],
        length=len(cover.weight) + len(cover.cost),
        rate=head["rate"],
        general_price_sum=general_price_sum,
        lost=head["lost"],
        x=x,
        # There is no primal value, so a node is taken for refutable until its bound stalls.
        primal_value=np.where(head["stalled"] > 0, -np.inf, np.inf),
        starts=[
            WarmStart(x[row].copy(), prices[row].copy(), step_size)
            for row, step_size in enumerate(head["step_size"].tolist())
        ],
        work=ASCENTS.row_work + (head["steps"] + 5) * iteration_work,
        iterations=int(head["steps"].sum()),
    )


def _rows(relaxation: Relaxation, targets: Array, opened: Array) -> Array:
    """What the open sites leave of each target, and by which rule the free ones are chosen."""
    subproblem, model = relaxation.subproblem, relaxation.subproblem.model
    rows, open_count = np.zeros(len(targets), ASCENT_ROW), opened.sum(axis=1)
    rows["budget"] = targets["budget"] - opened @ relaxation.cost
    rows["may_miss"] = targets["may_miss"]
    rows["fewest"] = targets["fewest"] - open_count
    rows["most"] = targets["most"] - open_count
    if subproblem.must_cover_all:  # cost is the objective
        rows["rate"] = 1
        rows["target_margin"] = ASCENTS.cover_margin * targets["budget"] + 1e-9
    else:
        rows["target_margin"] = max(1, STEPS.target_margin * model.total) * subproblem.weight_scale
        is_capped = targets["count_binds"] & (model.most < np.inf)
        rows["is_knapsack"] = ~is_capped & (not model.has_even_costs)
    return rows
