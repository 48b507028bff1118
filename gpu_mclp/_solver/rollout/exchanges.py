"""Local search on an order. A site's entry is the phase that opens it, and a move changes two."""

from collections.abc import Callable

import numpy as np

from ..._base.types import Array
from ..prepare.geometry import flat_positions
from .phases import Order, Phases, badness
from .tuning import ORDERS


class Exchanges:
    """Lowers the `badness` of an order. Every move keeps each plan within the next."""

    def __init__(self, phases: Phases, seed: int) -> None:
        self._phases, self._random = phases, np.random.default_rng(seed)
        data = phases.instance.data
        self._is_fixed = data.always_open[data.usable_sites]
        self._xy = flat_positions(data)[1] if data.has_map else None
        self._neighbours: dict[int, Array] = {}

    def _near(self, site: int) -> Array:
        if site not in self._neighbours:
            near = np.arange(len(self._is_fixed))
            if self._xy is not None:
                apart = ((self._xy - self._xy[site]) ** 2).sum(axis=1)
                near = np.argsort(apart, kind="stable")[: ORDERS.neighbours + 1]
            self._neighbours[site] = near
        return self._neighbours[site]

    def _move(self, entry: Array, phase: int, inside: Array, wanted: Array) -> dict[int, int]:
        """New entries, which bring a site into the phase and mostly take another out."""
        random, never = self._random, len(self._phases)
        kind, out = random.random(), int(random.choice(inside)) if len(inside) else -1
        later = np.flatnonzero((entry > phase) & (entry < never))
        if kind < ORDERS.from_best and len(wanted):
            choices = wanted
        elif ORDERS.from_best <= kind < ORDERS.from_later and len(later):
            choices = later
        elif kind < ORDERS.from_near and out >= 0:
            choices = self._near(out)
        else:
            choices = np.arange(len(entry))
        site = int(random.choice(choices))
        if entry[site] <= phase:
            return {}
        if out < 0 or random.random() < ORDERS.only_adds:
            return {site: phase}
        return {site: int(entry[out]), out: int(entry[site])}

    def _plan(self, plan: Array, move: dict[int, int], phase: int) -> Array:
        kept = [site for site in plan.tolist() if site not in move]
        return np.array(
            sorted(kept + [site for site, entry in move.items() if entry <= phase]), np.int32
        )

    def improved(self, order: Order, in_time: Callable[[], bool]) -> Order:
        phases, entry = self._phases, np.full(len(self._is_fixed), len(order))
        for phase in reversed(range(len(order))):
            entry[order[phase]] = phase
        losses, idle = phases.losses_of(order), 0
        while idle < ORDERS.patience and losses.max() > 0 and in_time():
            weight = losses.clip(0, 1) ** 2
            phase = int(self._random.choice(len(order), p=weight / weight.sum()))
            idle += 1
            inside = order[phase][~self._is_fixed[order[phase]]]
            wanted = np.setdiff1d(phases.best[phase], order[phase])
            drawn = (self._move(entry, phase, inside, wanted) for _ in range(ORDERS.batch))
            moves = [move for move in drawn if move]
            here = phases.losses(
                [self._plan(order[phase], move, phase) for move in moves],
                np.full(len(moves), phase),
            )
            for k in np.argsort(here, kind="stable")[: ORDERS.followed_up]:
                if here[k] >= losses[phase]:
                    break
                tried = [self._plan(plan, moves[k], each) for each, plan in enumerate(order)]
                if badness(found := phases.losses_of(tried)) < badness(losses):
                    entry[list(moves[k])] = list(moves[k].values())
                    order, losses, idle = tried, found, 0
                    break
        return order
