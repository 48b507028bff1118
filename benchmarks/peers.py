"""The same problems for general MIP solvers, spopt and plain greedy. Each answers one scenario."""

import heapq
import math
import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gpu_mclp import Problem
from gpu_mclp._api.problem import data_of

_MOST_PAIRS = 100_000_000  # the MIP models are built from a dense matrix


@dataclass(frozen=True)
class Answer:
    covered: float
    """NaN if no plan was found."""
    bound: float
    proved: bool
    seconds: float
    """In the solver alone: building its model is not counted."""


@dataclass(frozen=True)
class Model:
    """Maximise `objective` over [0, 1]; the first `sites` variables are whole."""

    objective: np.ndarray
    matrix: sparse.csr_array
    low: np.ndarray
    high: np.ndarray
    sites: int


def distances(problem: Problem) -> np.ndarray:
    data = data_of(problem)
    return data.metric.rows(np.arange(len(data.site_ids))).T


def paper_model(problem: Problem, budget: float, radius: float) -> Model:
    """X_j whole and Y_ij continuous."""
    data, distance = data_of(problem), distances(problem)
    (n, m), (point, site) = distance.shape, np.nonzero(np.isfinite(distance))
    pairs, length, demand = np.arange(len(point)), distance[point, site], data.demand[point]
    ones = np.ones(len(pairs))
    blocks = [
        [None, sparse.csr_array((ones, (point, pairs)), (n, len(pairs)))],
        [sparse.csr_array((-ones, (pairs, site)), (len(pairs), m)), sparse.eye_array(len(pairs))],
        [
            sparse.csr_array(data.fixed_cost[None]),
            sparse.csr_array((data.transport_cost * demand * length)[None]),
        ],
    ]
    return Model(
        np.concatenate([np.zeros(m), demand * (length <= radius * (1 + 1e-9))]),
        sparse.block_array(blocks, format="csr"),
        np.concatenate([np.ones(n), np.full(len(pairs) + 1, -np.inf)]),
        np.concatenate([np.ones(n), np.zeros(len(pairs)), [budget]]),
        m,
    )


def covering_model(problem: Problem, budget: float, radius: float) -> Model:
    """The compact model, for free transport: one variable a site and one a point."""
    data = data_of(problem)
    covers = sparse.csr_array(distances(problem) <= radius * (1 + 1e-9)).astype(float)
    n, m = covers.shape
    blocks = [[-covers, sparse.eye_array(n)], [sparse.csr_array(data.fixed_cost[None]), None]]
    objective, high = np.concatenate([np.zeros(m), data.demand]), np.append(np.zeros(n), budget)
    return Model(
        objective, sparse.block_array(blocks, format="csr"), np.full(n + 1, -np.inf), high, m
    )


def capacity_model(problem: Problem, budget: float, radius: float) -> Model:
    """One variable a pair within the radius: the share of the point that goes to the site."""
    data = data_of(problem)
    point, site = np.nonzero(distances(problem) <= radius * (1 + 1e-9))
    n, m, pairs, demand = (
        len(data.demand),
        len(data.site_ids),
        np.arange(len(point)),
        data.demand[point],
    )
    ones = np.ones(len(pairs))
    blocks = [
        [None, sparse.csr_array((ones, (point, pairs)), (n, len(pairs)))],
        [
            sparse.diags_array(-data.capacity),
            sparse.csr_array((demand, (site, pairs)), (m, len(pairs))),
        ],
        [sparse.csr_array((-ones, (pairs, site)), (len(pairs), m)), sparse.eye_array(len(pairs))],
        [sparse.csr_array(data.fixed_cost[None]), None],
    ]
    high = np.concatenate([np.ones(n), np.zeros(m + len(pairs)), [budget]])
    matrix = sparse.block_array(blocks, format="csr")
    return Model(np.append(np.zeros(m), demand), matrix, np.full(len(high), -np.inf), high, m)


def without_links(model: Model) -> Model:
    """A capacity model without its row for each pair. That is a weaker bound, but smaller."""
    pairs = len(model.objective) - model.sites
    rows = np.delete(np.arange(len(model.high)), np.arange(-1 - pairs, -1))
    return replace(model, matrix=model.matrix[rows], low=model.low[rows], high=model.high[rows])


def cheapest_model(problem: Problem) -> Model:
    """Serves every point. The objective is minus the cost."""
    whole = paper_model(problem, math.inf, 0)
    cost = whole.matrix[[-1]].toarray()[0]
    return Model(-cost, whole.matrix[:-1], whole.low[:-1], whole.high[:-1], whole.sites)


def with_most_sites(model: Model, most: int) -> Model:
    count = sparse.csr_array((np.arange(len(model.objective)) < model.sites)[None].astype(float))
    matrix = sparse.vstack([model.matrix, count], format="csr")
    return replace(
        model, matrix=matrix, low=np.append(model.low, 0), high=np.append(model.high, most)
    )


def best_model(problem: Problem, budget: float, radius: float) -> Model:
    build = paper_model if data_of(problem).transport_cost else covering_model
    return build(problem, budget, radius)


def least_budget_model(problem: Problem, radius: float) -> Model:
    """Covers every point. The objective is minus the cost."""
    data = data_of(problem)
    if not data.transport_cost:
        covers = sparse.csr_array(distances(problem) <= radius * (1 + 1e-9)).astype(float)
        n, m = covers.shape
        return Model(-data.fixed_cost, covers, np.ones(n), np.full(n, np.inf), m)
    whole = paper_model(problem, math.inf, radius)
    kept = np.flatnonzero((np.arange(len(whole.objective)) < whole.sites) | (whole.objective > 0))
    matrix = whole.matrix[:, kept]
    rows = np.flatnonzero(np.diff(matrix.indptr)[:-1] > 1 - (whole.low[:-1] == 1))
    return Model(
        -matrix[[-1]].toarray()[0], matrix[rows], whole.low[rows], whole.high[rows], whole.sites
    )


