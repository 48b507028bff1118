"""Plans under a floor or a limit on moves: annealing comes near them, and `Mending` keeps them."""

from dataclasses import dataclass, replace

import numpy as np

from ....._backends.covering.annealing import ANNEAL_ROW, Annealings
from ....._backends.covering.engine import CoveringEngine
from ....._backends.shapes import FREE, OPEN, STARTS_OPEN
from ....._base.arrays import float32_below, golden_fractions
from ....._base.sets import Sets
from ....._base.types import Array
from ....known.goals import Goal
from ...breeding.recombination import rounded
from ..subproblem import Subproblem
from ..tuning import MENDING, PLANS
from .curves import offer_curve
from .local_search import FLOAT32_SLACK, Hint
from .mending import Mending, Pieces, districts_of
from .population import MELT, MEND


@dataclass
class _Aim:
    """One budget of one subproblem."""

    subproblem: Subproblem
    budget: float
    prices: Array
    """Each district's μ: annealing counts its points 1 + μ times."""
    latest: Array | None = None
    """The plan that the last turn ended with, which may break a floor."""
    work: float = 0.0
    turns: int = 0


def _repriced(prices: Array, is_short: Array) -> Array:
    """Up for the districts that annealing left short, and down for the others."""
    shifted, growth = prices + MENDING.price_floor, MENDING.price_growth
    moved = np.where(is_short, shifted * growth, shifted / growth)
    return (moved - MENDING.price_floor).clip(0, MENDING.most_price)


