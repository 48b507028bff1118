"""Which pictures a run gets, and how each is written."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import IO, Any

from .._base.types import Writer
from .._model.contents import Contents
from .._model.plan import Plan
from . import painter
from .figures import draw_convergence, draw_frontier, draw_heatmap
from .page import featured_step, write_page
from .plan_map import plot_plan
from .rollout_figure import draw_rollout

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


def _write_figure(draw: Callable[[Any], object], kind: str, file: IO[bytes]) -> None:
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
        figure = Figure(figsize=(8, 5), dpi=150, layout="compressed")
        draw(figure.add_subplot())
        # Laid out here, since savefig would draw everything one more time to do it.
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine(None)
        quickly: dict[str, Any] = {"pil_kwargs": {"compress_level": 2}} if kind == "png" else {}
        figure.savefig(file, format=kind, **quickly)


def _featured_plan(result: Contents) -> Plan:
    step = result.frontier[featured_step(result)]
    return result.plan_of(step["sites"], step["radius"])


def picture_writers(
    result: Contents, formats: tuple[str, ...], everything: bool
) -> dict[str, Writer]:
    """A run draws only what answers its question, to stay quick; `report` draws everything."""
    figures: dict[str, Callable[[Any], object]] = {"frontier": partial(draw_frontier, result)}
    if everything and len(result.scenarios) > 1:
        figures["heatmap"] = partial(draw_heatmap, result)
    if (
        (everything or result.info["command"] == "solve")
        and result.data.has_map
        and len(result.frontier)
    ):
        figures["plan"] = partial(plot_plan, _featured_plan(result))
    if len(result.rollout):
        figures["rollout"] = partial(draw_rollout, result)
    if len(result.convergence):
        figures["convergence"] = partial(draw_convergence, result)
    writers: dict[str, Writer] = {
        f"{name}.{kind}": partial(_write_figure, draw, kind)
        for name, draw in figures.items()
        for kind in formats
    }
    data = result.data
    pairs = 0 if data.is_straight else len(data.demand) * len(data.listed_cost)
    if len(data.demand) + pairs + len(result.scenarios) < _QUICK_TO_SEND:
        writers = painter.delegated(writers)
    return writers | {"report.html": partial(write_page, result)}
