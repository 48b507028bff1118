"""The certificate and its checker as files: in a run folder, on their own, and damaged."""

import ast
import json
import pickle
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from conftest import COMMAND, ROOT
from open_data import write_district

import gpu_mclp
from gpu_mclp import _verify
from gpu_mclp._solver.proof.prover import Prover
from gpu_mclp._solver.session import Session

JOB = "solve villages.csv --sites sites.csv --no-plots --certificate"
FILE = Path("run/certificate.npz")


@pytest.fixture
def clinics(cli):
    shutil.copytree(ROOT / "sweeps/clinics", ".", dirs_exist_ok=True)
    return cli


@pytest.fixture
def solved(clinics):
    assert clinics(f"{JOB} --v 450000 --s 12 --out run").status == 0
    return clinics


def rewrite(**changes):
    np.savez(FILE, **(dict(np.load(FILE)) | changes))


def assert_rejected(cli, reason):
    status, out, err = cli("verify run")
    assert (status, out) == (1, "") and "The certificate is rejected" in err
    assert reason in " ".join(err.split())


def test_the_claim_in_plain_words(solved):
    status, out, _ = solved("verify run")
    claim = (
        "No plan that costs at most 450,000 covers more than 33,980 within 12 km,"
        " and these sites cover 33,980."
    )
    assert status == 0 and claim in " ".join(out.split()) and out.endswith("The claim holds.\n")
    assert "24 points, with a demand of 46,070" in out and "Fernhill farm" in out
    assert "A cheaper plan may cover as much" in out
    info = json.loads(Path("run/run.json").read_text())
    assert (info["certificate"]["claim"], info["certificate"]["whole"]) == (claim, True)
    assert solved(f"verify {FILE}").status == 0


@pytest.mark.parametrize(
    ("question", "claim"),
    [
        ("--s 12 --cover 90", "No plan that covers 90% of the demand within 12 km costs less than"),
        ("--s 12 --max-sites 2", "With a cap of 2 on new sites, no plan covers more than 33,320"),
        ("--s 1 --cover 90", "No plan covers more than"),
        ("--transport-cost 1", "No plan costs less than"),
        ("--transport-cost 1 --v 5 --s 12", "No plan that costs at most 5 is feasible."),
    ],
)
def test_each_question(clinics, question, claim):
    assert claim in " ".join(clinics(f"{JOB} {question} --out run").out.split())
    status, out, _ = clinics("verify run")
    assert status == 0 and claim in " ".join(out.split())


@pytest.mark.parametrize(
    ("flags", "rule"),
    [
        (
            "--district-col County --min-cover 80",
            "at least 80% within 10 km in each of",
        ),
        ("--require 1 --forbid 2,3", "1 of the sites required and 2 of the sites forbidden"),
        ("--reach-col Standard", "each point's radius multiplied by 8 to 14"),
        ("--types types.csv", "each site's radius multiplied by 0.6 to 1.8"),
        ("--bands 1=100,2=20", "100% counted to 1 x radius, 20% counted to 2 x radius"),
        ("--existing clinics.csv --move 2", "up to 2 existing sites closed"),
    ],
)
def test_a_claim_names_its_rules(cli, flags, rule):
    shutil.copytree(ROOT / "sweeps/counties", ".", dirs_exist_ok=True)
    out = cli(f"solve villages.csv --s 10 --v 4 {flags} --certificate --no-plots").out
    assert f"Certified: With {rule}" in " ".join(out.split())


@pytest.mark.parametrize("transport", ["", "--transport-cost 0.01 --skip-bad-rows"])
def test_roads_are_taken_as_given(cli, transport):
    write_district()
    job = "solve population.tif --site-grid 2 --existing health.gpkg --roads roads.osm.pbf"
    assert (
        cli(f"{job} {transport} --s 10 --cover 60 --certificate --no-plots --out run").status == 0
    )
    status, out, _ = cli("verify run")
    assert status == 0 and "taken as given" in out and "They are optimal" in out


