"""The tuning numbers that shape the shortlists. Bounds hold whatever they are."""

from dataclasses import dataclass


@dataclass(slots=True)
class ListTuning:
    """How far the lists reach, and how many pairs they may hold."""

    horizon: float = 2.2
    """Times the mean trip in a point's catchment. More slows each step, and rebuilds less often."""
    past_own_site: float = 1.2
    """Times a point's own trip, where that is further. More helps remote points."""
    longest_for_a_radius: float = 2.5
    """Times the horizon, that a list may grow to pass a radius. More takes in wider radii."""
    most_pairs: int = 100_000_000
    """Lists are cut beyond both this and the next. More takes longer to build."""
    most_sites_a_point: int = 250
    """On average. More cuts the lists of fewer problems."""
    sampled_sites: int = 48
    """From which the number of pairs is estimated. More misjudges it less."""
    unserved: float = 1.5
    """Annealing charges a point with no listed site open this times its list's end. More keeps
    plans within the lists."""
    most_entries_a_tile: int = 40
    """Of a plan, on average, beyond which the metric evaluates it. More uses the lists for larger
    plans."""
    free_entries: int = 10_000
    """Allowed on top of those. More keeps small problems on the lists."""
    past_the_radius: float = 1.01
    """Times the radius, to which a list then reaches. More lengthens it."""
    stranded: float = 8
    """Times a dear site's cost: the charge on a point that no other site can serve. More opens its
    site sooner."""
    dear_quantile: float = 0.9
    """Of the fixed costs, that counts as dear. More raises that charge."""


@dataclass(slots=True)
class CellTuning:
    """When neighbouring points are merged into cells, for first plans and prices."""

    from_points: int = 30_000
    """The smallest problem that gets cells. More leaves larger ones on the true points."""
    least_a_site: float = 40
    """Cells for each site of the sketch. More uses cells only where they blur less."""
    horizon: float = 1.3
    """Times that of the true points. More makes the cells' lists longer."""
    growth: int = 4
    """Of a cell, while the lists do not fit. More builds sooner, and blurs more."""


@dataclass(slots=True)
class SketchTuning:
    """The rough plan, and the first prices that are read off it."""

    most_points: int = 60_000
    """In the sample that it is made from. More is slower and more exact."""
    saved_by_a_split: float = 0.25
    """The share of a catchment's transport that a second site is taken to save. More opens more
    sites, and so shortens the lists."""
    most_passes: int = 60
    """Of splitting. More lets a capped plan get nearer to its cap."""
    price_of_mean_trip: float = 0.9
    """A first price, times the catchment's mean trip. More opens more sites at first."""
    price_of_own_trip: float = 0.8
    """Or times the point's own trip, if that is higher. More does the same."""
    saving_span: float = 3
    """Under a cap, a pass splits the catchments within this ratio of the best saving. More needs
    fewer passes."""
    island_pace: int = 30
    """Unserved points get passes² over this more sites in a pass. More wastes fewer on one
    island."""


LISTS = ListTuning()
CELLS = CellTuning()
SKETCH = SketchTuning()
