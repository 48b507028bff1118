"""Local search that knows each district's shortfall and the limits on moves.

Annealing knows neither, and only ends near a plan that keeps them. This takes it the rest of the
way. A site is judged by the weight that it covers alone, where weight that a district is short of
counts 1 + λ times. A district's λ grows for as long as it is short.
"""

from dataclasses import dataclass

import numpy as np

from ....._base.sets import Sets
from ....._base.types import Array
from ....prepare.covering import Covering, Districts
from ..tuning import MENDING

_DENSE_CELLS = 1 << 24
_LAST_RESORT = 1e300


def districts_of(model: Covering) -> Districts:
    """With no floor, one that may miss everything."""
    return model.districts or Districts(np.zeros(len(model.weight), np.int64), np.array([np.inf]))


@dataclass(frozen=True)
class Pieces:
    """A piece is what one site covers of one district. They are numbered site by site."""

    first: Array
    """Each site's first."""
    district: Array
    of_entry: Array
    """For each member of the model's `covers`."""
    of_point: Sets

    @classmethod
    def of(cls, model: Covering) -> "Pieces":
        covers, holders, (district, may_miss) = model.covers, model.covered_by, districts_of(model)
        count = np.int64(len(may_miss))
        by_site = covers.owners() * count + district[covers.members]
        by_point = holders.members * count + district.repeat(holders.sizes)
        if len(covers) * count <= _DENSE_CELLS:
            is_piece = np.bincount(by_site) > 0
            keys, number = np.flatnonzero(is_piece), np.cumsum(is_piece, dtype=np.int32) - 1
            of_entry, of_holder = number[by_site], number[by_point]
        else:
            keys = np.unique(by_site)
            of_entry, of_holder = (
                np.searchsorted(keys, own).astype(np.int32) for own in (by_site, by_point)
            )
        first = np.searchsorted(keys, np.arange(len(covers)) * count)
        return cls(first, keys % count, of_entry, Sets(holders.starts, of_holder, len(keys)))


