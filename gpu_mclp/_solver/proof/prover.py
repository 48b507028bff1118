"""A second branch and bound for one claim, in which the checker's own arithmetic decides.

The engines only propose prices and splits. So a proof holds by construction, and it rests on none
of the first search's facts.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._verify import FREE, HUGE, MOST_BYTES, OPEN, SPLIT_SITES, Box, Prices, all_plans
from ..search.forest import unused
from .exact import BUDGET, Exact
from .guide import Advice, Guide, Node
from .statement import Fields
from .tree import Branch, Split, Visit, proof_fields

_MOST_BYTES = MOST_BYTES // 4  # of prices and open nodes. The rest of the file is the problem
_LEAST_LACK = 1e-300  # a box that is just not empty still lacks something
_NODE_BYTES = 1000  # beside its arrays


class Proof(NamedTuple):
    fields: Fields
    lack: float
    """By how much the claim must be weakened: in units of demand, or in money. 0 if it holds."""
    rival: Array | None
    """A plan that the claim rules out, and that the checker does not."""
    is_too_large: bool


def _is_empty(box: Box) -> bool:
    return box.fewest > box.most


class Prover:
    def __init__(self, exact: Exact, guide: Guide) -> None:
        self._exact, self._guide, self._root = exact, guide, Branch()
        self._is_of_cost = exact.problem.file.question == "cost"
        self._open: list[Node] = []
        self._rivals: list[Node] = []
        """Those of one plan, which no prices can rule out."""
        self._bytes = 0

    def _lack(self, prices: Prices, spare: int, scale: Fraction) -> float:
        """The change in the level or the limit at which these prices would leave nothing spare."""
        of_budget = prices.of_rules[BUDGET] if len(prices.of_rules) else 0
        whole = int(Fraction(of_budget if self._is_of_cost else prices.of_misses[0]) * scale)
        if spare >= whole * int(HUGE):
            return math.inf
        return spare / whole if self._is_of_cost else spare // whole + 1

    def _apply(self, node: Node, prices: Prices) -> None:
        """Narrows the box. Prices are kept if they do, or if they come closest to emptying it."""
        box, exact = node.box, self._exact
        before = box.state.tobytes(), box.fewest, box.most
        rule, scale = prices.rule(box, exact.coverage, exact.money)
        spare = box.narrow(rule)
        visit = Visit(prices, is_needed=before != (box.state.tobytes(), box.fewest, box.most))
        if visit.is_needed:
            box.keep_rules()
        lack = self._lack(prices, spare, scale) if spare >= 0 else math.inf
        if is_closest := lack < node.lack:
            node.branch.visits = [own for own in node.branch.visits if own.is_needed]
            node.lack, node.closest = lack, visit
        if visit.is_needed or is_closest:
            node.branch.visits.append(visit)
            self._bytes += sum(own.nbytes for own in prices)

    def _split(self, node: Node, splits: list[Split]) -> None:
        """Each split's second part is split by the next."""
        node.record["depth"] += 1
        for split in splits:
            is_decided = split.step == SPLIT_SITES and not (node.box.state[split.by] == FREE).any()
            if _is_empty(node.box) or is_decided:
                continue
            first, second = (
                replace(node, box=box, branch=Branch(), record=node.record.copy())
                for box in node.box.split(*split)
            )
            node.branch.split, node.branch.children = split, (first.branch, second.branch)
            self._guide.make_child(first, split, is_second=False)
            self._guide.make_child(second, split, is_second=True)
            self._queue(first)
            node = second
        self._queue(node)

    def _try_the_obvious(self, node: Node) -> None:
        for prices in self._exact.obvious_prices(node.box):
            self._apply(node, prices)

    def _queue(self, node: Node) -> None:
        if not _is_empty(node.box):
            self._open.append(node)

    def _finish_by_hand(self, node: Node) -> None:
        """A node with none of the engine's sites left free."""
        self._try_the_obvious(node)
        if len(free := np.flatnonzero(node.box.state == FREE)) and not _is_empty(node.box):
            self._split(node, [Split(SPLIT_SITES, free[:1])])
            return
        # The rules were last applied before the last sites were decided.
        node.branch.visits.append(Visit(self._exact.prices(), is_needed=not _is_empty(node.box)))
        if not _is_empty(node.box.keep_rules()):
            self._rivals.append(node)

    def _follow(self, node: Node, advice: Advice) -> None:
        for prices in advice.prices:
            if not _is_empty(node.box):
                self._apply(node, prices)
        if not (_is_empty(node.box) or advice.again) and advice.is_refuted:
            self._try_the_obvious(node)
        if _is_empty(node.box) or advice.again or not self._has_choice(node):
            self._queue(node)
        else:
            self._split(node, advice.splits())

    def _has_choice(self, node: Node) -> bool:
        return bool((node.box.state[self._guide.sites] == FREE).any())

    def _round(self, seconds: float) -> None:
        """Visits the nodes that lack most, since they set the bound if time runs out."""
        self._open.sort(key=lambda node: node.lack)
        in_use = np.array([node.record["price_slot"][0] for node in self._open])
        self._open, due = self._open[: -self._guide.width], self._open[-self._guide.width :]
        for node in due:
            if not self._has_choice(node):
                self._finish_by_hand(node)
        if nodes := [node for node in due if self._has_choice(node)]:
            advice = self._guide.visit(nodes, unused(in_use, len(nodes)), seconds)
            for node, own in zip(nodes, advice, strict=True):
                self._follow(node, own)

    @property
    def _is_too_large(self) -> bool:
        exact = self._exact
        node_bytes = _NODE_BYTES + 5 * exact.problem.sites + 4 * max(exact.groups, exact.trips)
        return self._bytes + len(self._open) * node_bytes > _MOST_BYTES

    def run(self, seconds_left: Callable[[], float]) -> Proof:
        exact = self._exact
        box = all_plans(exact.problem, exact.coverage, exact.money, exact.better)
        root = Node(box, self._root, self._guide.root(), math.inf, None)
        if not _is_empty(box):  # no plan covers more than all sites, or costs less than nothing
            on_budget, on_misses = exact.prices(of_rules=np.ones(1)), exact.prices(of_misses=1)
            self._apply(root, on_budget if self._is_of_cost else on_misses)
        self._queue(root)
        while self._open and not self._is_too_large and (seconds := seconds_left()) > 0:
            self._round(seconds)
        left = self._open + self._rivals
        for node in left:
            if node.closest:
                node.closest.is_needed = True
        coverage, regions = exact.coverage, len(exact.coverage.may_miss)
        cuts = coverage.groups[exact.groups :]
        fields = proof_fields(self._root, cuts, exact.groups, regions, exact.trips)
        # Where some trips are not listed, a plan may only seem to fit.
        has_rival = self._rivals and not exact.has_too_many_trips
        return Proof(
            fields | {"better": exact.better},
            lack=max((max(node.lack, _LEAST_LACK) for node in left), default=0),
            rival=np.flatnonzero(self._rivals[0].box.state == OPEN) if has_rival else None,
            is_too_large=self._is_too_large or exact.has_too_many_trips,
        )
