"""The tuning numbers of populations, set on city blocks, rasters and p-center problems."""

from dataclasses import dataclass


@dataclass(slots=True)
class BreedingTuning:
    """A sweep is one annealing move for each site of a plan."""

    size: int = 16
    """Plans in a population. More keeps it varied for longer, and improves each more slowly."""
    founders: int = 20
    """Plans from melting, before children are made. More delays the first child."""
    first_sweeps: int = 20
    """Of a founder, at first. More gives better first plans, and later."""
    most_sweeps: int = 500
    """Of a founder, in the end. More gives fewer and better founders."""
    sweep_growth: int = 4
    """Between those, a founder gets the moves so far over this. More keeps searches short."""
    child_share: float = 0.08
    """A child's moves, as a share of a founder's. More mends fewer children better."""
    least_child_sweeps: int = 8
    """Of a child. More lengthens the early ones."""
    least_graft: float = 0.08
    """The least share of its sites that a child replaces. More makes it less like its parent."""
    graft_range: float = 0.42
    """Up to this share is added at random. More varies the children more."""
    same_count_share: float = 0.6
    """Of children that keep their parent's number of sites. More tries fewer other counts."""
    alike_share: float = 0.75
    """Of sites in common, from which two plans compete for one place. More allows closer kin."""
    borrowed_share: float = 0.2
    """Of donors that come from a neighbouring budget. More makes neighbours alike sooner."""
    first_patience: int = 800
    """Searches without a better plan before the first restart. More restarts later."""
    later_patience: int = 350
    """The same for the other restarts."""
    slow_melt: int = 3
    """Founders of every other restart take this many times the moves. More cools them slower."""
    winners: int = 4
    """Restarts whose best plans are then bred together. More does that less often."""
    worth_merging: int = 12
    """Sites, from which plans are compared region by region. More merges fewer plans."""
    moves_before_merging: int = 12_000
    """Of a population, before that repays the host. More starts merging later."""
    large_plan: int = 200
    """Sites, beyond which a plan is searched region by region. More breeds larger plans whole."""
    region: int = 96
    """Open sites in a region. More makes fewer and longer searches."""
    region_pieces: int = 3
    """Far pieces of the map in a region. More lets sites jump further, with more borders."""
    region_melt_share: float = 0.5
    """Of regional searches that melt, and do not only mend. More explores more."""
    smoothing_passes: int = 30
    """That place sites with no coordinates. More draws wider areas together."""
    rows_a_regional_search: int = 2
    """Regions get further searches up to the processor's rows over this. More gives them fewer,
    and leaves multiprocessors idle, since each holds as few as two rows."""
    offered_founders: int = 2
    """That are passed on beside the best plan of a batch. More costs the host more."""


BREEDING = BreedingTuning()
