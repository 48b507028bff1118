"""Where to put facilities, and what each extra unit of budget buys.

The names in `__all__` are the public API. Every module with a leading underscore is private.
"""

from ._api.generate import generate
from ._api.plots import plot_convergence, plot_frontier, plot_heatmap
from ._api.problem import Problem
from ._api.questions import evaluate, frontier, solve, sweep
from ._api.result import Result, load_result
from ._api.study import run_study
from ._base.errors import BackendError, InputError, OutputError
from ._base.settings import LagrangianSettings, Settings
from ._base.table import Table
from ._base.version import VERSION as __version__
from ._model.plan import Plan
from ._readers.options import ReadOptions
from ._report.plan_map import plot_plan
from ._solver.session import Progress

__all__ = [
    "BackendError",
    "InputError",
    "LagrangianSettings",
    "OutputError",
    "Plan",
    "Problem",
    "Progress",
    "ReadOptions",
    "Result",
    "Settings",
    "Table",
    "__version__",
    "evaluate",
    "frontier",
    "generate",
    "load_result",
    "plot_convergence",
    "plot_frontier",
    "plot_heatmap",
    "plot_plan",
    "run_study",
    "solve",
    "sweep",
]
