"""Annealing on all rows at once, in array code. kernels/relocate.h is the fused form.

A move closes one site of the plan, or none. It then opens one of a few candidates, the same site
again or none, drawn by the Boltzmann law on cost + θ × missed weight. Cost above the budget, and
missed weight above what may be missed, count 1 + κ times. The kink κ grows from 0 as the run cools.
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
    exact_column,
    next_random,
    noise_table,
    row_sums,
    side_by_side,
    to_host,
    upload,
)
from ..tuning import RELOCATE
from .array_lists import DeviceLists
from .batches import NEIGHBOURS, Relocated, Relocations


class Relocation:
    """Each row's plan, and the best that it has held late in the run.

    Values of a row have shape (rows, 1). An argument `rows` is a mask of those that take part, and
    a site of -1 means none. Unlike the kernel, this evaluates the whole plan after every change.
    """

    def __init__(self, lists: DeviceLists, searches: Relocations) -> None:
        xp = self.xp = lists.xp
        self.lists = lists
        self.row = columns_of(xp, searches.rows)
        self.moves = int(searches.rows["moves"].max())
        self.sites = xp.arange(lists.sites)
        self.neighbours = upload(xp, searches.neighbours)
        self.unserved = upload(xp, searches.unserved)
        first_links = searches.lists.tile_start[:-1, None] + np.arange(TILE)
        self.nearest_sites = upload(xp, searches.lists.link_site[first_links])
        """(tiles, 16): the sites nearest to each tile."""
        self.noise = upload(xp, noise_table(TILE))
        self.random = upload(xp, searches.rows["seed"].astype(np.int64)[:, None])

        is_movable = searches.states == STARTS_OPEN
        self.status = upload(xp, searches.states.copy())
        self.plan = upload(xp, np.argsort(~is_movable, axis=1, kind="stable"))
        """Its first `size` slots list the sites that may close."""
        self.size = upload(xp, is_movable.sum(axis=1, keepdims=True))
        self.penalty = self.row["penalty"]
        self.kink = xp.zeros_like(self.penalty)
        self._serve()

        # A region goes only its share of the way to the aim.
        budget = exact_column(xp, searches.rows, "budget")
        may_miss = exact_column(xp, searches.rows, "may_miss")
        share = exact_column(xp, searches.rows, "share")
        shared_budget = self.cost + share * (budget - self.cost)
        shared_miss = self.missed + share * (may_miss - self.missed)
        self.budget = xp.where((share < 1) & (budget < np.inf), shared_budget, budget)
        self.may_miss = xp.where((share < 1) & (budget == np.inf), shared_miss, may_miss)

        self.best_cost = self.cost + np.inf
        self.best_missed = self.missed + np.inf
        self.best_plan = xp.zeros(searches.states.shape, bool)

    def _serve(self) -> None:
        """Each point's distance to the plan, and the plan's cost and missed weight."""
        xp, lists = self.xp, self.lists
        to_open = xp.where(lists.of_sites(self.status >= OPEN), lists.distance, INFINITY)
        self.nearest = lists.least_by_point(to_open, self.unserved + xp.zeros_like(self.kink))
        weight, fixed = lists.weight.astype(np.float64), lists.fixed.astype(np.float64)
        self.cost = row_sums(weight * self.nearest) + row_sums(fixed * (self.status == STARTS_OPEN))
        self.missed = row_sums(weight * (self.nearest > self.row["radius"]))

    def _draw(self, below: int) -> DeviceArray:
        """A random whole number in [0, below) for each row."""
        self.random = next_random(self.random)
        return self.random * below // (1 << 32)

    def _energies(self) -> DeviceArray:
        """What opening each site would add. Beyond the aims, cost and misses count for more."""
        xp, lists = self.xp, self.lists
        radius = self.row["radius"][:, :, None, None]
        before = lists.of_points(self.nearest)
        weight = lists.of_points(lists.weight[None])
        more_cost = lists.fixed + lists.sum_by_site(
            weight * xp.minimum(lists.distance - before, ZERO)
        )
        more_missed = -lists.sum_by_site(weight * ((before > radius) & (lists.distance <= radius)))

        def charged(more: DeviceArray, over: DeviceArray) -> DeviceArray:
            over = over.astype(np.float32)
            return more + self.kink * (xp.maximum(over + more, ZERO) - xp.maximum(over, ZERO))

        for_cost = charged(more_cost, over=self.cost - self.budget)
        for_missed = charged(more_missed, over=self.missed - self.may_miss)
        return for_cost + self.penalty * for_missed

    def _anywhere(self, first: DeviceArray) -> DeviceArray:
        """Any site; or for every other place, one near the worst served of a few tiles."""
        xp = self.xp
        place = xp.arange(RELOCATE.choices)
        farthest = self.nearest.reshape(len(first), -1, TILE).max(axis=2)

        def scattered(turn: int, below: int) -> DeviceArray:
            """Fibonacci hashing: eight numbers in [0, below) for each place, from one draw."""
            return (first + 8 * place + turn) * 2654435769 % (1 << 32) * below // (1 << 32)

        tile = scattered(1, farthest.shape[1])
        for turn in range(2, RELOCATE.tiles_compared + 1):
            other = scattered(turn, farthest.shape[1])
            tile = xp.where(self._at(farthest, other) > self._at(farthest, tile), other, tile)
        near = self.nearest_sites.take(tile * TILE + scattered(7, TILE))
        return xp.where(place % 2 > 0, scattered(0, self.lists.sites), near)

    def _at(self, values: DeviceArray, index: DeviceArray) -> DeviceArray:
        """Each row's values at its own indices. The value at one out of range means nothing."""
        return self.xp.take_along_axis(values, index.clip(0, values.shape[1] - 1), axis=1)

    def _move(
        self, rows: DeviceArray, slot: DeviceArray, roams: DeviceArray, temperature: DeviceArray
    ) -> None:
        """Replaces the site in `slot`, or adds one if that slot is past the plan's end."""
        xp = self.xp
        place = xp.arange(RELOCATE.choices + 2)  # other sites, then the same one, then none
        site = xp.where(rows & (slot < self.size), self._at(self.plan, slot), -1)
        first = self._draw(1 << 24)
        luck = temperature * self.noise.take(self._draw(NOISE_PERIOD) + place)
        is_free = self.status == FREE
        self.status = xp.where(self.sites == site, np.int8(FREE), self.status)
        self._serve()

        listed = (
            first + 5 * place[: RELOCATE.choices]
        ) % NEIGHBOURS  # an odd stride repeats no neighbour
        near = self.neighbours.take(site.clip(0, None) * NEIGHBOURS + listed)
        others = xp.where(roams, self._anywhere(first), near)
        choices = xp.concatenate([others, site, xp.zeros_like(site) - 1], axis=1)
        may_open = (others >= 0) & self._at(is_free, others)
        may_close = self.size - (site >= 0) >= self.row["fewest"]
        allowed = xp.concatenate([may_open, site >= 0, may_close], axis=1)
        score = luck - xp.where(choices >= 0, self._at(self._energies(), choices), ZERO)
        best = xp.where(allowed, score, -INFINITY).argmax(axis=1)[:, None]
        chosen = xp.where(rows & self._at(allowed, best), self._at(choices, best), site)

        self.status = xp.where(self.sites == chosen, np.int8(STARTS_OPEN), self.status)
        self._serve()
        # If no site opens, the plan's last one fills the slot.
        in_slot = xp.where(chosen >= 0, chosen, self._at(self.plan, self.size - 1))
        self.plan = xp.where((self.sites == slot) & (chosen != site), in_slot, self.plan)
        self.size = self.size + (chosen >= 0) - (site >= 0).astype(np.int64)

    def _keep_if_best(self, rows: DeviceArray) -> None:
        """The best plan fits the budget, then misses no more than it may, and then costs least."""
        xp = self.xp
        dearer = xp.maximum(self.cost, self.budget) - xp.maximum(self.best_cost, self.budget)
        worse = xp.maximum(self.missed, self.may_miss) - xp.maximum(self.best_missed, self.may_miss)
        # An infinite aim makes its difference NaN, which abs() > 0 takes for a tie.
        is_better = xp.where(xp.abs(worse) > 0, worse < 0, self.cost < self.best_cost)
        is_better = xp.where(xp.abs(dearer) > 0, dearer < 0, is_better)
        is_better &= rows & (self.size >= self.row["fewest"])
        self.best_cost = xp.where(is_better, self.cost, self.best_cost)
        self.best_missed = xp.where(is_better, self.missed, self.best_missed)
        self.best_plan = xp.where(is_better, self.status == STARTS_OPEN, self.best_plan)

    def _temperature(self, done: DeviceArray) -> DeviceArray:
        """In money, once the share `done` of the moves is made."""
        row = self.row
        worth = row["site_cost"] + RELOCATE.missed_worth * self.penalty * self.missed / (
            self.size + 1
        )
        cooled = row["hot"] * (row["cold"] / row["hot"]) ** done
        return self.xp.where(row["hot"] > 0, cooled, ZERO) * worth

    def _nudge_penalty(self, done: DeviceArray) -> None:
        """Up while money is left and too much is missed, else down. A floor lets it rise again."""
        xp = self.xp
        nudge = 1 + RELOCATE.nudge * ((1 - done) ** 3 + RELOCATE.last_nudge)
        may_spend = (self.cost < self.budget) & (self.missed > self.may_miss)
        penalty = self.penalty * xp.where(may_spend, nudge, 1 / nudge)
        self.penalty = xp.maximum(penalty, 1e-4 * self.row["penalty"]).clip(0, 1e9)

    def run(self, out_of_time: Callable[[], bool]) -> Relocated:
        xp, row = self.xp, self.row
        slot = xp.zeros_like(self.size)  # moves take the plan's sites in turn
        balanced_penalty = self.penalty
        rows = all_rows = xp.ones(self.size.shape, bool)
        for move in range(self.moves):
            if out_of_time():
                break
            turn = move % RELOCATE.roam_period
            done = move / row["moves"]
            too_few = (self.size == 0) | (self.size < row["fewest"])
            adds = too_few | ((self.size < row["most"]) & (turn == 0))
            roams = adds | (turn == RELOCATE.roam_period // 2)
            rows = rows & (done < 1) & ~(adds & (self.size >= row["most"]))
            slot = xp.where(adds, slot, xp.where(slot + 1 < self.size, slot + 1, 0))
            self.kink = RELOCATE.last_kink * done**3
            self._move(rows, xp.where(adds, self.size, slot), roams, self._temperature(done))
            self._nudge_penalty(done)
            balanced_penalty = xp.where(
                rows & (done <= 0.5), self.penalty * (1 + self.kink / 2), balanced_penalty
            )
            self._keep_if_best(rows & (done >= KEEP_FROM))
        self._keep_if_best(all_rows)
        head = self.best_cost, self.best_missed, balanced_penalty
        joined = to_host(side_by_side(xp, (*head, self.best_plan)))
        return Relocated.unpack(plans=joined[:, len(head) :], heads=joined[:, : len(head)])
