"""Bounds by subgradient steps, one node a row.

They are rough, but a step reads only a node's free sites and adds up only those that it opens. So
they settle small plans sooner than primal-dual steps do, and give those a start on large ones.
"""

import numpy as np

from ....._backends.covering.ascent import ASCENT_ROW, Ascents
from ....._backends.shapes import FREE, OPEN
from ....._base.types import Array
from ...step_rule import child_step_size, patience_for
from ...tuning import STEPS
from .relaxation import Relaxation, Relaxed, WarmStart

# They affect speed only.
COVER_MARGIN = 0.002  # of the budget: the target margin where cost is the objective
MOST_STEPS = 200
ROW_WORK = 3e4  # what the host spends on a row


def step_work(relaxation: Relaxation, tiles: Array | float) -> Array | float:
    return 1.5 * tiles + 0.6 * len(relaxation.weight) + 200


def ascend(
    relaxation: Relaxation,
    targets: Array,
    states: Array,
    starts: list[WarmStart],
    is_new: Array,
    most_steps: int | None = None,
) -> Relaxed:
    """`is_new` marks nodes at their first visit."""
    problem, cover, opened = relaxation.problem, relaxation.problem.cover, states == OPEN
    rows, count = np.zeros(len(targets), ASCENT_ROW), opened.sum(axis=1)
    rows["budget"], rows["may_miss"] = (
        targets["budget"] - opened @ relaxation.cost,
        targets["may_miss"],
    )
    rows["fewest"], rows["most"] = targets["fewest"] - count, targets["most"] - count
    rows["target_margin"] = max(
        problem.weight_scale, STEPS.target_margin * problem.model.total * problem.weight_scale
    )
    if problem.must_cover_all:
        rows["rate"], rows["target_margin"] = 1, COVER_MARGIN * targets["budget"] + 1e-9
    else:
        is_capped = targets["counted"] & (problem.model.most < np.inf)
        rows["is_knapsack"] = ~is_capped & (not problem.model.has_even_costs)
    step_size = np.array([start.step_size for start in starts])
    bolder = child_step_size(step_size)
    rows["step_size"] = np.where(is_new | np.isnan(step_size), bolder, step_size)
    patience = patience_for(len(cover.cost))
    rows["patience"], rows["steps"] = patience, most_steps or np.maximum(MOST_STEPS, 3 * patience)
    points, prices = len(relaxation.weight), np.zeros((len(rows), len(cover.weight)), np.float32)
    prices[:, :points] = [start.y for start in starts]

    found = relaxation.engine.ascend(Ascents(cover, rows, np.ascontiguousarray(states), prices))
    head, prices = found.head, found.prices[:, :points]
    x, general = (found.share + opened).astype(np.float32), np.full(len(rows), np.nan)
    for row in np.flatnonzero((states == FREE).all(axis=1) & (head["steps"] > 0)):
        general[row] = np.minimum(prices[row], relaxation.weight).sum()
    return Relaxed(
        profit=found.profit,
        price_sum=head["price_sum"],
        magnitude=head["price_sum"],
        length=len(cover.weight) + len(cover.cost),
        rate=head["rate"],
        general_price_sum=general,
        lost=head["lost"],
        x=x,
        value=np.where(head["stalled"] > 0, -np.inf, np.inf),
        starts=[
            WarmStart(x[row].copy(), prices[row].copy(), size)
            for row, size in enumerate(head["step_size"].tolist())
        ],
        work=ROW_WORK + (head["steps"] + 5) * step_work(relaxation, head["work"]),
        steps=int(head["steps"].sum()),
    )
