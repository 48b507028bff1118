"""The painter's own process: gets ready, reads pickled writers, and sends back what they write."""

import gc
import io
import os
import pickle
import sys
from importlib import import_module


def serve() -> None:
    gc.disable()
    sys.modules["mpl_toolkits.mplot3d"] = None  # type: ignore[assignment]  # slow, and not needed
    for module in ("matplotlib.figure", "matplotlib.backends.backend_agg", ".files"):
        import_module(module, __package__)
    pictures = {}
    for name, write in pickle.load(sys.stdin.buffer).items():
        write(file := io.BytesIO())
        pictures[name] = file.getvalue()
    pickle.dump(pictures, sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)  # nothing is left to tidy


if __name__ == "__main__":
    serve()
