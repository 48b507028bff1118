"""The tuning numbers of the search with no transport cost.

Work is counted in entries of a matrix times iterations. One unit is about a nanosecond of one core.
"""

from dataclasses import dataclass


@dataclass(slots=True)
class RoundTuning:
    """The size of a round, and how it is shared between bounds and local search."""

    least_work: float = 8e6
    """On bounds. More wastes less time in Python, and shares news between trees later."""
    most_work: float = 8e8
    """On bounds, and again on local search. More makes the clock's checks rarer."""
    growth: float = 0.05
    """Between those two, a round is this share of all work so far."""
    search_share: tuple[float, ...] = (0.3, 1.2, 1.2, 3)
    """Local search for each unit of work on bounds. More gives better plans and later proofs."""
    search_share_from: tuple[float, ...] = (0, 1e9, 1e11, 2e11)
    """The work done at which each share holds: at first, when hard, and with no proof in sight."""
    even_cover_share: float = 5
    """Times that share, for a full cover at even costs, where bounds are weak."""
    most_search_owed: float = 1.5
    """Bounds sit out a round if local search is owed this many rounds. More lets it fall behind."""
    worth_a_thread: float = 2e7
    """Local search of more work runs on beside the bounds. Less is waited for."""


@dataclass(slots=True)
class NodeTuning:
    """When a node is visited again, when it branches, and which iterations it takes."""

    most_ascents: int = 30
    """Visits with subgradient iterations. More, as with the next two, gives smaller trees."""
    most_root_visits: int = 200
    most_inner_visits: int = 6
    """With primal-dual iterations, for a root and for any other node."""
    fewest_root_visits: int = 3
    """With those, whatever the progress, since the first cuts come only after a visit."""
    least_root_progress: float = 0.02
    least_inner_progress: float = 0.3
    """A visit's gain, over the gap still left, that earns another. More branches sooner."""
    progress_memory: float = 0.6
    """The weight of earlier visits in a root's progress. More forgives a poor visit."""
    settled: float = 0.3
    """A relaxation is solved once its own gap is this share of the node's. More stops sooner."""
    near_equal_costs: float = 1.5
    """Within this ratio a budget acts like a count, which is branched on. More does so oftener."""
    large_model: float = 10_000
    """In entries."""
    many_sites_if_large: float = 20
    many_sites_if_small: float = 45
    """A root with so many open goes on to primal-dual iterations. More keeps to subgradients."""
    many_sites_with_conditions: float = 0
    """The same under a floor or moves, which subgradient iterations ignore."""
    huge_model: float = 500_000
    near_enough: float = 0.03
    """From so many entries, a long frontier's root goes on to those once its gap is this share.
    More turns them sooner, and leaves fewer subgradient rows for the widest gaps."""
    restart_after_packs: float = 12
    """A tree starts again with cuts once it has cost this many packs. More persists for longer."""
    restart_gap: float = 0.35
    """But only if this share of its root's gap is left. More restarts fewer trees."""
    widest_split: int = 3
    """Sites on which a node branches at once to fill idle lanes. More saves rounds, not nodes."""


@dataclass(slots=True)
class AscentTuning:
    """One visit with subgradient iterations. `STEPS` has the rule for their size."""

    iterations: int = 200
    """Unless they stall first. More makes rounds longer, and visits fewer."""
    cover_margin: float = 0.002
    """For a full cover, the share of the budget by which steps aim past a refutation."""
    first_work: float = 12
    first_work_if_huge: float = 40
    """Expected of a root's first visit, for each entry. More visits fewer roots in a round."""
    row_work: float = 3e4
    """What the host spends on a row. More puts fewer small nodes in a round."""


