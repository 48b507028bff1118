"""Where to put facilities, and what each extra unit of budget buys.

The names in `__all__` are the public API. Every module with a leading underscore is private.
"""

from ._errors import BackendError, InputError, OutputError
from ._generate import generate
from ._io.options import ReadOptions
from ._io.run_folder import load_result
from ._plan import Plan
from ._problem import Problem
from ._questions import evaluate, frontier, solve, sweep
from ._report.figures import plot_convergence, plot_frontier, plot_heatmap
from ._report.plan_map import plot_plan
from ._result import Result
from ._settings import LagrangianSettings, Settings
from ._solver.session import Progress
from ._study import run_study
from ._table import Table
from ._version import VERSION as __version__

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