class ConditionedSearch:
    """Takes the place of `LocalSearch`. A turn anneals a few plans, and mends the best of them."""

    def __init__(self, engine: CoveringEngine, seed: int) -> None:
        self._engine, self._random = engine, np.random.default_rng(seed)
        self._aims: dict[tuple[Subproblem, float], _Aim] = {}
        self._pieces: dict[tuple[Sets, bool], Pieces] = {}
        self._alike: dict[Sets, Array] = {}
        """By the model's matrix, which the floors of one radius share."""
        self.hints: list[Hint] = []
        self.work = 0.0

    def _mending(self, subproblem: Subproblem, opened: Array, pressure: Array) -> Mending:
        model = subproblem.model
        if (key := (model.covers, model.districts is None)) not in self._pieces:
            self._pieces[key] = Pieces.of(model)
        return Mending(model, self._pieces[key], opened, pressure)

    def first_plans(self, subproblem: Subproblem, goal: Goal) -> None:
        """Greedy's curve, which starts left of today, and serves districts that are short first."""
        model, moves = subproblem.model, subproblem.model.moves
        if len(model.sites) == 0:
            subproblem.offer([np.zeros(0, np.int64)])
            return
        if (may_miss := districts_of(model).may_miss).min() < 0:
            return
        existing = np.flatnonzero(moves.is_existing if moves else [])
        plan = self._mending(subproblem, existing, np.full(len(may_miss), MENDING.greedy_pressure))

        def counted() -> float:
            return 0.0 if plan.shortfall.any() else plan.covered

        closed, covered = [], [counted()]
        while (loss := plan.losses()).min() < np.inf:
            closed.append(site := int(loss.argmin()))
            plan.toggle(site)
            covered.insert(0, counted())
        order = [*np.flatnonzero(plan.is_open).tolist(), *closed[::-1]]
        for site in closed:
            plan.toggle(site)
        most = model.budget(np.array([goal.top]))[0]
        while (plan.spent <= most or not covered[-1]) and (
            added := plan.best_to_open()
        ) is not None:
            plan.toggle(added)
            order.append(added)
            covered.append(counted())
        offer_curve(subproblem, goal, np.array(order, np.int64), np.array(covered))
        if any(covered):  # whatever the goal, since it names a budget that would do
            subproblem.offer(
                [np.array(order[: len(order) + 1 - np.count_nonzero(covered)], np.int64)]
            )

    def search(
        self,
        subproblems: list[Subproblem],
        trees: Array,
        priority: Array,
        work: float,
    ) -> bool:
        """For about this much work, hints first. Says whether any plan was an improvement."""
        end, improved = self.work + work, False
        hints, self.hints = [self.hints[k] for k in self._random.permutation(len(self.hints))], []
        for hint in hints:
            aim = self._aim(hint.subproblem, hint.budget)
            if hint.district_prices is not None and (hint.is_root or aim.turns == 0):
                aim.prices = hint.district_prices
            if self.work < end - (1 - MENDING.hint_share) * work:
                improved |= self._turn(aim, rounded(hint.x, self._random), is_hint=True)
        aims = [
            self._aim(own := subproblems[number], float(own.model.budget(np.array([limit]))[0]))
            for number, limit in zip(
                trees["subproblem"].tolist(), trees["limit"].tolist(), strict=True
            )
        ]
        while aims and self.work < end and not self._engine.out_of_time():
            had = np.array([aim.work for aim in aims]) + PLANS.turn_work * (
                1 + golden_fractions(len(aims))
            )
            due = int((had / priority).argmin())
            improved |= self._turn(
                aims[due], self._start(aims[due], aims[max(due - 1, 0) : due + 2]), False
            )
        return improved

    def _aim(self, subproblem: Subproblem, budget: float) -> _Aim:
        if (key := (subproblem, budget)) not in self._aims:
            if len(self._aims) > PLANS.kept_populations:
                del self._aims[next(iter(self._aims))]
            same = [own for own in self._aims.values() if own.subproblem is subproblem]
            nearest = min(same, key=lambda own: abs(own.budget - budget), default=None)
            prices = (
                nearest.prices
                if nearest
                else np.zeros(len(districts_of(subproblem.model).may_miss))
            )
            self._aims[key] = _Aim(subproblem, budget, prices)
        return self._aims[key]

    def _start(self, aim: _Aim, neighbours: list[_Aim]) -> Array:
        """The best plan so far, or the latest of this aim or of one beside it."""
        model = aim.subproblem.model
        limit = model.base_cost + aim.budget
        latest = [
            own.latest
            for own in neighbours
            if own.latest is not None and own.subproblem.model.covers is model.covers
        ]
        has_plan = aim.subproblem.covered(np.array([limit]))[0] > 0
        if latest and not (has_plan and self._random.random() < MENDING.best_share):
            return latest[self._random.integers(len(latest))]
        return aim.subproblem.best_within(limit)

    def _states(self, aim: _Aim, plan: Mending, rows: int) -> Array:
        """Of the existing sites, each row may move only as many as may close."""
        moves = aim.subproblem.model.moves
        states = np.tile(np.where(plan.is_open, STARTS_OPEN, FREE).astype(np.int8), (rows, 1))
        if moves:
            kept = np.flatnonzero(plan.is_open & moves.is_existing)
            loss, spare = plan.losses()[kept], len(kept) - moves.fewest_kept
            for state in states:
                luck = self._random.lognormal(size=len(kept))
                state[kept[np.argsort(loss * luck, kind="stable")[spare:]]] = OPEN
        return states

    def _annealed(self, aim: _Aim, plan: Mending, is_hint: bool) -> list[Array]:
        subproblem, model, engine = aim.subproblem, aim.subproblem.model, self._engine
        cover, random = subproblem.cover, self._random
        if model.districts:
            weight = cover.exact_weight.copy()
            weight[: len(model.weight)] *= 1 + aim.prices[model.districts.of_point]
            cover = replace(cover, weight=float32_below(weight), exact_weight=weight)
        states = self._states(aim, plan, max(MENDING.rows, engine.programs))
        size = np.count_nonzero(states[0] == STARTS_OPEN) + 1
        sweeps = min(
            MENDING.first_sweeps * (1 + aim.turns // MENDING.turns_a_rise), MENDING.most_sweeps
        )
        rows = np.zeros(len(states), ANNEAL_ROW)
        rows["seed"] = random.integers(1 << 31, size=len(rows))
        rows["budget"] = aim.budget * subproblem.cost_scale * (1 + FLOAT32_SLACK)
        rows["most"] = min(model.most - np.count_nonzero(states[0] == OPEN), len(model.sites))
        rows["moves"] = min(sweeps * size, engine.most_moves)
        for row in rows:
            (MEND if is_hint or random.random() < MENDING.mend_share else MELT).write_to(row)
        if model.covers not in self._alike:
            self._alike[model.covers] = subproblem.alike
        found = engine.anneal(Annealings(cover, rows, states, self._alike[model.covers]))
        self.work += rows["moves"].sum() * engine.move_work * cover.move_nanoseconds
        ended = np.flatnonzero(found.missed < np.inf)
        ended = ended[np.argsort(found.missed[ended], kind="stable")]
        return [np.flatnonzero(found.opened[row] | (states[row] == OPEN)) for row in ended]

    def _turn(self, aim: _Aim, opened: Array, is_hint: bool) -> bool:
        subproblem, before = aim.subproblem, self.work
        pressure = MENDING.least_pressure + aim.prices
        plan = self._mending(subproblem, opened, pressure)
        found = [np.flatnonzero(plan.is_open)] if plan.fit(aim.budget) else []
        found += self._annealed(aim, plan, is_hint) if found else []
        if len(found) > 1:
            for site in np.setxor1d(found[0], found[1]).tolist():
                plan.toggle(site)
            if not is_hint:
                aim.prices = _repriced(aim.prices, plan.shortfall > 0)
        mended = plan.search(
            aim.budget, MENDING.share * (self.work - before) + MENDING.least_work, self._random
        )
        aim.latest = np.flatnonzero(plan.is_open)
        self.work += plan.work + PLANS.turn_work
        aim.work, aim.turns = aim.work + self.work - before, aim.turns + 1
        return subproblem.offer(found if mended is None else [mended, *found])