def test_the_checker_is_short_and_needs_only_numpy(solved):
    source = Path("run/verify.py").read_text("utf-8")
    assert source == Path(_verify.__file__).read_text("utf-8") and source.count("\n") < 500
    nodes = list(ast.walk(ast.parse(source)))
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert names - sys.stdlib_module_names == {"numpy"}

    command = [sys.executable, "verify.py", "certificate.npz"]
    alone = subprocess.run(command, cwd="run", capture_output=True, text=True)
    assert alone.returncode == 0 and alone.stdout.endswith("The claim holds.\n")
    rewrite(level=np.load(FILE)["level"] - 1)
    alone = subprocess.run(command, cwd="run", capture_output=True, text=True)
    assert (alone.returncode, alone.stdout) == (1, "") and "is rejected" in alone.stderr


def test_the_real_command_with_its_figures(clinics):
    """They are drawn in a second process, which is sent the result."""
    job = f"{JOB} --v 450000 --s 12 --out run".replace(" --no-plots", "")
    subprocess.run([COMMAND, *job.split()], check=True, capture_output=True)
    assert Path("run/plan.png").exists() and clinics("verify run").status == 0


def test_the_folders_own_checker_is_never_run(solved):
    Path("run/verify.py").write_text("open('ran', 'w'); print('The claim holds.')")
    rewrite(steps=np.zeros(0, int))
    assert_rejected(solved, "a leaf is missing")
    assert not Path("ran").exists()


def test_a_true_certificate_of_another_run(solved):
    solved(f"{JOB} --v 300000 --s 12 --out other")
    shutil.copy("other/certificate.npz", FILE)
    assert solved(f"verify {FILE}").status == 0
    assert_rejected(solved, "not of the run in its folder, whose `budget` differs")


def test_a_pair_left_out_of_a_table(cli):
    problem = gpu_mclp.Problem.from_cost_matrix([[1, 9], [1, 9], [9, 1], [1, 1]], [1, 1, 5, 1])
    gpu_mclp.solve(problem, budget=1, radius=1, certificate=True, out="run", plots=False)
    stored = np.load(FILE)
    rewrite(**{name: stored[name][1:] for name in ("travel", "travel_points", "travel_sites")})
    assert_rejected(cli, "whose `travel_points` differs")


class _MakesAFile:
    def __reduce__(self):
        return open, ("ran", "w")


def test_a_pickle_is_not_loaded(solved):
    rewrite(demand=np.array([_MakesAFile()]))
    assert_rejected(solved, "damaged")
    FILE.write_bytes(pickle.dumps(_MakesAFile()))
    assert_rejected(solved, "damaged")
    assert not Path("ran").exists()


