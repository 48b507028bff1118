"""Which subproblem answers a corner: the whole radius, or the parts that it falls into."""

import numpy as np

from ....._base.types import Array
from ....known.goals import CORNER
from ....known.ledger import Ledger
from ....prepare.covering import CoveringInstance
from ....prepare.overlaps import components
from ...search import distinct
from ..subproblem import Subproblem
from ..tuning import PARTS
from .full_cover import FullCover
from .shared_budget import SharedBudget
from .split import Split


class Division:
    """Holds every subproblem, and turns the goal's corners into those that get a tree.

    A radius is searched whole until one of its trees proves hard. It is then split once, in one of
    two ways: as a `FullCover` for corners that ask for every point, and as a `SharedBudget` for the
    others. A corner or tree is of a whole radius if its `subproblem` equals its `radius`.
    """

    def __init__(self, ledger: Ledger, instance: CoveringInstance) -> None:
        self._plans = ledger.plans
        models = instance.models
        self.subproblems = [
            Subproblem(model, ledger.plans, ledger.bounds, radius)
            for radius, model in enumerate(models)
        ]
        """The radii, and then parts as they are made."""
        last_radius = {model: radius for radius, model in enumerate(models)}
        self._widest = np.array([last_radius[model] for model in models])
        """For each radius, the widest with the same model, which answers for all of them."""
        self._all_but_a_point = np.array(
            [model.total - model.weight.min(initial=np.inf) for model in models]
        )
        self._may_split = not any(own.most < np.inf or own.has_conditions for own in models)
        """Parts would have to share a cap, a floor or the moves as well as the budget."""
        self._splits: dict[tuple[int, bool], tuple[int, Split]] = {}
        """By radius and whether for a full cover: the number of its first part, and the split."""
        self._hard_up_to = np.full((len(models), 2), -1.0)
        """By the same two, the largest limit at which a tree was hard enough for a split to pay."""
        self._work_of_parts: dict[int, float] = {}
        self._open = np.zeros(0, CORNER)
        """The goal's corners, as last seen."""

    def wholes(self) -> list[Subproblem]:
        return [self.subproblems[radius] for radius in sorted(set(self._widest.tolist()))]

    def corners(self, corners: Array, unreachable: Array) -> tuple[Array, Array] | None:
        """From the goal's open corners to those to search, each with its lowest refuted level.

        None if what the parts have shown moves the given corners, which must then be found again.
        """
        corners["radius"] = corners["subproblem"] = self._widest[corners["radius"]]
        self._open, is_full = corners, self._asks_for_all(corners)
        # Ties mostly fall at their root, and the end of a curve can wait until it is found hard.
        if is_full[~corners["tie"]].all():
            self._mark_hard(corners[~corners["tie"]])
        is_hard = corners["limit"] <= self._hard_up_to[corners["radius"], is_full.astype(np.int64)]
        kinds = zip(corners["radius"][is_hard].tolist(), is_full[is_hard].tolist(), strict=True)
        stays_whole, pieces, has_news = np.ones(len(corners), bool), [], False
        for radius, full in sorted(set(kinds)):
            group = is_hard & (corners["radius"] == radius) & (is_full == full)
            first_part, split = self._split(radius, full, corners["limit"][group].max())
            if full or split.parts:
                has_news |= split.combine(corners["limit"][group])
                of_parts, refuted = _corners_of_parts(split, first_part, corners[group])
                pieces.append((of_parts, refuted))
                # With a budget to share, the whole's own tree goes on beside those of the parts. Of
                # a full cover, only a limit within rounding of the parts' sum is left to the whole.
                stays_whole[group] = not full or len(of_parts) == 0
        if has_news:
            return None
        pieces.append((corners[stays_whole], unreachable[stays_whole]))
        return distinct(*map(np.concatenate, zip(*pieces, strict=True)))

    def notice(self, hard_trees: Array) -> bool:
        """Marks those that have cost as much as a split would. Says whether that is news."""
        trees = hard_trees[hard_trees["subproblem"] == hard_trees["radius"]]
        kinds = zip(trees["radius"].tolist(), self._asks_for_all(trees).tolist(), strict=True)
        needed = [self._split_work(radius, full) for radius, full in kinds]
        return self._mark_hard(trees[trees["bound_work"] >= needed])

    def open_limits(self, subproblem: int) -> Array:
        """Where bounds from the prices of other budgets are of use."""
        for first, split in self._splits.values():
            if isinstance(split, SharedBudget) and first <= subproblem < first + len(split.parts):
                return split.limits(subproblem - first)
        return self._open["limit"][self._open["radius"] == subproblem]

    def covered(self, trees: Array) -> Array:
        """By the best plan within each tree's limit, in the tree's own subproblem."""
        covered = self._plans.covered(trees["radius"], trees["limit"])
        for part, of_part in self._parts_of(trees):
            covered[of_part] = part.covered(trees["limit"][of_part]).clip(0)
        return covered

    def record(self, trees: Array, level: Array) -> None:
        """Gives each part the levels that its trees have refuted."""
        for part, of_part in self._parts_of(trees):
            part.refute(trees["limit"][of_part], level[of_part])

    def _parts_of(self, trees: Array) -> list[tuple[Subproblem, Array]]:
        """Each part that has a tree, with a mask of its trees."""
        numbers = trees["subproblem"]
        in_parts = sorted(set(numbers[numbers != trees["radius"]].tolist()))
        return [(self.subproblems[number], numbers == number) for number in in_parts]

    def _asks_for_all(self, corners: Array) -> Array:
        return corners["level"] > self._all_but_a_point[corners["radius"]]

    def _split_work(self, radius: int, full: bool) -> float:
        """What splitting the radius and searching its parts is expected to take."""
        covers = self.subproblems[radius].model.covers
        if full:
            return PARTS.presolve_work * len(covers.members)
        if radius not in self._work_of_parts:
            sizes = np.unique(components(covers), return_counts=True)[1]
            each = np.where(sizes <= PARTS.few_sites, PARTS.enumerated_work, PARTS.searched_work)
            work = np.sort(each)[-PARTS.most_parts :].sum()
            self._work_of_parts[radius] = work if len(sizes) > 1 else np.inf
        return self._work_of_parts[radius]

    def _mark_hard(self, corners: Array) -> bool:
        if not self._may_split:
            return False
        kind = corners["radius"], self._asks_for_all(corners).astype(np.int64)
        is_news = bool((corners["limit"] > self._hard_up_to[kind]).any())
        np.maximum.at(self._hard_up_to, kind, corners["limit"])
        return is_news

    def _split(self, radius: int, full: bool, limit: float) -> tuple[int, Split]:
        if (radius, full) not in self._splits:
            whole = self.subproblems[radius]
            split = FullCover(whole, limit) if full else SharedBudget(whole)
            self._splits[radius, full] = len(self.subproblems), split
            self.subproblems += split.parts
        return self._splits[radius, full]


def _corners_of_parts(split: Split, first_part: int, of_whole: Array) -> tuple[Array, Array]:
    """The parts' open corners that stand for these, each with its lowest refuted level."""
    found, refuted = [np.zeros(0, CORNER)], [np.zeros(0)]
    for part, limit, level, needed in split.corners(of_whole["limit"]):
        corners = of_whole[:1].repeat(len(limit))
        corners["subproblem"], corners["limit"], corners["level"] = first_part + part, limit, level
        corners["tie"] = ~needed | of_whole["tie"].all()  # which gives them a low priority
        unreachable = split.parts[part].unreachable(limit)
        found.append(corners[unreachable > level])
        refuted.append(unreachable[unreachable > level])
    return np.concatenate(found), np.concatenate(refuted)
