"""The errors that a user can put right."""

from .spelling import with_arguments


class _Explained(Exception):
    """Its message names Python's arguments. `as_written` gives it for the command line."""

    def __init__(self, *given: object) -> None:
        self._as_written = given[0] if len(given) == 1 else None
        if isinstance(self._as_written, str):
            given = (with_arguments(self._as_written),)
        super().__init__(*given)


class InputError(_Explained, ValueError):
    """A file, value or argument cannot be used. The message says which, and how to fix it."""


class BackendError(_Explained, RuntimeError):
    """The backend, kernels or cluster asked for cannot run. The message gives the cure."""


class OutputError(_Explained, OSError):
    """Results could not be written. Files written earlier are still whole."""


def as_written(error: BaseException) -> str:
    """The message as it was written, for the command line or to become part of another."""
    return str(getattr(error, "_as_written", None) or error)
