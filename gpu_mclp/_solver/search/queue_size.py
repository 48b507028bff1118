"""How many nodes and trees a search holds, where their prices are on the host."""

import numpy as np

from ..._base.limits import available_memory
from .tuning import QUEUE


def node_capacity(sites: int, price_bytes: int) -> int:
    memory = min(available_memory() // 6, QUEUE.most_bytes)
    return int(np.clip(memory // (3 * sites + price_bytes + 2000), 256, 200_000))


def most_trees(sites: int, nodes: int) -> int:
    return min(QUEUE.most_trees, nodes // 4, max(16, QUEUE.most_cells // sites))
