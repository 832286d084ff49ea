"""What the sensors say. Times are seconds on the host's monotonic clock."""

from dataclasses import dataclass

BELT_IO_SILENT = "the belt's I/O module does not answer"  # how that `BeltState.fault` begins


@dataclass(frozen=True, slots=True)
class StreamLump:
    """A row of a stream: its centre crosses x = 0 at `time`, counted from the start of the run."""

    id: str
    time: float
    y: float
    size: float
    mass: float
    angle: float


@dataclass(frozen=True, slots=True)
class Lump:
    """A tracked piece of gangue."""

    id: int
    position: float  # belt coordinate: x minus the belt's travel
    y: float
    size: float
    mass: float
    angle: float
    settled: bool = True  # more frames will not move it or change its label, so it may be picked


@dataclass(frozen=True, slots=True)
class LumpList:
    """Every lump between the camera and the end of the rail, picked or not."""

    time: float
    lumps: tuple[Lump, ...] = ()


@dataclass(frozen=True, slots=True)
class BeltState:
    """The belt's estimated motion, and the inputs wired to the same I/O module."""

    time: float
    travel: float
    speed: float
    acceleration: float = 0.0
    unsteadiness: float = 0.0  # m/s²: the largest acceleration seen lately; 0 on a steady belt
    emergency_stop: bool = False
    air_ok: bool = True
    fault: str = ""  # why the estimate cannot be trusted, with the remedy

    def travel_at(self, time: float) -> float:
        """Predicted travel if the speed holds."""
        return self.travel + self.speed * (time - self.time)

    def uncertainty(self, horizon: float) -> float:
        """How far `travel_at` may be off, `horizon` seconds ahead."""
        return self.unsteadiness * horizon * horizon / 2
