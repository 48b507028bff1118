"""The helpers for long arrays give what the plain expressions do."""

import numpy as np
import pytest

from gpu_mclp._base.arrays import least_of_each, ranks, stable_order
from gpu_mclp._base.blocks import by_blocks, on_threads
from gpu_mclp._base.limits import limited_cores


@pytest.mark.parametrize("cores", [1, 3])
@pytest.mark.parametrize("count", [0, 5, 100_001])
def test_blocks_are_joined_in_order(cores, count):
    values = np.arange(2.0 * count).reshape(-1, 2)
    with limited_cores(cores):
        assert np.array_equal(by_blocks(lambda rows: values[rows] + 1, count), values + 1)


def test_a_fault_in_a_thread_reaches_the_caller():
    with limited_cores(2), pytest.raises(ZeroDivisionError):
        list(on_threads(lambda number: 1 / number, [3, 2, 1, 0, 5]))


@pytest.mark.parametrize("spacing", [1, 10**15])
def test_ranks(spacing):
    values = np.random.default_rng(0).integers(-500, 500, 700) * spacing
    assert np.array_equal(ranks(values), np.unique(values, return_inverse=True)[1])


def test_orders():
    keys, values = np.random.default_rng(0).integers(9, size=(2, 500))
    assert np.array_equal(stable_order(keys), np.argsort(keys, kind="stable"))
    order = np.lexsort((values, keys))
    firsts = order[np.diff(keys[order], prepend=-1) > 0]
    assert np.array_equal(least_of_each(keys, values), firsts)