class Mending:
    """One plan, with what each piece would gain or lose kept up to date."""

    def __init__(self, model: Covering, pieces: Pieces, opened: Array, pressure: Array) -> None:
        """`pressure` is each district's λ to begin with."""
        self._model, self._pieces, self._least_pressure = model, pieces, pressure
        self._district, self._may_miss = districts_of(model)
        self.pressure = pressure.copy()
        self.is_open = np.zeros(len(model.sites), bool)
        self.is_open[opened] = True
        self._is_existing = model.moves.is_existing if model.moves else np.zeros_like(self.is_open)
        self._per_cost = 1 / np.maximum(model.cost, 1e-9 * (model.cost.max() or 1))

        entries = np.flatnonzero(self.is_open.repeat(model.covers.sizes))
        points, count = model.covers.members[entries], len(model.weight)
        self._count = np.bincount(points, minlength=count)
        self._owner = np.bincount(points, pieces.of_entry[entries], count).astype(np.int64)
        """Where one site covers a point, this sum is the number of its piece."""
        alone, waiting = self._count == 1, np.flatnonzero(self._count == 0)
        size = len(pieces.district)
        self._loss = np.bincount(self._owner[alone], model.weight[alone], size).astype(float)
        self._gain, self.missed = np.zeros(size), np.zeros(len(self._may_miss))
        self.work = MENDING.entry_work * len(model.covers.members) / 8
        self._count_as_missed(waiting, 1)

    def _count_as_missed(self, points: Array, sign: int) -> None:
        weight, holders = sign * self._model.weight[points], self._pieces.of_point
        pieces = holders.members_of(points)
        np.add.at(self._gain, pieces, weight.repeat(holders.sizes[points]))
        np.add.at(self.missed, self._district[points], weight)
        self.work += MENDING.entry_work * len(pieces)

    def toggle(self, site: int) -> None:
        covers, sign = self._model.covers, -1 if self.is_open[site] else 1
        points = covers[site]
        own = self._pieces.of_entry[covers.starts[site] : covers.starts[site + 1]]
        others = self._count[points] - (sign < 0)
        rival = self._owner[points] - own * (sign < 0)
        weight, is_alone, is_shared = self._model.weight[points], others == 0, others == 1
        np.add.at(self._loss, own[is_alone], sign * weight[is_alone])
        np.add.at(self._loss, rival[is_shared], -sign * weight[is_shared])
        self._count_as_missed(points[is_alone], -sign)
        self._count[points] += sign
        self._owner[points] += sign * own
        self.is_open[site] = sign > 0
        self.work += MENDING.toggle_work + MENDING.piece_work * len(self._gain)

    @property
    def shortfall(self) -> Array:
        return np.maximum(self.missed - self._may_miss, 0)

    @property
    def covered(self) -> float:
        return self._model.total - float(self.missed.sum())

    @property
    def spent(self) -> float:
        return float(self._model.cost @ self.is_open)

    def _room(self) -> tuple[float, float]:
        """The existing sites that may yet close, and the new ones that may yet open."""
        moves, size = self._model.moves, int(np.count_nonzero(self.is_open))
        if moves is None:
            return np.inf, self._model.most - size
        kept = int(np.count_nonzero(self.is_open & self._is_existing))
        return kept - moves.fewest_kept, moves.most_new - (size - kept)

    def _by_site(self, amount: Array, at_stake: Array) -> Array:
        value = amount + self.pressure[self._pieces.district] * at_stake
        return np.add.reduceat(value, self._pieces.first) * self._per_cost

    def _gains(self) -> Array:
        """For each unit of cost. 0 for a site that is open."""
        return self._by_site(
            self._gain, np.minimum(self._gain, self.shortfall[self._pieces.district])
        )

    def _best_to_reopen(self) -> int:
        return int(np.where(self._is_existing & ~self.is_open, self._gains(), -1).argmax())

    def best_to_open(self, money: float = np.inf, allowed: Array | bool = True) -> int | None:
        """None if no site adds anything."""
        allowed = (
            allowed & (self._model.cost <= money) & (self._is_existing | (self._room()[1] > 0))
        )
        site = int((worth := self._gains() * allowed).argmax())
        return site if worth[site] > 0 else None

    def losses(self) -> Array:
        """For each unit of cost. Infinite for a site that is closed, or may not close."""
        may_close, may_open = self._room()
        spare = np.maximum(self._may_miss - self.missed, 0)[self._pieces.district]
        loss = self._by_site(self._loss, np.maximum(self._loss - spare, 0))
        allowed = self.is_open & ~(self._is_existing & (may_close <= 0 or may_open < 0))
        return np.where(allowed, loss, np.inf)

    def fit(self, budget: float, spared: int | None = None) -> bool:
        """Closes sites until all limits hold, and then fills up. False if they cannot hold."""
        while self._room()[0] < 0:
            self.toggle(self._best_to_reopen())
        allowed = np.ones(len(self.is_open), bool)
        while self.spent > budget or self._room()[1] < 0:
            loss = self.losses()
            if spared is not None:
                loss[spared] = max(loss[spared], _LAST_RESORT)
            if loss[site := int(loss.argmin())] == np.inf:
                return self._closes_a_dearer_one() and self.fit(budget)
            self.toggle(site)
            allowed[site] = spared is None
        while (added := self.best_to_open(budget - self.spent, allowed)) is not None:
            self.toggle(added)
        return True

    def _closes_a_dearer_one(self) -> bool:
        """In place of an existing site that is closed. That saves money where nothing else can."""
        cost, kept, closed = (
            self._model.cost,
            self.is_open & self._is_existing,
            ~self.is_open & self._is_existing,
        )
        dearest, cheapest = (
            int((cost * kept).argmax()),
            int(np.where(closed, cost, np.inf).argmin()),
        )
        if not (kept[dearest] and closed[cheapest] and cost[dearest] > cost[cheapest]):
            return False
        self.toggle(dearest)
        self.toggle(cheapest)
        return True

    def _value(self) -> float:
        return self.covered - float(self.pressure @ self.shortfall)

    def _site_to_shift(self, random: np.random.Generator) -> int:
        """Mostly a new one. An existing one is drawn from those that would lose least."""
        new = np.flatnonzero(self.is_open & ~self._is_existing)
        existing = np.flatnonzero(self.is_open & self._is_existing)
        if len(existing) and (len(new) == 0 or random.random() < MENDING.existing_share):
            loss = self._by_site(self._loss, np.zeros(1))[existing]
            return int(random.choice(existing[np.argsort(loss)[: MENDING.existing_choices]]))
        return int(random.choice(new))

    def _move(self, budget: float, random: np.random.Generator) -> bool:
        """Opens the best site whatever it costs, or closes one. Says whether the limits hold."""
        jump_share = MENDING.jumps_if_short if self.shortfall.any() else MENDING.jumps
        if not self.is_open.any() or random.random() < jump_share:
            if (
                site := self.best_to_open(
                    budget, random.random(len(self.is_open)) < MENDING.seen_share
                )
            ) is None:
                return True
            self.toggle(site)
            return self.fit(budget, spared=site)
        self.toggle(self._site_to_shift(random))
        return self.fit(budget)

    def search(self, budget: float, work: float, random: np.random.Generator) -> Array | None:
        """The best plan on the way that keeps every floor and limit, if there is one."""
        if not self.fit(budget):
            return None
        best, most, end = None, -np.inf, self.work + work
        while True:
            is_short = self.shortfall > 0
            if not is_short.any() and self.covered > most:
                best, most = np.flatnonzero(self.is_open), self.covered
            if self.work > end:
                return best
            eased = np.maximum(self.pressure * MENDING.easing, self._least_pressure)
            self.pressure = np.where(is_short, self.pressure * MENDING.growth, eased).clip(max=1e9)
            before, value = self.is_open.copy(), self._value()
            self.work += MENDING.toggle_work
            if not self._move(budget, random) or self._value() < value:
                for site in np.flatnonzero(before != self.is_open).tolist():
                    self.toggle(site)
