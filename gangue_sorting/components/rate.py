"""A fixed-rate loop's schedule, and how late it runs."""

import math
from collections import Counter

from gangue_sorting.components.health import OK, WARN, Health

BIN = 0.0001  # s: resolution of the lateness histogram
LAST_BIN = 2000
STALL_MEMORY = 10.0  # s for which a stall shows as a warning


class Rate:
    """Ticks at (n + `phase`) × `period`. A tick that is `stall` seconds late is a stall."""

    def __init__(self, period: float, phase: float, stall: float, now: float) -> None:
        self._period, self._phase, self._stall = period, phase * period, stall
        self.due, self.woke_at = 0.0, now
        self.last_stall = 0.0, 0.0  # its end and length
        self.restart_statistics(now)

    def restart_statistics(self, now: float) -> None:
        self._since = now
        self._lateness: Counter[int] = Counter()
        self._worst = self._stalled_for = 0.0
        self._stalls = 0

    def next_due(self, now: float) -> float:
        """An overdue tick is skipped for the next, but after a stall the loop runs at once."""
        if self.due and now > self.due + 2 * self._period:
            return math.floor((now - self._phase) / self._period) * self._period + self._phase
        beat = math.ceil(
            (max(now - self._period / 4, self.due + 1e-6) - self._phase) / self._period
        )
        return beat * self._period + self._phase

    def woke(self, due: float, now: float) -> None:
        # Measured from the beat after the last tick, so that a skipped beat counts as lateness.
        late = max(0.0, now - (self.due + self._period if self.due else due))
        self.due = due + math.floor(max(now - due, 0.0) / self._period) * self._period
        self.woke_at = now
        self._lateness[min(int(late / BIN), LAST_BIN)] += 1
        self._worst = max(self._worst, late)
        if late >= self._stall:
            self._stalls += 1
            self._stalled_for += late
            self.last_stall = now, late

    def health(self, now: float) -> Health:
        ticks = self._lateness.total()
        values = {
            "ticks": ticks,
            "rate_hz": ticks / max(now - self._since, self._period),
            "lateness_p99_ms": 1000 * self._percentile(0.99 * ticks),
            "lateness_max_ms": 1000 * self._worst,
            "stalls": self._stalls,
            "stalled_ms": 1000 * self._stalled_for,
        }
        if self._stalls and now - self.last_stall[0] < STALL_MEMORY:
            cause = f"the loop stalled for {1000 * self.last_stall[1]:.0f} ms"
            return Health("loop", WARN, f"{cause}; is the computer overloaded?", values)
        return Health("loop", OK, "OK", values)

    def _percentile(self, rank: float) -> float:
        for index in sorted(self._lateness):
            rank -= self._lateness[index]
            if rank <= 0:
                return self._worst if index == LAST_BIN else min((index + 1) * BIN, self._worst)
        return 0.0
