"""Which pictures a run gets, and how each is written."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import IO, Any

from .._base.types import Writer
from .._model.contents import Contents
from .._model.plan import assignment_of
from . import painter, style
from .choice import Choice, choose, most_change
from .figures.districts import draw_change, draw_districts
from .figures.fairness import draw_fairness
from .figures.frontier import draw_frontier
from .figures.rollout import draw_rollout
from .figures.scenarios import draw_convergence, draw_heatmap
from .maps.comparison import draw_comparison
from .maps.plan_map import draw_plan
from .page.document import write_page
from .verdicts import missed_target, price_of_floor

_CHART_SIZE, _MAP_SIZE = (8, 5), (10, 5.625)  # inches; a map fills a slide
_QUICK_TO_SEND = 300_000  # rows
_WIDE_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK KR",
    "Malgun Gothic",
    "Apple SD Gothic Neo",
    "NanumGothic",
    "Microsoft YaHei",
    "Arial Unicode MS",
)


def _write_figure(
    draw: Callable[[Any], object], kind: str, size: tuple[float, float], file: IO[bytes]
) -> None:
    # No pyplot: it is slow to import, and would look for a screen.
    from matplotlib import font_manager, rc_context
    from matplotlib.figure import Figure

    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed)]
    with (
        rc_context({"font.family": fonts, "pdf.fonttype": 42, "svg.fonttype": "none"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, dpi=150, layout="compressed")
        draw(figure.add_subplot())
        # Laid out here, since savefig would draw everything one more time to do it.
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine(None)
        quickly: dict[str, Any] = {"pil_kwargs": {"compress_level": 2}} if kind == "png" else {}
        figure.savefig(file, format=kind, **quickly)


def _with_headline(
    draw: Callable[[Contents, Any], object], result: Contents, choice: Choice | None, ax: Any
) -> None:
    draw(result, ax)
    style.headline(ax, result.data, most_change(result, choice))


def _with_price(result: Contents, choice: Choice, ax: Any) -> None:
    draw_fairness(result, ax)
    style.headline(ax, result.data, price_of_floor(result, choice.row))


def picture_writers(
    result: Contents, formats: tuple[str, ...], everything: bool, choice: Choice | None = None
) -> dict[str, Writer]:
    """A run draws only what answers its question, to stay quick; `report` draws everything."""
    command, choice = result.info["command"], choice or choose(result)
    figures: dict[str, Callable[[Any], object]] = {}
    floor = result.data.policy.min_cover
    if result.fairness and choice:
        figures["fairness"] = partial(_with_price, result, choice)
        floor = result.fairness["floor_pct"][choice.row] * (choice.row > 0)
    elif command != "solve":
        figures["frontier"] = partial(_with_headline, draw_frontier, result, choice)
    else:
        figures["frontier"] = partial(draw_change if choice else draw_frontier, result)
    drawn = choice and assignment_of(result.plan_of(choice.sites, choice.radius))
    if drawn and result.data.locality.district_names:
        figures["districts"] = partial(draw_districts, drawn, floor)
    if everything and command == "sweep" and len(result.scenarios) > 1:
        figures["heatmap"] = partial(draw_heatmap, result)
    if choice and result.data.has_map and command == "evaluate":
        figures["plan"] = partial(draw_comparison, result, choice.radius)
    elif (
        drawn
        and result.data.has_map
        and (everything or command in ("solve", "rollout", "fairness"))
    ):
        figures["plan"] = partial(draw_plan, drawn, missed_target(result), result.rollout)
    if len(result.rollout):
        figures["rollout"] = partial(_with_headline, draw_rollout, result, choice)
    if len(result.convergence):
        figures["convergence"] = partial(draw_convergence, result)
    writers: dict[str, Writer] = {
        f"{name}.{kind}": partial(
            _write_figure, draw, kind, _MAP_SIZE if name == "plan" else _CHART_SIZE
        )
        for name, draw in figures.items()
        for kind in formats
    }
    data = result.data
    pairs = 0 if data.is_straight else len(data.demand) * len(data.listed_cost)
    if len(data.demand) + pairs + len(result.scenarios) < _QUICK_TO_SEND:
        writers = painter.delegated(writers)
    return writers | {"report.html": partial(write_page, result, choice)}
