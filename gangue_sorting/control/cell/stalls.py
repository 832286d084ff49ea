"""The times at which a node did not run, and which timeouts they account for."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gangue_sorting.model.status import Alarm
from gangue_sorting.schema.config import Config

DISCOVERY_TIME = 1.0  # s after a restart, in which the other nodes find the new one
# A stall of one of these silences every device: the kernel's worker for serial ports, and in a mock
# run the node that plays the devices.
SERIAL_WORKER, FAKE_DEVICES = "the kernel's serial worker", "fake_hardware"
MEMORY = 15.0  # s for which a stall is kept although it covers no alarm


class Stall(NamedTuple):
    node: str
    end: float
    length: float
    restart: bool = False  # the node had died, and was started again
    unmeasured: float = (
        0.0  # s by which it may have begun sooner: a loop measures from its due time
    )

    @property
    def start(self) -> float:
        return self.end - self.length - self.unmeasured

    @property
    def felt_until(self) -> float:
        return self.end + DISCOVERY_TIME * self.restart


def stalls_during(alarm: Alarm, stalls: Iterable[Stall]) -> list[Stall]:
    """The stalls within a timeout's silence, of the node that was silent or that listened."""
    nodes = (alarm.node, alarm.reporter, SERIAL_WORKER, FAKE_DEVICES) if alarm.timeout else ()
    return [
        stall
        for stall in stalls
        if stall.node in nodes
        and stall.start < alarm.silent_until
        and stall.felt_until > alarm.silent_from
    ]


def is_covered(alarm: Alarm, stalls: Iterable[Stall], now: float) -> bool:
    """Whether it is a timeout that would not have run out but for those stalls."""
    during, end = stalls_during(alarm, stalls), min(alarm.silent_until, now)
    unexplained, since = 0.0, alarm.silent_from
    for stall in sorted(during, key=lambda stall: stall.start):
        unexplained += max(stall.start - since, 0.0)
        since = max(since, stall.felt_until)
    return bool(during) and unexplained + max(end - since, 0.0) < alarm.timeout


class StallLog:
    """What the nodes' heartbeats have reported."""

    def __init__(self, config: Config) -> None:
        self._overdue = 2 * config.period + 0.005
        self._ran_at: dict[str, float] = {}
        self.reported: deque[Stall] = deque(maxlen=512)

    def add(self, stall: Stall) -> None:
        if stall.length and stall not in self.reported:
            self.reported.append(stall)

    def note_running(self, node: str, time: float) -> None:
        """Every stall of that node before `time` has been reported."""
        self._ran_at[node] = max(time, self._ran_at.get(node, -math.inf))

    def ran_since(self, node: str, time: float) -> bool:
        return self._ran_at.get(node, math.inf) > time

    def possible(self, now: float) -> list[Stall]:
        """Those reported, and one for each node that is unheard and so may be frozen still."""
        unheard = ((node, now - time) for node, time in self._ran_at.items())
        return [*self.reported, *(Stall(n, now, age) for n, age in unheard if age > self._overdue)]

    def forget_old(self, now: float, alarms: Sequence[Alarm]) -> None:
        if self.reported and self.reported[0].end < now - MEMORY:
            oldest = self.reported.popleft()
            if any(stalls_during(alarm, [oldest]) for alarm in alarms):
                self.reported.append(oldest)