def run_highs(model: Model, seconds: float, relaxed: bool = False) -> Answer:
    import highspy

    solver, count = highspy.Highs(), len(model.objective)
    for name, value in {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": 0.0,
        "time_limit": seconds,
    }.items():
        solver.setOptionValue(name, value)
    solver.addVars(count, np.zeros(count), np.ones(count))
    solver.changeColsCost(count, np.arange(count), model.objective)
    solver.changeObjectiveSense(highspy.ObjSense.kMaximize)
    rows = model.matrix
    solver.addRows(
        len(model.low), model.low, model.high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
    )
    if not relaxed:
        solver.changeColsIntegrality(
            model.sites, np.arange(model.sites), np.ones(model.sites, np.uint8)
        )
    start = time.perf_counter()
    solver.run()
    elapsed, info = time.perf_counter() - start, solver.getInfo()
    ended = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    covered = info.objective_function_value if found else math.nan
    return Answer(
        covered,
        covered if relaxed else info.mip_dual_bound,
        solver.getModelStatus() in ended,
        elapsed,
    )


def highs_paper_model(
    problem: Problem, budget: float, radius: float, seconds: float = math.inf, relaxed: bool = False
) -> Answer:
    return run_highs(paper_model(problem, budget, radius), seconds, relaxed)


def highs(problem: Problem, budget: float, radius: float, seconds: float) -> Answer:
    return run_highs(best_model(problem, budget, radius), seconds)


def scip(problem: Problem, budget: float, radius: float, seconds: float) -> Answer:
    return run_scip(best_model(problem, budget, radius), seconds)


def run_scip(model: Model, seconds: float) -> Answer:
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.setParam("limits/time", min(seconds, 1e9))
    variables = [
        solver.addVar(vtype="B" if k < model.sites else "C", ub=1, obj=gain)
        for k, gain in enumerate(model.objective.tolist())
    ]
    solver.setMaximize()
    rows = model.matrix
    for k, (low, high) in enumerate(zip(model.low, model.high, strict=True)):
        part = slice(rows.indptr[k], rows.indptr[k + 1])
        terms = zip(rows.data[part].tolist(), rows.indices[part].tolist(), strict=True)
        total = pyscipopt.quicksum(value * variables[column] for value, column in terms)
        solver.addCons(
            total == high if low == high else total <= high if high < np.inf else total >= low
        )
    start = time.perf_counter()
    solver.optimize()
    covered = solver.getObjVal() if solver.getNSols() else math.nan
    proved = solver.getStatus() in ("optimal", "infeasible")
    return Answer(covered, solver.getDualbound(), proved, time.perf_counter() - start)


def spopt(problem: Problem, budget: float, radius: float, seconds: float) -> Answer:
    """spopt's MCLP with its usual solver, CBC. It can only count sites."""
    import pulp
    from spopt.locate import MCLP

    data = data_of(problem)
    count = int(budget / data.fixed_cost[0])
    model = MCLP.from_cost_matrix(
        distances(problem), data.demand.copy(), radius * (1 + 1e-9), count
    ).problem
    start = time.perf_counter()
    model.solve(pulp.PULP_CBC_CMD(msg=False, timeLimit=min(seconds, 1e9), threads=1))
    elapsed, proved = time.perf_counter() - start, model.sol_status == pulp.LpSolutionOptimal
    found = proved or model.sol_status == pulp.LpSolutionIntegerFeasible
    covered = model.objective.value() if found else math.nan
    return Answer(covered, covered if proved else math.nan, proved, elapsed)


def greedy(problem: Problem, budget: float, radius: float, seconds: float) -> Answer:
    """Plain lazy greedy, by gain over cost."""
    data = data_of(problem)
    blocks = data.metric.reached(np.arange(len(data.site_ids)), np.array([radius * (1 + 1e-9)]))
    covers = sparse.vstack(
        [
            sparse.csr_array(
                (np.ones(len(own.site), bool), (own.site, own.point)), (own.sites, len(data.demand))
            )
            for own in blocks
        ]
    )
    start, waiting, cost = time.perf_counter(), data.demand.copy(), data.fixed_cost.clip(1e-12)
    queue = list(zip((-(covers @ waiting) / cost).tolist(), range(len(cost)), strict=True))
    heapq.heapify(queue)
    cheapest = cost.min()
    while queue and budget >= cheapest:
        site = heapq.heappop(queue)[1]
        points = covers.indices[covers.indptr[site] : covers.indptr[site + 1]]
        if cost[site] > budget or (worth := waiting[points].sum() / cost[site]) == 0:
            continue
        if queue and -worth > queue[0][0]:
            heapq.heappush(queue, (-worth, site))
        else:
            waiting[points], budget = 0, budget - cost[site]
    return Answer(data.total_demand - waiting.sum(), math.nan, False, time.perf_counter() - start)


def applies(peer: str, problem: Problem) -> bool:
    data = data_of(problem)
    if peer in ("spopt", "greedy") and data.transport_cost:
        return False
    if peer != "greedy" and len(data.demand) * len(data.site_ids) > _MOST_PAIRS:
        return False
    return peer != "spopt" or np.ptp(data.fixed_cost) == 0


PEERS = {"highs": highs, "scip": scip, "spopt": spopt, "greedy": greedy}
