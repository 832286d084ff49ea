"""A Kinco FD, from its manuals and CiA 402. It knows nothing of the drive profile."""

import math
from collections.abc import Sequence

from gangue_sorting.sim.devices.device import (
    HOME_SWITCH_METHODS,
    ILLEGAL_ADDRESS,
    FakeDevice,
    RefusedError,
    Shaft,
    signed_32,
)

ERROR, CONTROL, STATUS, MODE, POSITION, SPEED = 0x1F00, 0x3100, 0x3200, 0x3500, 0x3700, 0x3B00
ACCELERATION, DECELERATION, HOMING_METHOD = 0x4B00, 0x4C00, 0x4D00
HOMING_SPEED, CREEP_SPEED, HOMING_RAMP, VELOCITY = 0x5010, 0x5020, 0x5200, 0x6F00
QUICK_STOP_RATE, QUICK_STOP_MODE, FAULT_STOP_MODE = 0x3300, 0x3400, 0x3440
# These have one register; the others have two.
_SHORT = (ERROR, CONTROL, STATUS, MODE, HOMING_METHOD, QUICK_STOP_MODE, FAULT_STOP_MODE)

VELOCITY_MODE, HOMING_MODE = 3, 6
ENABLE, START_HOMING, RESET = 0x0F, 0x10, 0x80


class FakeKinco(FakeDevice):
    """It keeps its last velocity for as long as it has power."""

    functions = (3, 6, 16)

    def __init__(
        self, shaft: Shaft, counts_per_turn: int | None = None, saved_homing_method: int = 0
    ) -> None:
        self._saved_homing_method = saved_homing_method
        self._shaft, self._motor = shaft, shaft.motor
        self._counts = counts_per_turn or 65536
        self._per_rpm = 512 * self._counts / 1875
        self._per_turn_per_s2 = 65536 * self._counts / 4_000_000
        self._restore_defaults()

    def power_cycle(self) -> None:
        self._shaft.lose_power()
        self._restore_defaults()

    def read(self, table: str, address: int, count: int) -> list[int]:
        if count > 2 or (count == 1 and address not in _SHORT):
            raise RefusedError(ILLEGAL_ADDRESS)
        value = self._value(address)
        return [value & 0xFFFF, value >> 16 & 0xFFFF][:count]

    def write(self, table: str, address: int, values: Sequence[int]) -> None:
        if address not in self._stored or len(values) != (1 if address in _SHORT else 2):
            raise RefusedError(ILLEGAL_ADDRESS)
        motor, stored = self._motor, self._stored
        value = values[0] | (values[1] << 16 if values[1:] else 0)
        rising, stored[address] = value & ~stored[address], value
        if address == CONTROL:
            motor.enabled = value & ENABLE == ENABLE
            if rising & RESET:
                motor.alarm = 0
            if rising & START_HOMING and stored[MODE] == HOMING_MODE:
                self._start_homing()
        elif address != VELOCITY:
            motor.halt_ramp = self._stop_ramp(stored[QUICK_STOP_MODE])
            motor.alarm_ramp = self._stop_ramp(stored[FAULT_STOP_MODE])
        if stored[MODE] == VELOCITY_MODE and motor.enabled:
            speed = signed_32(stored[VELOCITY]) / self._per_rpm / 60
            ramp = stored[ACCELERATION if speed else DECELERATION] / self._per_turn_per_s2
            self._shaft.run(speed, ramp, math.inf)
        elif not (stored[MODE] == HOMING_MODE and stored[CONTROL] & START_HOMING):
            motor.stop()

    def _start_homing(self) -> None:
        stored = self._stored
        if direction := HOME_SWITCH_METHODS.get(stored[HOMING_METHOD]):
            speeds = (max(stored[at], 1) / self._per_rpm / 60 for at in (HOMING_SPEED, CREEP_SPEED))
            seek, creep = speeds
            ramp = max(stored[HOMING_RAMP], 1) / self._per_turn_per_s2
            self._shaft.seek_home(direction, seek, seek, ramp, creep)

    def _rate(self, address: int) -> float:
        turns = max(self._stored[address], 1) / self._per_turn_per_s2
        return turns * abs(self._shaft.travel_per_turn)

    def _stop_ramp(self, mode: int) -> float:
        """CiA 402's option codes. 0 cuts the current."""
        return self._rate(QUICK_STOP_RATE if mode in (2, 6) else DECELERATION) if mode else 0.0

    def _restore_defaults(self) -> None:
        ramp, slow = round(10 * self._per_turn_per_s2), round(100 * self._per_rpm)
        self._stored = {
            CONTROL: 0x06,
            MODE: 0,
            VELOCITY: 0,
            HOMING_METHOD: self._saved_homing_method,
        }
        self._stored |= {ACCELERATION: ramp, DECELERATION: ramp}
        self._stored |= {HOMING_SPEED: slow, CREEP_SPEED: slow, HOMING_RAMP: ramp}
        self._stored |= {QUICK_STOP_RATE: ramp, QUICK_STOP_MODE: 0, FAULT_STOP_MODE: 0}
        self._motor.halt_ramp = self._motor.alarm_ramp = 0.0

    def _value(self, address: int) -> int:
        motor = self._motor
        if address == POSITION:
            return round(self._shaft.turns * self._counts)
        if address == SPEED:
            return round(self._shaft.speed * 60 * self._per_rpm)
        if address == ERROR:
            return motor.alarm
        if address == STATUS:
            state = 0x0018 if motor.alarm else 0x0037 if motor.enabled else 0x0031
            return state & ~(0x0020 * motor.halted) | motor.homed << 15
        if address not in self._stored:
            raise RefusedError(ILLEGAL_ADDRESS)
        return self._stored[address]
