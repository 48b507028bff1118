"""The Humanitarian Exchange Language's row of hashtags, which stands between header and data."""

import re
from collections.abc import Sequence
from typing import Any

_TAG = re.compile(r"#[a-z]\w*(\s*\+\s*[a-z]\w*)*", re.IGNORECASE)


def is_tag_row(cells: Sequence[Any]) -> bool:
    """Columns may go without a tag, but the row holds nothing else."""
    filled = [cell for cell in cells if cell is not None and cell == cell and str(cell).strip()]
    return bool(filled) and all(
        isinstance(cell, str) and _TAG.fullmatch(cell.strip()) for cell in filled
    )
