import os

import pytest

only_in_ci = pytest.mark.skipif("CI" not in os.environ, reason="a slow build, left to CI")


def in_ci(*values):
    return pytest.param(*values, marks=only_in_ci)
