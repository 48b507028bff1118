"""The tuning numbers of the engines. They decide how soon a bound or a plan is found, never
whether a bound holds.

A class that names a kernel header mirrors it. The array form reads the field, and the kernel has
the same number as a constant of that name in capitals, or as a literal where a comment here says
so. Change both: tests/backends/test_kernels.py compares the constants, and the two forms' results.

How much work an engine asks for in a round is an attribute of that engine, which the solver reads.
"""

from dataclasses import dataclass


@dataclass(slots=True)
class SubgradientTuning:
    """Subgradient steps, in every model. Mirrors kernels/subgradient.h."""

    momentum: float = 0.75
    """The share of the last direction that is kept. More damps zigzags, and turns more slowly."""
    averaging: float = 1.0
    """X is averaged over about patience / this steps. More follows the latest X more closely."""
    scale_floor: float = 0.35
    """The part of a price's step that goes by its point's weight. More moves low prices faster."""
    slow_down: float = 0.65
    """The factor on β after a spell without a better bound. More keeps steps long for longer."""
    speed_up: float = 1.07
    """The factor on β after a better bound. More recovers sooner, and overshoots more."""
    max_step_size: float = 1.3
    """The largest β. More allows longer steps."""
    idle_steps: float = 0.45
    """The length of such a spell, as a share of the patience. More slows down later."""
    stall: float = 0.14
    """A row stops if `patience` steps close less than this share of its gap. More stops sooner."""
    overshoot: float = 0.001
    """The share of Σ prices by which steps aim past the miss limit. More makes them longer."""

    # A literal in kernels/ascent.h and kernels/relax.h.
    even_scale: float = 0.01
    """Like `scale_floor`, but shared evenly. More moves the prices of light points faster."""


@dataclass(slots=True)
class RelaxTuning:
    """What subgradient steps add for a transport cost. Mirrors kernels/relax.h."""

    rate_weight: float = 28.0
    """The weight of the budget's row against the points' rows. More moves the rate faster."""
    budget_spread: float = 0.0003
    """Damps the rate where transport is a small part of the cost. More damps it more."""
    transport_averaging: float = 0.15
    """How fast a point's typical transport cost is learnt. More forgets earlier steps sooner."""
    sparse_tiles: int = 24
    """Tiles from which those out of reach are skipped (kernels/layout.h). More skips less often."""


@dataclass(slots=True)
class ImproveTuning:
    """Local search on every pair. Mirrors kernels/improve.h."""

    cooling: float = 1.1
    """The noise is gone after 1 / this of the moves. More leaves more moves without it."""
    rate_rise: float = 1.25
    """The factor on the rate after a move that overspends. More returns to the budget sooner."""
    rate_fall: float = 0.93
    """The factor after a move that does not. More stays within the budget for longer."""
    least_rate: float = 0.02
    """The rate's floor, as a multiple of the row's own. More overspends less freely."""
    most_rate: float = 10000.0
    """Its ceiling. More can force a plan into a tighter budget."""

    # Literals in the header.
    most_opened: int = 3
    """Sites that one move may open. More lets several cheap sites replace a dear one."""
    overspend_period: int = 4
    """One move in so many goes on opening sites past the budget. More tries that less often."""


@dataclass(slots=True)
class FillingTuning:
    """Subgradient steps with capacities. Mirrors kernels/filling.h."""

    most_rate_trials: int = 24
    """Rates tried in one step. More finds the best rate more surely, in a longer step."""


@dataclass(slots=True)
class PrimalDualTuning:
    """Restarts of covering's primal-dual steps. Mirrors kernels/primal_dual.h."""

    review_period: int = 8
    """Steps between tests for a restart. More saves sums, and restarts later."""
    sufficient: float = 0.04
    """Restart once the squared residual is this share of its first value. More restarts sooner."""
    necessary: float = 0.64
    """The same, for a residual that has begun to rise. More restarts sooner."""
    longest_epoch: float = 0.36
    """Restart anyway after this share of all steps so far. More restarts less often."""
    most_rebalance: float = 9.0
    """A restart changes the balance by at most the root of this. More adapts faster, and swings."""


