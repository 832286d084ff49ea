"""Keeping a loop on its beat, and measuring how well it keeps it."""

import ctypes
import math
import os
import threading
import time
from collections import Counter
from contextlib import suppress

from gangue_sorting.components.health import OK, WARN, Health

BIN = 0.0001  # s: resolution of the lateness histogram
LAST_BIN = 2000
MCL_CURRENT, MCL_ONFAULT = 1, 4
STALL_MEMORY = 10.0  # s for which a stall shows as a warning


class Rate:
    """Ticks on multiples of `period`, plus `phase`, on the monotonic clock."""

    def __init__(self, period: float, phase: float, stall: float) -> None:
        self._period, self._phase, self._stall = period, phase, stall
        self.due = 0.0
        self.restart_statistics()

    def restart_statistics(self) -> None:
        self._since = time.monotonic()
        self._lateness: Counter[int] = Counter()
        self._worst = self._stalled_for = 0.0
        self._stalls = 0
        self._last_stall = -math.inf

    def next_due(self) -> float:
        """A tick that is a little overdue still runs; one long overdue is skipped."""
        now = time.monotonic()
        beat = math.ceil(
            (max(now - self._period / 4, self.due + 1e-6) - self._phase) / self._period
        )
        return beat * self._period + self._phase

    def woke(self, due: float, now: float) -> None:
        # Measured from the beat after the last tick, so that a skipped beat counts as lateness.
        late = max(0.0, now - (self.due + self._period if self.due else due))
        self.due = due
        self._lateness[min(int(late / BIN), LAST_BIN)] += 1
        self._worst = max(self._worst, late)
        if late >= self._stall:
            self._stalls += 1
            self._stalled_for += late
            self._last_stall = now

    def health(self, now: float) -> Health:
        ticks = self._lateness.total()
        values = {
            "ticks": ticks,
            "rate_hz": ticks / max(now - self._since, self._period),
            "lateness_p99_ms": 1000 * self._percentile(0.99 * ticks),
            "lateness_max_ms": 1000 * self._worst,
            "stalls": self._stalls,
            "stalled_ms": 1000 * self._stalled_for,
            "real_time": os.sched_getscheduler(0) == os.SCHED_FIFO,
        }
        if now - self._last_stall < STALL_MEMORY:
            return Health("loop", WARN, "the loop stalled; is the computer overloaded?", values)
        return Health("loop", OK, "OK", values)

    def _percentile(self, rank: float) -> float:
        for index in sorted(self._lateness):
            rank -= self._lateness[index]
            if rank <= 0:
                return self._worst if index == LAST_BIN else min((index + 1) * BIN, self._worst)
        return 0.0


def keep_cores_awake() -> None:
    """Until this process ends. An idle core can take milliseconds to wake, above all in a VM."""
    with suppress(OSError):
        os.write(os.open("/dev/cpu_dma_latency", os.O_WRONLY), bytes(4))


def ask_for_real_time(priority: int) -> None:
    """Put this thread under SCHED_FIFO, and DDS's threads, which feed it, just below.

    Pages in use stay in memory, and the cores stay awake. Without the permissions nothing changes.
    """
    ctypes.CDLL(None).mlockall(MCL_CURRENT | MCL_ONFAULT)
    keep_cores_awake()
    me = threading.get_native_id()
    try:
        for thread in map(int, os.listdir("/proc/self/task")):
            level = priority if thread == me else priority - 5
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(level))
    except OSError:
        pass
