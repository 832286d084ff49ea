"""The alarm list that each arm and the supervisor keep.

An alarm is active while its cause is there. It leaves the list only when it is both acknowledged
and inactive, so no alarm can hide another, and none that comes and goes is lost.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from gangue_sorting.model.status import Alarm, Identity

ECHO_TIME = 1.0  # s by which a cause may be reported later than its own consequences
# Alarms that are often the consequence of another, those that say least last.
CONSEQUENCES = (
    "drive-disabled",
    "following-error",
    "too-close",
    "commands-interrupted",
    "host-stall",
    "node-restarted",
    "node-silent",
    "neighbour",
)


def first_cause(alarms: Sequence[Alarm]) -> Alarm:
    """The alarm to name first. This is wording only."""

    def rank(alarm: Alarm) -> tuple[int, float]:
        watchdog = alarm.code == "drive-alarm" and alarm.timeout
        code = "node-restarted" if watchdog else alarm.code
        return CONSEQUENCES.index(code) if code in CONSEQUENCES else -1, alarm.time

    began = min(alarm.time for alarm in alarms)
    return min((alarm for alarm in alarms if alarm.time < began + ECHO_TIME), key=rank)


class AlarmList:
    """Each cycle: `report` every cause that is present, then `end_cycle`."""

    def __init__(self, owner: str, alarms: Iterable[Alarm] = ()) -> None:
        self._owner = owner
        self._alarms = {(alarm.reporter, alarm.identity): alarm for alarm in alarms}
        self._present: set[Identity] = set()
        self._count = max((alarm.number for alarm in self._alarms.values()), default=0)

    def __bool__(self) -> bool:
        return bool(self._alarms)

    @property
    def reports(self) -> tuple[Alarm, ...]:
        """Oldest first. The same thing is there once for each node that raised it."""
        return tuple(self._alarms.values())

    @property
    def merged(self) -> tuple[Alarm, ...]:
        """Oldest first, and each thing once: what people are shown."""
        merged: dict[Identity, Alarm] = {}
        for (_, key), alarm in self._alarms.items():
            if first := merged.get(key):
                alarm = replace(
                    first,
                    active=first.active or alarm.active,
                    acknowledged=first.acknowledged and alarm.acknowledged,
                    number=max(first.number, alarm.number),
                )
            merged[key] = alarm
        return tuple(merged.values())

    def report(self, alarms: Iterable[Alarm]) -> None:
        """While an alarm stays active it keeps the words and the time of its first report."""
        for alarm in alarms:
            key = alarm.identity
            self._present.add(key)
            known = self._alarms.get((self._owner, key))
            if not (known and known.active):
                self._add(replace(alarm, reporter=self._owner))

    def end_cycle(self, now: float) -> None:
        """The owner's alarms that were not reported in this cycle are no longer active."""
        if self._alarms:
            self._retire(self._owner, self._present, now)
            self._present = set()

    def adopt(self, reporter: str, alarms: Sequence[Alarm], now: float) -> None:
        """Follow another node's list. What it forgets unacknowledged stays listed here."""
        for alarm in alarms:
            key = reporter, alarm.identity
            if (known := self._alarms.get(key)) and known.time == alarm.time:
                if known.active != alarm.active:
                    self._alarms[key] = replace(
                        alarm, acknowledged=known.acknowledged, number=known.number
                    )
            else:
                self._add(replace(alarm, acknowledged=False))
        if self._alarms:
            self._retire(reporter, {alarm.identity for alarm in alarms}, now)

    def acknowledge(self, which: Callable[[Alarm], bool]) -> None:
        self._mark(which, True)

    def withdraw_acknowledgement(self, which: Callable[[Alarm], bool] = lambda alarm: True) -> None:
        """The reset is over, and these outlasted it. They need another."""
        self._mark(which, False)

    def _mark(self, which: Callable[[Alarm], bool], acknowledged: bool) -> None:
        for key, alarm in self._alarms.items():
            if alarm.acknowledged != acknowledged and which(alarm):
                self._alarms[key] = replace(alarm, acknowledged=acknowledged)

    def _add(self, alarm: Alarm) -> None:
        self._count += 1
        self._alarms[alarm.reporter, alarm.identity] = replace(alarm, number=self._count)

    def _retire(self, reporter: str, present: set[Identity], now: float) -> None:
        for key, alarm in list(self._alarms.items()):
            if key[0] != reporter or key[1] in present:
                continue
            if alarm.acknowledged:
                del self._alarms[key]
            elif alarm.active:
                silent_until = min(alarm.silent_until, now)
                self._alarms[key] = replace(alarm, active=False, silent_until=silent_until)
