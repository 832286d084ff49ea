"""What the supervisor says and is asked: events.csv, alarms.csv, requests.csv, and the stops."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from gangue_sorting.inputs.csv_format import text_cell
from gangue_sorting.model.status import Alarm, Answer, CellStatus, Fault, State
from gangue_sorting.runs import folder as names


class EventRow(NamedTuple):
    file: str
    time: float  # on the controller's clock
    words: tuple[str, ...]

    def line(self, origin: float) -> str:
        return f"{self.time - origin:.3f},{','.join(map(text_cell, self.words))}\n"


def request_row(answer: Answer) -> EventRow:
    arm, accepted = str(answer.arm + 1) * (answer.arm >= 0), "yes" if answer.accepted else "no"
    words = (answer.sender, answer.action, arm, accepted, answer.message)
    return EventRow(names.REQUESTS, answer.time, words)


def status_rows(previous: CellStatus | None, status: CellStatus) -> Iterator[EventRow]:
    """One for a change of the state or the first cause, and one for each change of an alarm."""
    fault = status.fault
    if not previous or previous.state is not status.state or (fault and fault != previous.fault):
        words = (status.state.value, fault.code, fault.source, fault.cause, fault.remedy)
        yield EventRow(names.EVENTS, status.time, words)
    before = previous.alarms if previous else ()
    if before == status.alarms:
        return
    earlier = {alarm.identity: alarm for alarm in before}
    changes: list[tuple[str, Alarm]] = []
    for alarm in status.alarms:
        known = earlier.pop(alarm.identity, None)
        if known is None or (alarm.active and not known.active):
            changes.append(("raised", alarm))
        if not alarm.active and (known is None or known.active):
            changes.append(("gone", alarm))
    changes += [("cleared", alarm) for alarm in earlier.values()]
    for change, alarm in changes:
        words = (change, alarm.code, alarm.source, alarm.cause, alarm.remedy)
        yield EventRow(names.ALARMS, status.time, (str(status.stop_number), *words))


class StopCount:
    """The supervisor numbers each stop. It counts once, as what it was last."""

    def __init__(self) -> None:
        self.counts: Counter[State] = Counter()  # of faults and pauses
        self.last_fault = Fault()
        self._number, self._kind = -1, State.FAULT

    def add(self, status: CellStatus) -> bool:
        """True if a new stop has begun."""
        if not status.fault:
            return False
        is_new = status.stop_number != self._number
        self.counts[self._kind] -= not is_new
        self._number, self._kind = status.stop_number, status.state
        self.counts[self._kind] += 1
        if status.state is State.FAULT:
            self.last_fault = status.fault
        return is_new
