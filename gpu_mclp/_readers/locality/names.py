"""Which column of a layer holds its names."""

import re
from collections.abc import Callable, Sequence

from ..columns.names import normal

NO_NAME = "(no name)"
# Plain words, and those of geoBoundaries, GADM and the Humanitarian Data Exchange.
_NAME = re.compile(
    r"(shape|district|region|place|town|village)?(name|nom|nome|nombre)\d?(en|fr|es|pt)?"
    r"|adm(in)?\d(name|en|fr|es|pt)|district|region|province|county|ward|place|town|village"
)


def name_column(header: Sequence[str], texts: Callable[[int], list[str]]) -> int | None:
    """Of those that are called so, or else that hold words, the one that tells most rows apart."""
    likely = [k for k, label in enumerate(header) if _NAME.fullmatch(normal(label))]
    likely = likely or [
        k for k in range(len(header)) if any(cell[:1].isalpha() for cell in texts(k)[:100])
    ]
    return max(likely, key=lambda k: len(set(texts(k))), default=None)
