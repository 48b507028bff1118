"""The tuning numbers of the search on every pair. Work is counted in visits to a tile."""

from dataclasses import dataclass


@dataclass(slots=True)
class RoundTuning:
    """How much a round does, and what its work is taken to be."""

    growth: float = 0.05
    """A round's share of all work so far. More wastes less on Python, and shares news later."""
    longest: float = 15
    """In units of the engine's `round_work`. More lets late rounds grow further."""
    trees_a_unit: float = 20
    """A round has one such unit for this many trees. More shortens the rounds of a large sweep."""
    nodes_a_tree: int = 16
    """The room in the queue that each tree needs. More searches fewer corners at once."""
    fewest_steps: int = 40
    """Iterations that a node may take in a round, however slow. More lengthens rounds."""
    most_steps: int = 200
    """The same, however fast. More sends fewer nodes round again."""
    visits_a_row: float = 3
    """Between those, a node gets the engine's `row_work` over this. More shortens a visit."""
    first_usual_steps: float = 30.0
    """Expected of a node before any has run. More picks fewer nodes at first."""
    steps_around: int = 5
    """Iterations whose work it is to start and to prove a node. More picks fewer nodes."""
    learning_rate: float = 0.3
    """The weight of the last batch in an estimate of work. More forgets sooner."""
    idle_below: float = 3
    """A round that takes all nodes and under 1 / this of its work splits wider. More does so
    less."""
    site_work: float = 4.0
    """Of an iteration, for each site. More expects a root to take longer."""
    tile_work: float = 12.0
    """Of any iteration, for each tile of points. More counts deep nodes as dearer."""
    step_work: float = 150
    """Of any iteration, whatever its size. More counts small problems as dearer."""
    work_a_second: float = 3e7
    """On one core, with its local search. More moves to a GPU later."""


@dataclass(slots=True)
class NodeTuning:
    """Where a node's iterations start, and when they end. Tuned together with the kernels."""

    rate_guess: float = 1.2
    """The first rate, times the coverage at stake over the budget. More opens fewer sites at
    first."""
    stake_of_missed: float = 3
    """At stake is at most this times what may be missed. More raises the rate near full
    coverage."""
    stake_of_all: float = 0.003
    """The share of all demand that is added to that. More does the same."""
    transport_share: float = 0.65
    """Of a budget, guessed to go to transport. More starts the prices higher."""
    slight: float = 0.02
    """Costs are shifted where less than this share of a budget is open to choice. More shifts more
    nodes."""
    outgrown_at: float = 0.9
    """Of the cheapest site: a shifted tree whose limit falls by more starts again. More keeps trees
    longer."""
    root_patience: float = 0.5
    """A root's share of the usual patience. More suggests its number of sites later."""
    least_reviews: int = 3
    """Of β, that a visit has iterations for. More lengthens short visits."""
    most_visits: int = 30
    """Rounds that one node may take before it is split. More gives fewer, tighter nodes."""


@dataclass(slots=True)
class EffortTuning:
    """How much local search there is, and for which trees."""

    fewest_seeds: int = 40
    """Greedy searches for the first plans, however slow. More delays the first round."""
    most_seeds: int = 600
    """The same, however fast."""
    fewest_seed_radii: int = 8
    """Radii that those are spread over. More leaves fewer budgets for each."""
    fewest_seed_limits: int = 5
    """Budgets for each radius. More delays the first round."""
    least_seed_limit: float = 0.9
    """Times the cheapest plan's cost: lower budgets get no seed. More skips more of them."""
    seed_level: float = 0.9
    """The share of what can be covered that a seed aims at. It only sets the guess at the rate."""
    polish_share: float = 0.3
    """Short searches, against the work on bounds. More finds plans sooner and proofs later."""
    annealing_share: float = 0.3
    """A tree's annealing, against the work on its bounds, from the start. More does the same."""
    hard_work: float = 1.5e7
    """Each time a tree has taken this much, that share rises by 1. More anneals later."""
    most_shares: float = 4
    """By which it rises. More gives hard trees more annealing."""
    most_shares_for_cost: float = 1
    """The same for the cheapest plan, which is found long before it is proved."""
    most_extra_work: float = 3e9
    """Of such annealing, after which a plan is unlikely to improve. More gives up later."""
    sweeps: int = 300
    """Moves for each site that a run may move. More makes fewer and longer runs."""
    regional_share: float = 0.7
    """Of the runs on a large plan, that move one region. More melts whole plans less often."""
    least_rate: float = 0.3
    """Times the usual rate, where a node's own is lower. More overspends less."""
    polish_overhead: int = 4
    """Moves that a short search is charged beyond one for each site. More polishes fewer nodes."""


@dataclass(slots=True)
class StartTuning:
    """Where one local search starts, and how it weighs cost against coverage."""

    overspend_rate: float = 2.5
    """Times the relaxation's rate. More keeps a search nearer to its budget."""
    cost_weights: tuple[float, ...] = (0.001, 0.1, 0.3)
    """Of all spending against overspending, one drawn for each row. More favours cheap plans."""
    most_greedy_moves: int = 60
    """Swaps after greedy. More polishes large first plans for longer."""
    core_share: float = 0.01
    """A site that the relaxation opens more than this stays a candidate. More keeps fewer."""
    core_a_site: int = 6
    """Candidates kept for each open site. More widens the search, and slows each move."""
    core_extra: int = 24
    """Candidates kept on top of those."""
    coldest: float = 0.02
    """The least temperature, as a share of what is at stake for one site. More wanders more."""
    hottest: float = 0.07
    """The highest. Each run draws its own between the two."""
    stake_of_missed: float = 10
    """At stake is at most this times what may be missed. More is hotter near full coverage."""
    stake_of_all: float = 0.2
    """The share of all demand that is added to that. More does the same."""
    stake_of_budget: float = 0.3
    """The share of the budget at stake, where only cost counts. More is hotter."""
    smallest_region: int = 10
    """Open sites that a regional search may move, at least. More makes runs longer."""
    largest_region: int = 40
    """It moves fewer than this."""
    borrowed_share: float = 0.1
    """Of regional searches, that start from a neighbouring scenario's plan. More spreads good
    regions sooner."""
    borrowed_from: float = 0.85
    """That scenario's least budget, times the tree's. More borrows from nearer."""
    borrowed_to: float = 1.05
    """Its largest. More borrows from further above."""


@dataclass(slots=True)
class FloorTuning:
    """The prices of a floor."""

    step_size: float = 1.0
    widest_gap: float = 0.005
    """In Polyak's rule. With no good plan the gap says little, so it counts for this at most."""
    largest_change: float = 0.7
    least_scale: float = 0.3
    """No price moves by more than the first, times itself plus the second, in one step."""
    highest_price: float = 1e3
    worth_a_visit: float = 0.2
    """A node goes again if its new prices promise this share of its gap. More branches sooner."""
    root_visits: int = 40
    inner_visits: int = 2
    """The most that a node gets in that way."""
    lean: float = 0.2
    spread: float = 0.4
    """Local search multiplies each price by a lognormal of these two. More favours the floors."""
    emphasis_growth: float = 0.5
    usual_short: float = 0.2
    most_emphasis: float = 20
    """It adds to a district's price for as long as more than this share of its plans are short."""


ROUNDS = RoundTuning()
NODES = NodeTuning()
EFFORT = EffortTuning()
STARTS = StartTuning()
FLOORS = FloorTuning()
