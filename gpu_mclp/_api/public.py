"""Where each name of the public API is from."""

# ruff: noqa: F401
from .._base.errors import BackendError, InputError, OutputError
from .._base.settings import LagrangianSettings, Settings
from .._base.table import Table
from .._model.plan import Plan
from .._readers.options import ReadOptions
from .._report.maps.plan_map import plot_plan
from .._solver.session import Progress
from .fairness import fairness
from .generate import generate
from .plots import plot_convergence, plot_fairness, plot_frontier, plot_heatmap, plot_rollout
from .problem import Problem
from .questions import evaluate, frontier, sweep
from .result import Result, load_result
from .rollout import rollout
from .solve import solve
from .study import run_study
