"""Builds CUDA source against the block emulator, and launches its kernels."""

import ctypes
import fcntl
import hashlib
import os
import platform
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent


class SanitizerReport(Exception):
    pass


@cache
def _build(source, kernels, flags, folder):
    """Once for all of pytest's workers."""
    stem = folder / hashlib.sha1(repr((source, kernels, flags)).encode()).hexdigest()
    common = "-std=c++17", "-fno-strict-aliasing", "-U_FORTIFY_SOURCE", "-w"
    names = f'-DKERNEL_SOURCE="{stem}.cu"', "-DKERNELS=" + " ".join(f"LISTED({k})" for k in kernels)
    names += tuple(f"-DWITH_{kernel}" for kernel in kernels)
    with stem.with_suffix(".cu").open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        if not stem.exists():
            stem.with_suffix(".cu").write_text(source)
            compiler = os.environ.get("CXX", "g++")
            subprocess.run(
                [compiler, *common, *flags, *names, HERE / "harness.cpp", "-o", stem], check=True
            )
    return stem


class Emulator:
    """With a sanitizer, each launch is a process; without, a quick call."""

    def __init__(self, source, folder, kernels, sanitizer=None):
        self._folder = folder
        self._library = ctypes.CDLL(_build(source, kernels, ("-O1", "-shared", "-fPIC"), folder))
        self._library.signature.restype = ctypes.c_char_p
        flags = (
            "-O1",
            "-g1",
            "-DREPLAY",
            f"-fsanitize={sanitizer}",
            "-fno-sanitize-recover=all",
        )
        self._program = sanitizer and _build(source, kernels, flags, folder)

    def signature(self, name):
        return self._library.signature(name.encode()).decode().split()

    def barriers(self):
        """That the first thread of each launch has passed, so far."""
        return self._library.barriers()

    def launch(self, name, blocks, threads, shared_bytes, cooperative, arguments):
        if self._program:
            return self._replay([name, blocks, threads, shared_bytes, int(cooperative)], arguments)
        words = np.array([a.ctypes.data if a.ndim else a for a in arguments], np.int64)
        pointer = ctypes.c_void_p(words.ctypes.data)
        return self._library.launch(
            name.encode(), blocks, threads, shared_bytes, cooperative, pointer
        )

    def _replay(self, head, arguments):
        files = {
            k: self._folder / f"argument-{os.getpid()}-{k}"
            for k, value in enumerate(arguments)
            if value.ndim
        }
        for k, path in files.items():
            arguments[k].tofile(path)
        words = [*head, *(files.get(k, value) for k, value in enumerate(arguments))]
        # Older sanitizers cannot start under the address randomisation of newer kernels.
        fixed_addresses = ["setarch", platform.machine(), "-R"]
        if not shutil.which("setarch") or subprocess.run([*fixed_addresses, "true"]).returncode:
            fixed_addresses = []
        options = {"TSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "detect_leaks=0"}
        done = subprocess.run(
            [*fixed_addresses, self._program, *map(str, words)],
            capture_output=True,
            text=True,
            env=os.environ | options,
            timeout=240,
        )
        if done.returncode or done.stderr:
            raise SanitizerReport(done.stderr[:4000])
        for k, path in files.items():
            arguments[k][...] = np.fromfile(path, arguments[k].dtype).reshape(arguments[k].shape)
