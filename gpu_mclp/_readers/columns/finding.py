"""Finds the column that plays a role: the one a flag names, or the only plausible one."""

from ..._base.errors import InputError
from ..._base.settings import flag
from ..._base.text import listing, suggestion
from ..options import ReadOptions
from .names import Role, normal
from .numerals import looks_numeric
from .sheet import Sheet, as_text


class Columns:
    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, self._options = sheet, options
        self.used: dict[str, int] = {}
        """Columns by the label of their role."""

    def all_names(self) -> str:
        return listing((name for name in self.sheet.header if name), 30)

    def is_set(self, option: str) -> bool:
        return getattr(self._options, option) is not None

    def named(self, option: str) -> int | None:
        """The column that a flag names; None if it says "none" or is not set."""
        wanted = getattr(self._options, option)
        if wanted is None or (
            wanted.casefold() == "none" and "none" not in map(normal, self.sheet.header)
        ):
            return None
        return self.headed(wanted, option)

    def headed(self, wanted: str, option: str) -> int:
        """The column of this name, which the flag of `option` gave."""
        header = self.sheet.header
        for same in (str.strip, str.casefold, normal):
            matches = [k for k, name in enumerate(header) if same(name) == same(wanted)]
            if len(matches) > 1:
                raise InputError(
                    f"{flag(option)}: {self.sheet.name} has {len(matches)} columns named"
                    f" {wanted!r}. Rename one."
                )
            if matches:
                return matches[0]
        raise InputError(
            f"{flag(option)}: {self.sheet.name} has no column"
            f" {wanted!r}.{suggestion(wanted, header)} Its columns are {self.all_names()}."
        )

    def _ranks(self, role: Role, numeric: bool) -> dict[int, float]:
        ranks = {k: role.rank(self.sheet.header[k]) for k in self.unused()}
        if numeric and self.sheet.tags and not any(ranks.values()):
            ranks = {k: role.rank(self.sheet.tags[k]) for k in ranks}
        # A mere hint in the header must be borne out by the cells.
        return {
            k: r
            for k, r in ranks.items()
            if r > 1 or (r and (not numeric or looks_numeric(self.sheet.columns[k])))
        }

    def matching(self, role: Role, numeric: bool) -> list[int]:
        """All unused columns that match the role."""
        return list(self._ranks(role, numeric))

    def candidates(self, role: Role, numeric: bool) -> list[int]:
        """The unused columns that match the role best. Of those that agree in every row, one."""
        ranks = self._ranks(role, numeric)
        best = [k for k, rank in ranks.items() if rank == max(ranks.values())]
        return [k for k in best if not any(self._agree(k, other) for other in best if other < k)]

    def _agree(self, one: int, other: int) -> bool:
        pairs = zip(self.sheet.columns[one], self.sheet.columns[other], strict=True)
        return all(as_text(ours) == as_text(theirs) for ours, theirs in pairs)

    def only(self, found: list[int], role: Role, option: str) -> int | None:
        if len(found) > 1:
            raise InputError(
                f"{self.sheet.name}: {len(found)} columns could be the {role.label}:"
                f" {listing((self.sheet.header[k] for k in found), 30)}. Choose one with"
                f" {flag(option)}."
            )
        return found[0] if found else None

    def name_rivals(self, role: Role, option: str) -> None:
        """Of a numeric column that was taken without being asked for."""
        sheet, taken = self.sheet, self.used.get(role.label)
        if taken is None or self.is_set(option):
            return
        rivals = [
            sheet.header[k]
            for k in self._ranks(role, numeric=True)
            if looks_numeric(sheet.columns[k]) and not self._agree(k, taken)
        ]
        if rivals:
            sheet.warnings.append(
                f"{sheet.name}: the {role.label} is taken from {sheet.header[taken]!r}, but could"
                f" be {listing(rivals)}. Choose with {flag(option)}."
            )

    def take(self, role: Role, column: int | None) -> int | None:
        if column is not None:
            self.used[role.label] = column
        return column

    def find(self, role: Role, option: str, numeric: bool = True) -> int | None:
        if self.is_set(option):
            return self.take(role, self.named(option))
        return self.take(role, self.only(self.candidates(role, numeric), role, option))

    def unused(self) -> list[int]:
        return [k for k in range(len(self.sheet.header)) if k not in self.used.values()]

    def unused_numeric(self) -> list[str]:
        pairs = enumerate(zip(self.sheet.header, self.sheet.columns, strict=True))
        return [
            name
            for k, (name, cells) in pairs
            if name and k not in self.used.values() and looks_numeric(cells)
        ]

    def described(self) -> str:
        return ", ".join(f"{label} from {self.sheet.header[k]!r}" for label, k in self.used.items())
