"""The process that draws while the command solves."""

import io
import subprocess
import sys

import pytest

import gpu_mclp
from gpu_mclp._report import painter
from gpu_mclp._report.files import picture_writers


def frontier_picture(result):
    picture_writers(result._contents, ("png",), everything=False)["frontier.png"](
        file := io.BytesIO()
    )
    return file.getvalue()


@pytest.mark.parametrize("survives", [True, False])
def test_the_picture_is_the_same_whoever_draws_it(street, survives):
    result = gpu_mclp.sweep(street, [30, 40], [1, 3])
    ours = frontier_picture(result)
    painter.start()
    process = painter._waiting[-1]
    if not survives:
        process.kill()
    assert frontier_picture(result) == ours
    assert (process.wait() == 0) == survives


def test_the_entry_point_starts_before_the_slow_imports():
    code = "import sys, gpu_mclp._cli.start; sys.exit(bool({'numpy', 'typer'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
