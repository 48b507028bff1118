"""The entry point. It imports next to nothing until the painter is under way."""

import gc
import os
import sys

from gpu_mclp._report import painter

_DRAWING = "sweep", "frontier", "solve", "evaluate", "rollout", "fairness", "run"


def start() -> None:
    # Imports and readers make millions of objects that live on, so collecting often is wasted.
    gc.set_threshold(200_000)
    words = sys.argv[1:]
    draws = words and words[0] in _DRAWING and not {"--no-plots", "-h", "--help"} & set(words)
    if draws and (os.cpu_count() or 1) > 1:
        painter.start()
    from .main import main

    main()