@dataclass(slots=True)
class PackTuning:
    """One visit with primal-dual iterations, by all nodes of a pack."""

    fewest_iterations: int = 160
    most_iterations: int = 640
    """For the smallest programs and for larger ones. More renews cuts and step sizes less often."""
    most_work: float = 3e9
    """A pack that would take more gets fewer iterations, down to the fewest."""
    host_work: float = 2e6
    host_iterations: int = 100
    """A pack costs the host `host_work`, and as much again as `host_iterations` take."""
    sift_above: float = 20_000
    """Entries from which rows and sites may sit out. Below that, choosing them costs more."""
    worth_sifting: float = 0.8
    """A smaller matrix is built if it keeps less than this share. More builds one oftener."""
    merge_above: int = 10_000
    worth_merging: float = 0.6
    """From so many rows, equal ones are merged if less than this share is left. More does more."""
    dormant: float = 0.04
    """A site sits out if it is this share short of paying for itself. More keeps more in play."""
    point_surplus: float = 0.3
    cut_surplus: float = 0.05
    """A row with no price sits out if it is met with this to spare. More keeps more in play."""
    column_floor: float = 0.05
    """Added to √x in a column's scale. More lets a site at 0 rise faster, and slows the rest."""
    point_floor: float = 0.3
    cut_floor: float = 0.1
    """The same for a row's price, in usual prices."""
    district_share: float = 1.0
    district_floor: float = 0.7
    """A floor's scale is its price times the first, plus the second. More moves it faster."""
    dense_share: float = 0.5
    """Of a column's step, kept for the budget's row and the count's. More moves those faster."""
    many_corners: int = 32
    many_entries: float = 1e6
    """Past both, in corners and corners × entries, every root bounds the other budgets too."""
    kept_roots: int = 32
    """Whose prices are kept to start others from. More takes memory."""
    near_budget: float = 0.1
    """A root starts from another's prices if their budgets differ by less than this share."""


@dataclass(slots=True)
class CutTuning:
    """The search for violated cuts, and the pool that holds them."""

    root_lanes: int = 6
    inner_lanes: int = 2
    """Searched in a pack of roots, and in any other. More finds more, and takes the host longer."""
    most_for_a_lane: int = 400
    seeds_for_a_cut: int = 3
    """Points from which sets are grown, for each cut that may be kept. More finds deeper cuts."""
    early_below: float = 2e6
    """In a model of fewer entries, cuts do not wait until the relaxation is solved."""
    pool_ratio: float = 6
    pool_entries: float = 1e5
    """The pool holds `pool_ratio` × the model's entries + `pool_entries`. More slows iterations."""
    least_violation: float = 0.02
    """More keeps fewer and deeper cuts."""
    least_price: float = 1e-3
    """In usual prices: below this a cut is idle. More drops cuts sooner."""
    idle_rounds: int = 2
    inner_patience: int = 4
    """A cut goes after `idle_rounds`, times `inner_patience` below the roots. More keeps more."""
    crumb: float = 0.015
    """Any x below this is gathered on neighbours. More is faster, and misjudges violations more."""
    few_points: int = 400
    """Up to which the search is thorough."""
    quick: tuple[int, int] = (4, 7)
    thorough: tuple[int, int] = (12, 11)
    """Partners tried for each seed, and the largest set. More of either is slower."""
    floor_lanes: int = 2
    floor_slack: float = 0.02
    """Searched for cuts from floors, in the districts that have less than this share to spare."""
    divisors: int = 6
    lean_open: float = 100
    resolution: int = 16
    """The δ that are tried for such a cut, and its largest coefficient. More makes it tighter."""
    block: int = 64
    most_near: int = 320
    """Seeds in one dense product, and the points near them that it holds."""


@dataclass(slots=True)
class PartTuning:
    """When a model is enumerated, and when it is split in parts."""

    few_sites: int = 16
    """Up to which every plan is tried. Each one more doubles that work."""
    most_district_plans: float = 5e6
    """Under a floor, plans times districts up to which that is done."""
    hard_work: float = 3e6
    hard_visits: int = 4
    """A tree is hard after that work, once it branches or its root has had these visits."""
    enumerated_work: float = 5e4
    searched_work: float = 1e7
    """What a part is taken to cost. A tree must have cost as much as all, so more splits later."""
    presolve_work: float = 200
    """The same for each entry, where a full cover is asked for."""
    most_parts: int = 64
    most_parts_of_a_cover: int = 256
    """Past these, small parts are joined. More makes trees smaller and rounds dearer."""
    largest_part: float = 0.9
    """Of the sites: with a larger part there is no split. More splits for less gain."""
    spare_corners: int = 300
    """Of all parts, searched although no bound rests on them yet. More saves rounds, not work."""
    borrowed_plans: int = 16
    """Of the whole, from which each part starts."""
    knapsack_states: int = 20_000
    """Past these, neighbouring totals are merged. More gives tighter bounds, and later."""