@dataclass(slots=True)
class AnnealTuning:
    """Annealing with no transport cost. Mirrors kernels/anneal.h."""

    shift_choices: int = 12
    """Sites weighed in a shift. More makes better and slower moves, as for the next three."""
    jump_choices: int = 48
    """Sites weighed for an uncovered point, or for closing."""
    cover_choices: int = 256
    """Sites weighed for an uncovered point, where every point must be covered."""
    window_tiles: int = 128
    """Tiles that are searched for an uncovered point. `NOISE_FLOATS` must grow with it."""
    usual_share: float = 0.5
    """The usual loss's share in a site's temperature, against its own. More evens them out."""
    usual_learning: float = 0.02
    """How fast the usual loss is learnt. More follows the last few sites."""
    rate_share: float = 0.9
    """The rate, as a share of the least useful site's yield. More favours cheap sites."""

    # A literal in the header.
    rate_fading: int = 8
    """The rate falls to 0 over the last 1 / this of the moves. More spends what is left later."""


@dataclass(slots=True)
class PricingTuning:
    """Primal-dual steps on shortlists. Mirrors kernels/pricing.h."""

    renewal: int = 20
    """Steps between renewals of the step sizes. More saves work, and lets them go stale."""
    probes: int = 3
    """In the search for a point's next price. More comes closer to it, in a longer step."""
    count_probes: int = 6
    """The same, for the price of the count."""
    price_scale: float = 0.08
    """A price's scale, as a share of the prices. More moves prices faster, and x more slowly."""
    own_scale: float = 0.3
    """The share of the point's own price in that, against the mean. More speeds up high prices."""
    moved_scale: float = 2.0
    """Times a price's recent movement, added to its scale. More speeds up prices on the move."""
    headroom: float = 0.6
    """How far a price may rise between renewals, in scales. More brings more pairs into play."""
    idle_share: float = 0.12
    """Added to √x in a site's step. More lets a closed site open faster, and slows the prices."""
    site_step: float = 1.2
    """The factor on the sites' steps. More is faster, but convergence needs less than 4/3."""
    sits_out: float = 0.96
    """A site at x = 0 sits out if it earns less than this share of its cost. More skips more."""
    zone_sits_out: float = 0.8
    """The same in a zone, whose price may rise fast."""
    count_reach: float = 0.05
    """How far the price of the count may move in a step. More meets the count's limits sooner."""
    first_gain: float = 0.02
    """The share by which θ moves in a step, at first. More finds its level sooner, and wavers."""
    most_gain: float = 0.04
    """The most that this share grows to."""
    worth_raising: float = 0.1
    """The share of the gap that a higher θ must be able to gain. More raises θ less often."""

    # Literals in the header.
    count_growth: int = 3
    """`count_reach` grows by this times the count's price. More lets a high price move faster."""
    zone_reach: float = 0.2
    """How far a zone's price may move, as a share of the count's. More fills a zone sooner."""
    steady_drift: float = 0.95
    """The gain doubles if θ's net move is above this share of its path. More doubles it seldom."""
    wavering_drift: float = 0.7
    """It halves if the net move is below this share. More halves it more often."""
    progress_kept: float = 0.7
    """The weight of earlier renewals in a lane's pace. More forgives a longer lull."""
    progress_added: float = 0.3
    """The weight of the latest one. The two add up to 1."""
    moving_penalty: float = 0.02
    """θ is still on its way if it drifts by this share between renewals. More stalls sooner."""
    off_limit: float = 0.2
    """That matters if x's cost is off the limit by this share of the gap. More stalls sooner."""


