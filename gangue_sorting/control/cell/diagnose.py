"""Which cause of a stop to name first. This is wording only, and has no effect on motion."""

from collections.abc import Sequence

from gangue_sorting.control.alarms import ECHO_TIME, first_cause
from gangue_sorting.control.cell.stalls import SERIAL_WORKER, Stall, is_covered, stalls_during
from gangue_sorting.control.faults import REMEDIES
from gangue_sorting.model.status import Alarm, Fault


def diagnose(now: float, alarms: Sequence[Alarm], stalls: Sequence[Stall], note: str = "") -> Fault:
    """A stall is named in place of the timeouts that it covers. `note`: why it is no pause."""
    covered = [alarm for alarm in alarms if is_covered(alarm, stalls, now)]
    if not covered:
        return first_cause(alarms).as_fault()
    during = {stall for alarm in covered for stall in stalls_during(alarm, stalls)}
    stall = _stall_to_name(during)
    others = [alarm for alarm in alarms if alarm not in covered and alarm.code != "neighbour"]
    if others and min(alarm.time for alarm in others) < stall.end + ECHO_TIME:
        return first_cause(others).as_fault()
    first, note = min(covered, key=lambda alarm: alarm.time), note and f"; {note}"
    if stall.restart:
        code, source = "node-restarted", stall.node.replace("_", " ")
        cause = f"it ended, and runs again after {stall.length:.1f} s"
    else:
        code, source = "host-stall", "computer"
        cause = f"a stall of about {1000 * stall.length:.0f} ms, measured by {stall.node}"
        seen = f"first seen as {first.code} ({first.source})"
        held_up = 1000 * sum(each.length for each in during if each.node == SERIAL_WORKER)
        serial = f"the kernel held up the serial ports' bytes for {held_up:.0f} ms"
        if stall.node == SERIAL_WORKER:
            cause = f"{serial}, {seen}"
        else:
            cause += f" and {seen}" * (first.code != code) + f"; also, {serial}" * bool(held_up)
    return Fault(code, source, cause + note, REMEDIES[code], first.time, transient=True)


def _stall_to_name(stalls: set[Stall]) -> Stall:
    """The last restart, or else the longest stall. Each node measures that a little differently."""
    if restarts := [stall for stall in stalls if stall.restart]:
        return max(restarts, key=lambda stall: stall.end)
    longest = max(stall.length for stall in stalls)
    return min((s for s in stalls if s.length > 0.9 * longest), key=lambda s: (s.end, s.node))
