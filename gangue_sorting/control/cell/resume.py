"""When the arms restart by themselves. Nothing else decides that."""

from collections.abc import Sequence
from typing import NamedTuple

from gangue_sorting.control.cell.stalls import Stall, is_covered, stalls_during
from gangue_sorting.model.status import Alarm
from gangue_sorting.schema.motion import Safety

LONGEST_STALL = 10.0  # s; after a longer one, someone may have gone to look
LONGEST_PAUSE = 12.0  # s from the first stall of a stop until the arms restart
HOUR = 3600.0


class Decision(NamedTuple):
    allowed: bool
    reason: str = ""  # why not, for the operator


def may_resume(
    safety: Safety,
    now: float,
    alarms: Sequence[Alarm],
    stalls: Sequence[Stall],
    paused_since: float,
    earlier_pauses: Sequence[float],
) -> Decision:
    """Only if every alarm is a timeout that a stall of the responsible node covers.

    It is asked in every cycle of a pause, and the first refusal makes the stop a fault for good.
    """
    if not safety.auto_resume:
        return Decision(False)
    causes: list[Stall] = []
    for alarm in alarms:
        if alarm.code == "neighbour":
            continue  # it only passes on the next arm's alarm, which is judged for itself
        if not is_covered(alarm, stalls, now):
            return Decision(False, f"no stall explains {alarm.code} ({alarm.source})")
        causes += stalls_during(alarm, stalls)
    began = min([paused_since, *(stall.start for stall in causes)])
    if now - began > LONGEST_PAUSE or any(stall.length > LONGEST_STALL for stall in causes):
        return Decision(False, f"over {LONGEST_STALL:g} s is too long to resume unasked")
    if sum(now - time < HOUR for time in earlier_pauses) >= safety.max_pauses:
        return Decision(False, f"safety.max_pauses ({safety.max_pauses} an hour) is used up")
    return Decision(True)
