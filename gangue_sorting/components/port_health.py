"""Each bus's counters, as diagnostics."""

from collections.abc import Callable, Iterator
from pathlib import PurePosixPath

from gangue_sorting.components.health import ERROR, OK, WARN, Health
from gangue_sorting.hardware.fieldbus import BusHealth

TROUBLES = ("timeouts", "corrupt", "late", "exceptions", "disconnects")
COUNTERS = ("requests", "replies", *TROUBLES, "echoes", "skipped")
MEMORY = 10.0  # s for which a failed exchange shows as a warning


class BusWatch:
    def __init__(self, read: Callable[[], list[BusHealth]]) -> None:
        self._read = read
        self._troubles: dict[str, tuple[int, float]] = {}  # their count, and the warning's end

    def health(self, now: float) -> Iterator[Health]:
        for bus in self._read():
            count = sum(getattr(bus, name) for name in TROUBLES)
            known, warn_until = self._troubles.get(bus.port, (0, 0.0))
            if count > known:
                warn_until = now + MEMORY
                self._troubles[bus.port] = count, warn_until
            level, message = OK, "OK"
            if not bus.connected:
                level, message = ERROR, bus.problem or "not connected"
            elif now < warn_until:
                level, message = WARN, bus.problem or "an exchange failed lately"
            values = {"port": bus.port, "round_trip_ms": 1000 * bus.round_trip}
            values |= {name: getattr(bus, name) for name in COUNTERS}
            yield Health(f"bus {PurePosixPath(bus.port).name}", level, message, values)
