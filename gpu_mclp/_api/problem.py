"""A facility location problem, and the ways to make one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .._base import html
from .._base.cache import NO_CACHE
from .._base.errors import InputError
from .._base.spec import parse_one
from .._base.stages import no_seconds, stage, timed
from .._base.table import Table
from .._base.types import Array
from .._model.data import ProblemData
from .._model.parts import Parts
from .._model.planning import Terms
from .._model.site_types import in_each_type
from .._model.travel import travel_table
from .._model.validation import Ids, assemble
from .._readers.arrays import MoreArrays, read_arrays
from .._readers.cached import cache_for, read_through
from .._readers.locality.reading import with_locality
from .._readers.options import ReadOptions
from .._readers.site_types import read_types
from .._readers.sources import OwnCosts, Sources
from .warning import warn

# Named, so that help() shows a signature that can be read.
File = str | PathLike[str]
Source = File | None
Speeds = Mapping[str, float] | str | None


class MoreOfArrays(MoreArrays, Terms, total=False):
    """Arguments of `Problem.from_arrays`, which has them in its help."""

    types: Source


class MoreSources(Terms, total=False):
    """Arguments of `Problem.from_files`, which has them in its help."""

    ferries: float | None
    friction: Source
    friction_unit: str | None
    friction_sheet: str | None
    districts: Source
    districts_sheet: str | None
    district_name_col: str | None
    district_col: str | None
    places: Source
    reach_col: str | None
    site_reach_col: str | None
    types: Source


def _split_terms(method: str, more: Mapping[str, Any], known: Any) -> tuple[Terms, dict[str, Any]]:
    """The terms of the policy, and the other arguments."""
    if unknown := more.keys() - known.__optional_keys__:
        raise TypeError(f"{method}() got an unexpected keyword argument {min(unknown)!r}")
    others = dict(more)
    terms: Any = {name: others.pop(name, None) for name in Terms.__optional_keys__}
    return terms, others


def _with_types(parts: Parts, types: Source, options: ReadOptions) -> Parts:
    return parts if types is None else in_each_type(parts, read_types(types, options))


class Problem:
    """Demand points, candidate sites, costs and distances. Make one with a `from_*` method.

    Those share these arguments:

    fixed_cost
        One cost for all sites (f_j); by default their own, or else 1: a budget then counts sites.
    transport_cost
        Per unit of demand and of distance (c).
    unit
        "km" (default), "mi" or "m", for places with a known system. With roads or friction, "min".
    require, forbid
        Ids of sites that must be open, or must not.
    capacity
        The most demand that a site covers. A point's demand may then be split between sites.
    max_sites
        At most this many open sites, beside the budget. Existing sites do not count.
    types
        A file or a frame of `type`, `fixed_cost`, `reach` and perhaps `capacity`. Each candidate
        is offered in each type, as "ID:TYPE".
    bands
        Such as {1: 100, 2: 20}: a point counts 100% within the radius, and 20% within twice that.
    min_cover
        The percentage of each district's demand that a plan must cover.
    move
        Up to this many existing sites may close, and give their fixed cost back.
    """

    def __init__(self, _data: ProblemData) -> None:
        self._data = _data

    @classmethod
    def _warned(cls, data: ProblemData) -> Problem:
        warn(data.warnings)
        return cls(data)

    @classmethod
    def from_arrays(
        cls,
        demand: ArrayLike | None = None,
        *,
        points: ArrayLike | None = None,
        sites: ArrayLike | None = None,
        distances: ArrayLike | None = None,
        latlon: bool = False,
        fixed_cost: ArrayLike | None = None,
        transport_cost: float = 0.0,
        unit: str | None = None,
        point_ids: Sequence[Any] | None = None,
        site_ids: Sequence[Any] | None = None,
        status: Sequence[str] | None = None,
        require: Ids = (),
        forbid: Ids = (),
        labels_as_ids: bool = False,
        capacity: ArrayLike | None = None,
        max_sites: int | None = None,
        **more: Unpack[MoreOfArrays],
    ) -> Problem:
        """From NumPy arrays or lists. pandas frames and series are matched by their labels.

        Parameters
        ----------
        demand : (points,)
            1 each if left out.
        points : (points, 2), sites : (sites, 2)
            Rows of (x, y), or of (latitude, longitude) if `latlon`. Without `sites` or
            `distances`, every point is a site.
        distances : (points, sites)
            Override the coordinates. NaN or infinity means that the site cannot serve the point.
        fixed_cost, capacity : number or (sites,)
        point_ids, site_ids
            Turned into text; by default "1", "2" and so on.
        status : (sites,)
            "candidate", "required", "existing" or "forbidden".
        labels_as_ids
            Takes the ids from those labels.
        reach : (points,), site_reach : (sites,)
            Multiply the radius.
        districts : (points,)
            The name of each point's district.
        site_types : (sites,)
            With `types`, the type of each site that exists or is required.
        """
        terms, arrays = _split_terms("from_arrays", more, MoreOfArrays)
        types = arrays.pop("types", None)
        if types is None and arrays.get("site_types") is not None:
            raise InputError("`site_types` needs --types.")
        parts = read_arrays(
            demand,
            points,
            sites,
            distances,
            latlon,
            fixed_cost,
            point_ids,
            site_ids,
            status,
            labels_as_ids,
            capacity,
            arrays,
        )
        return cls._warned(
            assemble(
                _with_types(parts, types, ReadOptions()),
                terms=terms,
                fixed_cost=None,
                capacity=None,
                max_sites=max_sites,
                transport_cost=transport_cost,
                unit=unit,
                require=require,
                forbid=forbid,
            )
        )

    @classmethod
    def from_cost_matrix(
        cls, cost_matrix: ArrayLike, weights: ArrayLike | None = None, **more: Any
    ) -> Problem:
        """From distances with one row a point and one column a site, as spopt has them.

        Takes the keyword arguments of `from_arrays` too.
        """
        return cls.from_arrays(weights, distances=cost_matrix, **more)

    @classmethod
    def from_files(
        cls,
        demand: File,
        sites: Source = None,
        distances: Source = None,
        *,
        fixed_cost: float | None = None,
        transport_cost: float = 0.0,
        unit: str | None = None,
        require: Ids = (),
        forbid: Ids = (),
        options: ReadOptions | None = None,
        cell: float | None = None,
        site_grid: float | None = None,
        existing: Source = None,
        roads: Source = None,
        mode: str | None = None,
        direction: str | None = None,
        speeds: Speeds = None,
        capacity: float | None = None,
        max_sites: int | None = None,
        no_cache: bool = False,
        **more: Unpack[MoreSources],
    ) -> Problem:
        """From CSV, Excel, Parquet, JSON, KML, GeoPackage, Shapefile or GeoTIFF, packed or not.

        Parameters
        ----------
        cell
            Sums a raster's cells into ones of about this size, in km.
        site_grid
            Candidates this many km apart, wherever there is demand, beside any `sites`.
        existing
            Sites that are open at no cost, which are added to the candidates.
        roads
            OpenStreetMap (PBF or XML) or a layer of lines. Distances follow it, in minutes
            unless `unit` is a length.
        mode
            "drive" (default), "bike" or "walk".
        direction
            "to-site" (default) or "from-site".
        speeds
            km/h by road class, such as {"primary": 50}, in place of the defaults.
        ferries
            Uses ferries, with a wait of this many minutes at each boarding.
        friction
            A raster of how slow each cell is to cross. Distances follow it, in minutes.
        friction_unit
            Of its values: "min/m" (default) or "km/h".
        friction_sheet
            Its band, or its file in a zip.
        districts, districts_sheet, district_name_col
            A layer of shapes, by which answers are broken down; and its column of names.
        district_col
            The same, from a column of the demand.
        places
            Towns with names, after which new sites are named. Default: those in `roads`.
        reach_col, site_reach_col
            Columns of the demand and of the sites, whose values multiply the radius.
        no_cache
            Neither uses the cache of what was read and routed before, nor adds to it.
        """
        terms, others = _split_terms("from_files", more, MoreSources)
        sources = Sources(
            demand=demand,
            sites=sites,
            distances=distances,
            existing=existing,
            roads=roads,
            cell=cell,
            site_grid=site_grid,
            mode=mode,
            direction=direction,
            speeds=speeds,
            **others,
        )
        options = options or ReadOptions()
        if not isinstance(options, ReadOptions):
            raise TypeError('`options` must be a gpu_mclp.ReadOptions(demand_col="pop"), say.')
        cache = NO_CACHE if no_cache else cache_for(sources)
        with timed(seconds := no_seconds()), stage("reading", "Checking the input"):
            costs = OwnCosts(fixed_cost is None, fixed_cost is None and bool(terms["move"]))
            parts = read_through(cache, sources.without_local_files, options, unit, costs)
            data = assemble(
                _with_types(with_locality(parts, sources, options), sources.types, options),
                terms=terms,
                fixed_cost=fixed_cost,
                capacity=capacity,
                skip_bad_rows=options.skip_bad_rows,
                max_sites=max_sites,
                transport_cost=transport_cost,
                unit=unit,
                require=require,
                forbid=forbid,
                stage_seconds=seconds,
                cache=cache,
            )
        return cls._warned(data)

    @classmethod
    def from_frames(
        cls, demand: Any, sites: Any = None, distances: Any = None, **more: Any
    ) -> Problem:
        """From pandas, polars or GeoPandas frames, with the keyword arguments of `from_files`."""
        return cls.from_files(demand, sites, distances, **more)

    @property
    def point_ids(self) -> tuple[str, ...]:
        return self._data.point_ids

    @property
    def site_ids(self) -> tuple[str, ...]:
        return self._data.site_ids

    @property
    def demand(self) -> Array:
        return self._data.demand

    @property
    def total_demand(self) -> float:
        return self._data.total_demand

    @property
    def notes(self) -> tuple[str, ...]:
        """What was understood of the input: columns, totals, costs, metric and unit."""
        return self._data.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._data.warnings

    def distances(self, radius: float | None = None) -> Table:
        """The `demand_id`, `site_id` and `distance` of each pair within `radius`."""
        return travel_table(self._data, None if radius is None else parse_one(radius, "--s"))

    def __repr__(self) -> str:
        return f"<Problem of {len(self.point_ids):,} points and {len(self.site_ids):,} sites>"

    def _repr_html_(self) -> str:
        return html.card("Problem", *self.notes, *(f"Warning: {own}" for own in self.warnings))


def data_of(problem: object) -> ProblemData:
    if isinstance(problem, Problem):
        return problem._data  # noqa: SLF001  # hidden from users, and not from the package
    way = "from_arrays(demand, points=...) or from_cost_matrix(distances)"
    if hasattr(problem, "columns"):
        way = "from_frames(demand, sites)"
    elif isinstance(problem, str | PathLike):
        way = f"from_files({str(problem)!r})"
    raise TypeError(
        f"The first argument must be a Problem, not {type(problem).__name__}. Make one with"
        f" gpu_mclp.Problem.{way}."
    )
