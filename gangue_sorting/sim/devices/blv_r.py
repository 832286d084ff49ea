"""An Oriental Motor BLV-R as it leaves the factory, from its manual. It knows no drive profile."""

import math
from collections.abc import Sequence

from gangue_sorting.hardware.modbus.request import Request
from gangue_sorting.sim.devices.device import (
    DEVICE_FAILURE,
    ILLEGAL_ADDRESS,
    FakeDevice,
    RefusedError,
    Shaft,
)

DIRECT, DIRECT_END = 0x5A, 0x68  # type, target, velocity, two ramps, torque limit and trigger
VELOCITY, TRIGGER = 0x5E, 0x66
INPUTS, OUTPUTS, ALARM = 0x7C, 0x7E, 0x80
POSITION, SPEED_RPM, SPEED_STEPS = 0xCC, 0xCE, 0xD0
ALARM_RESET, PRESET, CLEAR_ETO, RESET_COMMUNICATION = 0x180, 0x18A, 0x1A0, 0x1BC
HOMING_MODE, HOMING_DIRECTION = 0x2C0, 0x2C2
HOMING_RAMP, HOMING_START_SPEED, HOMING_SPEED, HOMING_LAST_SPEED = range(0x2C4, 0x2CC, 2)
ALARM_STOP, LIMIT_STOP, QUICK_STOP_RATE = 0x30A, 0xE02, 0xE68
TIMEOUT, ERRORS_ALLOWED, REPLY_WAIT = 0x138A, 0x138C, 0x138E

COMMANDS = (ALARM_RESET, PRESET, CLEAR_ETO, RESET_COMMUNICATION)
PARAMETERS = {  # address: the factory's value, the least and the most
    INPUTS: (0, 0, 0xFFFFFFFF),
    **dict.fromkeys(COMMANDS, (0, 0, 2)),
    HOMING_MODE: (1, 0, 3),
    HOMING_DIRECTION: (1, 0, 1),
    HOMING_RAMP: (1000, 1, 10**9),
    HOMING_START_SPEED: (30, 1, 4_000_000),
    HOMING_SPEED: (60, 1, 4_000_000),
    HOMING_LAST_SPEED: (30, 1, 4_000_000),
    ALARM_STOP: (2, 0, 2),
    LIMIT_STOP: (4, 0, 7),
    QUICK_STOP_RATE: (1000, 1, 10**9),
    TIMEOUT: (0, 0, 10000),
    ERRORS_ALLOWED: (3, 0, 10),
    REPLY_WAIT: (30, 0, 10000),
}

SERVO_ON, POSITION_LOOP, QUICK_STOP, STOP, RESET, HOME = (1 << n for n in (0, 1, 4, 5, 7, 20))
ABSOLUTE, DECELERATE, STOP_AT_ONCE = 1, 0, 32
OPERATIONS = frozenset((ABSOLUTE, DECELERATE, STOP_AT_ONCE, 16, 19, 51))
START, START_IN_STEPS, START_ON_VELOCITY = 1, 10, 0xFFFC
TRIGGERS = frozenset((0, START, START_IN_STEPS, START_ON_VELOCITY))
STEPS_PER_TURN = 36000

POSITION_LOOP_LAG = (1 - 0.8) / (math.tau * 6)  # s: 80% feed-forward, and a gain of 6 Hz
THREE_SENSORS = 1
MOST_DEVIATION = 108_000  # steps

POSITION_DEVIATION, NOT_HOMED, BAD_FRAMES = 0x10, 0x4A, 0x84
CUT_AT_ONCE = (0x20, 0x22, 0x28, 0x2A, 0x31)  # alarms that cut the current
CUT_AFTER_STOPPING = (0x10, 0x21, 0x25, 0x26, 0x30, 0x6E)
NO_RESET = (0x20, 0x28, 0x2A)
RESET_WAIT, LONG_RESET_WAIT = 1.0, 4.0  # s


