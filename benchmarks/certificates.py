"""`solve` with and without a certificate, and the check of it. Prints Markdown.

python benchmarks/certificates.py                             # the main command's 60 scenarios
python benchmarks/certificates.py CASES/sf CASES/us49         # each scenario of these cases
python benchmarks/certificates.py CASES/manhattan --v 50,60   # some of them
python benchmarks/certificates.py "solve homes.csv --v 5 --s 10"

A row gives the worst of its scenarios. Times are of whole commands, with no figures. The last
ratio is of the solver alone: its search and the proof, over its search.
"""

import argparse
import json
import shlex
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

from instances import command_line

from gpu_mclp._base.spec import parse_values

COMMAND = str(Path(sys.executable).with_name("gpu-mclp"))
MAIN = {"v": "20000:70000", "s": "10:100"}


def commands(name: str, chosen: dict[str, str]) -> list[list[str]]:
    if name.startswith("solve "):
        return [shlex.split(name)]
    case = MAIN if name == "main" else json.loads((Path(name) / "case.json").read_text())
    case, words = case | chosen, ["solve", *command_line("paper100" if name == "main" else name)]
    words += ["--time-limit", str(case["time_limit"])] if "time_limit" in case else []
    scenarios = product(*(parse_values(case[key], key).tolist() for key in "vs"))
    return [[*words, "--v", repr(budget), "--s", repr(radius)] for budget, radius in scenarios]


def seconds(*words: object) -> float:
    start = time.perf_counter()
    subprocess.run(list(map(str, words)), check=True, capture_output=True)
    return time.perf_counter() - start


def measure(words: list[str], folder: Path) -> tuple[float, ...]:
    """The table's figures, and last whether the certificate shows all that the run does."""
    run = COMMAND, *words, "--out", folder, "--overwrite", "--no-plots", "--no-cache"
    without, with_one = seconds(*run), seconds(*run, "--certificate")
    info, file = json.loads((folder / "run.json").read_text()), folder / "certificate.npz"
    checking = seconds(sys.executable, folder / "verify.py", file)
    of_solver = 1 + info["certificate"]["seconds"] / info["solve_seconds"]
    size, is_whole = file.stat().st_size / 1e6, info["certificate"]["whole"]
    return without, with_one, with_one / without, of_solver, size, checking, is_whole


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("cases", nargs="*", default=["main"])
    for flag in ("--v", "--s", "--time-limit"):
        parser.add_argument(flag)
    chosen = {key: value for key, value in vars(parser.parse_args()).items() if value}
    print("| case | certified | without, s | with, s | ratio | of the solver | MB | check, s |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for name in chosen.pop("cases"):
        with tempfile.TemporaryDirectory() as scratch:
            rows = [measure(words, Path(scratch)) for words in commands(name, chosen)]
        *figures, are_whole = zip(*rows, strict=True)
        worst = " | ".join(f"{max(column):.3g}" for column in figures)
        label = name if name.startswith("solve ") else Path(name).name
        print(f"| {label} | {sum(are_whole)} of {len(rows)} | {worst} |", flush=True)


if __name__ == "__main__":
    main()
