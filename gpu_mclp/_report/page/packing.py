"""Arrays as the page's script reads them."""

import base64

from ..._base.types import Array


def packed(values: Array, kind: str) -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode()


def short(values: Array) -> list[float]:
    return [float(f"{value:.10g}") for value in values.tolist()]
