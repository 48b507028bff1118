"""Local search on all rows at once, in array code. kernels/anneal.h is the fused form.

A move is one of three. A plan that is over budget closes its least useful site. A jump opens the
best site for an uncovered point, and closes the least useful if money runs out. A shift moves a
site to itself or a neighbour, drawn by the Boltzmann law on

    the weight that the site would cover alone − rate × its cost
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
    exact_column,
    next_random,
    side_by_side,
    to_host,
    upload,
)
from ..tuning import ANNEAL
from .annealing import ALIKE, NOISE_FLOATS, Annealed, Annealings, anneal_noise
from .array_plans import OpenSites


class Annealing:
    """Each row's plan, and the best within its limits that it has held.

    Values of a row have shape (rows, 1). An argument `rows` is a mask of those that make the move.
    """

    def __init__(self, xp: ModuleType, searches: Annealings) -> None:
        rows, cover = searches.rows, searches.cover
        self.xp = xp
        self.plans = OpenSites(xp, searches)
        self.row = columns_of(xp, rows)
        self.moves = int(rows["moves"].max())
        self.budget = exact_column(xp, rows, "budget")
        self.alike = upload(xp, searches.alike)
        self.point_start = upload(xp, cover.covered_by().starts.astype(np.int64))
        self.point_sites = upload(xp, cover.point_sites)
        self.place = xp.arange(max(ANNEAL.cover_choices, len(cover.weight)))
        self.most_listed = min(int(np.diff(cover.point_start).max()), ANNEAL.cover_choices)

        self.noise = upload(xp, anneal_noise())
        self.random = upload(xp, rows["seed"].astype(np.int64)[:, None])
        self.list_start = self.noise_start = xp.zeros_like(self.random)
        """Drawn for each move: where it starts to read a list of choices, and the noise."""
        self.slot = xp.zeros_like(self.random)
        """That of the last shift. Shifts take the plan's sites in turn."""
        self.last_opened = self.last_closed = self.slot - 1
        """Spared where possible, so that a move does not just undo the one before."""
        self.rate = self.temperature = xp.zeros_like(self.row["hot"])
        self.usual_loss = xp.zeros_like(self.rate)
        """The running mean of the weight that a site covers alone: the unit of temperature."""

        self.best_missed = self.plans.missed + np.inf
        self.best_spent = self.plans.spent
        self.best_plan = xp.zeros(searches.states.shape, bool)

    def _draw(self, below: int) -> DeviceArray:
        """A random whole number in [0, below) for each row."""
        self.random = next_random(self.random)
        return self.random * below // (1 << 32)

    def _best(self, allowed: DeviceArray, score: DeviceArray, choices: DeviceArray) -> DeviceArray:
        """The first of the choices with the best score, or -1."""
        place = self.xp.where(allowed, score, -INFINITY).argmax(axis=1)[:, None]
        return self.xp.where(self.plans.at(allowed, place), self.plans.at(choices, place), -1)

    def _least_useful(
        self, rows: DeviceArray, spared: DeviceArray | int = -1, also_spared: DeviceArray | int = -1
    ) -> DeviceArray:
        """The slot of the site with the least yield, among some of the plan's; or -1."""
        xp, plans = self.xp, self.plans
        place = self.place[: ANNEAL.jump_choices]
        slots = (self.list_start + place) % xp.maximum(plans.size, 1)
        sites = plans.at(plans.slots, slots)
        allowed = rows & (place < plans.size) & (sites != spared)
        allowed &= (sites != also_spared) | (plans.size <= 2)
        return self._best(allowed, -plans.yields(sites, open_sites=1), slots)

    def _shift(self, rows: DeviceArray) -> None:
        """Closes the next site, and opens it again or one like it that the budget allows."""
        xp, plans = self.xp, self.plans
        next_slot = xp.where(self.slot + 1 < plans.size, self.slot + 1, 0)
        self.slot = xp.where(rows, next_slot, self.slot)
        site = xp.where(rows, plans.at(plans.slots, self.slot), -1)
        lost = plans.toggle(site, -1)

        usual = self.usual_loss
        learnt = xp.where(usual > 0, usual + ANNEAL.usual_learning * (lost - usual), lost)
        self.usual_loss = xp.where(rows, learnt, usual)
        temperature = self.temperature * (lost + ANNEAL.usual_share * (self.usual_loss - lost))

        place = self.place[: ANNEAL.shift_choices]  # place 0 is the site itself
        listed = xp.where(place > 0, 1 + (self.list_start + place) % (ALIKE - 1), 0)
        sites = self.alike.take(xp.maximum(site, 0) * ALIKE + listed)
        is_free = (sites >= 0) & (plans.at(plans.status, sites) == FREE)
        fits = plans.cost(sites) <= (self.budget - plans.spent).astype(np.float32)
        allowed = rows & ((place == 0) | (is_free & fits))
        gain = plans.sums(sites, open_sites=0, values=plans.penalty)
        luck = temperature * self.noise.take(self.noise_start + place)
        chosen = self._best(allowed, gain - self.rate * plans.cost(sites) + luck, sites)
        plans.toggle(chosen, 1)
        plans.put(self.slot, chosen)

    def _uncovered_point(self, rows: DeviceArray) -> DeviceArray:
        """Draws one from a window by its penalty, or -1. Penalties there may grow."""
        xp, plans = self.xp, self.plans
        points = len(plans.weight)
        first = self.list_start % (points // TILE) * TILE
        place = self.place[: min(points, ANNEAL.window_tiles * TILE)]
        window = (first + place) % points
        uncovered = xp.where(plans.count == 0, plans.penalty, ZERO)
        luck = self.noise.take(NOISE_FLOATS + self.noise_start + place)
        ticket = plans.at(uncovered, window) * luck
        in_window = (self.place[:points] - first) % points < len(place)
        grows = rows & (self.row["penalises"] > 0) & in_window & (uncovered > 0)
        plans.penalty = plans.penalty + xp.where(grows, plans.weight, ZERO)
        return self._best(rows & (ticket > 0), ticket, window)

    def _site_for(self, point: DeviceArray) -> DeviceArray:
        """The free site with the best yield, among some of those that cover the point; or -1."""
        xp, plans = self.xp, self.plans
        penalises = self.row["penalises"] > 0
        start = self.point_start.take(xp.maximum(point, 0))
        listed = self.point_start.take(xp.maximum(point, 0) + 1) - start
        place = self.place[: self.most_listed]
        sites = self.point_sites.take(start + (self.list_start + place) % listed)
        allowed = (point >= 0) & (place < listed) & (plans.at(plans.status, sites) == FREE)
        allowed &= penalises | (place < ANNEAL.jump_choices)
        allowed &= plans.cost(sites) <= self.budget
        allowed &= ~(penalises & (sites == self.last_closed) & (listed > 1))
        return self._best(allowed, plans.yields(sites, open_sites=0), sites)

    def _jump(self, rows: DeviceArray) -> None:
        """Is taken back if it loses more than the temperature allows, unless the row penalises."""
        xp, plans = self.xp, self.plans
        site = self._site_for(self._uncovered_point(rows))
        missed_before, spent_before = plans.missed, plans.spent
        plans.open(site)
        must_close = (site >= 0) & self._is_over()
        closed = plans.close(self._least_useful(must_close, site, also_spared=self.last_opened))

        gained = (missed_before - plans.missed).astype(np.float32)
        paid = (plans.spent - spent_before).astype(np.float32)
        noise = xp.maximum(self.noise.take(self.noise_start), ZERO)
        luck = self.temperature * self.usual_loss * noise
        pays = gained - self.rate * paid + luck > 0
        kept = (site >= 0) & ((self.row["penalises"] > 0) | pays)
        self.last_opened = xp.where(kept, site, self.last_opened)
        self.last_closed = xp.where(kept, closed, self.last_closed)
        undone = (site >= 0) & ~kept
        if self._any(undone):
            plans.close(xp.where(undone, (plans.slots == site).argmax(axis=1)[:, None], -1))
            plans.open(xp.where(undone, closed, -1))

    def _drop(self, rows: DeviceArray) -> None:
        spared = self.xp.where(self.plans.size > 1, self.last_opened, -1)
        closed = self.plans.close(self._least_useful(rows, spared))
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
        self.best_missed = xp.where(better, plans.missed, self.best_missed)
        self.best_spent = xp.where(better, plans.spent, self.best_spent)
        self.best_plan = xp.where(better, plans.status == STARTS_OPEN, self.best_plan)

    def run(self, out_of_time: Callable[[], bool]) -> Annealed:
        xp, plans, row = self.xp, self.plans, self.row
        anneals = row["hot"] > 0
        # The rate turns money into weight: about what the plan's least useful site gets for it.
        least = self._least_useful(plans.size > 0)
        least_yield = plans.yields(plans.at(plans.slots, least), open_sites=1)
        least_yield = xp.where(anneals & (least >= 0), least_yield, ZERO)
        keep_from = xp.where(anneals, xp.floor(np.float32(KEEP_FROM) * row["moves"]), ZERO)
        for move in range(self.moves):
            rows = (move < row["moves"]) & (self.best_missed > row["may_miss"])
            if out_of_time() or not self._any(rows):
                break
            self.list_start = self._draw(1 << 24)
            self.noise_start = self._draw(NOISE_PERIOD)
            cooled = (row["cold"] / row["hot"]) ** (move / row["moves"])
            self.temperature = xp.where(anneals, row["hot"] * cooled, ZERO)
            fading = ANNEAL.rate_fading * (row["moves"] - 1 - move) / row["moves"]
            self.rate = ANNEAL.rate_share * least_yield * xp.minimum(np.float32(1), fading)
            drops = rows & self._is_over()
            jumps = rows & ~drops & ((move % row["jump_period"] == 0) | (plans.size == 0))
            shifts = rows & ~drops & ~jumps
            if self._any(drops):
                self._drop(drops)
            if self._any(jumps):
                self._jump(jumps)
            if self._any(shifts):
                self._shift(shifts)
            self._keep_if_best(rows & ((move >= keep_from) | (plans.missed <= row["may_miss"])))
        self._keep_if_best(xp.ones(plans.size.shape, bool))
        joined = to_host(side_by_side(xp, (self.best_missed, self.best_plan)))
        return Annealed(opened=joined[:, 1:] > 0, missed=joined[:, 0])
