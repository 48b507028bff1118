"""What the command line warns of, as Python's warnings and in Python's words."""

import warnings
from collections.abc import Iterable

from .._base.spelling import public_call, with_arguments


class InputWarning(UserWarning):
    """An input or a result that may not be what was meant."""


def warn(messages: Iterable[str]) -> None:
    """From the line of the caller's own code."""
    for message in messages:
        warnings.warn(with_arguments(message), InputWarning, stacklevel=public_call()[1] + 1)
