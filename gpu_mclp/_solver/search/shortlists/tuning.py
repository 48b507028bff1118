"""The tuning numbers of the search on shortlists.

Work is in nanoseconds of one core, roughly. A sweep is one annealing move for each open site.
"""

from dataclasses import dataclass, field
from typing import NamedTuple


class Schedule(NamedTuple):
    """Temperatures at the start and at the end, as shares of what a site costs."""

    hot: float
    cold: float
    sites: int = 0
    """If not 0, the search keeps this many sites open."""


@dataclass(slots=True)
class RoundTuning:
    """How much a round does, and how annealing, lanes and covering share that."""

    least_work: float = 2e7
    """In a round. More wastes less on Python, and shares news later."""
    most_work: float = 2e9
    """The same, at most. More lets late rounds grow further."""
    growth: float = 0.05
    """Between those, a round's share of all work so far. More reaches the most sooner."""
    least_search_share: float = 0.05
    """Of a round, for annealing, when no aim needs attention. More slows proofs."""
    most_search_share: float = 0.85
    """The same when all do. More finds plans sooner, and bounds later."""
    attention_power: float = 0.7
    """The exponent of the mean attention, between those. More turns to bounds sooner."""
    share_beside_roots: float = 0.65
    """The most for annealing while a scenario's root is open. More delays first bounds."""
    most_credit: float = 2
    """Rounds of unused work that either side may save up. More makes work come in bursts."""
    least_search_credit: float = 0.25
    """The share of a round, below which annealing waits. More fills its batches better."""
    covering_share: float = 0.8
    """Of the work on a tree whose nodes have money left. More leaves less to its lanes."""
    all_roots_work: float = 1e8
    """Of one iteration of every root. More gives more corners a tree, and not just a line."""
    fewest_trees: int = 16
    """However dear a root is. More spreads the work on a large problem thinner."""
    slow_start: int = 1_000_000
    """Points times sites, from which first plans are slow on a CPU. More tries a GPU later."""


@dataclass(slots=True)
class AimTuning:
    """What annealing works towards, and which aims are due first."""

    few_corners: int = 12
    """At one radius, beyond which corners share a ladder of budgets. More keeps more
    populations."""
    first_rung: float = 0.004
    """Above the cheapest plan, as a share of its cost. More makes the ladder's foot coarser."""
    rung_growth: float = 1.9
    """Each rung is this many times as far above it. More makes fewer rungs."""
    foot_stays: float = 0.99
    """The ladder moves once a plan costs less than this times its foot. More moves it more
    often."""
    tie_priority: float = 0.0005
    """Of an aim that could only lower a cost. More delays better coverage."""
    least_priority: float = 0.002
    """Of any other aim, to which its gap is added. More evens the work out."""
    widest_gap: float = 0.01
    """A wider gap counts as this. More lets a few weak bounds draw most of the work."""
    slope_span: float = 1.15
    """The ratio of budgets over which a frontier's slope is taken. More smooths it."""
    least_steepness: float = 0.15
    """A flatter stretch counts as this. More gives it more work."""
    patience: float = 3
    """Times the moves up to the last better plan, for which an aim stays promising. More gives up
    later."""
    least_sweeps: int = 150
    """Added to that. More searches longer where the first plan is the best."""
    hard_to_prove: int = 40
    """Sites, from which a plan that has long been best is still searched. More relies on proofs."""
    attention_if_hard: float = 0.4
    """For such a plan, against 1 for a promising aim. More takes work from the bounds."""
    least_attention: float = 0.03
    """For any other aim. More does the same."""
    size_power: float = 0.6
    """An aim's need grows with its plan's size to this power. More favours large plans."""
    largest_size: int = 10
    """Times `BREEDING.large_plan`, beyond which need grows no further."""
    least_share: float = 0.125
    """Of the populations' work, for an aim that is due. More visits fewer in a round."""
    kept_populations: int = 2048
    """The oldest is dropped beyond this. More takes more memory."""


