"""Lines of text for many rows at once, through Arrow.

Arrow formats the usual values. The others go through the caller's own function, so that the text is
the same as for a short table, which is not worth importing Arrow for.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._base.blocks import blocks_of, on_threads
from .._base.types import Array

FEWEST_ROWS = 20_000
_PLAIN_TEXT = r"^([A-Za-z0-9][A-Za-z0-9_ .()-]*)?$"  # the same in CSV and within JSON's quotes
_PLAIN_FLOATS = 1e-4, 1e9  # outside, Arrow and Python differ on when to use an exponent

Part = str | Array
"""Of a line: a text that every row has, or a column."""


def is_long(columns: Sequence[Array]) -> bool:
    """Whether `lines` should write them. It cannot write lists of ids, or broken Unicode."""
    if len(columns[0]) < FEWEST_ROWS:
        return False
    try:
        for values in columns:
            if values.dtype == object:
                "".join(values.tolist()).encode()
    except (TypeError, UnicodeEncodeError):
        return False
    return all(values.dtype.kind in "Obiu" or values.dtype == np.float64 for values in columns)


def _texts(values: Array, format_one: Callable[[Any], str], as_json: bool) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    texts = pa.array(values).cast(pa.string())
    if values.dtype == object:
        is_unusual = ~pc.match_substring_regex(texts, _PLAIN_TEXT).to_numpy(zero_copy_only=False)
        texts = pc.binary_join_element_wise('"', texts, '"', "") if as_json else texts
    elif values.dtype.kind == "f":
        size = np.abs(values)
        is_plain = (size >= _PLAIN_FLOATS[0]) & (size < _PLAIN_FLOATS[1])
        is_unusual = ~is_plain & ((size != 0) | np.signbit(values))
        if as_json:
            ending = pc.if_else(pa.array(values == np.rint(values)), ".0", "")
            texts = pc.binary_join_element_wise(texts, ending, "")
    else:
        return texts
    if not is_unusual.any():
        return texts
    unusual = pa.array(map(format_one, values[is_unusual].tolist()), pa.string())
    return pc.replace_with_mask(texts, pa.array(is_unusual), unusual)


def lines(parts: Sequence[Part], format_one: Callable[[Any], str], as_json: bool) -> Iterator[Any]:
    """Buffers of UTF-8, with each row's parts in turn. The parts must hold the line's ending."""
    import pyarrow.compute as pc

    def text_of(rows: slice) -> Any:
        texts = [
            part if isinstance(part, str) else _texts(part[rows], format_one, as_json)
            for part in parts
        ]
        joined = pc.binary_join_element_wise(*texts, "")
        _, ends, text = joined.buffers()
        return text[: int(np.frombuffer(ends, np.int32)[len(joined)])]

    count = next(len(part) for part in parts if not isinstance(part, str))
    return on_threads(text_of, blocks_of(count))
