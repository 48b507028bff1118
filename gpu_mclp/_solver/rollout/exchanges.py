"""Local search on an order. A site's entry is the phase that opens it, and a move changes two."""

from collections.abc import Callable

import numpy as np

from ..._base.types import Array
from ..prepare.geometry import flat_positions
from .phases import Order, Phases, badness

# They affect speed only.
_BATCH = 48
_FOLLOWED_UP = 6  # moves of a batch that are priced in all phases
_PATIENCE = 40  # batches without a gain
_NEIGHBOURS = 12


class Exchanges:
    def __init__(self, phases: Phases, seed: int) -> None:
        self._phases, self._random, data = phases, np.random.default_rng(seed), phases.instance.data
        self._is_fixed = data.always_open[data.usable_sites]
        self._xy = flat_positions(data)[1] if data.has_map else None
        self._neighbours: dict[int, Array] = {}

    def _near(self, site: int) -> Array:
        if site not in self._neighbours:
            near = np.arange(len(self._is_fixed))
            if self._xy is not None:
                apart = ((self._xy - self._xy[site]) ** 2).sum(axis=1)
                near = np.argsort(apart, kind="stable")[: _NEIGHBOURS + 1]
            self._neighbours[site] = near
        return self._neighbours[site]

    def _move(self, entry: Array, phase: int, inside: Array, wanted: Array) -> dict[int, int]:
        """New entries, which bring a site into the phase and mostly take another out."""
        random, never = self._random, len(self._phases)
        kind, out = random.random(), int(random.choice(inside)) if len(inside) else -1
        later = np.flatnonzero((entry > phase) & (entry < never))
        choices = wanted if kind < 0.3 else later if kind < 0.55 else later[:0]
        if len(choices) == 0:
            choices = self._near(out) if out >= 0 and kind < 0.9 else np.arange(len(entry))
        site = int(random.choice(choices))
        if entry[site] <= phase:
            return {}
        if out < 0 or random.random() < 0.1:
            return {site: phase}
        return {site: int(entry[out]), out: int(entry[site])}

    def _plan(self, plan: Array, move: dict[int, int], phase: int) -> Array:
        kept = [site for site in plan.tolist() if site not in move]
        return np.array(
            sorted(kept + [site for site, own in move.items() if own <= phase]), np.int32
        )

    def improved(self, order: Order, in_time: Callable[[], bool]) -> Order:
        phases, entry = self._phases, np.full(len(self._is_fixed), len(order))
        for phase in reversed(range(len(order))):
            entry[order[phase]] = phase
        losses, idle = phases.losses_of(order), 0
        while idle < _PATIENCE and losses.max() > 0 and in_time():
            weight = np.maximum(losses, 0) ** 2
            phase, idle = int(self._random.choice(len(order), p=weight / weight.sum())), idle + 1
            inside = order[phase][~self._is_fixed[order[phase]]]
            wanted = np.setdiff1d(phases.best[phase], order[phase])
            moves = [
                own for _ in range(_BATCH) if (own := self._move(entry, phase, inside, wanted))
            ]
            here = phases.losses(
                [self._plan(order[phase], move, phase) for move in moves],
                np.full(len(moves), phase),
            )
            for k in np.argsort(here, kind="stable")[:_FOLLOWED_UP]:
                if here[k] >= losses[phase]:
                    break
                tried = [self._plan(plan, moves[k], own) for own, plan in enumerate(order)]
                if badness(found := phases.losses_of(tried)) < badness(losses):
                    entry[list(moves[k])] = list(moves[k].values())
                    order, losses, idle = tried, found, 0
                    break
        return order
