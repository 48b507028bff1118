"""The manual's commands and snippets run, print what it shows, and leave nothing out."""

import re
import shutil
from pathlib import Path

import pytest
from conftest import ROOT
from open_data import write_district

import gpu_mclp
from gpu_mclp._api.job import SHARED_KEYS
from gpu_mclp._base.settings import flag
from gpu_mclp._readers.roads.meaning.rules import SPEEDS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text("utf-8") for page in PAGES)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


RUNNABLE = [page for page in PAGES if {"bash", "python"} & dict(blocks(page)).keys()]


@pytest.mark.sampled
@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_commands_and_snippets(page, cli, monkeypatch):
    shutil.copytree(ROOT / "sweeps", "sweeps")
    write_district()
    names, printed = {}, ""
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("sweeps/clinics/example.toml").write_text(code)
            assert gpu_mclp.run_study("sweeps/clinics/example.toml").complete
        for line in code.splitlines():
            if language == "bash" and line.startswith("cd "):
                monkeypatch.chdir(line[3:])
            elif language == "bash":
                status, printed, errors = cli(line.removeprefix("gpu-mclp "))
                assert status == 0, errors
            elif language == "text":
                assert " ".join(line.split()) in " ".join(printed.split())


def test_every_flag_and_public_name_is_documented():
    assert [key for key in SHARED_KEYS if key != "demand" and flag(key) not in MANUAL] == []
    assert [name for name in gpu_mclp.__all__ if name not in MANUAL] == ["__version__"]


def test_the_table_of_speeds_is_current():
    stated = {
        name: tuple(float(cell.replace("–", "0")) for cell in speeds.split("|"))
        for names, speeds in re.findall(
            r"^\| (`.*`) \|((?: [\d–]+ \|){2} [\d–]+) \|$",
            (ROOT / "docs/roads.md").read_text("utf-8"),
            re.M,
        )
        for name in re.findall(r"`(\w+)`", names)
    }
    assert stated == SPEEDS


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize(("nodes", "column"), [(50, 2), (75, 3), (100, 4)])
def test_the_table_of_experiments_is_current(nodes, column):
    rows = [
        [cell.strip() for cell in line.strip("|").split("|")]
        for line in (ROOT / "docs/method.md").read_text("utf-8").splitlines()
        if re.match(r"\| \d0,000 \|", line)
    ]
    result = gpu_mclp.sweep(gpu_mclp.generate(nodes), "20000:70000", "10:50")
    ours = {(row["budget"], row["radius"]): row for row in result.scenarios}
    assert len(rows) == 10
    for cells in rows:
        row = ours[float(cells[0].replace(",", "")), float(cells[1].split()[0])]
        assert cells[column].split()[0] == (
            f"{row['coverage_pct']:.1f}" if row["sites"] else row["status"]
        )
