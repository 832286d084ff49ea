"""The power states and the modes of the fake CiA 402 drive."""

import math

from gangue_sorting.hardware.drives.eds import Key
from gangue_sorting.sim.devices.device import HOME_SWITCH_METHODS, Shaft
from gangue_sorting.sim.motor import LIFETIME_ALARM

DISABLED, READY, SWITCHED_ON, ENABLED, QUICK_STOP = 0x40, 0x31, 0x33, 0x37, 0x17  # as statuswords
FAULT_REACTION, FAULT = 0x1F, 0x18
# From each state, by the controlword's low four bits.
_SHUTDOWN, _SWITCH_ON, _ENABLE = {0x6: READY, 0xE: READY}, {0x7: SWITCHED_ON}, {0xF: ENABLED}
_QUICK_STOPS = (0x2, 0x3, 0xA, 0xB)
TRANSITIONS = {
    DISABLED: _SHUTDOWN,
    READY: _SHUTDOWN | _SWITCH_ON | _ENABLE,
    SWITCHED_ON: _SHUTDOWN | _SWITCH_ON | _ENABLE,
    ENABLED: _SHUTDOWN | _SWITCH_ON | _ENABLE | dict.fromkeys(_QUICK_STOPS, QUICK_STOP),
    QUICK_STOP: _ENABLE | dict.fromkeys((*_QUICK_STOPS, 0x6, 0x7, 0xE), QUICK_STOP),
}
POSITIONING, VELOCITY, HOMING = 1, 3, 6
ERROR_CODES = {0: 0, LIFETIME_ALARM: 0x8130, 0x30: 0x2350, 0x22: 0x3210}
REVOLUTIONS_A_MINUTE = 0x00B44700
VENDOR_LEAVING_SPEED = (0x4163, 0)  # a BLV-R leaves its cam at this; other drives lack the object


