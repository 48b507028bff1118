"""Local search on all rows at once, in array code. kernels/anneal.h is the fused form.

A move is one of three. A plan that is over budget closes its least useful site. A jump opens the
best site for an uncovered point, and closes the least useful if money runs out. A shift moves a
site to itself or a neighbour. Values of a row have shape (rows, 1).
"""

from collections.abc import Callable
from types import ModuleType

import numpy as np

from ..._base.types import DeviceArray
from ..shapes import (
    FREE,
    INFINITY,
    KEEP_FROM,
    NOISE_PERIOD,
    STARTS_OPEN,
    TILE,
    ZERO,
    columns_of,
    next_random,
    to_host,
)
from .annealing import ALIKE, NOISE_FLOATS, Found, Searches, anneal_noise
from .array_plans import OpenSites

# The same constants, with their reasons, head kernels/anneal.h.
SHIFT_CHOICES = 12
JUMP_CHOICES = 48
COVER_CHOICES = 256
WINDOW_TILES = 128
USUAL_SHARE = 0.5
USUAL_LEARNING = 0.02
RATE_SHARE = 0.9


class Annealing:
    def __init__(self, xp: ModuleType, searches: Searches) -> None:
        self.xp, self.plans, rows, cover = (
            xp,
            OpenSites(xp, searches),
            searches.rows,
            searches.cover,
        )
        self.row, self.moves = columns_of(xp, rows), int(rows["moves"].max())
        self.budget = xp.asarray(rows["budget"][:, None].copy())
        self.random = xp.asarray(rows["seed"].astype(np.int64)[:, None])
        self.alike, self.noise = xp.asarray(searches.alike), xp.asarray(anneal_noise())
        self.point_start = xp.asarray(cover.covered_by().starts.astype(np.int64))
        self.point_sites = xp.asarray(cover.point_sites)
        self.place = xp.arange(max(COVER_CHOICES, len(cover.weight)))
        self.most_listed = min(int(np.diff(cover.point_start).max()), COVER_CHOICES)
        self.slot = self.first = self.draw = 0 * self.random
        self.last_opened = self.last_closed = self.slot - 1
        self.rate = self.temperature = self.usual_loss = 0 * self.row["hot"]
        self.best_missed, self.best_spent = self.plans.missed + np.inf, self.plans.spent
        self.best_plan = self.plans.status < 0

    def _draw(self, below: int) -> DeviceArray:
        self.random = next_random(self.random)
        return self.random * below // (1 << 32)

    def _best(self, allowed: DeviceArray, score: DeviceArray, choices: DeviceArray) -> DeviceArray:
        """The first of the choices with the best score, or -1."""
        place = self.xp.where(allowed, score, -INFINITY).argmax(axis=1)[:, None]
        return self.xp.where(self.plans.at(allowed, place), self.plans.at(choices, place), -1)

    def _least_useful(
        self, rows: DeviceArray, spared: DeviceArray, also: DeviceArray
    ) -> DeviceArray:
        xp, plans, place = self.xp, self.plans, self.place[:JUMP_CHOICES]
        slots = (self.first + place) % xp.maximum(plans.size, 1)
        sites = plans.at(plans.slots, slots)
        allowed = (
            rows & (place < plans.size) & (sites != spared) & ((sites != also) | (plans.size <= 2))
        )
        return self._best(allowed, -plans.yields(sites, 1), slots)

    def _shift(self, rows: DeviceArray) -> None:
        xp, plans, place = self.xp, self.plans, self.place[:SHIFT_CHOICES]
        self.slot = xp.where(
            rows, xp.where(self.slot + 1 < plans.size, self.slot + 1, 0), self.slot
        )
        site = xp.where(rows, plans.at(plans.slots, self.slot), -1)
        lost, usual = plans.toggle(site, -1), self.usual_loss
        learnt = xp.where(usual > 0, usual + USUAL_LEARNING * (lost - usual), lost)
        self.usual_loss = xp.where(rows, learnt, usual)
        temperature = self.temperature * (lost + USUAL_SHARE * (self.usual_loss - lost))
        listed = xp.where(place > 0, 1 + (self.first + place) % (ALIKE - 1), 0)
        sites = self.alike.take(xp.maximum(site, 0) * ALIKE + listed)
        fits = plans.cost(sites) <= (self.budget - plans.spent).astype(np.float32)
        allowed = rows & (
            (place == 0) | ((sites >= 0) & (plans.at(plans.status, sites) == FREE) & fits)
        )
        score = plans.sums(sites, 0, plans.penalty) - self.rate * plans.cost(sites)
        to = self._best(allowed, score + temperature * self.noise.take(self.draw + place), sites)
        plans.toggle(to, 1)
        plans.put(self.slot, to)

    def _uncovered_point(self, rows: DeviceArray) -> DeviceArray:
        """Draws one from a window by its penalty, or -1. Penalties there may grow."""
        xp, plans, row, points = self.xp, self.plans, self.row, len(self.plans.weight)
        first, place = (
            self.first % (points // TILE) * TILE,
            self.place[: min(points, WINDOW_TILES * TILE)],
        )
        window, waiting = (first + place) % points, xp.where(plans.count == 0, plans.penalty, ZERO)
        ticket = plans.at(waiting, window) * self.noise.take(NOISE_FLOATS + self.draw + place)
        moved = (
            rows & (row["penalises"] > 0) & ((self.place[:points] - first) % points < len(place))
        )
        plans.penalty = plans.penalty + xp.where(moved & (waiting > 0), plans.weight, ZERO)
        return self._best(rows & (ticket > 0), ticket, window)

    def _jump(self, rows: DeviceArray) -> None:
        xp, plans, place = self.xp, self.plans, self.place[: self.most_listed]
        point, penalises = self._uncovered_point(rows), self.row["penalises"] > 0
        start, end = (self.point_start.take(xp.maximum(point, 0) + k) for k in range(2))
        sites = self.point_sites.take(start + (self.first + place) % (end - start))
        allowed = (point >= 0) & (place < end - start) & (plans.at(plans.status, sites) == FREE)
        allowed &= penalises | (place < JUMP_CHOICES)
        allowed &= (plans.cost(sites) <= self.budget) & ~(
            penalises & (sites == self.last_closed) & (end - start > 1)
        )
        site, missed, spent = (
            self._best(allowed, plans.yields(sites, 0), sites),
            plans.missed,
            plans.spent,
        )
        plans.open(site)
        closed = plans.close(
            self._least_useful((site >= 0) & self._is_over(), site, self.last_opened)
        )
        change = (missed - plans.missed).astype(np.float32) - self.rate * (
            plans.spent - spent
        ).astype(np.float32)
        luck = self.temperature * self.usual_loss * xp.maximum(self.noise.take(self.draw), ZERO)
        kept = (site >= 0) & (penalises | (change + luck > 0))
        self.last_opened, self.last_closed = (
            xp.where(kept, site, self.last_opened),
            xp.where(kept, closed, self.last_closed),
        )
        if self._any(undone := (site >= 0) & ~kept):
            plans.close(xp.where(undone, (plans.slots == site).argmax(axis=1)[:, None], -1))
            plans.open(xp.where(undone, closed, -1))

    def _drop(self, rows: DeviceArray) -> None:
        spared = self.xp.where(self.plans.size > 1, self.last_opened, -1)
        closed = self.plans.close(self._least_useful(rows, spared, spared * 0 - 1))
        self.last_closed = self.xp.where(rows, closed, self.last_closed)

    def _is_over(self) -> DeviceArray:
        return (self.plans.spent > self.budget) | (self.plans.size > self.row["most"])

    def _any(self, rows: DeviceArray) -> bool:
        """A GPU would have to wait for the answer, so it does the work for nothing."""
        return self.xp is not np or bool(rows.any())

    def _keep_if_best(self, rows: DeviceArray) -> None:
        xp, plans = self.xp, self.plans
        better = (plans.missed < self.best_missed) | (
            (plans.missed == self.best_missed) & (plans.spent < self.best_spent)
        )
        better &= rows & ~self._is_over()
        self.best_missed, self.best_spent = (
            xp.where(better, plans.missed, self.best_missed),
            xp.where(better, plans.spent, self.best_spent),
        )
        self.best_plan = xp.where(better, plans.status == STARTS_OPEN, self.best_plan)

    def run(self, out_of_time: Callable[[], bool]) -> Found:
        xp, plans, row, none = self.xp, self.plans, self.row, self.last_opened
        anneals, least = row["hot"] > 0, self._least_useful(plans.size > 0, none, none)
        least_yield = xp.where(
            anneals & (least >= 0), plans.yields(plans.at(plans.slots, least), 1), ZERO
        )
        keep_from = xp.where(anneals, xp.floor(np.float32(KEEP_FROM) * row["moves"]), ZERO)
        for move in range(self.moves):
            rows = (move < row["moves"]) & (self.best_missed > row["may_miss"])
            if out_of_time() or not self._any(rows):
                break
            self.first, self.draw = self._draw(1 << 24), self._draw(NOISE_PERIOD)
            cooled = (row["cold"] / row["hot"]) ** (move / row["moves"])
            self.temperature = xp.where(anneals, row["hot"] * cooled, ZERO)
            self.rate = (
                RATE_SHARE
                * least_yield
                * xp.minimum(np.float32(1), 8 * (row["moves"] - 1 - move) / row["moves"])
            )
            drops = rows & self._is_over()
            jumps = rows & ~drops & ((move % row["jump_period"] == 0) | (plans.size == 0))
            for chosen, make in (
                (drops, self._drop),
                (jumps, self._jump),
                (rows & ~drops & ~jumps, self._shift),
            ):
                if self._any(chosen):
                    make(chosen)
            self._keep_if_best(rows & ((move >= keep_from) | (plans.missed <= row["may_miss"])))
        self._keep_if_best(plans.size >= 0)
        results = to_host(
            xp.concatenate([self.best_missed, self.best_plan.astype(np.float64)], axis=1)
        )
        return Found(results[:, 1:] > 0, results[:, 0])
