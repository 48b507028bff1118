"""Orders through one phase's best plan: the best additions after it, and the best parts before."""

from dataclasses import replace

import numpy as np

from ..._base.types import Array
from ..._model.data import CANDIDATE, FORBIDDEN, REQUIRED
from ..._model.snapshot import Snapshot
from ..known.goals import Grid
from ..session import Session, SideSession
from .phases import Order, Phases
from .tuning import ORDERS


def _best_between(
    session: Session, phases: Phases, phase: int, least: Array, most: Array
) -> Array | None:
    """Good changes for the phase, with all of `least` and only some of `most`."""
    data, usable = session.data, session.data.usable_sites
    decided = np.where(data.exists, REQUIRED, FORBIDDEN)
    decided[usable[most]] = CANDIDATE
    decided[usable[least]] = np.where(data.exists[usable[least]], FORBIDDEN, REQUIRED)
    status = np.where(data.status == CANDIDATE, decided, data.status).astype(np.int8)
    sites = np.flatnonzero(status[usable] != FORBIDDEN).astype(np.int32)
    starts = [np.intersect1d(np.union1d(least, phases.best[phase]), most)]
    starts += [least] * bool(len(least) or data.policy.move)
    required = np.flatnonzero(status[usable] == REQUIRED)
    plans = [np.union1d(phases.flipped(own), required) for own in starts]
    plans = [np.searchsorted(sites, plan).astype(np.int32) for plan in plans]
    other = SideSession(session, replace(data, status=status), Snapshot(plans, np.zeros((0, 3))))
    ledger = other.pursue(phases.instance.radii, Grid(phases.budgets[[phase]]), ORDERS.rounds)
    best = ledger.plans.best(first := np.zeros(1, np.int64), phases.limits[[phase]])
    if not ledger.keeps_floor(best, first)[0]:
        return None
    return phases.flipped(sites[ledger.plans.sites(best[0])])


def _quickly_grown(phases: Phases, phase: int, plan: Array) -> Array:
    """With those sites of the phase's best plan that add most on their own."""
    new = np.setdiff1d(phases.best[phase], plan)
    if len(new) == 0:
        return plan
    evaluator = phases.instance.evaluator
    alone = evaluator.evaluate([phases.flipped(np.append(plan, site)) for site in new]).cover[:, 0]
    order = np.append(plan, new[np.argsort(-alone, kind="stable")])
    plans = [np.sort(order[:size]) for size in range(len(plan), len(order) + 1)]
    return plans[int(phases.losses(plans, np.full(len(plans), phase)).argmin())]


def through(session: Session, phases: Phases, anchor: int) -> Order | None:
    """None if some earlier budget buys no part of the plan, or if time ran out for those."""
    data, order = session.data, [phases.best[anchor]]
    for phase in reversed(range(anchor)):
        plan: Array | None = phases.best[phase]
        if len(np.setdiff1d(phases.best[phase], order[0])):
            in_time = session.seconds_left(0) > 0
            plan = (
                _best_between(session, phases, phase, order[0][:0], order[0]) if in_time else None
            )
        if plan is None:
            return None
        order.insert(0, plan)
    sites = np.arange(len(data.usable_sites), dtype=np.int32)
    if len(sites) * len(data.demand) > ORDERS.many_pairs:
        sites = np.unique(np.concatenate(phases.best))
    for phase in range(anchor + 1, len(phases)):
        plan = phases.best[phase]
        if len(np.setdiff1d(order[-1], plan)):
            in_time = session.seconds_left(0) > 0
            plan = _best_between(session, phases, phase, order[-1], sites) if in_time else None
        order.append(_quickly_grown(phases, phase, order[-1]) if plan is None else plan)
    return order
