"""Who may use a way or pass a barrier, and in which direction, by OpenStreetMap's tags."""

from .tag_values import YES, Tags, listed

DIRECTIONS = "forward", "backward"
# From the most specific. The first of these that says something known decides.
_KEYS = {
    "drive": ("motorcar", "motor_vehicle", "vehicle", "access"),
    "bike": ("bicycle", "vehicle", "access"),
    "walk": ("foot", "access"),
}
_INVITED = {"yes", "designated", "permissive", "official", "destination", "dismount"}
_ALLOWED = _INVITED | {"customers", "discouraged", "public", "optional_sidepath"}
_BARRED = {"no", "private", "agricultural", "forestry", "military", "emergency", "use_sidepath"}
_BARRED |= {"psv", "bus", "taxi", "permit", "delivery", "restricted", "residents", "employees"}
_SIDES = "cycleway", "cycleway:left", "cycleway:right", "cycleway:both"

# Who passes a barrier that has no tags of access. Nobody passes one that is not listed.
_OPEN_TO_ALL = {"no", "none", "entrance", "kerb", "toll_booth", "cattle_grid", "border_control"}
_OPEN_TO_ALL |= {"checkpoint", "height_restrictor", "sally_port", "coupure", "arch"}
_GATES = {"gate", "sliding_gate", "bump_gate", "hampshire_gate"}
_BOOMS = {"lift_gate", "swing_gate", "sliding_beam"}
_STOP_CARS = {"bollard", "block", "jersey_barrier", "cycle_barrier", "motorcycle_barrier", "chain"}
_STOP_CARS |= {"bus_trap", "sump_buster", "log", "rope", "planter", "bar", "tank_trap"}
_FOOT_GATES = {"kissing_gate", "turnstile", "full-height_turnstile", "stile", "horse_stile"}
_PASSABLE = {
    "drive": _OPEN_TO_ALL | _GATES | _BOOMS,
    "bike": _OPEN_TO_ALL | _GATES | _BOOMS | _STOP_CARS | {"wicket_gate"},
    "walk": _OPEN_TO_ALL | _GATES | _BOOMS | _STOP_CARS | {"wicket_gate"} | _FOOT_GATES,
}

MODE_KEYS = "access", "vehicle", "motor_vehicle", "motorcar", "bicycle", "foot"
KEYS = (
    *MODE_KEYS,
    *("oneway", "junction", *_SIDES),
    *(f"oneway:{key}" for key in MODE_KEYS[1:]),
    *(f"{key}:{direction}" for key in MODE_KEYS for direction in DIRECTIONS),
    *(f"{side}:oneway" for side in _SIDES),
)


class Access:
    """What the tags say of one mode, in one direction if that is given."""

    def __init__(self, tags: Tags, mode: str, direction: str = "") -> None:
        self._key, self._values = "", set[str]()
        for key in _KEYS[mode]:
            for name in (f"{key}:{direction}", key):
                if values := listed(tags.get(name, "")) & (_ALLOWED | _BARRED):
                    self._key, self._values = key, values
                    return

    @property
    def is_stated(self) -> bool:
        return bool(self._values)

    @property
    def is_barred(self) -> bool:
        return self.is_stated and self._values <= _BARRED

    @property
    def is_invited(self) -> bool:
        """By name: `access=yes` does not open a footway to cars."""
        return bool(self._values & _INVITED) and self._key not in ("access", "vehicle")

    @property
    def must_dismount(self) -> bool:
        return "dismount" in self._values


def blocks(tags: Tags, mode: str) -> bool:
    """Whether a barrier on a road stops this mode."""
    access, kinds = Access(tags, mode), listed(tags.get("barrier", ""))
    if tags.get("locked") in YES:
        # A lock on a boom or a bollard keeps out only cars.
        has_way_round = access.is_invited or kinds <= _BOOMS | _STOP_CARS
        if mode == "drive" or not has_way_round:
            return True
    if access.is_stated:
        return access.is_barred
    return not kinds <= _PASSABLE[mode]


def _has_contraflow(tags: Tags, direction: str) -> bool:
    """Whether bikes may go in this direction, which is against the street's."""
    if listed(tags.get(f"bicycle:{direction}", "")) & _INVITED:
        return True
    for side in _SIDES:
        lane, one_way = tags.get(side, ""), tags.get(f"{side}:oneway")
        runs_there = one_way in ("no", "yes" if direction == "forward" else "-1")
        if lane.startswith("opposite") or (runs_there and lane not in ("no", "none", "separate")):
            return True
    return False


def is_wrong_way(tags: Tags, mode: str, direction: str) -> bool:
    keys = [f"oneway:{key}" for key in _KEYS[mode][:-1]]
    if mode != "walk":
        keys.append("oneway")
    key = next((key for key in keys if tags.get(key)), "")
    values = listed(tags.get(key, ""))
    if not key and mode != "walk":
        is_circle = tags.get("junction") in ("roundabout", "circular")
        if is_circle or tags.get("highway") == "motorway":
            values = {"yes"}
    # A reversible road is closed for hours each way, so no trip can count on it.
    closing = {"reversible"} | (YES if direction == "backward" else {"-1", "reverse"})
    if not values & closing:
        return False
    return not (mode == "bike" and key != "oneway:bicycle" and _has_contraflow(tags, direction))
