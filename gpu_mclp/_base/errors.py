"""The errors that a user can put right."""


class InputError(ValueError):
    """A file, value or flag cannot be used. The message says which, and how to fix it."""


class BackendError(RuntimeError):
    """The backend, kernels or cluster asked for cannot run. The message gives the cure."""


class OutputError(OSError):
    """Results could not be written. Files written earlier are still whole."""
