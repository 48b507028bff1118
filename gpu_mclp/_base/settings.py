"""How to solve: frozen settings that check themselves."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from .errors import InputError
from .spelling import holds_flags


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_number(
    name: str, value: Any, least: float, most: float = math.inf, whole: bool = False
) -> None:
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most):
        span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{flag(name)} must be a {'whole ' * whole}number {span}, not {value!r}.")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{flag(name)} must be one of {', '.join(choices)}, not {value!r}.")


@holds_flags
@dataclass(frozen=True, kw_only=True)
class LagrangianSettings:
    """The parameters of the paper's method. Its target gap is `Settings.gap`.

    Attributes
    ----------
    start
        "best-site" starts from the one site that covers most, and "none" from no plan.
    facility_cutting, demand_cutting
        The two stages of the cutting algorithm.
    momentum
        φ, the share of the last direction that is kept.
    beta, beta_steps, beta_divisor, beta_min_steps
        β starts at `beta` and lasts `beta_steps` (default: 6 a point). Then both are divided
        by `beta_divisor`, again and again, but a phase lasts at least `beta_min_steps`.
    budget_weight
        The weight of the budget row in a step (default: from the transport costs seen).
    max_steps, min_step_size
        A scenario stops after this many steps, or when a step moves the multipliers by less
        than this, for demand scaled to the paper's mean of 5.
    polish
        Whether a short local search improves each scenario's plan at the end.
    """

    start: str = "best-site"
    facility_cutting: bool = True
    demand_cutting: bool = True
    momentum: float = 0.4
    beta: float = 1.0
    beta_steps: int | None = None
    beta_divisor: float = 2.0
    beta_min_steps: int = 500
    budget_weight: float | None = None
    max_steps: int = 20_000
    min_step_size: float = 0.001
    polish: bool = True

    def __post_init__(self) -> None:
        check_choice("start", self.start, ("best-site", "none"))
        for name in ("facility_cutting", "demand_cutting", "polish"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{flag(name)} must be true or false.")
        check_number("momentum", self.momentum, 0, 0.999)
        check_number("beta", self.beta, 1e-9, 2)
        check_number("beta_divisor", self.beta_divisor, 1, 1000)
        check_number("beta_min_steps", self.beta_min_steps, 1, whole=True)
        check_number("max_steps", self.max_steps, 1, 1e9, whole=True)
        check_number("min_step_size", self.min_step_size, 0)
        if self.beta_steps is not None:
            check_number("beta_steps", self.beta_steps, 1, whole=True)
        if self.budget_weight is not None:
            check_number("budget_weight", self.budget_weight, 1e-9, 1e12)


@holds_flags
@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to solve. Each field is the flag of the same name.

    Attributes
    ----------
    backend
        "auto", "cupy" or "numpy".
    kernels
        "auto", "fused" or "array".
    method
        "exact" searches to a proof; "lagrangian" is the paper's heuristic.
    gap
        Stop once every coverage is within this percentage of its bound.
    time_limit
        Seconds for the whole run. May be infinite.
    threads
        For the fused CPU kernels; by default all cores.
    device
        The number of the GPU.
    scheduler, workers
        The address of a Dask scheduler, or the size of a local cluster to start.
    """

    backend: str = "auto"
    kernels: str = "auto"
    method: str = "exact"
    gap: float = 0.0
    time_limit: float = 60.0
    threads: int | None = None
    seed: int = 0
    device: int = 0
    scheduler: str | None = None
    workers: int | None = None
    lagrangian: LagrangianSettings = field(default_factory=LagrangianSettings)

    def __post_init__(self) -> None:
        check_choice("backend", self.backend, ("auto", "cupy", "numpy"))
        check_choice("kernels", self.kernels, ("auto", "fused", "array"))
        check_choice("method", self.method, ("exact", "lagrangian"))
        check_number("gap", self.gap, 0, 99.9)
        check_number("time_limit", self.time_limit, 0)
        check_number("seed", self.seed, 0, whole=True)
        check_number("device", self.device, 0, whole=True)
        for name in ("threads", "workers"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), 1, 1024, whole=True)
        if self.scheduler is not None and self.workers is not None:
            raise InputError(
                "Give --scheduler to join a cluster or --workers to start one, not both."
            )
        if self.method == "lagrangian":
            if on_cluster(self) or self.kernels == "fused":
                raise InputError(
                    "--method lagrangian is array code on one machine: it takes neither "
                    "--kernels fused, --scheduler nor --workers."
                )
        elif self.lagrangian != LagrangianSettings():
            raise InputError("The parameters of the paper's method need --method lagrangian.")


def on_cluster(settings: Settings) -> bool:
    return settings.scheduler is not None or settings.workers is not None
