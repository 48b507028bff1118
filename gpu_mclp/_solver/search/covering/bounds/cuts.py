"""Cuts from odd sets of points. They hold for every plan, so all budgets and nodes share them.

For k points, k odd, of which site j covers n_j, and z_i = 1 if point i is not covered:

    Σ ⌈n_j / 2⌉ x_j + Σ z_i ≥ (k + 1) / 2
"""

import numpy as np

from ....._base.arrays import offsets
from ....._base.sets import Sets
from ....._base.types import Array
from ..tuning import CUTS
from .floor_cuts import FloorCut


def cut_rows(covered_by: Sets, points: Sets) -> Sets:
    """Each cut's sites, listed ⌈n_j / 2⌉ times, and then its points, numbered after the sites."""
    sites = covered_by.take(points.members)
    shape = len(points), covered_by.width
    every = Sets.from_pairs(points.owners().repeat(sites.sizes), sites.members, shape)
    # A site is listed n_j times in a run, of which every other one stays.
    place = np.arange(len(every.members))
    starts_run = np.append(True, every.members[1:] != every.members[:-1])[: len(place)]
    starts_run[every.starts[:-1][every.sizes > 0]] = True
    stays = np.flatnonzero((place - np.maximum.accumulate(place * starts_run)) % 2 == 0)
    halved = Sets(np.searchsorted(stays, every.starts), every.members[stays], shape[1])
    return Sets.side_by_side([halved, points])


class CutPool:
    """The cuts of one subproblem. One from points is derived here, so any set of them is safe."""

    def __init__(self, covered_by: Sets) -> None:
        self._covered_by = covered_by
        self.rows = Sets.empty(0, covered_by.width + len(covered_by))
        """As `cut_rows` gives them."""
        self.need = np.zeros(0)
        """Each cut's right-hand side."""
        self.ids = np.zeros(0, np.int64)
        """They ascend and are never used again, so a node's prices outlast changes to the pool."""
        self._next_id = 0
        self._idle = np.zeros(0, np.int64)
        self._keys = np.zeros(0, np.uint64)
        """A hash of each cut's points, which keeps it from being added twice."""
        self._salts = np.random.default_rng(0).integers(
            1 << 63, size=len(covered_by), dtype=np.uint64
        )

    def __len__(self) -> int:
        return len(self.ids)

    def add(self, points: Sets, plan: Array) -> None:
        """Takes the new cuts that `plan`, which is x and then z, violates."""
        keys, first = np.unique(points.sums(self._salts), return_index=True)
        points = points.take(np.sort(first[~np.isin(keys, self._keys)]))
        rows, need = cut_rows(self._covered_by, points), (points.sizes + 1) // 2
        if len(new := np.flatnonzero(rows.sums(plan) < need - CUTS.least_violation)):
            self._append(rows.take(new), need[new], points.sums(self._salts)[new])

    def add_of_floors(self, cuts: list[FloorCut]) -> None:
        """These hold only for the plans that keep this subproblem's floor."""
        by_key = {hash((*cut.sites.tolist(), cut.need)) % (1 << 63): cut for cut in cuts}
        keys = np.array(list(by_key), np.uint64)
        if new := [by_key[key] for key in keys[~np.isin(keys, self._keys)].tolist()]:
            members = np.concatenate([cut.sites for cut in new], dtype=np.int32)
            rows = Sets(offsets([len(cut.sites) for cut in new]), members, self.rows.width)
            self._append(
                rows, np.array([cut.need for cut in new]), keys[~np.isin(keys, self._keys)]
            )

    def _append(self, rows: Sets, need: Array, keys: Array) -> None:
        self.rows, self.need = Sets.stacked([self.rows, rows]), np.append(self.need, need)
        self.ids = np.append(self.ids, self._next_id + np.arange(len(rows)))
        self._idle = np.append(self._idle, np.zeros(len(rows), np.int64))
        self._keys = np.append(self._keys, keys)
        self._next_id += len(rows)

    def age(self, priced: Array, patience: int) -> None:
        """Counts one more pack, which gave the ids `priced` a price. Long idle cuts go in bulk."""
        self._idle = np.where(np.isin(self.ids, priced), 0, self._idle + 1)
        kept = np.flatnonzero(self._idle < CUTS.idle_rounds * patience)
        if len(kept) < 0.8 * len(self):
            self.rows, self.need, self.ids = self.rows.take(kept), self.need[kept], self.ids[kept]
            self._idle, self._keys = self._idle[kept], self._keys[kept]


