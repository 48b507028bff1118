"""A cap on sites, the cheapest plan and capacities, against full enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from certified import assert_certified
from conftest import stop_after
from oracle import SLACK, assert_honest, assert_solved, random_case, towns_case, true_steps

import gpu_mclp
from gpu_mclp import InputError, Problem, Settings
from gpu_mclp._model.flow import Pairs, max_flow
from gpu_mclp._model.snapshot import Snapshot
from gpu_mclp._writers import archive

KINDS = "cap", "capacity", "both"
each_kind = pytest.mark.parametrize("kind", KINDS)


def limited_case(kind, seed):
    """One that has a plan."""
    case = towns_case(seed // 4) if seed % 4 == 3 else random_case(seed)
    case = case if kind == "cap" else case.with_capacities()
    case = case if kind == "capacity" else case.with_cap()
    return case if len(case.costs) else limited_case(kind, seed + 1000)


def swept(case, **options):
    return gpu_mclp.sweep(case.problem, case.budgets(), case.radii(), **options)


@each_kind
@pytest.mark.parametrize("seed", range(8))
def test_sweeps_match_enumeration(kind, seed, settings):
    assert_solved(case := limited_case(kind, seed), swept(case, settings=settings))


@each_kind
@pytest.mark.parametrize("seed", range(100, 118))
def test_branching_alone_matches_enumeration(kind, seed, no_local_search):
    assert_solved(case := limited_case(kind, seed), swept(case))


@pytest.mark.enumerates
@pytest.mark.parametrize("seed", range(150, 162))
def test_a_small_model_is_enumerated_within_its_cap(seed):
    assert_solved(case := limited_case("cap", seed), swept(case))


@each_kind
@pytest.mark.parametrize("seed", range(200, 212))
def test_bounds_hold_when_stopped_early(kind, seed, no_local_search, monkeypatch):
    stop_after(monkeypatch, 1 + seed % 4)
    assert_honest(case := limited_case(kind, seed), swept(case))


@each_kind
@pytest.mark.parametrize("seed", range(300, 308))
def test_frontiers_have_every_step(kind, seed):
    case = limited_case(kind, seed)
    result = gpu_mclp.frontier(case.problem, radius := case.radii()[-1])
    steps = np.column_stack([result.frontier["cost"], result.frontier["covered"]])
    np.testing.assert_allclose(steps, true_steps(case, radius, 0, np.inf), rtol=2e-9)
    assert result.frontier["proved"].all() and len(result.envelope) == 0


@each_kind
@pytest.mark.parametrize("seed", range(400, 408))
def test_least_budgets_and_radii(kind, seed):
    case = limited_case(kind, seed)
    radius, budget, cover = case.radii()[-1], np.median(case.costs), [100, 61.3][seed % 2]
    target = cover / 100 * case.demand.sum()
    row, covered = (
        gpu_mclp.solve(case.problem, radius=radius, cover=cover).scenarios[0],
        case.coverages(radius),
    )
    least = case.costs[covered >= min(target, covered.max()) - case.noise].min()
    assert (row["status"], row["cost"]) == ("optimal", pytest.approx(least, rel=2e-9))

    radii = np.unique([0, *case.distance[np.isfinite(case.distance)]])
    best = np.array([case.best(budget, own)[0] for own in radii])
    row = gpu_mclp.solve(case.problem, budget=min(budget, 1e18), cover=cover).scenarios[0]
    least = radii[best >= min(target, best.max()) - case.noise][0]
    assert (row["status"], row["radius"]) == ("optimal", pytest.approx(least, rel=2e-9))


def median_case(seed):
    case = random_case(seed, most_points=40, most_sites=12)
    if not case.transport_cost:
        return median_case(seed + 1000)
    case = replace(case, transport_cost=1.0, fixed=case.fixed * (seed % 2))
    return case.with_cap() if seed % 3 else case.limited()


@pytest.mark.parametrize("seed", range(18))
def test_the_cheapest_plan_that_serves_everyone(seed, settings):
    case = median_case(seed)
    result = assert_certified(case.problem, settings=settings).result
    row = result.scenarios[0]
    if len(case.costs) == 0:
        assert row["status"] == "infeasible" and "Raise --max-sites" in result.warnings[0]
        return
    assert (row["status"], row["cost"]) == ("optimal", pytest.approx(case.costs.min(), rel=2e-9))
    assert row["cost_lower_bound"] == row["cost"] == row["budget"]
    assert case.price(row["sites"], row["radius"]) == pytest.approx(
        (case.demand.sum(), row["cost"])
    )


@pytest.mark.parametrize("seed", range(18))
def test_an_unfinished_median_has_a_true_bound(seed, no_local_search, monkeypatch):
    case = median_case(seed)
    stop_after(monkeypatch, 2 + seed % 3)
    row, least = gpu_mclp.solve(case.problem).scenarios[0], case.costs.min(initial=np.inf)
    assert not row["cost_lower_bound"] > least * SLACK**2
    assert row["status"] != "optimal" or row["cost"] <= least * SLACK**2
    assert row["status"] != "infeasible" or least == np.inf


def test_the_bound_on_cost_is_close_long_before_the_proof(monkeypatch):
    places = np.random.default_rng(0).random((300, 2))
    stop_after(monkeypatch, 6)
    problem = Problem.from_arrays(points=places, fixed_cost=0, transport_cost=1, max_sites=25)
    row = gpu_mclp.solve(problem).scenarios[0]
    assert row["status"] == "feasible" and 0 < row["gap_pct"] < 5


def test_a_cap_too_low_to_serve_everyone_is_infeasible_in_every_question(tmp_path):
    apart = [[1, np.inf], [np.inf, 1]]
    problem = Problem.from_cost_matrix(apart, transport_cost=1, max_sites=1)
    results = [
        gpu_mclp.sweep(problem, [1, 99], 1),
        gpu_mclp.solve(problem),
        gpu_mclp.solve(problem, radius=1),
        gpu_mclp.solve(problem, radius=1, cover=50),
        gpu_mclp.solve(problem, budget=9, cover=50),
        gpu_mclp.rollout(problem, [1, 99], 1),
        gpu_mclp.frontier(problem, 1),
    ]
    for result in results:
        assert len(result.frontier) == 0 and {row["status"] for row in result.scenarios} <= {
            "infeasible"
        }
        result.save(tmp_path, overwrite=True, plots=result is results[0])


@pytest.mark.parametrize("seed", range(6))
def test_capacity_above_all_demand_changes_no_answer(seed):
    case = replace(random_case(seed), transport_cost=0).limited()
    roomy, question = (
        case.limited(capacity=case.demand.sum() * 1.01),
        (
            case.budgets(),
            case.radii(),
        ),
    )
    ours, theirs = (gpu_mclp.sweep(own.problem, *question).scenarios for own in (roomy, case))
    for name in ("status", "covered", "cost", "sites"):
        np.testing.assert_array_equal(ours[name], theirs[name])


@pytest.mark.parametrize("seed", range(12))
def test_assignments_split_demand_within_the_radius_and_the_capacities(seed):
    case = limited_case("capacity", seed)
    radius, ids = case.radii()[-1], [str(k + 1) for k in np.flatnonzero(case.plans[2][-1])]
    result = gpu_mclp.evaluate(case.problem, ids, radius)
    covered = pytest.approx(case.price(ids, radius)[0], abs=case.noise, rel=0)
    assert result.evaluation[0]["covered"] == covered
    plan = result._contents.plan_of(tuple(ids), radius)
    rows, loads = plan.assignments(), plan.site_loads()
    by_point = np.bincount(rows["point"].astype(int) - 1, rows["demand"])
    np.testing.assert_allclose(by_point, case.demand, rtol=0, atol=case.noise)
    assert plan.covered == covered and rows["demand"][rows["covered"]].sum() == covered
    assert np.all(loads["demand_covered"] <= loads["capacity"] + case.noise)
    assert np.all(rows["distance"][rows["covered"]] <= radius * SLACK)


def test_people_go_to_the_nearest_site_that_has_room():
    problem = Problem.from_cost_matrix([[1, 2], [2, 1], [1, 9]], [5, 2, 4], capacity=[6, 4])
    plan = gpu_mclp.solve(problem, budget=2, radius=2).plan()
    assert plan.covered == 10 and plan.site_loads()["used_pct"].tolist() == [100, 100]
    problem = Problem.from_cost_matrix([[1, 2], [2, 1]], [5, 2], capacity=[4, 4])
    rows = gpu_mclp.solve(problem, budget=2, radius=2).plan().assignments()
    assert [(r["point"], r["site"], r["demand"]) for r in rows] == [
        ("1", "1", 4),
        ("1", "2", 1),
        ("2", "2", 2),
    ]


@pytest.mark.parametrize("seed", range(6))
def test_taking_out_what_is_sure_changes_no_flow(seed, monkeypatch):
    random = np.random.default_rng(seed)
    site, point = np.nonzero(random.random((300, 900)) < 0.004 * (1 + seed % 3))
    amounts = (np.rint(random.random(count) * most) for count, most in ((900, 2e12), (300, 9e12)))
    pairs = Pairs(point, site, *amounts)
    quick = max_flow(pairs)
    monkeypatch.setattr("gpu_mclp._model.flow._FEW_PAIRS", np.inf)
    assert (
        quick.sum() == max_flow(pairs).sum()
        and min(own.min() for own in (quick, *pairs.left(quick))) >= 0
    )


def test_a_flow_is_exact_far_beyond_32_bits():
    demand, capacity = np.array([2.0**51 + 1, 3]), np.array([2.0**51 - 7, 9])
    flow = max_flow(Pairs(np.array([0, 0, 1]), np.array([0, 1, 1]), demand, capacity))
    assert flow.sum() == 2.0**51 + 2


def test_full_sites_need_no_search_even_with_fractional_demand():
    random = np.random.default_rng(0)
    problem = Problem.from_arrays(
        random.random(300), points=random.random((300, 2)), capacity=np.pi
    )
    result = gpu_mclp.solve(problem, budget=9, radius=0.2)
    assert (result.scenarios[0]["status"], result.info["nodes"]) == ("optimal", 0)
    assert result.plan().covered == pytest.approx(9 * np.pi)


def test_what_does_not_go_together_is_refused():
    with pytest.raises(InputError, match="Capacities do not go with a transport cost"):
        Problem.from_cost_matrix([[1]], capacity=1, transport_cost=1)
    with pytest.raises(InputError, match="less than the 2 required sites"):
        Problem.from_cost_matrix([[1, 1]], max_sites=1, require="1,2")
    with pytest.raises(InputError, match="more sites than `max_sites"):
        gpu_mclp.evaluate(Problem.from_cost_matrix([[1, 1]], max_sites=1), "1,2", 1)
    for more in ({"capacity": 1}, {"max_sites": 1}):
        with pytest.raises(InputError, match="paper's method"):
            gpu_mclp.sweep(
                Problem.from_cost_matrix([[1, 1]], **more),
                1,
                1,
                settings=Settings(method="lagrangian"),
            )


def test_a_column_of_capacities_counts_only_when_named(cli, tmp_path):
    (tmp_path / "d.csv").write_text("id,x,y,demand,capacity\na,0,0,10,4\nb,1,0,10,\n")
    line = "solve d.csv --v 2 --s 5 --no-plots"
    assert "--capacity-col" in (plain := cli(line)).err and "Covers 20 " in plain.out
    assert "No capacity is given for 1 site: 'b'" in cli(f"{line} --capacity-col capacity").err
    assert "Covers 11 " in cli(f"{line} --capacity-col capacity --capacity 7 --out run").out
    saved = gpu_mclp.load_result("run")
    assert saved.plan().site_loads()["capacity"].tolist() == [4, 7]
    assert saved.info["format_version"] == 2
    assert "inputs have changed" in cli(f"{line} --capacity 7 --out run --resume").err


@pytest.mark.parametrize(
    "keys",
    [
        'command = "solve"\nmax-sites = 2',
        'command = "frontier"\ns = 25\ncapacity = 30\ntransport-cost = 0\nmax-sites = 3',
        'command = "rollout"\nv = [30000, 40000]\ns = 25',
    ],
)
def test_a_study_of_each_model_resumes_with_nothing_left_to_prove(keys, tmp_path):
    (study := tmp_path / "study.toml").write_text(
        f"nodes = 25\nno-plots = true\nout = 'run'\n{keys}"
    )
    first, again = gpu_mclp.run_study(study), gpu_mclp.run_study(study, resume=True)
    assert again.frontier["cost"].tolist() == first.frontier["cost"].tolist()
    assert again.frontier["proved"].all() and (again.info["nodes"] == 0 or "rollout" in keys)


def exact_fit_case(seed):
    """Each site has room for just the points that are its own, and one demand has no grain."""
    rng = np.random.default_rng(seed)
    sites, points = rng.integers(2, 6), rng.integers(6, 40)
    home = np.append(np.arange(sites), rng.integers(sites, size=points - sites))
    demand = rng.integers(1, 999, points) / 10 if seed % 2 else rng.random(points)
    demand[0] = np.pi
    room = np.array([sum(demand[home == site].tolist()) for site in range(sites)])
    room[1:] = room[1:].round(1) if seed % 2 else room[1:]
    reaches = (home[:, None] == np.arange(sites)) | (rng.random((points, sites)) < seed % 3 / 4)
    # A twin of each site costs more, and is not needed.
    problem = Problem.from_arrays(
        demand,
        distances=np.tile(np.where(reaches, 1, 9), 2),
        capacity=np.tile(room, 2),
        fixed_cost=np.repeat([1, 9], sites),
    )
    return problem, sites


@pytest.mark.parametrize("seed", range(30))
def test_demand_that_fits_exactly_fits(seed):
    problem, sites = exact_fit_case(seed)
    result = gpu_mclp.solve(problem, radius=1, cover=100)
    row, shares = result.scenarios[0], result.plan().assignments()
    assert (row["cost"], row["status"]) == (sites, "optimal")
    assert row["coverage_pct"] == pytest.approx(100, rel=1e-14)
    assert result.info["answer"]["target_met"]
    assert shares["covered"].all() and shares["demand"].min() > 1e-12


@pytest.mark.parametrize("seed", range(30))
def test_a_full_site_ties_with_one_that_holds_all_it_reaches(seed):
    """Each capacity is the sum of some demands, so that many plans cover just as much."""
    rng = np.random.default_rng(seed)
    case = random_case(6 * seed + 3, most_points=5, most_sites=6)  # whose demands have no grain
    case = replace(case, transport_cost=0, demand=np.resize(case.demand[:2], len(case.demand)))
    case = case.limited(
        capacity=(rng.random((len(case.fixed), len(case.demand))) < 0.5) @ case.demand
    )
    assert_solved(case, swept(case))
    result = gpu_mclp.frontier(case.problem, radius := case.radii()[-1])
    steps = np.column_stack([result.frontier["cost"], result.frontier["covered"]])
    np.testing.assert_allclose(steps, true_steps(case, radius, 0, np.inf), rtol=2e-9)
    assert result.frontier["proved"].all() and len(result.envelope) == 0
    covered = case.coverages(radius)
    least = case.costs[covered >= covered.max() - case.noise].min()
    row = gpu_mclp.solve(case.problem, radius=radius, cover=100).scenarios[0]
    assert (row["status"], row["cost"]) == ("optimal", pytest.approx(least))


def test_facts_in_the_earlier_rounding_of_capacities_are_dropped(tmp_path):
    problem, sites = exact_fit_case(1)
    asked = {"budget": sites, "radius": 1, "out": tmp_path, "plots": False}
    gpu_mclp.solve(problem, **asked)
    label, _ = archive.read_progress(path := tmp_path / "progress.npz")
    short = Snapshot([], np.array([[1, 2.0 * sites, 1]]))
    with path.open("wb") as file:
        archive.progress_writer(label | {"format_version": 2}, short)(file)
    assert label["format_version"] == 3
    row = gpu_mclp.solve(problem, resume=True, **asked).scenarios[0]
    assert (row["status"], row["coverage_pct"]) == ("optimal", pytest.approx(100))
    with np.load(path) as saved:
        assert not np.any((saved["facts"][:, 1] >= sites) & (saved["facts"][:, 2] == 1))


@each_kind
@pytest.mark.parametrize("gap", [0, 30])
@pytest.mark.parametrize("seed", range(500, 518))
def test_a_stopped_search_for_a_target_claims_no_more_than_is_true(
    kind, gap, seed, no_local_search, monkeypatch
):
    case, settings = limited_case(kind, seed), Settings(gap=gap)
    radius, cover = case.radii()[-1], [100, 80][seed % 2]
    covered, target = case.coverages(radius), cover / 100 * case.demand.sum()
    reaches = covered >= min(target, covered.max()) - case.noise
    if not gap:
        stop_after(monkeypatch, 1 + seed % 5)
    result = gpu_mclp.solve(case.problem, radius=radius, cover=cover, settings=settings)
    row, answer = result.scenarios[0], result.info["answer"]
    assert not (answer["budget_lower_bound"] or 0) > case.costs[reaches].min() * SLACK**2
    assert not answer["target_met"] or row["covered"] >= target - case.noise
    assert answer["proved"] or row["status"] != "optimal"
    if answer["proved"]:
        assert row["covered"] >= min(target, covered.max()) - case.noise
        assert row["cost"] <= case.costs[reaches].min() * SLACK**2


def test_a_target_that_was_not_reached_in_time_is_not_proved():
    places = np.random.default_rng(0).random((60, 2))
    problem = Problem.from_arrays(points=places, fixed_cost=0, max_sites=11)
    result = gpu_mclp.solve(problem, radius=0.2, cover=100, settings=Settings(time_limit=0))
    answer = result.info["answer"]
    assert (answer["proved"], answer["target_met"]) == (False, False)
