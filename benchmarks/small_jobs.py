"""The dense sweep and the whole main command, beside an earlier commit. Prints Markdown.

python benchmarks/small_jobs.py [--against 5ccc5d4] [--repeats 7]

Both are installed from this checkout's history, and take turns. Times are medians.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
DENSE = (
    "import gpu_mclp; "
    "print(gpu_mclp.sweep(gpu_mclp.generate(), '20000:70000:100', '10:100:1').solve_seconds)"
)
MAIN = "sweep --v 20000:70000 --s 10:100 --out run --overwrite"


def install(commit: str, folder: Path) -> Path:
    commit = subprocess.check_output(["git", "rev-parse", commit], cwd=CHECKOUT, text=True).strip()
    source = f"git+{CHECKOUT.as_uri()}@{commit}"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder]
    subprocess.run([*pip, source], check=True)
    return folder


def measure(folder: Path) -> tuple[float, float]:
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": ""}
    options = {"cwd": folder, "env": environment, "text": True}
    dense = float(subprocess.check_output([sys.executable, "-c", DENSE], **options))
    start = time.perf_counter()
    subprocess.check_output([folder / "bin" / "gpu-mclp", *MAIN.split()], **options)
    return dense, time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="5ccc5d4", help="a commit; the default is 0.2.0")
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folders = [install(own, Path(scratch, own)) for own in (options.against, "HEAD")]
        times = [[measure(folder) for folder in folders] for _ in range(options.repeats + 1)][1:]
    print(f"| job | {options.against} | HEAD | ratio |\n|---|--:|--:|--:|")
    for job, name in enumerate(("45,591 scenarios, solver", "60 scenarios, whole command")):
        before, now = (statistics.median(turn[side][job] for turn in times) for side in range(2))
        print(f"| {name} | {before:.2f} | {now:.2f} | {now / before:.2f} |")


if __name__ == "__main__":
    main()
