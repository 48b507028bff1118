import re

import numpy as np


def distances_of(problem):
    """One row for each point."""
    return problem._data.metric.rows(np.arange(len(problem.site_ids))).T


def warns(problem, pattern):
    return any(re.search(pattern, warning) for warning in problem.warnings)
