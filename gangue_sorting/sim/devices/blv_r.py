"""An Oriental Motor BLV-R, from its manual. It knows nothing of the drive profile."""

import math
from collections.abc import Sequence

from gangue_sorting.sim.devices.device import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    FakeDevice,
    RefusedError,
    Shaft,
    signed_32,
)

OPERATION, TARGET, VELOCITY, ACCELERATION, DECELERATION, TORQUE, TRIGGER = range(0x5A, 0x68, 2)
INPUTS, OUTPUTS, ALARM = 0x7C, 0x7E, 0x80
POSITION, SPEED_RPM, SPEED_STEPS = 0xCC, 0xCE, 0xD0
ALARM_RESET, PRESET, COMMUNICATION_TIMEOUT, REPLY_WAIT = 0x180, 0x18A, 0x138A, 0x138E

SERVO_ON, QUICK_STOP, STOP, RESET, HOME = (1 << bit for bit in (0, 4, 5, 7, 20))
SPEED_OPERATIONS, STOP_OPERATIONS = (16, 19, 51), (0, 32)
START, START_IN_STEPS, START_ON_VELOCITY = 1, 10, 0xFFFC
STEPS_PER_TURN = 36000


class FakeBlvR(FakeDevice):
    functions = (3, 6, 16, 23)
    silence = 0.0025

    def __init__(self, shaft: Shaft, counts_per_turn: int | None = None) -> None:
        self._shaft, self._motor = shaft, shaft.motor
        self._steps = counts_per_turn or STEPS_PER_TURN
        self._restore_defaults()

    def power_cycle(self) -> None:
        motor = self._motor
        motor.stop()
        motor.alarm, motor.enabled, motor.homed, motor.zero = 0, False, False, motor.position
        self._restore_defaults()

    def read(self, table: str, address: int, count: int) -> list[int]:
        if address % 2 or count % 2:
            raise RefusedError(ILLEGAL_ADDRESS)
        words: list[int] = []
        for at in range(address, address + count, 2):
            words += divmod(self._value(at) & 0xFFFFFFFF, 0x10000)
        return words

    def write(self, table: str, address: int, values: Sequence[int]) -> None:
        addresses = range(address, address + len(values), 2)
        if len(values) % 2 or not all(map(self._stored.__contains__, addresses)):
            raise RefusedError(ILLEGAL_ADDRESS)
        for at, high, low in zip(addresses, values[::2], values[1::2], strict=True):
            if (value := high << 16 | low) != self._stored[at] or at == INPUTS:
                self._store(at, value)
        trigger = self._stored[TRIGGER] & 0xFFFF
        if TRIGGER in addresses and trigger in (START, START_IN_STEPS):
            self._start(in_steps=trigger == START_IN_STEPS)
            self._stored[TRIGGER] &= 0xFFFF0000
        elif VELOCITY in addresses and trigger == START_ON_VELOCITY:
            self._start(in_steps=False)

    def _restore_defaults(self) -> None:
        settings = (OPERATION, TARGET, VELOCITY, TRIGGER, INPUTS, ALARM_RESET, PRESET)
        self._stored = dict.fromkeys((*settings, COMMUNICATION_TIMEOUT), 0)
        self._stored |= {ACCELERATION: 1000, DECELERATION: 1000, TORQUE: 10000, REPLY_WAIT: 30}
        self.reply_wait = 0.003

    def _value(self, address: int) -> int:
        shaft, motor = self._shaft, self._motor
        if address == POSITION:
            return round(shaft.turns * self._steps)
        if address == SPEED_RPM:
            return round(shaft.speed * 60)
        if address == SPEED_STEPS:
            return round(shaft.speed * self._steps)
        if address == ALARM:
            return motor.alarm
        if address == OUTPUTS:
            bits = {
                0: motor.enabled and not motor.alarm,
                3: motor.can_move and not motor.homing and not self._stop_is_on,
                4: motor.homed,
                7: bool(motor.alarm),
                13: motor.moving or motor.homing,
            }
            return sum(on << bit for bit, on in bits.items())
        if address not in self._stored:
            raise RefusedError(ILLEGAL_ADDRESS)
        return self._stored[address]

    @property
    def _stop_is_on(self) -> bool:
        return bool(self._stored[INPUTS] & (STOP | QUICK_STOP))

    def _store(self, address: int, value: int) -> None:
        if (
            (address == OPERATION and value not in SPEED_OPERATIONS + STOP_OPERATIONS)
            or (address == TRIGGER and value & 0xFFFF not in (0, 1, 10, START_ON_VELOCITY))
            or (address in (TORQUE, REPLY_WAIT) and value > 10000)
        ):
            raise RefusedError(ILLEGAL_VALUE)
        motor, rising = self._motor, value & ~self._stored[address]
        self._stored[address] = value
        if address == REPLY_WAIT:
            self.reply_wait = value * 1e-4
        elif address == ALARM_RESET and rising:
            motor.alarm = 0
        elif address == PRESET and rising:
            motor.zero, motor.homed = motor.position, True
        elif address == INPUTS:
            motor.enabled = bool(value & SERVO_ON)
            if rising & RESET:
                motor.alarm = 0
            if self._stop_is_on or not motor.enabled:
                motor.stop()
            elif rising & HOME:
                motor.start_homing(self._shaft.homing_speed)

    def _start(self, in_steps: bool) -> None:
        stored = self._stored
        if self._motor.homing or self._stop_is_on:
            return
        if stored[OPERATION] in STOP_OPERATIONS or not stored[TORQUE]:
            self._motor.stop()
            return
        speed = signed_32(stored[VELOCITY]) / (self._steps if in_steps else 60)
        ramp = stored[ACCELERATION if speed else DECELERATION]
        if in_steps:
            rate = ramp / self._steps
        else:
            rate = abs(speed - self._shaft.speed) / (max(ramp, 1) / 1000)
        lifetime = stored[TRIGGER] >> 16
        self._shaft.run(speed, rate, lifetime / 1000 if 0 < lifetime <= 32767 else math.inf)
