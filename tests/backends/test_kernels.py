"""The CPU's kernels against the array code."""

import re
from dataclasses import asdict, is_dataclass, replace

import numpy as np
import pytest
from conftest import ROOT
from samples import KINDS, assert_agrees, covering_sample, transport_sample

import gpu_mclp
from gpu_mclp import BackendError, Settings
from gpu_mclp._backends import backend, shapes, tuning
from gpu_mclp._backends.covering import annealing, ascent, program
from gpu_mclp._backends.cpu_kernels import libraries
from gpu_mclp._backends.shortlists import array_pricing, batches, layout
from gpu_mclp._backends.transport import batch
from gpu_mclp._solver.search.covering.samples import covering_results


@pytest.mark.parametrize("width", libraries())
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [(9, 7), (33, 17), (100, 41), (421, 23), (4200, 30), (2500, 600)])
def test_each_instruction_set_agrees_with_the_array_code(width, kind, size):
    assert_agrees(replace(backend.cpu_backend("fused"), fused=libraries()[width]), kind, *size)


@pytest.mark.parametrize("kind", KINDS[1:])
def test_full_lanes_and_longer_runs_agree(kind):
    fused = backend.cpu_backend("fused")
    assert_agrees(fused, kind, 300, 90, steps=7, nodes=fused.covering_engine().lanes)


def test_threads_that_share_one_program_change_no_bit(monkeypatch):
    monkeypatch.setattr(tuning.CPU, "entries_a_thread", 1)
    problem = covering_sample("knapsack", 2500, 600)
    one, many = (
        covering_results(backend.cpu_backend("fused", threads).covering_engine(), problem, 9, 30)
        for threads in (1, 5)
    )
    assert all(np.array_equal(one[name], many[name]) for name in one)


def test_both_forms_have_the_same_constants_and_records():
    source = "".join(path.read_text() for path in (ROOT / "gpu_mclp/_backends/kernels").iterdir())
    modules = shapes, annealing, array_pricing, batches, layout
    names = {name: value for module in modules for name, value in vars(module).items()}
    for group in vars(tuning).values():
        if is_dataclass(group) and not isinstance(group, type):
            tuned = {name.upper(): value for name, value in asdict(group).items()}
            assert not tuned.keys() & names.keys()
            names |= tuned
    constants = dict(re.findall(r"constexpr (?:float|int) (\w+) =\s+([\d.]+)f?;", source))
    assert len(constants) > 30
    of_processors = {"LANES", "WIDE_LANES", "MAX_THREADS", "LARGE_TILES", "FEW_KEYS"}
    of_processors.add("RECOUNT_PERIOD")  # array code counts anew after every move
    for name in constants.keys() - of_processors:
        assert names[name] == float(constants[name])
    records = {
        "RelaxRow": batch.RELAX_ROW,
        "RelaxHead": batch.RELAX_HEAD,
        "ImproveRow": batch.IMPROVE_ROW,
        "PricingRow": batches.PRICING_ROW,
        "PricingHead": batches.PRICING_HEAD,
        "RelocateRow": batches.RELOCATE_ROW,
        "RelocateHead": batches.RELOCATE_HEAD,
        "AnnealRow": annealing.ANNEAL_ROW,
        "AscentRow": ascent.ASCENT_ROW,
        "AscentHead": ascent.ASCENT_HEAD,
    }
    for name, record in records.items():
        fields = re.search(rf"struct {name} {{\s*double (.*?);", source, re.DOTALL)[1]
        assert tuple(re.findall(r"\w+", fields)) == record.names
    fields = re.search(r"enum LaneField {(.*?)LANE_FIELDS", source, re.DOTALL)[1]
    assert tuple(re.findall(r"\w+", fields.lower())) == program.LANE.names


def test_without_a_compiler_a_run_says_so(street, monkeypatch):
    monkeypatch.setattr(backend, "libraries", dict)
    result = gpu_mclp.sweep(street, 30, 1, settings=Settings(backend="numpy"))
    assert (result.info["kernels"], result.scenarios[0]["covered"]) == ("array", 9)
    assert "compiled kernels are not in this install" in result.info["hardware"]
    with pytest.raises(BackendError, match="compiler"):
        gpu_mclp.sweep(street, 30, 1, settings=Settings(backend="numpy", kernels="fused"))


def test_a_step_skips_pairs_that_are_out_of_reach():
    instance, relax, _ = transport_sample(4200, 30)
    head = backend.cpu_backend("fused").transport_engine(instance.layout).run(relax, None)[0].head
    assert head["work"][0] / (head["steps"][0] + 1) < 0.5 * len(instance.layout.distance)
