"""What is to be said about a map."""

from dataclasses import dataclass, field

from ..._base.text import number

BY_MODE = {"drive": "by car", "bike": "by bike", "walk": "on foot"}


@dataclass
class Remarks:
    name: str
    """The map's."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    towns: list[tuple[str, float, float]] = field(default_factory=list)
    """Those that it names, each with its longitude and latitude."""

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.name}: {text}")


def length(metres: float) -> str:
    return f"{metres:,.0f} m" if metres < 1000 else f"{number(float(f'{metres / 1000:.3g}'))} km"
