"""Solving with a certificate, and what the checker then makes of it."""

import io
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gpu_mclp
from gpu_mclp import _verify


class Certified(NamedTuple):
    result: gpu_mclp.Result
    fields: dict
    words: list

    @property
    def row(self):
        return self.result.scenarios[0]

    @property
    def most_covered(self):
        return (self.fields["level"] - 1) * self.fields["demand_unit"]

    @property
    def least_cost(self):
        return self.fields["cost_bound"] - self.fields["cost"][self.fields["exists"]].sum()

    @property
    def is_optimal(self):
        return "They are optimal" in self.words[-1]


def check(fields):
    """Through a file, as a user's certificate is. Returns the words."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "certificate.npz"), **fields)
        return _verify.verified(path)[1]


def certified(problem, **question):
    result = gpu_mclp.solve(problem, certificate=True, **question)
    assert result._certificate, result.warnings
    fields = dict(np.load(io.BytesIO(result._certificate)))
    return Certified(result, fields, check(fields))


def assert_certified(problem, **question):
    """That a finished run's certificate holds, and says all that the run does."""
    found = certified(problem, **question)
    assert found.result.complete
    assert found.result.info["certificate"]["whole"], found.result.warnings
    if found.row["status"] == "infeasible":
        assert found.words[-1].endswith("is feasible.")
    else:
        assert found.is_optimal, found.words
    return found
