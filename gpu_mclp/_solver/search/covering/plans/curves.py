"""Whole curves of plans: greedy from nothing, and walks from a better plan to nearby budgets."""

import numpy as np

from ....._base.arrays import spread
from ....._base.types import Array
from ....known.goals import Goal
from ..subproblem import Subproblem
from .greedy import Adding, dropping

_MOST_COMPLETIONS = 2000
_WALK = 0.15  # of a plan's cost, each way
_WALK_PER_GAIN = 10
_CHEAP_WALK = 750_000  # entries, below which every walk is long
_LEAST_WALK = 3  # sites, in such a walk


def _offer_curve(problem: Subproblem, goal: Goal, order: Array, covered: Array) -> bool:
    """`covered` is for the longest starts of `order`, and ends with all of it."""
    model, sizes = problem.model, np.arange(len(order) + 1)[-len(covered) :]
    sizes, covered = sizes[sizes <= model.most], covered[sizes <= model.most]
    if len(sizes) == 0:
        return False
    cost = model.base_cost + np.append(0, model.cost[order].cumsum())[sizes]
    wanted = goal.needs(cost, covered) & (covered > problem.covered(cost))
    whole = np.concatenate([model.base, model.sites[order]])
    return problem.plans.offer_prefixes(whole, len(model.base) + sizes[wanted])


def greedy_curve(problem: Subproblem, goal: Goal) -> None:
    model = problem.model
    if len(model.sites) == 0:
        problem.offer([np.zeros(0, np.int64)])
        return
    _greedy_curve(problem, goal, by_cost=True)
    if model.most < np.inf and not model.has_even_costs:  # few sites had better be large ones
        _greedy_curve(problem, goal, by_cost=False)


def _greedy_curve(problem: Subproblem, goal: Goal, by_cost: bool) -> None:
    model = problem.model
    # With uneven costs, the money that the next site leaves unspent can buy others.
    limits = np.zeros(0) if goal.limits is None or model.has_even_costs else goal.limits
    budgets = (limits[spread(len(limits), _MOST_COMPLETIONS)] - model.base_cost).tolist()[::-1]
    adding, completed = Adding(model, np.zeros(0, np.int64), by_cost), []
    order: list[int] = []
    covered = [adding.covered]
    while (site := adding.best()) is not None:
        while budgets and adding.spent + model.cost[site] > budgets[-1]:
            if added := adding.completion(budgets.pop()):
                completed.append(np.array(order + added))
        if model.base_cost + adding.spent + model.cost[site] > goal.top:
            break
        adding.add(site)
        order.append(site)
        covered.append(adding.covered)
    _offer_curve(problem, goal, np.array(order, np.int64), np.array(covered))
    problem.offer(completed)


def walk(problem: Subproblem, goal: Goal, opened: Array, gain: float) -> bool:
    """Offers a plan, and those that adding and dropping sites lead to.

    `gain` is the share by which it beats the best before it. A walk wears that away as it goes.
    """
    model = problem.model
    spent = model.cost[opened].sum()
    one_site, reach = spent / max(len(opened), 1), min(_WALK_PER_GAIN * gain, _WALK) * spent
    if len(model.covers.members) < _CHEAP_WALK:
        reach = max(_WALK * spent, _LEAST_WALK * one_site)
    elif reach < one_site:
        return problem.offer([opened])
    low, high = spent - reach, min(spent + reach, goal.top - model.base_cost)
    if goal.limits is not None:  # only as far as a budget that was asked for
        budgets = goal.limits - model.base_cost
        first, own, last = np.searchsorted(budgets, [low, spent, high * (1 + 1e-8)])
        low = budgets[first] if first < own else spent
        high = budgets[last - 1] if last > own else spent
    order, losses = dropping(model, opened, low)
    added, covered = [], [model.covered(opened)]
    if high >= spent + model.cost.min() and covered[0] < model.total:
        adding = Adding(model, opened)
        while (site := adding.best(high)) is not None:
            adding.add(site)
            added.append(site)
            covered.append(adding.covered)
    below = covered[0] - losses[::-1].cumsum()[::-1]
    order = np.concatenate([order, np.array(added, np.int64)])
    return _offer_curve(problem, goal, order, np.concatenate([below, covered]))