class Cia402Axis:
    def __init__(self, values: dict[Key, int], shaft: Shaft) -> None:
        self._values, self._shaft, self._motor = values, shaft, shaft.motor
        # An EDS leaves these blank where they depend on the motor.
        for key, usual in (
            ((0x608F, 1), 65536),
            ((0x608F, 2), 1),
            ((0x60A9, 0), REVOLUTIONS_A_MINUTE),
        ):
            if key in values:
                values[key] = values[key] or usual
        self._counts = values.get((0x608F, 1), 65536) / values.get((0x608F, 2), 1)
        if values.get((0x6092, 1)):
            gear = (values.get((0x6091, 1)) or 1) / (values.get((0x6091, 2)) or 1)
            self._counts = values[0x6092, 1] / (values[0x6092, 2] or 1) / gear
        self._speed_unit = self._unit(0x60A9) or 1 / self._counts  # turns/s
        self._ramp_unit = self._unit(0x60AA) or self._speed_unit
        self._state, self._controlword, self._mode = DISABLED, 0, values[0x6060, 0]
        self._homing_error = False
        self._set_stops()

    @property
    def error_code(self) -> int:
        return ERROR_CODES.get(self._motor.alarm, 0xFF00 | self._motor.alarm)

    def update(self) -> None:
        """What has happened to it since the last frame."""
        motor = self._motor
        if motor.alarm:
            self._state = FAULT_REACTION if motor.moving else FAULT
            motor.enabled &= motor.moving
        elif motor.halted and self._state == ENABLED:  # its stop input
            self._state = QUICK_STOP
        elif (
            self._state == QUICK_STOP and self._values.get((0x605A, 0), 2) < 5 and not motor.moving
        ):
            self._state, motor.enabled = DISABLED, False

    def read(self, key: Key) -> int:
        match key[0]:
            case 0x6064:
                return round(self._shaft.turns * self._counts)
            case 0x606C:
                return round(self._shaft.speed / self._speed_unit)
            case 0x6041:
                return self._statusword()
            case 0x6061:
                return self._mode
            case 0x603F:
                return self.error_code
        return self._values[key]

    def obey(self) -> None:
        """An object has been written."""
        values, motor = self._values, self._motor
        word, before = values[0x6040, 0], self._state
        rising, self._controlword = word & ~self._controlword, word
        self._set_stops()
        if before in TRANSITIONS:
            self._state = TRANSITIONS[before].get(word & 0xF, DISABLED)
            if motor.halted and self._state == ENABLED:
                self._state = QUICK_STOP
            motor.enabled = self._state in (ENABLED, QUICK_STOP)
        elif before == FAULT and rising & 0x80:
            self._state, motor.alarm = DISABLED, 0
        changed, self._mode = values[0x6060, 0] != self._mode, values[0x6060, 0]
        if self._state != ENABLED:
            if self._state != before:
                motor.stop(motor.halt_ramp)
        elif word & 0x100:
            self._shaft.commanded = motor.time
            motor.stop(self._option(0x605D, 1))
        elif self._mode == VELOCITY:
            speed = values[0x60FF, 0] * self._speed_unit
            ramp = values[0x6083 if speed else 0x6084, 0] * self._ramp_unit
            self._shaft.run(speed, ramp, math.inf)
        elif self._mode == POSITIONING and rising & 0x10:
            self._take_set_point(word)
        elif self._mode == HOMING and rising & 0x10:
            self._start_homing()
        elif changed or (self._mode == HOMING and not word & 0x10):
            motor.stop(self._option(0x605D, 1))

    def _take_set_point(self, word: int) -> None:
        values, motor, travel = self._values, self._motor, self._shaft.travel_per_turn
        if motor.moving and not word & 0x20:
            return  # it would wait for the move under way
        start = motor.position if word & 0x40 else motor.zero
        end = start + values[0x607A, 0] / self._counts * travel
        self._shaft.commanded = motor.time
        motor.run(values[0x6081, 0] * self._speed_unit * travel, self._ramp(0x6084), math.inf, end)

    def _start_homing(self) -> None:
        values, unit = self._values, self._speed_unit
        direction = HOME_SWITCH_METHODS.get(values[0x6098, 0])
        self._homing_error = direction is None
        if direction is not None:
            speed, creep = (max(values[0x6099, n], 1) * unit for n in (1, 2))
            leaving = values.get(VENDOR_LEAVING_SPEED, 0) * unit or speed
            ramp = values.get((0x609A, 0), values[0x6083, 0]) * self._ramp_unit
            self._shaft.seek_home(direction, speed, leaving, max(ramp, 1e-6), creep)

    def _statusword(self) -> int:
        motor, word = self._motor, self._state | 0x200
        if self._mode == HOMING:
            word |= (not motor.homing) << 10 | motor.homed << 12 | self._homing_error << 13
        elif self._mode == POSITIONING:
            word |= (not motor.moving) << 10 | (self._controlword & 0x10) << 8
        return word

    def _set_stops(self) -> None:
        motor = self._motor
        motor.halt_ramp, motor.alarm_ramp = self._option(0x605A, 2), self._option(0x605E, 2)

    def _option(self, index: int, usual: int) -> float:
        """The ramp that a stop's option code selects. Code 0 cuts the current."""
        code = self._values.get((index, 0), usual)
        return self._ramp(0x6085 if code in (2, 6) else 0x6084) if code else 0.0

    def _ramp(self, index: int) -> float:
        return max(self._values[index, 0], 1) * self._ramp_unit * abs(self._shaft.travel_per_turn)

    def _unit(self, index: int) -> float:
        """By CiA 303-2, in turns and seconds; 0 if the drive names none."""
        if not (code := self._values.get((index, 0), 0)):
            return 0.0
        exponent = int.from_bytes(bytes((code >> 24,)), "big", signed=True)
        turns = {0xB4: 1, 0xC0: 1, 0x41: 1 / 360}.get(code >> 16 & 0xFF, 1 / self._counts)
        return float(10**exponent * turns / (60 if code >> 8 & 0xFF == 0x47 else 1))
