"""Tells a stop that a stall of the computer caused from any other, and rations the pauses."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from gangue_sorting.control.faults import fault
from gangue_sorting.model.status import Fault
from gangue_sorting.schema.config import Config

CATCH_UP_TIME = 1.5  # s after a stall in which an axis may still be catching up
# A fault's echoes may arrive before the fault itself. For this long a closer cause replaces them.
CAUSE_WINDOW = 1.0
LONGEST_STALL = 10.0  # s; after a longer one, someone may have gone to look
LONGEST_PAUSE = 12.0  # s from the first of a stop's stalls until the cell resumes
OFF_THE_WIRE = ("vision", "allocator", "coordinator", "plc", "view", "detector", "fake_camera")
CATCHING_UP = ("following-error", "soft-limit", "too-close", "placement", "belt-off-plan")
RESTARTED = "node-restarted"
HOUR = 3600.0


class Stall(NamedTuple):
    node: str
    end: float
    length: float
    restart: bool = False  # the node had died, and was started again

    @property
    def upsets_drives(self) -> bool:
        """Whether it may show as a fault of another part. A restart names itself."""
        return self.node not in OFF_THE_WIRE and not self.restart

    @property
    def source(self) -> str:
        """Its node, as a fault names it."""
        return self.node.replace("_", " ")


class StallLog:
    def __init__(self, config: Config) -> None:
        self._safety = safety = config.safety
        self._silence_window = 2 * config.arms.reaction_time  # a silence shows that soon, or never
        self._harmless = config.arms.reaction_time / 2
        self._stalls: deque[Stall] = deque(maxlen=256)
        self._pauses: deque[float] = deque(maxlen=safety.max_pauses)

    def add(self, stall: Stall) -> None:
        if stall.length and stall not in self._stalls:
            self._stalls.append(stall)

    def behind(self, faults: Sequence[Fault], known: Stall | None) -> Stall | None:
        """The longest stall that can explain all of a stop's faults. `known` did so before."""
        own = [self._own_stall(each) for each in faults if not each.transient]
        if None in own:
            return None
        first = min(faults, key=lambda each: each.time)
        silent = {each.source for each in faults if each.code in ("node-silent", RESTARTED)}
        silent |= {"coordinator" for each in faults if each.code == "plan-lost"}
        window = CATCH_UP_TIME if first.code in CATCHING_UP else self._silence_window
        # It takes a long stall to silence a node that is off the wire.
        least = self._safety.node_timeout / 2 if silent & {*OFF_THE_WIRE} else 0.0
        near = [
            stall
            for stall in self._stalls
            if stall.end - stall.length - 0.05 <= first.time <= stall.end + window
            and (stall.node in silent or (stall.upsets_drives and stall.length > least))
        ]
        found = max([*near, *filter(None, own)], key=_weight, default=known)
        if found and known and not found.restart and found.length < 1.2 * known.length:
            found = known  # each node measures the same stall a little differently
        return found and self._with_those_that_follow(found)

    def _with_those_that_follow(self, stall: Stall) -> Stall:
        """Stalls in quick succession count as the longest of them, ending with the last."""
        for later in self._stalls:
            follows = stall.end - 0.05 < later.end - later.length < stall.end + CAUSE_WINDOW
            if follows and later.upsets_drives and later.length > self._harmless:
                stall = max(stall, later, key=_weight)._replace(end=later.end)
        return stall

    def _own_stall(self, found: Fault) -> Stall | None:
        """For a node that was found silent: the stall at that moment, if it has reported one."""
        for stall in self._stalls if found.code == "node-silent" else ():
            spans = stall.end - stall.length <= found.time <= stall.end
            if spans and stall.source == found.source and stall.length > self._harmless:
                return stall
        return None

    def refusal(self, now: float, stall: Stall, stopped_at: float, counted: bool) -> str:
        """Why `safety.auto_resume` does not cover this stall. `counted`: its pause has begun."""
        if stall.length > LONGEST_STALL or now - stopped_at > LONGEST_PAUSE:
            return f"over {LONGEST_STALL:g} s is too long to resume unasked"
        used_up = len(self._pauses) == self._safety.max_pauses and now - self._pauses[0] < HOUR
        if used_up and not counted:
            return f"safety.max_pauses ({self._safety.max_pauses} an hour) is used up"
        return ""

    @property
    def pauses(self) -> tuple[float, ...]:
        return tuple(self._pauses)

    def count_pause(self, now: float) -> None:
        self._pauses.append(now)


def _weight(stall: Stall) -> tuple[bool, float]:
    """The last restart, or else the longest stall."""
    return stall.restart, stall.end if stall.restart else stall.length


def stall_fault(stall: Stall, first: Fault, note: str = "") -> Fault:
    if stall.restart:
        cause = f"it ended, and runs again after {stall.length:.1f} s"
        cause = f"{cause}; {note}" if note else cause
        return fault(RESTARTED, stall.source, cause, first.time, True)
    cause = f"a stall of about {1000 * stall.length:.0f} ms, measured by {stall.node}"
    if first.code != "host-stall":
        cause += f" and first seen as {first.code} ({first.source})"
    return fault("host-stall", "computer", f"{cause}; {note}" if note else cause, first.time, True)