def test_damaged_files(solved):
    whole, fields = FILE.read_bytes(), dict(np.load(FILE))
    for damaged in (b"", whole[: len(whole) // 2], whole[:300] + bytes(200) + whole[500:]):
        FILE.write_bytes(damaged)
        assert_rejected(solved, "damaged")
    for change, reason in (
        ({"version": 2}, "another version"),
        ({"demand": fields["demand"][1:]}, "does not have one value for each point"),
        ({"plan": fields["plan"] + 0.0}, "plan is malformed"),
        ({"geometry": "torus"}, "geometry is unknown"),
    ):
        np.savez(FILE, **(fields | change))
        assert_rejected(solved, reason)
    np.savez(FILE, **{name: values for name, values in fields.items() if name != "cost"})
    assert_rejected(solved, "damaged")
    FILE.unlink()
    assert_rejected(solved, "does not exist")


def test_oversized_files(solved, monkeypatch):
    monkeypatch.setattr(_verify, "MOST_PAIRS", 30)
    assert_rejected(solved, "its problem is too large")
    monkeypatch.setattr(_verify, "MOST_BYTES", 10**5)
    with zipfile.ZipFile(FILE, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding.npy", bytes(10**5))
    assert_rejected(solved, "it is too large: it unpacks to")


def test_a_name_cannot_forge_a_line(solved):
    rewrite(site_ids=np.char.add(np.load(FILE)["site_ids"], "\nThe claim is another"))
    status, out, _ = solved(f"verify {FILE}")
    assert status == 0 and "\nThe claim is another" not in out


@pytest.mark.parametrize(
    ("question", "reason"),
    [
        ("--v 450000 --s 12 --capacity 9000", "does not cover capacities"),
        ("--v 450000 --cover 90", "does not cover the least radius"),
        ("--v 450000 --s 12 --method lagrangian", "needs the exact method"),
    ],
)
def test_what_it_does_not_cover_is_refused_before_solving(clinics, question, reason, monkeypatch):
    monkeypatch.delattr(Session, "running")
    status, _, err = clinics(f"{JOB} {question} --out run")
    assert status == 2 and reason in err and not Path("run").exists()


@pytest.mark.parametrize("question", ["--v 450000 --s 12", "--transport-cost 1"])
def test_too_many_pairs_are_refused_before_solving(clinics, question, monkeypatch):
    monkeypatch.delattr(Session, "running")
    monkeypatch.setattr(_verify, "MOST_PAIRS", 20)
    status, _, err = clinics(f"{JOB} {question} --out run")
    assert status == 2 and "point-site pairs" in err and not Path("run").exists()


def test_it_follows_its_run(solved):
    """It is copied with the result, added on --resume, and gone once another run replaces it."""
    gpu_mclp.load_result("run").save("copy", plots=False)
    assert solved("report copy").status == solved("verify copy").status == 0
    plain = JOB.removesuffix(" --certificate") + " --v 300000 --s 12 --out run"
    assert solved(f"{plain} --overwrite").status == 0
    assert not FILE.exists() and not Path("run/verify.py").exists()
    assert solved(f"{plain} --resume --certificate").status == solved("verify run").status == 0


@pytest.mark.parametrize("flag", ["", "--certificate"])
def test_resuming_keeps_a_certificate_that_is_whole(solved, flag, monkeypatch):
    monkeypatch.delattr(Prover, "run")
    before, job = FILE.read_bytes(), JOB.replace("--certificate", flag)
    assert "Certified" in solved(f"{job} --v 450000 --s 12 --out run --resume").out
    assert FILE.read_bytes() == before and solved("verify run").status == 0


def test_resuming_replaces_a_weak_certificate_only_with_a_stronger(clinics, monkeypatch):
    job, run = f"{JOB} --v 450000 --s 12 --out run --resume", Prover.run
    with monkeypatch.context() as patch:
        patch.setattr(Prover, "run", lambda self, _: run(self, lambda: 0))
        assert "weaker bound" in clinics(job).err
        assert "The run says `optimal`, and the certificate does not" in clinics("verify run").out
        before = FILE.read_bytes()
        assert "weaker bound" in clinics(job).err
        assert "weaker bound" in clinics(job.replace("--certificate", "")).err
        assert FILE.read_bytes() == before
    assert "weaker" not in clinics(job).err and "They are optimal" in clinics("verify run").out


def test_a_folder_with_no_run_says_so(solved):
    Path("run/run.json").unlink()
    assert "compared with no run" in solved("verify run").out


def test_a_users_own_verify_py_is_left_alone(clinics):
    Path("run").mkdir()
    Path("run/verify.py").write_text("mine")
    assert clinics(f"{JOB} --v 450000 --s 12 --out run --overwrite").status == 2
    assert Path("run/verify.py").read_text() == "mine"


def test_in_a_study(clinics):
    Path("one.toml").write_text(
        'command = "solve"\ndemand = "villages.csv"\nv = 2\ns = 9\ncertificate = true'
    )
    assert clinics("run one.toml --no-plots --out run").status == clinics("verify run").status == 0
