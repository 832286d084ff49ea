"""What an arm's loop needs of a fieldbus and of a drive on it. This module imports no bus."""

from dataclasses import dataclass
from typing import Protocol

from gangue_sorting.model.signals import AxisCommand, AxisReading, Fieldbus


@dataclass(slots=True)
class BusHealth:
    """Counters since start-up."""

    port: str
    connected: bool = False
    requests: int = 0
    replies: int = 0
    timeouts: int = 0
    corrupt: int = 0
    late: int = 0
    echoes: int = 0
    exceptions: int = 0
    skipped: int = 0
    disconnects: int = 0
    round_trip: float = 0.0  # s, the latest
    problem: str = ""


class Master(Fieldbus, Protocol):
    """Each cycle: `start`, then `run`, for which the stepped host has a way of its own."""

    def start(self, now: float) -> None: ...

    def health(self) -> list[BusHealth]: ...

    def close(self) -> None: ...


class Servo(Protocol):
    """One drive, in signals."""

    @property
    def idle(self) -> bool:
        """It stands, with its watchdog disarmed."""

    @property
    def samples(self) -> int:
        """How many positions it has given."""

    @property
    def stale_velocity_cleared(self) -> bool:
        """It cannot still be holding the last velocity of a process that died."""

    def want(self, command: AxisCommand, now: float) -> None: ...

    def reading(self) -> AxisReading: ...