@dataclass(slots=True)
class AnnealingTuning:
    """The searches themselves. Hotter ones wander further, and need more moves."""

    melt: Schedule = field(default=Schedule(hot=0.035, cold=0.001))
    """For founders and first plans."""
    mend: Schedule = field(default=Schedule(hot=0.008, cold=0.0005))
    """For children, and the rounding of a fractional x."""
    adjust: Schedule = field(default=Schedule(hot=0.004, cold=0.0003))
    """For a good plan that is to fit another budget, and for children on the true points."""
    polish: Schedule = field(default=Schedule(hot=0.002, cold=0.0002))
    """For a plan from cells, and an x that is nearly whole."""
    one_more_share: float = 0.2
    """Of the melts, that must open one site more. More leaves fewer free to choose."""
    first_penalty: float = 0.5
    """θ before any search, times the radius. More starts with more coverage, at more cost."""
    least_penalty: float = 1e-3
    """That a population learns. More lets θ recover sooner from a loose budget."""
    most_penalty: float = 1e4
    """The same at most, times its first θ. More lets cost count for less."""
    first_sweeps: int = 60
    """In the first searches. More gives better first plans, and later."""
    first_work: float = 2e9
    """For the first plans of all budgets together. More gives more budgets one."""
    most_first_plans: int = 200
    """However cheap they are. More delays the first round."""
    first_growth: float = 3
    """How fast those searches lengthen with the budget, and to what multiple. More helps large
    budgets."""
    polish_sweeps: int = 7
    """On the true points after cells, at least. More mends more of the cells' blur."""
    polish_share: float = 0.05
    """Or this share of the moves on cells, if that is more."""
    work_after_cells: int = 2
    """Expected on the true points, times that on cells. More shortens searches on cells."""
    hint_share: float = 0.25
    """Of a round's annealing, for rounded nodes. More leaves less to the populations."""
    least_hint_sweeps: int = 8
    """For one of those. More rounds fewer nodes."""
    most_hint_sweeps: int = 60
    """The same, at most."""
    whole_hint_share: float = 0.02
    """Σ min(x, 1 - x) for each open site, below which a hint is only polished. More mends fewer."""
    least_after_hints: float = 0.25
    """The share of the work that is left however long the hints are."""
    offered: int = 2
    """Plans of a visit that are evaluated. More costs the host more."""
    underestimate_room: float = 0.1
    """The share added to a misjudged cost. More overshoots a budget less often."""
    extra_sites: int = 4
    """Added to a plan's size in a first search or a fill. More lengthens those of small plans."""
    start_growth: int = 2
    """A plan over this times the size of any cheaper one is no start. More melts larger plans."""
    start_margin: int = 8
    """Sites that it may have on top of that."""


@dataclass(slots=True)
class FillingTuning:
    """The short searches that add a frontier's steps between the rungs."""

    share: float = 0.7
    """Of a round's annealing, where corners share rungs. More leaves less to the rungs."""
    sweeps: int = 30
    """Of one, where a move is cheap. More makes fewer and better steps."""
    dear_sweeps: int = 10
    """On the true points of a problem with cells. Its children get as many."""
    least_sag: float = 1e-4
    """As a share of coverage, so that every step gets its turn. More evens the turns out."""
    longest_stride: float = 1.5
    """A search's budget and its start's sites, against the step below. More jumps further."""
    greed: int = 3
    """The power of its promise by which a corner is drawn. More keeps to the deepest sags."""
    kept_steps: int = 100_000
    """Whose tries are remembered. More takes more memory."""
    budget_from: float = 0.25
    """The least share of a step's width at which a budget is drawn. More aims higher."""
    budget_to: float = 0.75
    """The largest."""


@dataclass(slots=True)
class LaneTuning:
    """A node's iterations: how many, from which prices, and on how long lists."""

    fewest_steps: int = 60
    """That a visit may take, however slow. More lengthens a large problem's rounds."""
    most_steps: int = 600
    """The same, however fast. More sends fewer nodes round again."""
    visit_work: float = 1.5e9
    """Between those, the work of a visit. More gives it more iterations."""
    root_patience: int = 200
    """Of a root or its child: see `PRICING_ROW`. More gives tighter bounds, and later."""
    patience: int = 20
    """Of any other node. More gives fewer, dearer nodes."""
    steps_on_cells: int = 200
    """That start a root. More leaves fewer for the true points."""
    kept_roots: int = 32
    """Whose prices start other roots. More takes more memory."""
    close_limit: float = 0.002
    """The share within which such a root's limit is as good as the same. More skips the cells more
    often."""
    capped_share: float = 2e-11
    """For each stored pair, the share of all prices that may be at their caps. More lengthens lists
    later."""
    capped: float = 0.999
    """The share of a list's length that counts as its end, with room for float32."""
    nearly_capped: float = 0.85
    """From this share, a list grows along with those that must. More lengthens fewer at once."""
    list_growth: float = 1.6
    """Of such a list's horizon. More rebuilds less often, and slows each iteration."""
    shortest_list: float = 0.05
    """The scaled length from which a list grows, if it ends sooner. More takes fewer rebuilds."""