@dataclass(slots=True)
class RelocateTuning:
    """Annealing on shortlists. Mirrors kernels/relocate.h."""

    choices: int = 8
    """Sites weighed in one move. More makes better and slower moves; the noise allows up to 14."""
    roam_period: int = 8
    """One move in so many may add a site, and one may move it anywhere. More stays more local."""
    tiles_compared: int = 5
    """To find a badly served one. More sends sites to the very worst tiles."""
    nudge: float = 0.012
    """The share by which a move changes θ, at first. More keeps the cost nearer the budget."""
    last_nudge: float = 0.03
    """The share of that which is left at the end. More shakes a good plan apart."""
    last_kink: float = 1.5
    """The surcharge on going beyond an aim, at the end. More holds the plan to its aims."""
    missed_worth: float = 0.5
    """How much a site's share of the penalties adds to its temperature. More runs hotter."""


@dataclass(slots=True)
class ArrayTuning:
    """The size of array code's temporaries, and how often it waits for a GPU."""

    steps_between_waits: int = 16
    """Between looks at whether any row still runs. More waits less, and steps on for nothing."""
    worth_a_wait: int = 1 << 18
    """Entries from which a GPU stops to drop idle ones. More waits less, and carries them along."""
    host_chunk_bytes: int = 48 << 20
    """Of the rows that NumPy steps together. More only falls out of the cache."""
    most_terms: int = 1 << 25
    """Of a sparse product, added in one call on a GPU. More takes fewer calls, and more memory."""
    most_pairs: int = 1 << 24
    """Of all lanes on shortlists that are stepped together. The same holds."""
    block_entries: int = 1 << 12
    """Rounded at a time when shortlists are laid out. More falls out of the cache."""


@dataclass(slots=True)
class CpuTuning:
    """When the compiled kernels use more threads. Work is in nanoseconds, roughly."""

    worth_a_thread: float = 5e5
    """The work for which one more thread starts. More keeps small batches on one."""
    worth_running_beside: float = 1e7
    """The annealing that runs beside the host's work. With more, the host waits more often."""
    entries_a_thread: int = 400_000
    """Of a matrix that threads share. More uses fewer threads, which wait less for each other."""
    chunk_size: int = 256
    """Columns or rows of a program that a thread takes at once. More shares them less evenly."""


@dataclass(slots=True)
class CudaTuning:
    """The size of launches. These are estimates, not measured on a GPU; `card` has the others."""

    anneal_threads: int = 192
    """For one covering search: 16 for each site that a shift weighs. More would mostly idle."""
    relocate_threads: int = 160
    """For one search on shortlists: 16 for each choice of a move. More would mostly idle."""
    lane_entries_a_block: int = 2048
    """Of a lane on shortlists. More gives it fewer blocks, which wait less for each other."""
    row_entries_a_block: int = 131_072
    """The most of a transport row that one block is left with. More puts more rows in a launch."""
    block_work: float = 5e6
    """Tile visits of one block in one launch. More makes fewer and longer launches."""
    block_round_work: float = 2e5
    """Tile visits for each block in a round. More hides the host's work, in longer rounds."""
    launches_in_memory: int = 8
    """One launch's scratch is at most 1 / this of the memory. More splits batches sooner."""
    upload_bytes: int = 16 << 20
    """Of one copy to the card. More takes fewer copies, and pins more of the host's memory."""


@dataclass(slots=True)
class StorageTuning:
    """What an engine on every pair holds at once."""

    queue_bytes: int = 768 << 20
    """Of the open nodes with their prices. With more, a search goes depth first later."""
    fewest_nodes: int = 64
    """The queue holds these however little memory there is."""
    most_nodes: int = 200_000
    """And no more than these, however small they are."""
    result_cells: int = 1 << 20
    """Rows times sites in one round. More allows wider rounds, with more to read back."""


SUBGRADIENT = SubgradientTuning()
RELAX = RelaxTuning()
IMPROVE = ImproveTuning()
FILLING = FillingTuning()
PRIMAL_DUAL = PrimalDualTuning()
ANNEAL = AnnealTuning()
PRICING = PricingTuning()
RELOCATE = RelocateTuning()
ARRAYS = ArrayTuning()
CPU = CpuTuning()
CUDA = CudaTuning()
STORAGE = StorageTuning()
