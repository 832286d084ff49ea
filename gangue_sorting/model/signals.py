"""What crosses the wire each control cycle, in SI units."""

import math
from enum import Enum
from typing import NamedTuple, Protocol


class Fieldbus(Protocol):
    """All that a host knows of a node's ports."""

    def run(self, deadline: float) -> None:
        """Exchange what the node has queued in this cycle, with all its devices at once."""


class DriveMode(Enum):
    """What the controller wants of a drive. The port layer runs the sequence that gets it there."""

    WATCH = "watch"  # read only; a drive that was running is told zero speed until it stands
    RESET = "reset"  # clear the alarm, without enabling
    RUN = "run"  # enable, arm the watchdog, then stream the velocity
    HOME = "home"  # enable, then run the drive's own homing once; any other mode aborts it


class AxisCommand(NamedTuple):
    mode: DriveMode = DriveMode.WATCH
    velocity: float = 0.0
    limit: float = math.nan  # the furthest position that this velocity may lead to; NaN: none


class ArmCommand(NamedTuple):
    axes: tuple[AxisCommand, ...]
    close_valve: bool | None = None  # None leaves the valve as it is
    heartbeat: bool = False  # toggle the heartbeat output this cycle


class AxisReading(NamedTuple):
    """A drive's last good answer. A failed exchange leaves `time` as it was."""

    time: float = -math.inf  # when the drive sampled the position
    position: float = 0.0
    velocity: float = 0.0
    running: bool = False  # enabled, and taking streamed velocities
    homed: bool = False  # false from the start of a homing until its end
    alarm: int = 0
    command_time: float = -math.inf  # when the last acknowledged velocity took effect
    jitter: float = 0.0  # s by which the exchange ran over, so by which `time` may be off
    problem: str = ""  # why the latest exchange failed, naming the port and the device id
    watchdog_alarm: bool = False  # `alarm` only says that the commands stopped coming
    overloaded: bool = False
    alarm_name: str = ""  # where the bus has a standard for it

    @property
    def alarm_text(self) -> str:
        name = f" ({self.alarm_name})" if self.alarm_name else ""
        return f"alarm 0x{self.alarm:02X}{name}" if self.alarm else ""


class ArmReading(NamedTuple):
    axes: tuple[AxisReading, ...]
    io_time: float = -math.inf  # when the arm's I/O module last answered
    valve_closed: bool = False
    holding: bool | None = None  # None where no grip sensor is wired
    on_home_switch: bool = False  # x is upstream of its home position
    io_problem: str = ""


class BeltReading(NamedTuple):
    """The cell I/O module's last good answer."""

    time: float = -math.inf
    travel: float = 0.0  # unwrapped encoder count, scaled; 0 where there is no encoder
    jitter: float = 0.0
    emergency_stop: bool = False
    air_ok: bool = True
    belt_running: bool | None = None  # the belt starter's contact; None where it is not wired
    problem: str = ""
