"""Annealing on all rows at once, in array code. kernels/relocate.h is the fused form.

A move closes one site of the plan, or none. It then opens one of a few candidates, the same site
again or none, drawn by the Boltzmann law on cost + θ × missed weight. Values of a row have shape
(rows, 1).
"""

from collections.abc import Callable

import numpy as np

from ..._base.types import DeviceArray
from ..shapes import (
    FREE,
    INFINITY,
    KEEP_FROM,
    NOISE_PERIOD,
    OPEN,
    STARTS_OPEN,
    TILE,
    ZERO,
    columns_of,
    next_random,
    noise_table,
    row_sums,
    to_host,
)
from .array_lists import DeviceLists
from .batches import NEIGHBOURS, Relocated, Relocations

# The same constants, with their reasons, head kernels/relocate.h.
CHOICES = 8
ROAM_PERIOD = 8
TILES_COMPARED = 5
NUDGE = 0.012
LAST_NUDGE = 0.03
LAST_KINK = 1.5
MISSED_WORTH = 0.5


class Relocation:
    def __init__(self, lists: DeviceLists, searches: Relocations) -> None:
        xp = self.xp = lists.xp
        self.lists, self.row, self.moves = (
            lists,
            columns_of(xp, searches.rows),
            int(searches.rows["moves"].max()),
        )
        layout, is_movable = searches.lists, searches.states == STARTS_OPEN
        self.status, self.sites = xp.asarray(searches.states.copy()), xp.arange(lists.sites)
        self.plan = xp.asarray(np.argsort(~is_movable, axis=1, kind="stable"))
        """Its first `size` slots list the sites that may close."""
        self.size = xp.asarray(is_movable.sum(axis=1, keepdims=True))
        self.neighbours, self.unserved = (
            xp.asarray(searches.neighbours),
            xp.asarray(searches.unserved),
        )
        self.first_links = xp.asarray(
            layout.link_site[layout.tile_start[:-1, None] + np.arange(TILE)]
        )
        self.noise, self.random = (
            xp.asarray(noise_table(TILE)),
            xp.asarray(searches.rows["seed"].astype(np.int64)[:, None]),
        )
        self.penalty, self.kink = self.row["penalty"], 0 * self.row["penalty"]
        self._serve()
        budget, may_miss, share = (
            xp.asarray(searches.rows[name][:, None].copy())
            for name in ("budget", "may_miss", "share")
        )
        self.budget = xp.where(
            (share < 1) & (budget < np.inf), self.cost + share * (budget - self.cost), budget
        )
        self.may_miss = xp.where(
            (share < 1) & (budget == np.inf),
            self.missed + share * (may_miss - self.missed),
            may_miss,
        )
        self.best = [self.cost + np.inf, self.missed + np.inf, self.status < 0]

    def _serve(self) -> None:
        """Each point's distance to the plan, and the plan's cost and missed weight."""
        xp, lists = self.xp, self.lists
        to_open = xp.where(lists.of_sites(self.status >= OPEN), lists.distance, INFINITY)
        self.nearest = lists.least_by_point(to_open, self.unserved + 0 * self.kink)
        weight, fixed = lists.weight.astype(np.float64), lists.fixed.astype(np.float64)
        self.cost = row_sums(weight * self.nearest) + row_sums(fixed * (self.status == STARTS_OPEN))
        self.missed = row_sums(weight * (self.nearest > self.row["radius"]))

    def _draw(self, below: int) -> DeviceArray:
        self.random = next_random(self.random)
        return self.random * below // (1 << 32)

    def _energies(self) -> DeviceArray:
        """What opening each site would add. Beyond the aims, cost and misses count for more."""
        xp, lists, radius = self.xp, self.lists, self.row["radius"][:, :, None, None]
        before, weight = lists.of_points(self.nearest), lists.of_points(lists.weight[None])
        more_cost = lists.fixed + lists.sum_by_site(
            weight * xp.minimum(lists.distance - before, ZERO)
        )
        more_missed = -lists.sum_by_site(weight * ((before > radius) & (lists.distance <= radius)))

        def charged(more: DeviceArray, over: DeviceArray) -> DeviceArray:
            over = over.astype(np.float32)
            return more + self.kink * (xp.maximum(over + more, ZERO) - xp.maximum(over, ZERO))

        return charged(more_cost, self.cost - self.budget) + self.penalty * charged(
            more_missed, self.missed - self.may_miss
        )

    def _anywhere(self, first: DeviceArray) -> DeviceArray:
        """Any site; or for every other place, one near the worst served of a few tiles."""
        xp, place = self.xp, self.xp.arange(CHOICES)
        farthest = self.nearest.reshape(len(first), -1, TILE).max(axis=2)

        def scattered(turn: int, below: int) -> DeviceArray:
            return (first + 8 * place + turn) * 2654435769 % (1 << 32) * below // (1 << 32)

        tile = scattered(1, farthest.shape[1])
        for turn in range(2, TILES_COMPARED + 1):
            other = scattered(turn, farthest.shape[1])
            tile = xp.where(self._at(farthest, other) > self._at(farthest, tile), other, tile)
        near = self.first_links.take(tile * TILE + scattered(7, TILE))
        return xp.where(place % 2 > 0, scattered(0, self.lists.sites), near)

    def _at(self, values: DeviceArray, index: DeviceArray) -> DeviceArray:
        return self.xp.take_along_axis(values, index.clip(0, values.shape[1] - 1), axis=1)

    def _move(
        self, rows: DeviceArray, slot: DeviceArray, roams: DeviceArray, temperature: DeviceArray
    ) -> None:
        xp, place = self.xp, self.xp.arange(CHOICES + 2)
        site = xp.where(rows & (slot < self.size), self._at(self.plan, slot), -1)
        first, luck = (
            self._draw(1 << 24),
            temperature * self.noise.take(self._draw(NOISE_PERIOD) + place),
        )
        is_free = self.status == FREE
        self.status = xp.where(self.sites == site, np.int8(FREE), self.status)
        self._serve()
        near = self.neighbours.take(
            site.clip(0, None) * NEIGHBOURS + (first + 5 * place[:CHOICES]) % NEIGHBOURS
        )
        others = xp.where(roams, self._anywhere(first), near)
        choices = xp.concatenate([others, site, 0 * site - 1], axis=1)
        may_close = self.size - (site >= 0) >= self.row["fewest"]
        allowed = xp.concatenate(
            [(others >= 0) & self._at(is_free, others), site >= 0, may_close], axis=1
        )
        score = luck - xp.where(choices >= 0, self._at(self._energies(), choices), ZERO)
        best = xp.where(allowed, score, -INFINITY).argmax(axis=1)[:, None]
        to = xp.where(rows & self._at(allowed, best), self._at(choices, best), site)
        self.status = xp.where(self.sites == to, np.int8(STARTS_OPEN), self.status)
        self._serve()
        listed = xp.where(to >= 0, to, self._at(self.plan, self.size - 1))
        self.plan = xp.where((self.sites == slot) & (to != site), listed, self.plan)
        self.size = self.size + (to >= 0) - (site >= 0).astype(np.int64)

    def _keep_if_best(self, rows: DeviceArray) -> None:
        """The best plan fits the budget, then misses no more than it may, and then costs least."""
        xp, (cost, missed, _) = self.xp, self.best
        dearer = xp.maximum(self.cost, self.budget) - xp.maximum(cost, self.budget)
        worse = xp.maximum(self.missed, self.may_miss) - xp.maximum(missed, self.may_miss)
        is_better = xp.where(
            xp.abs(dearer) > 0, dearer < 0, xp.where(xp.abs(worse) > 0, worse < 0, self.cost < cost)
        )
        is_better &= rows & (self.size >= self.row["fewest"])
        now = self.cost, self.missed, self.status == STARTS_OPEN
        self.best = [xp.where(is_better, *pair) for pair in zip(now, self.best, strict=True)]

    def run(self, out_of_time: Callable[[], bool]) -> Relocated:
        xp, row, slot, balanced = self.xp, self.row, 0 * self.size, self.penalty
        rows = self.size >= 0
        for number in range(self.moves):
            if out_of_time():
                break
            kind, done = number % ROAM_PERIOD, number / row["moves"]
            adds = (
                (self.size == 0)
                | (self.size < row["fewest"])
                | ((self.size < row["most"]) & (kind == 0))
            )
            rows = rows & (done < 1) & ~(adds & (self.size >= row["most"]))
            self.kink, slot = (
                LAST_KINK * done**3,
                xp.where(adds, slot, xp.where(slot + 1 < self.size, slot + 1, 0)),
            )
            worth = row["site_cost"] + MISSED_WORTH * self.penalty * self.missed / (self.size + 1)
            temperature = xp.where(
                row["hot"] > 0, row["hot"] * (row["cold"] / row["hot"]) ** done, ZERO
            )
            self._move(
                rows,
                xp.where(adds, self.size, slot),
                adds | (kind == ROAM_PERIOD // 2),
                temperature * worth,
            )
            nudge = 1 + NUDGE * ((1 - done) ** 3 + LAST_NUDGE)
            may_spend = (self.cost < self.budget) & (self.missed > self.may_miss)
            penalty = self.penalty * xp.where(may_spend, nudge, 1 / nudge)
            self.penalty = xp.maximum(penalty, 1e-4 * row["penalty"]).clip(0, 1e9)
            balanced = xp.where(rows & (done <= 0.5), self.penalty * (1 + self.kink / 2), balanced)
            self._keep_if_best(rows & (done >= KEEP_FROM))
        self._keep_if_best(self.size >= 0)
        cost, missed, opened = self.best
        results = to_host(
            xp.concatenate(
                [own.astype(np.float64) for own in (cost, missed, balanced, opened)], axis=1
            )
        )
        return Relocated.unpack(results[:, 3:], results[:, :3])
