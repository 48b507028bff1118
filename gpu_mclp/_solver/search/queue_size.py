"""How many nodes and trees a search holds, where their prices are on the host."""

import numpy as np

from ..._base.limits import available_memory

MOST_CELLS = 1 << 22  # of the states of all roots, or of a round
_QUEUE_BYTES = 512 << 20
_MAX_TREES = 4096


def node_capacity(sites: int, price_bytes: int) -> int:
    memory = min(available_memory() // 6, _QUEUE_BYTES)
    return int(np.clip(memory // (3 * sites + price_bytes + 2000), 256, 200_000))


def most_trees(sites: int, nodes: int) -> int:
    return min(_MAX_TREES, nodes // 4, max(16, MOST_CELLS // sites))
