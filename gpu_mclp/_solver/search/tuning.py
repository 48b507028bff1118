"""The tuning numbers that the searches of all models share.

Like those of every `tuning` module, they decide how soon an answer is found and proved, and never
what is proved. Each model's own are in the `tuning` module of its folder.
"""

from dataclasses import dataclass


@dataclass(slots=True)
class QueueTuning:
    """How many nodes and trees a search holds, and which of them are due first."""

    most_bytes: int = 512 << 20
    """Of the open nodes with their prices. With more, a search goes depth first later."""
    most_trees: int = 4096
    """Corners that are searched at once. With more, each gets a smaller share of a round."""
    most_cells: int = 1 << 22
    """Nodes times sites, in the roots of all trees or in one round. It bounds a round's memory."""
    crowded: float = 0.7
    """The share of the queue from which the deepest nodes go first. More risks a full queue."""
    tie_priority: float = 0.0005
    """The share of work of a tree that could only lower a cost. More delays better coverage."""
    least_priority: float = 0.005
    """That of any other tree, to which its gap is added. More evens the work out."""
    widest_gap: float = 0.05
    """A wider gap counts as this. More lets a few bad plans take most of the work."""


@dataclass(slots=True)
class BranchingTuning:
    """The choice of the sites on which a node branches."""

    nearly_whole: float = 0.3
    """Σ min(x, 1 - x), below which one split walks down to the node's plan. More dives sooner."""
    surely_open: float = 0.9
    """The x above which such a dive opens a site. More makes dives shorter."""
    widest_dive: int = 16
    """Sites that a dive decides at once. More saves rounds, and makes more children."""
    lean_open: float = 2.5
    """A site scores min(x, this × (1 - x)) × its profit. More favours sites with a large x."""
    whole_count: float = 0.03
    """Σ x is taken for whole within this. More branches less often on the number of sites."""


@dataclass(slots=True)
class StepTuning:
    """Subgradient iterations, in every model. Tuned together with the constants of the kernels."""

    first_step_size: float = 0.6
    """β in Polyak's rule, at a root. More moves the prices faster, and overshoots more."""
    regained: float = 3
    """A child starts with its parent's last β times this. More suits children far from it."""
    target_margin: float = 1e-4
    """The share of all demand by which steps aim past a refutation. More makes them longer."""
    patience: float = 22
    """Iterations between reviews of β, at 100 sites. More gives tighter bounds, and later."""
    patience_growth: float = 0.35
    """The exponent of the number of sites in that."""


QUEUE, BRANCHING, STEPS = QueueTuning(), BranchingTuning(), StepTuning()
