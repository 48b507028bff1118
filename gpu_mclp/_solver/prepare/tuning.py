"""The tuning numbers of the reductions, and of evaluating plans."""

from dataclasses import dataclass


@dataclass(slots=True)
class PresolveTuning:
    """How hard to look for sites and points that others imply. One that is missed only stays."""

    most_passes: int = 30
    most_entries: float = 1e7
    """For a full cover: passes, and the entries that all of them read. More reduces further."""
    enough_left: float = 0.98
    """It ends after a pass that leaves this share of the entries. More goes on for longer."""
    sampled_members: int = 128
    """Larger sets are compared on a sample of this size. More finds more, and slower."""
    block: int = 128
    most_cells: int = 1 << 22
    """Sets in one dense product, and the cells of its other matrix. More takes memory."""
    one_block: int = 1 << 17
    """Cells up to which a whole matrix is one product."""


@dataclass(slots=True)
class EvaluationTuning:
    """More of each takes memory, and saves calls."""

    cached_pairs: int = 8_000_000
    """Up to here, every distance is kept."""
    chunk: int = 1 << 20
    """Plans times points that are summed at once."""
    flow_pairs: int = 1 << 16
    """Of the plans whose flows are solved as one."""


PRESOLVE, EVALUATION = PresolveTuning(), EvaluationTuning()
