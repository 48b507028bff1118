"""A certificate and its checker, as files of a run folder."""

import io
import zipfile
from collections.abc import Mapping
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Writer

CERTIFICATE, CHECKER = "certificate.npz", "verify.py"


class Written(NamedTuple):
    file: bytes
    info: dict[str, Any]
    """What run.json says of it."""


def packed(fields: Mapping[str, Any]) -> bytes:
    """As `numpy.savez_compressed`, at a level that is several times as fast."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, values in fields.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)
    return file.getvalue()


def certificate_writers(certificate: bytes) -> dict[str, Writer]:
    checker = files("gpu_mclp").joinpath("_verify.py").read_bytes()
    return {
        CERTIFICATE: lambda file: file.write(certificate),
        CHECKER: lambda file: file.write(checker),
    }
