"""Saved studies: TOML files whose keys mirror the flags."""

from __future__ import annotations

import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from .._base.errors import InputError, as_written
from .._readers.files.text_files import decode
from .job import PATH_KEYS, Job
from .result import Result


def read_study(study: str | PathLike[str], overrides: dict[str, Any]) -> Job:
    path = Path(study)
    try:
        text, guessed = decode(path.read_bytes(), str(path), None)
        if guessed:
            raise InputError(f"{path} must be saved as UTF-8, as TOML requires.")
        document = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    flags = {key.replace("-", "_"): value for key, value in document.items()}
    try:
        if len(flags) < len(document):
            raise InputError("a key is given twice, with - and with _.")
        for key in flags.keys() & set(PATH_KEYS):
            if not isinstance(flags[key], str):
                raise InputError(f"{key} must be a path in quotes.")
            flags[key] = path.parent / flags[key].replace("\\", "/")
        given = {key: value for key, value in overrides.items() if value is not None}
        if given.keys() & {"overwrite", "resume"}:
            flags |= {"overwrite": None, "resume": None}
        flags |= given
        if flags.get("command") == "distances":
            raise InputError("`distances` is no study. Run it as a command.")
        return Job(flags.pop("command", "sweep"), flags)
    except InputError as error:
        raise InputError(f"{path}: {as_written(error)}") from None


def run_study(study: str | PathLike[str], **overrides: Any) -> Result:
    """Runs a study file. Keyword arguments replace its keys. Writes files only if `out` is set."""
    job = read_study(study, overrides)
    return job.run(job.problem())
