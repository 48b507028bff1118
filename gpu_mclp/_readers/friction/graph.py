"""From a surface to the graph that is searched: each cell is a node with up to eight steps."""

import numpy as np

from ..._base.arrays import offsets
from ..._base.hilbert import hilbert_order
from ..._base.types import Array
from ..._model.network import TICKS, Graph
from .surface import Surface

_STEPS = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]


def _cells_in_node_order(surface: Surface, site_cells: Array) -> Array:
    """Those with sites come first, with neighbours side by side, as routing needs them."""
    first = np.unique(site_cells)
    has_no_site = np.ones(len(surface.friction), bool)
    has_no_site[first] = False
    return np.append(first[hilbert_order(surface.degrees[first])], np.flatnonzero(has_no_site))


def build_graph(surface: Surface, point_cells: Array, site_cells: Array) -> Graph:
    """A step takes the distance between two centres, times the mean of their frictions."""
    cells = _cells_in_node_order(surface, site_cells)
    node = np.empty(len(cells), np.int32)
    node[cells] = np.arange(len(cells))
    row, column = (own[cells] + 1 for own in np.nonzero(surface.number >= 0))
    bordered = np.pad(surface.number, 1, constant_values=-1)
    centres, friction = surface.centres[cells], surface.friction[cells]
    ends = np.column_stack([bordered[row + down, column + across] for down, across in _STEPS])
    ticks = np.empty(ends.shape)
    for step, end in enumerate(ends.T):
        apart = surface.centres[end] - centres
        metres = np.sqrt(np.einsum("ij,ij->i", apart, apart))
        ticks[:, step] = metres * (friction + surface.friction[end]) * (TICKS["min"] / 2)
    is_step = ends >= 0
    return Graph(
        offsets(is_step.sum(axis=1)),
        node[ends[is_step]],
        np.rint(ticks[is_step]),
        node[site_cells],
        node[point_cells][None],
        np.zeros((1, len(point_cells))),
    )
