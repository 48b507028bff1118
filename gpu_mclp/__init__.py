"""Where to put facilities, and what each extra unit of budget buys.

The names in `__all__` are the public API. Every module with a leading underscore is private.
"""

# ruff: noqa: F405
from importlib import import_module
from typing import TYPE_CHECKING

from ._base.version import VERSION as __version__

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
    "fairness",
    "frontier",
    "generate",
    "load_result",
    "plot_convergence",
    "plot_fairness",
    "plot_frontier",
    "plot_heatmap",
    "plot_plan",
    "plot_rollout",
    "rollout",
    "run_study",
    "solve",
    "sweep",
]

if TYPE_CHECKING:
    from ._api.public import *  # noqa: F403
else:
    # Loaded on first use, so that the command can start its painter before the slow imports.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("._api.public", __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
