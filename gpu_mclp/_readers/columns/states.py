"""The words by which a register or a road layer says that something is not in use."""

import re

_NOT_OPEN = re.compile(
    r"(permanently |temporarily )?closed( down)?|(non|not) ?(function|operat)\w*|impassable"
    r"|inactive|disused|abandoned|destroyed|demolished|decommissioned|defunct|planned|proposed"
    r"|under construction|pending( opening)?|ferm[ée]e?|non ?fonctionnel\w*|impraticable"
    r"|cerrad[oa]|baja|fechad[oa]|inativ[oa]|inactiv[oa]|geschlossen|폐업|휴업"
)


def says_not_open(value: str) -> bool:
    return _NOT_OPEN.fullmatch(re.sub("[_-]", " ", value.casefold())) is not None
