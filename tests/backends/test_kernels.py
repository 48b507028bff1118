"""The CPU's kernels against the array code, and the reductions that prepare a problem."""

import re
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT
from samples import KINDS, assert_agrees, sample

import gpu_mclp
from gpu_mclp import BackendError, Problem, Settings
from gpu_mclp._backends import array_improve, array_relax, backend, batch, lagrangian
from gpu_mclp._backends.fused_cpu import libraries
from gpu_mclp._solver.prepare.instance import prepare
from gpu_mclp._solver.prepare.units import Units


@pytest.mark.parametrize("width", libraries())
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [(7, 5), (33, 17), (100, 41), (421, 23), (4200, 30)])
def test_each_instruction_set_agrees_with_the_array_code(width, kind, size):
    assert_agrees(
        replace(backend.cpu_backend("fused"), fused=libraries()[width]), *sample(kind, *size)
    )


def test_both_forms_have_the_same_constants_and_records():
    source = "".join(path.read_text() for path in (ROOT / "gpu_mclp/_backends/kernels").glob("*.h"))
    constants = re.findall(r"constexpr float (\w+) = ([\d.]+)f", source)
    assert len(constants) > 10
    for name, value in constants:
        assert (vars(lagrangian) | vars(array_relax) | vars(array_improve))[name] == float(value)
    records = {
        "RelaxRow": batch.RELAX_ROW,
        "RelaxHead": batch.RELAX_HEAD,
        "ImproveRow": batch.IMPROVE_ROW,
    }
    for name, record in records.items():
        fields = re.search(rf"struct {name} {{\s*double (.*?);", source, re.DOTALL)[1]
        assert tuple(re.findall(r"\w+", fields)) == record.names


def test_without_a_compiler_a_run_says_so(street, monkeypatch):
    monkeypatch.setattr(backend, "libraries", dict)
    result = gpu_mclp.sweep(street, 30, 1, settings=Settings(backend="numpy"))
    assert (result.info["kernels"], result.scenarios[0]["covered"]) == ("array", 9)
    assert "compiled kernels are not in this install" in result.info["hardware"]
    with pytest.raises(BackendError, match="compiler"):
        gpu_mclp.sweep(street, 30, 1, settings=Settings(backend="numpy", kernels="fused"))


def test_a_step_skips_pairs_that_are_out_of_reach():
    instance, (relax, _) = sample("transport", 4200, 30)
    head = backend.cpu_backend("fused").engine(instance.layout).run(relax, None)[0].head
    assert head["work"][0] / (head["steps"][0] + 1) < 0.5 * len(instance.layout.distance)


def test_equal_points_merge_and_dominated_sites_go():
    points = [[0, 0], [0.1, 0], [5, 0], [5.1, 0], [50, 0]]
    problem = Problem.from_arrays(
        points=points, sites=[[0, 0], [0, 0.1], [5, 0]], fixed_cost=[2, 1, 1]
    )
    instance = prepare(problem._data, np.array([1.0]))
    assert sorted(instance.site_of[0]) == [1, 2]
    assert list(instance.layout.exact_weight[:3] / instance.weight_scale) == [2, 2, 0]


@pytest.mark.parametrize("latlon", [False, True])
def test_the_spatial_index_finds_the_same_points(latlon, monkeypatch):
    rng = np.random.default_rng(0)
    metric = Problem.from_arrays(points=rng.uniform(-80, 80, (300, 2)), latlon=latlon)._data.metric
    sites = np.arange(40)
    for radius in np.sort(metric.rows(sites[:1])[0])[[0, 9, 200]]:
        monkeypatch.setattr("gpu_mclp._model.metric._INDEX_ABOVE_PAIRS", 0)
        for (points, _), row in zip(metric.within(sites, radius), metric.rows(sites), strict=True):
            assert sorted(points) == list(np.flatnonzero(row <= radius))


def test_great_circles():
    problem = Problem.from_arrays(points=[[0, 0], [0, 90], [90, 0]], latlon=True, unit="mi")
    assert problem._data.metric.rows(np.array([0]))[0] == pytest.approx([0, 6218.4075, 6218.4075])


@pytest.mark.parametrize(
    ("demand", "weights"),
    [
        ([10, 0, 25], [2, 0, 5]),
        ([0.1, 0.2, 0.3], [1, 2, 3]),
        ([1 / 3, 2 / 3], [1, 2]),
        ([np.pi] * 2, [1, 1]),
    ],
)
def test_demand_becomes_whole_units(demand, weights):
    assert list(Units.of(np.array(demand, float)).weight) == weights
