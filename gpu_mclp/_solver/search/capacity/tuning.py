"""The tuning numbers of the search with capacities.

Work is counted in entries of a matrix times iterations, which is about nanoseconds of one core.
"""

from dataclasses import dataclass


@dataclass(slots=True)
class RoundTuning:
    """How much a round does, and how that is shared between bounds and local search."""

    least_work: float = 1e7
    """On bounds in a round. More wastes less on Python, and shares news later."""
    most_work: float = 4e8
    """The same, at most. More lets late rounds grow further."""
    growth: float = 0.05
    """Between those, a round's share of all work so far. More reaches the most sooner."""
    early_search_share: float = 0.3
    """Local search against bounds, at first. More finds plans sooner and proofs later."""
    late_search_share: float = 1.5
    """The same, once a proof seems far off."""
    early_until: float = 3e9
    """Work on bounds, from which the share starts to rise. More favours proofs for longer."""
    late_from: float = 1e10
    """Work on bounds, at which it has risen. More makes the rise slower."""
    hints: int = 12
    """Nodes of a radius that are rounded to plans in a round. More takes more flows."""
    budgets_a_batch: int = 12
    """Of local search. More gives each of them fewer moves."""
    priority_span: float = 4
    """The ratio of priorities within which budgets share a batch. More lets ties in."""


@dataclass(slots=True)
class NodeTuning:
    """A node's visits, and what their work is taken to be."""

    first_price: float = 0.5
    """As a share of a point's weight. More opens more sites at first."""
    price_spread: float = 0.1
    """Up to this share is added, so that few points tie. More starts less evenly."""
    least_reviews: int = 3
    """Of β, that a visit has iterations for. More lengthens a large model's visits."""
    fewest_root_visits: int = 3
    """Rounds before a root is split. More gives its children better prices."""
    most_visits: int = 30
    """Rounds that one node may take before it is split. More gives fewer, tighter nodes."""
    root_entry_work: float = 50.0
    """Expected of a first visit, for each entry. More takes fewer roots in a round."""
    tile_work: float = 12
    """Of filling a tile. More of this or the next three pays for more local search."""
    point_work: float = 0.6
    """Of an iteration, for each point."""
    step_work: float = 2000
    """Of an iteration, whatever its size."""
    steps_around: int = 5
    """Iterations whose work it is to start and to prove a node."""


@dataclass(slots=True)
class MoveTuning:
    """The local search by flows."""

    chains: int = 6
    """Plans that are kept for one budget. More keeps them varied, and moves each less often."""
    most_closed: int = 3
    """Sites that one move closes. More jumps further, and succeeds less often."""
    neighbours_share: float = 0.6
    """Of moves, that close sites side by side. More moves fewer sites across the map."""
    temperature: float = 0.004
    """The usual loss that a chain accepts, as a share of what a site covers. More wanders more."""
    most_moves: int = 24
    """In a batch. More wastes less on Python, and builds on a gain later."""
    batch_pairs: float = 1e6
    """That a batch's flows may read. More gives large plans more moves at once."""
    site_charges: tuple[float, ...] = (0, 0, 0.5, 3)
    """In usual costs, one drawn for each move and added to every site's. More favours large
    sites."""
    charge_under_a_cap: float = 100
    """That of a second first curve, where sites are counted. More heeds cost less."""
    least_noise: float = 0.02
    """Its square scales the luck of each site in a refill. More is less greedy."""
    most_noise: float = 0.3
    """Each move draws its noise between the two."""
    round_up_from: float = 0.3
    """The least X at which a hint opens a site. More makes hints smaller."""
    round_up_to: float = 0.7
    """Each hint draws its threshold between the two."""
    first_pairs: float = 1e8
    """That the flows of a first curve may read. More gives it more steps, and later."""
    fewest_first_steps: int = 12
    """That it gets on top of those."""
    kept_budgets: int = 4096
    """Whose chains are remembered. More takes more memory."""


@dataclass(slots=True)
class CatchmentTuning:
    """Covering's annealing, on the points that each site can hold."""

    share: float = 1.0
    """Against the work on flows. More trusts that model more."""
    first_sweeps: int = 20
    """Moves for each site, times the searches that a budget has had. More lengthens them sooner."""
    most_sweeps: int = 500
    """Moves for each site, in the end. More gives fewer and better plans."""
    melt_share: float = 0.6
    """Of searches that melt the plan, and do not only mend it. More explores more."""


@dataclass(slots=True)
class WorkTuning:
    """What the local search by flows is taken to cost. More of any gives it fewer moves."""

    flow: float = 1e6
    """A batch of flows."""
    flow_pair: float = 150.0
    """Each pair that they read."""
    refill: float = 1e5
    """Starting to refill a plan."""
    refill_entry: float = 1.5
    """Each entry of the matrix, at that start."""
    addition: float = 6e4
    """Adding a site."""
    addition_pair: float = 8
    """Each pair whose need that changes."""


ROUNDS = RoundTuning()
NODES = NodeTuning()
MOVES = MoveTuning()
CATCHMENTS = CatchmentTuning()
WORK = WorkTuning()