@dataclass(slots=True)
class PlanTuning:
    """Greedy's curves, walks, and the sharing of annealing. `BREEDING` has the populations."""

    most_completions: int = 2000
    """Budgets whose unspent money greedy fills. More slows the first plans of a dense sweep."""
    longest_walk: float = 0.15
    """Of a plan's cost, each way. More carries a better plan to more budgets."""
    walk_per_gain: float = 10
    """In a large model, a walk is this times the share that its plan gained."""
    cheap_walk: float = 750_000
    """Entries below which every walk is the longest."""
    shortest_walk: float = 3
    """In sites, for such a model."""
    turn_work: float = 2e5
    row_work: float = 1e5
    """What the host spends on a population and on a search. More gives fewer, longer searches."""
    hint_share: float = 0.3
    """Of a round's annealing, for rounded relaxations. More takes it from the populations."""
    fewest_hint_sweeps: int = 6
    most_hint_sweeps: int = 40
    """Moves for each site of such a plan. Only one that gets the most is annealed warm."""
    site_charges: tuple[float, ...] = (0, 0.5, 3, 100)
    """Under a cap, one is added to each cost, in budgets a site. More favours few, large sites."""
    size_exponent: float = 0.6
    """A budget's share of the moves grows with this power of its number of sites."""
    most_turns: int = 40
    most_large_turns: int = 8
    """Populations that share a round, of small and of large plans. More makes searches shorter."""
    kept_populations: int = 4096
    """More takes memory."""
    cover_moves: int = 100_000
    """In one search for a full cover. More lets points' weights build up further."""
    nearly_all: float = 0.01
    """Where less than this share is missed, temperatures fall. More cools more budgets."""


@dataclass(slots=True)
class MendingTuning:
    """Local search under a floor or a limit on moves."""

    search_share: float = 0.3
    """Times the usual share of local search. More gives better plans and later proofs."""
    hint_share: float = 0.5
    """Of that work, for rounded relaxations."""
    rows: int = 2
    """Annealed in one turn, of which the best is mended."""
    first_sweeps: int = 20
    turns_a_rise: int = 4
    most_sweeps: int = 100
    """Moves for each site. They rise by the first after so many turns, up to the last."""
    mend_share: float = 0.5
    """Of the rows, those that stay near their start. The others are melted."""
    best_share: float = 0.5
    """Of the turns, those that start from the best plan and not from the latest."""
    price_growth: float = 1.15
    price_floor: float = 0.1
    most_price: float = 1e3
    """After each turn, a district's price plus the floor is multiplied or divided by the growth."""
    share: float = 0.3
    least_work: float = 2e6
    """Mending gets this share of a turn's work on annealing, and this much more."""
    greedy_pressure: float = 1e3
    least_pressure: float = 0.5
    """λ in the first plans; and at least, beside a district's price, in any other."""
    growth: float = 1.5
    easing: float = 0.9
    """Of λ at each move, while a district is short and while it is not."""
    jumps: float = 0.2
    jumps_if_short: float = 0.7
    """Moves that open a site first. The others close one first."""
    seen_share: float = 0.5
    """Of the sites, among which a jump takes the best. Less varies the jumps more."""
    existing_share: float = 0.3
    existing_choices: int = 10
    """Of the other moves, those that close one of the so many least useful existing sites."""
    toggle_work: float = 6e4
    piece_work: float = 8
    entry_work: float = 8
    """What the host spends on opening or closing a site: in all, for each piece and each entry."""


MENDING = MendingTuning()
ROUNDS, NODES, ASCENTS = RoundTuning(), NodeTuning(), AscentTuning()
PACKS, CUTS, PARTS, PLANS = PackTuning(), CutTuning(), PartTuning(), PlanTuning()
