"""What every fake Modbus device has in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from gangue_sorting.hardware.modbus.request import Request
from gangue_sorting.sim.motor import Motor

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE = 1, 2, 3, 4
# CiA 402's homing methods that use the home switch alone, and the way in which each looks for it.
HOME_SWITCH_METHODS = {19: 1, 20: 1, 21: -1, 22: -1, 23: 1, 24: 1, 27: -1, 28: -1}
_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input", 23: "holding"}


class RefusedError(Exception):
    """Becomes an exception reply."""

    def __init__(self, code: int) -> None:
        self.code = code


class FakeDevice(ABC):
    functions: tuple[int, ...] = ()
    silence = 0.0  # s that end a frame, where the device needs more than Modbus's own
    reply_wait = 0.0  # s from then until its reply starts
    write_time = 0.0  # s that it needs for a write, where that is longer

    @abstractmethod
    def read(self, table: str, address: int, count: int) -> list[int]: ...

    @abstractmethod
    def write(self, table: str, address: int, values: Sequence[int]) -> None: ...

    def hear_bad_frame(self) -> None:  # noqa: B027
        """A frame on its line was corrupt, or came too soon. Most devices ignore it."""

    def power_cycle(self) -> None:  # noqa: B027
        """A drive forgets its settings and its home."""

    def execute(self, request: Request) -> list[int]:
        """Write, then read. Raises RefusedError for an exception reply."""
        function, read_address, read_count, write_address, values = request
        if function not in self.functions:
            raise RefusedError(ILLEGAL_FUNCTION)
        if values:
            self.write("coil" if function in (5, 15) else "holding", write_address, values)
        if function in (5, 6, 15, 16):
            return []
        if not 1 <= read_count <= 125:
            raise RefusedError(ILLEGAL_VALUE)
        return self.read(_TABLES[function], read_address, read_count)


@dataclass
class Shaft:
    """A motor as its drive sees it: in turns."""

    motor: Motor
    travel_per_turn: float  # negative where the drive counts against the axis
    homing_speed: float  # of the axis; a setting made in the drive
    cam: int = -1  # the side of home on which the switch is on, along the axis
    commanded: float = -math.inf  # when it was last sent a velocity

    @property
    def turns(self) -> float:
        return (self.motor.position - self.motor.zero) / self.travel_per_turn

    @property
    def speed(self) -> float:
        return self.motor.velocity / self.travel_per_turn

    @property
    def cam_direction(self) -> int:
        """The way in which the drive counts as it goes onto the cam."""
        return self.cam if self.travel_per_turn > 0 else -self.cam

    def lose_power(self) -> None:
        motor = self.motor
        motor.alarm, motor.enabled, motor.homed, motor.zero = 0, False, False, motor.position
        motor.stop()

    def seek_home(
        self, direction: int, speed: float, leaving: float, ramp: float, creep: float
    ) -> None:
        """Off the cam it sets off in `direction`; on it, the other way at `leaving`. In turns.

        The cam covers all of one side, so in the wrong direction no edge ever comes.
        """
        motor, travel = self.motor, abs(self.travel_per_turn)
        on_cam = (motor.position - motor.home) * self.cam > 0
        pace = (leaving if on_cam else speed) * travel
        if direction == self.cam_direction:
            motor.start_homing(pace, ramp * travel, creep * travel)
        elif motor.can_move:
            motor.run(math.copysign(pace, motor.position - motor.home), ramp * travel)
            motor.homing, motor.homed = True, False

    def run(self, speed: float, ramp: float, lifetime: float) -> None:
        travel, self.commanded = self.travel_per_turn, self.motor.time
        self.motor.run(speed * travel, max(ramp * abs(travel), 1e-6), lifetime)


def signed_32(value: int) -> int:
    return value - (1 << 32) if value >> 31 else value