@dataclass(slots=True)
class NodeTuning:
    """What becomes of a node after its visit."""

    fewest_root_visits: int = 2
    """Before a root is split. More gives better lines, and later children."""
    most_root_visits: int = 60
    """After which it is split although its bound still moves."""
    most_visits: int = 4
    """The same for another node. More gives fewer, tighter nodes."""
    large_penalty: float = 4
    """θ over the radius, from which cost hardly counts. More hands fewer nodes to covering."""
    full_within: float = 0.01
    """Σ x this near to its limit is held back by it. More hands more nodes to covering."""
    idle_share: float = 0.25
    """A batch of all nodes that fills less of the lanes splits wider. More makes more children."""
    near_a_tie: float = 5e-6
    """A bound that lacks less than this share of the prices' sum is sharpened. More sharpens
    more."""
    least_radius: float = 0.1
    """A smaller scaled radius counts as this where θ is measured by it. More asks for a larger
    θ."""


@dataclass(slots=True)
class SharpeningTuning:
    """The least-squares step near a tie. Its result is a true bound whatever these are."""

    most_cells: int = 1 << 21
    """Tied sites times the points whose prices may move. More solves larger systems."""
    tied: float = 1e-4
    """The share of its cost within which a site's profit ties with it. More takes in more sites."""
    kink: float = 3e-6
    """A price within this share of what a site charges is set to that. More pins more prices."""
    served_once: float = 0.02
    """A point is served once if Σ x is within this of 1. More lets more prices move."""


@dataclass(slots=True)
class ZoneTuning:
    """The choice of a zone to branch on."""

    centres: int = 48
    """That are tried. More finds better zones, with more work on the host."""
    held: float = 0.42
    """The x that a zone should hold. More strengthens the child that closes it, and weakens the
    other."""
    least_share: float = 0.01
    """The x from which a site counts as in use. More looks at fewer sites."""
    least_doubt: float = 0.15
    """A zone whose x is nearer to 0 or 1 is not worth a branch. More branches on sites more
    often."""


@dataclass(slots=True)
class LineTuning:
    """The bounds that roots leave for all budgets."""

    distinct_penalties: float = 1.05
    """Of lines whose θ is within this ratio, one is kept. More gives a coarser envelope."""


@dataclass(slots=True)
class CoveringTuning:
    """The searches with transport free."""

    kept_radii: int = 8
    """That get such a search. More takes more memory."""
    first_radii: int = 4
    """At which it gives first plans. More delays the first round."""
    first_counts: int = 40
    """Numbers of sites for which it does. More evaluates more plans."""


@dataclass(slots=True)
class WorkTuning:
    """What things are taken to cost. More of any makes fewer of them fit a round."""

    lane: float = 5e5
    """What the host spends on a lane."""
    step_entry: float = 16
    """Each entry that an iteration reads."""
    step_point: float = 50
    """Each point, in an iteration."""
    read_in_a_root: float = 0.4
    """The share of all entries that a root's iteration reads."""
    steps_around: int = 5
    """Iterations whose work it is to start and to prove a lane."""
    first_usual_steps: float = 100.0
    """Expected of a visit before any has run."""
    learning_rate: float = 0.3
    """The weight of the last batch in that estimate. More forgets sooner."""
    seconds_an_entry: float = 5e-6
    """To build the lists three times over. More stops lengthening them earlier in a run."""
    search: float = 1.5e5
    """What the host spends on one annealing search."""
    search_point: float = 12
    """Each point, to start it."""
    visit: float = 5e5
    """What the host spends on a population's visit."""
    visit_point: float = 100
    """Each point, to evaluate its plans."""
    least_visits: int = 20
    """A round is at least the host's work on this many. More lengthens early rounds."""
    shortest_search: float = 4
    """Times the host's work on it. More makes fewer and longer searches."""


ROUNDS = RoundTuning()
AIMS = AimTuning()
ANNEALING = AnnealingTuning()
FILLING = FillingTuning()
LANES = LaneTuning()
NODES = NodeTuning()
SHARPENING = SharpeningTuning()
ZONING = ZoneTuning()
LINES = LineTuning()
AS_COVERING = CoveringTuning()
WORK = WorkTuning()
