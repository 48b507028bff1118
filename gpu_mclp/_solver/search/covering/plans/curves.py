"""Whole curves of plans: greedy from nothing, and walks from a better plan to nearby budgets."""

import numpy as np

from ....._base.arrays import spread
from ....._base.types import TOLERANCE, Array
from ....known.goals import Goal
from ..subproblem import Subproblem
from ..tuning import PLANS
from .greedy import Adding, dropping


def offer_curve(subproblem: Subproblem, goal: Goal, order: Array, covered: Array) -> bool:
    """Offers those of the plans `order[:size]` that the goal needs and that beat the known ones.

    `covered` has what the longest of them cover, and ends with all of `order`.
    """
    model, sizes = subproblem.model, np.arange(len(order) + 1)[-len(covered) :]
    sizes, covered = sizes[sizes <= model.most], covered[sizes <= model.most]
    if len(sizes) == 0:
        return False
    cost = model.cost_of_prefixes(order)[sizes]
    wanted = goal.needs(cost, covered) & (covered > subproblem.covered(cost))
    whole = np.concatenate([model.base, model.sites[order]])
    return subproblem.plans.offer_prefixes(whole, len(model.base) + sizes[wanted])


def greedy_curve(subproblem: Subproblem, goal: Goal) -> None:
    """Offers a plan for every budget of the goal, from one pass of greedy."""
    model = subproblem.model
    if len(model.sites) == 0:
        subproblem.offer([np.zeros(0, np.int64)])
        return
    _greedy_curve(subproblem, goal, by_cost=True)
    if model.most < np.inf and not model.has_even_costs:  # few sites had better be large ones
        _greedy_curve(subproblem, goal, by_cost=False)


def _greedy_curve(subproblem: Subproblem, goal: Goal, by_cost: bool) -> None:
    model = subproblem.model
    # With uneven costs, the money that the next site leaves unspent can buy others.
    limits = np.zeros(0) if goal.limits is None or model.has_even_costs else goal.limits
    budgets = model.budget(limits[spread(len(limits), PLANS.most_completions)]).tolist()[::-1]
    most = model.budget(np.array([goal.top]))[0]
    adding, completed = Adding(model, np.zeros(0, np.int64), by_cost), []
    order: list[int] = []
    covered = [adding.covered]
    while (site := adding.best()) is not None:
        while budgets and adding.spent + model.cost[site] > budgets[-1]:
            if added := adding.completion(budgets.pop()):
                completed.append(np.array(order + added))
        if adding.spent + model.cost[site] > most:
            break
        adding.add(site)
        order.append(site)
        covered.append(adding.covered)
    offer_curve(subproblem, goal, np.array(order, np.int64), np.array(covered))
    subproblem.offer(completed)


def walk(subproblem: Subproblem, goal: Goal, opened: Array, gain: float) -> bool:
    """Offers a plan, and those that adding and dropping sites lead to.

    `gain` is the share by which it beats the best before it, of what the base does not cover.
    A walk wears that away as it goes.
    """
    model = subproblem.model
    spent = model.cost[opened].sum()
    one_site = spent / max(len(opened), 1)
    span = min(PLANS.walk_per_gain * gain, PLANS.longest_walk) * spent
    if len(model.covers.members) < PLANS.cheap_walk:
        span = max(PLANS.longest_walk * spent, PLANS.shortest_walk * one_site)
    elif span < one_site:
        return subproblem.offer([opened])
    low, high = spent - span, min(spent + span, goal.top - model.base_cost)
    if goal.limits is not None:  # only as far as a budget that was asked for
        budgets = goal.limits - model.base_cost
        first, here, last = np.searchsorted(budgets, [low, spent, high * (1 + 10 * TOLERANCE)])
        low = budgets[first] if first < here else spent
        high = budgets[last - 1] if last > here else spent
    order, losses = dropping(model, opened, low)
    added, covered = [], [model.covered(opened)]
    if high >= spent + model.cost.min() and covered[0] < model.total:
        adding = Adding(model, opened)
        while (site := adding.best(high)) is not None:
            adding.add(site)
            added.append(site)
            covered.append(adding.covered)
            # Ending above the known curve would wipe out its next steps.
            if goal.limits is None and adding.spent + one_site > high:
                further = min(high + one_site, goal.top - model.base_cost)
                if adding.covered >= subproblem.covered(np.array([model.base_cost + further]))[0]:
                    high = further
    below = covered[0] - losses[::-1].cumsum()[::-1]
    order = np.concatenate([order, np.array(added, np.int64)])
    return offer_curve(subproblem, goal, order, np.concatenate([below, covered]))