class FakeBlvR(FakeDevice):
    """`saved` holds the parameters that someone has stored in it since it left the factory.

    The motor's lag is that of the mode that sorts. Its speed mode lacks the position loop's part.
    """

    functions = (3, 6, 16, 23)
    silence = 0.0025

    def __init__(
        self,
        shaft: Shaft,
        counts_per_turn: int | None = None,
        saved: dict[int, int] | None = None,
        sorts_by_positioning: bool = True,
    ) -> None:
        self._sorts_by_positioning = sorts_by_positioning
        self._shaft, self._motor = shaft, shaft.motor
        self._steps = counts_per_turn or STEPS_PER_TURN
        self._step = shaft.travel_per_turn / self._steps
        self._saved = saved or {}
        self._direct: list[int] = []
        self._timeout = self._deviation = self._last_speed = 0.0
        self._restore_defaults()

    def power_cycle(self) -> None:
        self._shaft.lose_power()
        self._restore_defaults()

    def remove_power(self) -> None:
        """Its HWTO inputs are open. It stays off after they close, until that state is cleared."""
        self._torque_off, self._motor.enabled = True, False
        self._motor.stop()

    def hear_bad_frame(self) -> None:
        self._errors += 1
        if self._errors == self._stored[ERRORS_ALLOWED]:
            self._motor.trip(BAD_FRAMES)

    def execute(self, request: Request) -> list[int]:
        function, read_address, read_count, write_address, values = request
        try:
            if function == 23 and 0 < read_count <= 125:
                self.write("holding", write_address, values)
                reply = self.read("holding", read_address, read_count)
            else:
                reply = super().execute(request)
        except RefusedError:
            self.hear_bad_frame()
            raise
        self._errors = 0
        if self._timeout:
            self._motor.timeout_at = self._motor.time + self._timeout
        return reply

    def read(self, table: str, address: int, count: int) -> list[int]:
        if address == POSITION and count == 6:  # every cycle, so written out
            motor = self._motor
            at, speed = round((motor.position - motor.zero) / self._step), motor.velocity
            rpm, steps = round(speed * 60 / self._shaft.travel_per_turn), round(speed / self._step)
            return [
                at >> 16 & 0xFFFF,
                at & 0xFFFF,
                rpm >> 16 & 0xFFFF,
                rpm & 0xFFFF,
                steps >> 16 & 0xFFFF,
                steps & 0xFFFF,
            ]
        if address % 2 or count % 2:
            raise RefusedError(ILLEGAL_ADDRESS)
        words: list[int] = []
        for at in range(address, address + count, 2):
            words += self._words(at)
        return words

    def write(self, table: str, address: int, values: Sequence[int]) -> None:
        end = address + len(values)
        if address % 2 or end % 2:
            raise RefusedError(ILLEGAL_ADDRESS)
        if address >= DIRECT and end <= DIRECT_END:
            data = self._direct[:]
            data[address - DIRECT : end - DIRECT] = values
            trigger = data[13]
            if (
                data[0]
                or data[1] not in OPERATIONS
                or trigger not in TRIGGERS
                or data[10]
                or data[11] > 10000
                or 0x7FFF < data[12] < 0xFFFF
            ):
                raise RefusedError(DEVICE_FAILURE)
            self._direct = data
            if trigger == START_ON_VELOCITY:
                if address <= VELOCITY < end:
                    self._start(False)
            elif trigger:
                data[13] = 0
                self._start(trigger == START_IN_STEPS)
            return
        addresses = range(address, end, 2)
        if any(at not in PARAMETERS for at in addresses):
            raise RefusedError(ILLEGAL_ADDRESS)
        for at, high, low in zip(addresses, values[::2], values[1::2], strict=True):
            self._store(at, high << 16 | low)

    def _restore_defaults(self) -> None:
        self._direct = [0, 0, 0, 0, 0, 0, 0, 1000, 0, 1000, 0, 10000, 0, 0]
        self._stored = {address: row[0] for address, row in PARAMETERS.items()} | self._saved
        self._torque_off = self._stop_is_on = False
        self._errors = 0
        self._apply_parameters()
        self._command(RESET_COMMUNICATION)

    def _words(self, address: int) -> Sequence[int]:
        if address == OUTPUTS:
            return 0, self._outputs()
        if address == ALARM:
            return 0, self._motor.alarm
        if address in (POSITION, SPEED_RPM, SPEED_STEPS):
            return self.read("holding", POSITION, 6)[address - POSITION :][:2]
        if DIRECT <= address < DIRECT_END:
            return self._direct[address - DIRECT :][:2]
        if address not in self._stored:
            raise RefusedError(ILLEGAL_ADDRESS)
        return divmod(self._stored[address], 0x10000)

    def _outputs(self) -> int:
        motor = self._motor
        alarm, moving = motor.alarm, motor.moving or motor.homing
        cut = alarm in CUT_AT_ONCE or (alarm in CUT_AFTER_STOPPING and not moving)
        excited = motor.enabled and not cut
        return (
            excited
            | (excited and self._stored[INPUTS] & POSITION_LOOP)
            | (motor.can_move and not motor.homing and not self._stop_is_on) << 3
            | motor.homed << 4
            | (alarm != 0) << 7
            | moving << 13
            | motor.stalled << 15
        )

    def _store(self, address: int, value: int) -> None:
        if not PARAMETERS[address][1] <= value <= PARAMETERS[address][2]:
            raise RefusedError(DEVICE_FAILURE)
        before, self._stored[address] = self._stored[address], value
        if address == INPUTS:
            self._take_inputs(value, value & ~before)
        elif address not in COMMANDS:
            self._apply_parameters()
        elif value == 2 or value > before:
            self._stored[address] = 1
            self._command(address)

    def _apply_parameters(self) -> None:
        stored = self._stored
        quick = stored[QUICK_STOP_RATE] / 60 * abs(self._shaft.travel_per_turn)
        self._motor.alarm_ramp = (math.inf, None, quick)[stored[ALARM_STOP]]
        self._quick_stop, self._timeout = quick, stored[TIMEOUT] / 1000
        self._motor.timeout_at = math.inf

    def _command(self, address: int) -> None:
        motor = self._motor
        if address == RESET_COMMUNICATION:
            self.reply_wait = self._stored[REPLY_WAIT] * 1e-4
        elif address == PRESET:
            motor.zero, motor.homed = motor.position, True
        elif address == CLEAR_ETO:
            self._torque_off, motor.enabled = False, bool(self._stored[INPUTS] & SERVO_ON)
        elif motor.alarm not in NO_RESET:
            wait = LONG_RESET_WAIT if motor.alarm in CUT_AFTER_STOPPING else RESET_WAIT
            if motor.alarm and motor.time >= motor.alarm_time + wait:
                motor.alarm = 0

    def _take_inputs(self, inputs: int, rising: int) -> None:
        motor = self._motor
        self._torque_off &= not rising & (SERVO_ON | STOP)
        motor.enabled = bool(inputs & SERVO_ON) and not self._torque_off
        self._stop_is_on = bool(inputs & (STOP | QUICK_STOP))
        if rising & RESET:
            self._command(ALARM_RESET)
        if self._stop_is_on or not motor.enabled:
            motor.stop(self._quick_stop if inputs & QUICK_STOP else None)
        elif rising & HOME:
            self._start_homing()

    def _start_homing(self) -> None:
        stored = self._stored
        speed, leaving, last = (
            stored[at] / 60 for at in (HOMING_SPEED, HOMING_START_SPEED, HOMING_LAST_SPEED)
        )
        # The other modes look for a limit switch or a hard stop, or never turn round.
        direction = 2 * stored[HOMING_DIRECTION] - 1 if stored[HOMING_MODE] == THREE_SENSORS else 0
        self._shaft.seek_home(direction, speed, leaving, speed / stored[HOMING_RAMP] * 1000, last)

    def _watch_deviation(self, positioning: bool) -> None:
        """Only a positioning move has a position loop, whose demand runs on past a jam."""
        motor = self._motor
        if not (positioning and motor.stalled):
            self._deviation = 0.0
            return
        self._deviation += self._last_speed * (motor.time - self._shaft.commanded)
        if self._deviation > MOST_DEVIATION * abs(self._step):
            motor.trip(POSITION_DEVIATION)

    def _start(self, in_steps: bool) -> None:
        motor, shaft, data = self._motor, self._shaft, self._direct
        if motor.homing or self._stop_is_on:
            return
        operation, end = data[1], None
        if operation == ABSOLUTE:
            if not motor.homed:
                motor.trip(NOT_HOMED)
                return
            end = motor.zero + (((data[2] ^ 0x8000) - 0x8000 << 16) + data[3]) * self._step
        elif operation == STOP_AT_ONCE or not data[11]:
            motor.stop(math.inf)
            return
        raw = ((data[4] ^ 0x8000) - 0x8000 << 16) + data[5] if operation else 0
        ramp = (data[6] << 16 | data[7] if raw else data[8] << 16 | data[9]) or 1
        if in_steps:
            velocity, rate = raw * self._step, abs(ramp * self._step)
        else:
            velocity = raw / 60 * shaft.travel_per_turn
            rate = max(abs(velocity - motor.velocity) / ramp * 1000, 1e-6)
        lifetime = data[12] / 1000 if 0 < data[12] <= 0x7FFF else math.inf
        if self._sorts_by_positioning and raw:
            motor.shorten_lag(POSITION_LOOP_LAG if end is None else 0.0)
        self._watch_deviation(end is not None)
        shaft.commanded, self._last_speed = motor.time, abs(velocity)
        motor.run(velocity, rate, lifetime, end)
