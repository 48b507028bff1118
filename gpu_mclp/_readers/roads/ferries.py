"""Ferries: how long they take, and where one waits to board."""

from dataclasses import replace

import numpy as np

from ..._base.text import counted, listing, number
from ..._base.types import Array
from .meaning.classes import FERRY, RANK
from .meaning.rules import FERRY_SPEED, Ferry, Passage, Rules, Setting
from .meaning.tag_values import WALKING
from .remarks import BY_MODE, Remarks
from .ways import PASSAGE, Ways

_FASTEST = 120.0  # km/h
# A crossing that is both so long and so slow has its minutes written as hours.
_LONG, _SLOWEST = 120.0, 0.5  # minutes; km/h


def _named(ferries: list[Ferry]) -> str:
    names = sorted({ferry.line for ferry in ferries} - {""})
    count = len({ferry.line or ferry.crossing for ferry in ferries})
    return counted(count, "ferry", "ferries") + (f" ({listing(names, 3)})" if names else "")


def _timed(ways: Ways, ferries: list[Ferry]) -> tuple[Array, Array]:
    """The passages at the speeds that durations give, and the ways of ferries that have none."""
    passages, afloat = ways.passages.copy(), np.flatnonzero(ways.passages["ferry"] >= 0)
    ferry = passages["ferry"][afloat]
    crossing = np.unique([each.crossing for each in ferries], return_inverse=True)[1][ferry]
    minutes = np.array([each.minutes or np.nan for each in ferries])[ferry]
    metres = np.bincount(crossing, np.bincount(ways.way, ways.metres)[afloat])[crossing]
    speed = metres * 0.06 / minutes
    is_timed = (speed > 0) & (speed <= _FASTEST) & ((minutes < _LONG) | (speed >= _SLOWEST))
    for direction in ("forward", "backward"):
        usual = passages[direction][afloat]
        passages[direction][afloat] = np.where(is_timed & (usual > 0), speed, usual)
    return passages, afloat[~is_timed]


def _with_boardings(ways: Ways, ferries: list[Ferry], wait: float) -> Ways:
    """At a stop each ferry gets a node of its own, and a way of no length leads on board.

    A stop is where a ferry meets a road, or a ferry of another name. Elsewhere its ways run on.
    """
    afloat = np.flatnonzero(ways.setting == Setting.WATER)
    node, ferry = ways.node[afloat], ways.passages["ferry"][ways.way[afloat]]
    lines = [each.line or each.crossing for each in ferries]
    line = np.unique(lines, return_inverse=True)[1][ferry]
    has_name = np.array([bool(each.line) for each in ferries])[ferry]
    named = np.unique(np.column_stack([node, line])[has_name], axis=0)[:, 0]
    is_stop = np.isin(node, ways.node[ways.setting != Setting.WATER])
    is_stop |= np.isin(node, named[1:][named[1:] == named[:-1]])
    berths, first, berth = np.unique(
        np.column_stack([node, line])[is_stop], axis=0, return_index=True, return_inverse=True
    )
    aboard, nodes = ways.node.max() + 1 + np.arange(len(berths)), ways.node.copy()
    nodes[afloat[is_stop]] = aboard[berth.ravel()]
    boarding = Passage(WALKING, WALKING, len(RANK), Setting.WATER, wait=wait)
    return Ways(
        np.vstack([ways.degrees, ways.degrees[afloat[is_stop][first]].repeat(2, axis=0)]),
        np.append(nodes, np.column_stack([berths[:, 0], aboard])),
        np.append(ways.way, len(ways.passages) + np.arange(len(berths)).repeat(2)),
        np.append(ways.passages, np.array([boarding] * len(berths), PASSAGE)),
        ways.credit,
    )


def _is_stranded(ways: Ways) -> Array:
    """For each way, whether it is of a ferry that does not link two points of the roads."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    is_afloat = ways.setting == Setting.WATER
    segments, count = ways.segments[is_afloat[ways.segments]], ways.node.max() + 1
    arcs = ways.node[segments], ways.node[segments + 1]
    graph = csr_matrix((np.ones(len(segments)), arcs), (count, count))
    route = connected_components(graph, directed=False)[1]
    landings = np.intersect1d(ways.node[is_afloat], ways.node[~is_afloat])
    is_useless = np.bincount(route[landings], minlength=count)[route[ways.node]] < 2
    return np.bincount(ways.way, is_afloat & is_useless) > 0


def with_ferries(ways: Ways, rules: Rules, wait: float | None, unit: str, remarks: Remarks) -> Ways:
    ferries, by_mode = rules.ferries, BY_MODE[rules.mode]
    if wait is None:
        if ferries:
            remarks.warn(
                f"travel leaves out {_named(ferries)}. To use ferries, give the minutes of waiting"
                " at each boarding with --ferries."
            )
        return ways
    is_ferry = ways.passages["ferry"] >= 0
    if not is_ferry.any():
        remarks.warn(f"--ferries changes nothing, as no ferry there can be used {by_mode}.")
        return ways

    def of(some_ways: Array) -> list[Ferry]:
        return [ferries[k] for k in ways.passages["ferry"][some_ways]]

    is_stranded, (passages, untimed) = _is_stranded(ways), _timed(ways, ferries)
    if is_stranded.any():
        remarks.warn(
            f"nobody can take {_named(of(is_stranded))}, for want of a road {by_mode} at both"
            " ends. In the map, a ferry must end on a road."
        )
    if used := of(is_ferry & ~is_stranded):
        waiting = f", with a wait of {number(wait)} min at each boarding" if unit == "min" else ""
        remarks.note(f"travel may use {_named(used)}{waiting}.")
    if unit != "min" and wait:
        remarks.warn(
            f"with --unit {unit} a ferry counts by its length, and the wait does not count. Use"
            " --unit min, or --ferries 0."
        )
    if unit == "min" and len(untimed := untimed[~is_stranded[untimed]]):
        if FERRY not in rules.speeds:
            remarks.warn(
                f"there is no credible duration for {_named(of(untimed))}, so {FERRY_SPEED:g} km/h"
                " is assumed. Give another speed with --speeds ferry=KMH."
            )
    elif unit == "min" and FERRY in rules.speeds:
        remarks.warn("--speeds changes nothing for ferries, as each has a duration.")
    if assumed := [ferry for ferry in used if ferry.is_assumed]:
        remarks.warn(
            f"cars are assumed to go on {_named(assumed)}, though no tag says so. If they do not,"
            " add motorcar=no."
        )
    return _with_boardings(replace(ways, passages=passages), ferries, wait)