def violated_sets(
    covers: Sets, x: Array, z: Array, surplus: Array, most: int, random: np.random.Generator
) -> Sets:
    """Up to `most` odd sets of points whose cuts this fractional plan violates.

    `x` is by site, and `z` and `surplus` are by point. A point's burden is its surplus and its z.
    A set's cut is violated by (1 - slack) / 2, where

        slack = Σ burden of its points + Σ x of the sites that cover an odd number of them

    So each set starts from a seed, and grows by the point that keeps its slack least.
    """
    # Crumbs of x are gathered on neighbouring sites, which leaves far fewer to look at.
    crumbs = np.where(x < CUTS.crumb, x, 0).cumsum() / CUTS.crumb
    x = np.where(
        x < CUTS.crumb, CUTS.crumb * np.diff(np.floor(crumbs + random.random()), prepend=0), x
    )
    support = np.flatnonzero(x)
    holders, burden = covers.take(support).transposed(), surplus + z
    salts = random.integers(1 << 63, size=len(support), dtype=np.uint64)
    usable = np.flatnonzero((burden < 0.9) & (holders.sizes > 1))
    usable = usable[np.argsort(burden[usable] + 0.02 * random.random(len(usable)), kind="stable")]
    # Points with the same fractional sites are alike here, so one stands for all.
    usable = np.sort(usable[np.unique(holders.take(usable).sums(salts), return_index=True)[1]])
    if len(usable) < 3:
        return Sets.empty(0, covers.width)
    holders, x, burden = holders.take(usable), x[support].astype(np.float32), burden[usable]
    partners, longest = CUTS.thorough if len(usable) <= CUTS.few_points else CUTS.quick
    sharing, found = holders.transposed(), []
    all_seeds = np.sort(random.permutation(len(usable))[: CUTS.seeds_for_a_cut * most])
    for seeds in np.array_split(all_seeds, -(-len(all_seeds) // CUTS.block)):
        is_near = np.zeros(len(usable), bool)
        is_near[sharing.members_of(np.unique(holders.members_of(seeds)))] = True
        near = np.flatnonzero(is_near)
        if len(near) > CUTS.most_near:
            tightest = np.argsort(burden[near] + 0.1 * random.random(len(near)))[: CUTS.most_near]
            near = np.union1d(seeds, near[tightest])
        sites, matrix = holders.take(near).dense()
        near_burden, near_seeds = burden[near].astype(np.float32), np.searchsorted(near, seeds)
        sets, slack = _grow(matrix, x[sites], near_burden, near_seeds, partners, longest, random)
        found.append((np.where(sets < 0, -1, usable[near[sets]]), slack))
    sets, slack = (np.concatenate(column) for column in zip(*found, strict=True))
    best = np.argsort(slack, kind="stable")[:most]
    sets = np.sort(sets[np.sort(best[slack[best] < 1 - 2 * CUTS.least_violation])], axis=1)
    return Sets(offsets((sets >= 0).sum(axis=1)), sets[sets >= 0].astype(np.int32), covers.width)


def _grow(
    matrix: Array,
    x: Array,
    burden: Array,
    seeds: Array,
    partners: int,
    longest: int,
    random: np.random.Generator,
) -> tuple[Array, Array]:
    """The best odd set from each seed, padded with -1 to `longest`, and its slack.

    `matrix` has shape (points, sites). A set's `odd` marks the sites that cover an odd number of
    it. A new point adds its burden and its sites' x, less twice the x of those that were odd.
    """
    weighted = (matrix * x).T
    alone = burden + weighted.sum(axis=0)
    weighted *= -2

    def slack_added(odd: Array, sets: Array) -> Array:
        slack = odd @ weighted
        slack += alone
        slack[np.arange(len(sets))[:, None], sets] = np.inf
        return slack

    partners = min(partners, len(matrix) - 1)
    pair = slack_added(matrix[seeds], seeds[:, None])
    # A good partner shares about half of the seed's sites: one that shares all adds nothing.
    merit = np.abs(pair - burden) + 2 * burden + 0.4 * random.random(pair.shape, np.float32)
    second = np.argpartition(merit, partners - 1, axis=1)[:, :partners]
    sets = np.column_stack([seeds.repeat(partners), second.ravel()])
    odd = np.abs(matrix[sets[:, 0]] - matrix[sets[:, 1]])
    best_sets, best_slack = np.full((len(seeds), longest), -1), np.full(len(seeds), np.inf)
    for size in range(3, min(longest, len(matrix)) + 1):
        sets = np.column_stack([sets, slack_added(odd, sets).argmin(axis=1)])
        odd = np.abs(odd - matrix[sets[:, -1]])
        if size % 2:
            slack = (odd @ x + burden[sets].sum(axis=1)).reshape(len(seeds), -1)
            best = slack.argmin(axis=1) + slack.shape[1] * np.arange(len(seeds))
            sets, odd, slack = sets[best], odd[best], slack.ravel()[best]
            better = slack + 0.05 * (size - 3) < best_slack
            best_sets[better, :size], best_slack[better] = sets[better], slack[better]
    return best_sets, best_slack
