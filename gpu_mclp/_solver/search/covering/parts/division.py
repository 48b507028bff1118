"""Which model answers a corner: the whole radius, its set covering, or its independent parts."""

import numpy as np

from ....._base.types import Array
from ....known.goals import CORNER
from ....known.ledger import Ledger
from ....prepare.covering import CoveringInstance
from ....prepare.overlaps import components
from ...search import distinct
from .. import enumeration
from ..subproblem import Subproblem
from .full_cover import FullCover
from .shared_budget import MOST_PARTS, Parts
from .split import Split

PRESOLVE_WORK = 200  # for each entry
PART_WORK = 5e4, 1e7  # what a part costs if it is enumerated, and if it is searched


class Division:
    def __init__(self, ledger: Ledger, instance: CoveringInstance) -> None:
        self._plans, self._fixed, models = ledger.plans, instance.evaluator.fixed, instance.models
        self.problems = [
            Subproblem(model, ledger.plans, ledger.bounds, radius)
            for radius, model in enumerate(models)
        ]
        """By the `model` of a corner: the radii, and then parts as they are made."""
        # Of radii that share a model, the widest answers for all.
        widest = {model: radius for radius, model in enumerate(models)}
        self._widest = np.array([widest[model] for model in models])
        self._nearly_all = np.array([own.total - own.weight.min(initial=np.inf) for own in models])
        self._splits: dict[tuple[int, bool], tuple[int, Split]] = {}
        """By radius and whether for full cover: the model number of its first part, and itself."""
        self._hard_up_to = np.full((len(models), 2), -1.0)
        """By the same two, the largest limit at which a tree was hard enough for a split to pay."""
        self._split_works: dict[int, float] = {}
        self._open = np.zeros(0, CORNER)

    def wholes(self) -> list[Subproblem]:
        return [self.problems[radius] for radius in sorted(set(self._widest.tolist()))]

    def _is_full(self, corners: Array) -> Array:
        return corners["level"] > self._nearly_all[corners["radius"]]

    def _split_work(self, radius: int) -> float:
        if radius not in self._split_works:
            sizes = np.unique(components(self.problems[radius].model.covers), return_counts=True)[1]
            each = np.where(sizes <= enumeration.FEW_SITES, *PART_WORK)
            self._split_works[radius] = (
                np.sort(each)[-MOST_PARTS:].sum() if len(sizes) > 1 else np.inf
            )
        return self._split_works[radius]

    def notice(self, trees: Array) -> bool:
        """Takes note of trees that are not settled at once. Says whether that is news."""
        trees = trees[trees["subproblem"] == trees["radius"]]
        needed = [
            PRESOLVE_WORK * len(self.problems[radius].model.covers.members)
            if full
            else self._split_work(radius)
            for radius, full in zip(
                trees["radius"].tolist(), self._is_full(trees).tolist(), strict=True
            )
        ]
        return self._mark_hard(trees[trees["bound_work"] >= needed])

    def _mark_hard(self, corners: Array) -> bool:
        kind = corners["radius"], self._is_full(corners).astype(np.int64)
        if self.problems[0].model.most < np.inf:  # parts would share the count as well
            return False
        is_news = bool((corners["limit"] > self._hard_up_to[kind]).any())
        np.maximum.at(self._hard_up_to, kind, corners["limit"])
        return is_news

    def open_limits(self, model: int) -> Array:
        """Where bounds from the prices of other budgets are of use."""
        for first, split in self._splits.values():
            if isinstance(split, Parts) and first <= model < first + len(split.parts):
                return split.limits(model - first)
        return self._open["limit"][self._open["radius"] == model]

    def _split(self, radius: int, full: bool, limit: float) -> tuple[int, Split]:
        if (radius, full) not in self._splits:
            whole = self.problems[radius]
            split = FullCover(whole, self._fixed, limit) if full else Parts(whole, self._fixed)
            self._splits[radius, full] = len(self.problems), split
            self.problems += split.parts
        return self._splits[radius, full]

    def _of_parts(self, first: int, split: Split, corners: Array) -> tuple[Array, Array]:
        found, bounds = [np.zeros(0, CORNER)], [np.zeros(0)]
        for number, limit, level, needed in split.corners(corners["limit"]):
            own, unreachable = (
                corners[:1].repeat(len(limit)),
                split.parts[number].unreachable(limit),
            )
            own["subproblem"], own["limit"], own["level"] = first + number, limit, level
            own["tie"] = ~needed | corners["tie"].all()
            found.append(own[unreachable > level])
            bounds.append(unreachable[unreachable > level])
        return np.concatenate(found), np.concatenate(bounds)

    def corners(self, corners: Array, unreachable: Array) -> tuple[Array, Array] | None:
        """Those to search; None if what the parts have shown moves the given ones."""
        corners["radius"] = corners["subproblem"] = self._widest[corners["radius"]]
        self._open, is_full = corners, self._is_full(corners)
        # Ties mostly fall at their root, and the end of a curve can wait until it is found hard.
        if is_full[asked := ~corners["tie"]].all():
            self._mark_hard(corners[asked])
        is_hard = corners["limit"] <= self._hard_up_to[corners["radius"], is_full.astype(np.int64)]
        kinds = set(
            zip(corners["radius"][is_hard].tolist(), is_full[is_hard].tolist(), strict=True)
        )
        whole, pieces, has_news = np.ones(len(corners), bool), [], False
        for radius, full in sorted(kinds):
            own = is_hard & (corners["radius"] == radius) & (is_full == full)
            first, split = self._split(radius, full, corners["limit"][own].max())
            if full or split.parts:
                has_news |= split.combine(corners["limit"][own])
                pieces.append(self._of_parts(first, split, corners[own]))
                # A limit within rounding of the parts' sum is left to the whole. With a budget to
                # share, the whole's own tree goes on beside those of the parts.
                whole[own] = not full or len(pieces[-1][0]) == 0
        pieces.append((corners[whole], unreachable[whole]))
        return None if has_news else distinct(*map(np.concatenate, zip(*pieces, strict=True)))

    def _parts_of(self, trees: Array) -> list[tuple[Subproblem, Array]]:
        models = set(trees["subproblem"][trees["subproblem"] != trees["radius"]].tolist())
        return [(self.problems[model], trees["subproblem"] == model) for model in sorted(models)]

    def covered(self, trees: Array) -> Array:
        covered = self._plans.covered(trees["radius"], trees["limit"])
        for part, own in self._parts_of(trees):
            covered[own] = part.covered(trees["limit"][own]).clip(0)
        return covered

    def record(self, trees: Array, level: Array) -> None:
        for part, own in self._parts_of(trees):
            part.refute(trees["limit"][own], level[own])
