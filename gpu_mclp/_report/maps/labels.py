"""Names beside a map's sites, placed when it is drawn, since only then is its size known."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ..._base.text import printable
from ..._base.types import Array

_LONGEST = 36
_DISTANCES = 7, 13, 21, 32, 46, 64, 88, 120, 160  # points, from the site
_TOUCHING = 13  # from further away, a line leads to the site
_ANGLES = np.radians(90 + np.array([0, 180, 90, 270, 45, 315, 135, 225, *range(22, 360, 45)]))


class SiteLabels(Artist):
    """Each takes the nearest place that hides no mark, and is left out if there is none."""

    zorder = 0  # before the labels are drawn

    def __init__(
        self, ax: Axes, names: list[str], sites: Array, marks: Array, sizes: Array
    ) -> None:
        """`marks` are all places that are drawn, with their areas in `sizes`."""
        super().__init__()
        self._sites, self._marks, self._radii = sites, marks, np.sqrt(sizes) / 2
        line = {"arrowstyle": "-", "linewidth": 0.5, "color": "#333333", "shrinkA": 0, "shrinkB": 4}
        box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
        look: dict[str, Any] = {
            "size": 8,
            "ha": "center",
            "va": "center",
            "bbox": box,
            "in_layout": False,
        }
        self._labels = [
            ax.annotate(
                printable(name if len(name) <= _LONGEST else f"{name[: _LONGEST - 1]}…"),
                tuple(site),
                (0, 0),
                textcoords="offset points",
                arrowprops=line,
                parse_math=False,
                zorder=6,
                **look,
            )
            for name, site in zip(names, sites, strict=True)
        ]
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        ax, point = self.axes, renderer.points_to_pixels(1)
        assert ax is not None
        centres, halves = ax.transData.transform(self._marks), np.outer(self._radii * point, [1, 1])
        ways = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
        for label, site in zip(self._labels, ax.transData.transform(self._sites), strict=True):
            size = renderer.get_text_width_height_descent(
                label.get_text(), label.get_fontproperties(), False
            )
            half = np.array([size[0] / 2, 4.5 * point]) + 1.5 * point
            label.set_visible(False)
            for distance in _DISTANCES:
                places = site + ways * distance * point + np.sign(ways.round(1)) * half
                free = ((places - half >= ax.bbox.min) & (places + half <= ax.bbox.max)).all(axis=1)
                free &= ~(np.abs(places[:, None] - centres) < half + halves).all(axis=2).any(axis=1)
                if free.any():
                    place = places[free.argmax()]
                    centres, halves = np.vstack([centres, place]), np.vstack([halves, half])
                    label.xyann = tuple((place - site) / point)
                    label.set_visible(True)
                    assert label.arrow_patch is not None
                    label.arrow_patch.set_linewidth(0.5 * (distance >= _TOUCHING))
                    break
