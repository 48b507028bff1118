"""`verify`: our own copy of the checker, and a comparison with the run around the certificate."""

from os import PathLike
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from .._base.errors import InputError, as_written
from .._solver.proof.statement import problem_fields
from .._verify import HUGE, OPTIMAL, Rejected, require, verified
from .._writers.certificate import CERTIFICATE
from .._writers.run_folder import RunFolder


def _compared_with_run(folder: Path, file: SimpleNamespace, shows_optimal: bool) -> list[str]:
    """A true certificate of another problem says nothing of this run."""
    if not (folder / "run.json").exists():
        return ["The folder has no run.json, so the certificate was compared with no run."]
    try:
        run = RunFolder(folder).load()
    except InputError as error:
        raise Rejected(f"the run cannot be read. {as_written(error)[:-1]}") from None
    require(run.info["command"] == "solve", "the run in its folder is not a `solve`")
    question, data, row = run.info["question"], run.data, run.scenarios[0]
    expected = problem_fields(data, question.get("s", 0.0)) | {
        "budget": question.get("v", HUGE),
        "plan": np.isin(np.arange(len(data.status)), data.sites_named(row["sites"])),
    }
    if file.question == "cost":
        require("cover" in question or not question, "it answers another question")
        expected["target"] = question.get("cover", 0.0)
    for name, values in expected.items():
        is_same = np.array_equal(getattr(file, name), values)
        require(is_same, f"it is not of the run in its folder, whose `{name}` differs")
    words = ["It matches problem.npz and result.npz. The CSV files and the page are not checked."]
    is_shown = {"optimal": shows_optimal, "infeasible": file.question != "cost" and not file.level}
    if not is_shown.get(row["status"], True):
        words.append(f"The run says `{row['status']}`, and the certificate does not show that.")
    return words


def verify(given: str | PathLike[str]) -> list[str]:
    """What the certificate in a folder, or that file, shows. Raises `Rejected` if nothing."""
    is_folder = Path(given).is_dir()
    path = Path(given) / CERTIFICATE if is_folder else Path(given)
    require(path.is_file(), f"{path} does not exist. `solve --certificate` writes it")
    file, words = verified(path)
    shows_optimal = words[-1].strip().startswith(OPTIMAL)
    return words + (_compared_with_run(path.parent, file, shows_optimal) if is_folder else [])
