"""A drive that does just what its profile says, so that any profile can be rehearsed.

It cannot show that the profile is right, and a run on it says so.
"""

import math
from collections.abc import Sequence

from gangue_sorting.hardware.drives.axis import Axis
from gangue_sorting.hardware.drives.profile import VARIABLES, Flag, Wait
from gangue_sorting.hardware.drives.register_map import RegisterMap
from gangue_sorting.hardware.modbus.request import Request, from_words, to_words
from gangue_sorting.model.geometry import command_lifetime
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.device import ILLEGAL_ADDRESS, FakeDevice, RefusedError, Shaft
from gangue_sorting.sim.motor import LIFETIME_ALARM


class IdealDrive(FakeDevice):
    def __init__(self, config: Config, axis: Axis, shaft: Shaft, serial_number: int) -> None:
        self._map, self._shaft, profile = RegisterMap(config, axis), shaft, axis.profile
        self._lifetime = command_lifetime(config) if profile.has_watchdog else math.inf
        self.reply_wait = axis.device.timing.reply_wait
        self.functions = (3, 6, 16, *[23] * profile.read_write)
        self.silence, self._serial_number = profile.serial.silence, serial_number
        self._words: dict[int, int] = {}
        self._known = {at for name in profile.registers for at in self._addresses(name)}
        # Its true travel for each unit of the travel that the config believes.
        self._gearing = shaft.travel_per_turn / (axis.direction * axis.travel_per_turn)
        self._stream_ends = [self._map.stream(0.0, end)[-1].write_address for end in (math.nan, 0)]
        self._last_writes = {
            name: [s for s in self._map.sequence(getattr(profile, name)) if isinstance(s, Request)][
                -1:
            ]
            for name in ("enable", "hold", "reset", "home", "end_home")
        }

    def power_cycle(self) -> None:
        self._shaft.lose_power()
        self._words.clear()

    def execute(self, request: Request) -> list[int]:
        reply, motor = super().execute(request), self._shaft.motor
        ended = {
            name
            for name, writes in self._last_writes.items()
            if any(write[3:] == request[3:] for write in writes)
        }
        motor.enabled |= "enable" in ended
        motor.alarm = 0 if "reset" in ended else motor.alarm
        if "home" in ended:
            motor.start_homing(self._shaft.homing_speed)
        elif ended & {"hold", "end_home"}:
            motor.stop()
        elif request.values and request.write_address in self._stream_ends:
            self._obey(request)
        return reply

    def _obey(self, request: Request) -> None:
        profile, motor = self._map.profile, self._shaft.motor
        bounded = profile.has_position_limit and self._is_bounded(request)
        given = {}
        for step in profile.stream_to_limit if bounded else profile.stream:
            if step.value in VARIABLES:
                raw = (self._raw(step.write) - step.plus) >> step.shift
                given[step.value] = self._gearing * self._map.to_si(step.write, raw)
        end = motor.zero + given["limit"] if bounded else None
        velocity = given.get("velocity", given.get("speed", 0.0))
        self._shaft.commanded = motor.time
        motor.run(velocity, self._map.limits.acceleration, self._lifetime, end)

    def _is_bounded(self, request: Request) -> bool:
        """Whether the last write and every constant are those of `stream_to_limit`."""
        steps = self._map.profile.stream_to_limit
        return request.write_address == self._stream_ends[1] and all(
            self._raw(step.write) == (step.value << step.shift) + step.plus
            for step in steps
            if isinstance(step.value, int)
        )

    def _raw(self, name: str) -> int:
        profile = self._map.profile
        words = [self._words.get(at, 0) for at in self._addresses(name)]
        return from_words(words, profile.word_order, profile.registers[name].signed)

    def write(self, table: str, address: int, values: Sequence[int]) -> None:
        self._refuse_unknown(address, len(values))
        self._words.update(enumerate(values, address))

    def _refuse_unknown(self, address: int, count: int) -> None:
        if not self._known.issuperset(range(address, address + count)):
            raise RefusedError(ILLEGAL_ADDRESS)

    def read(self, table: str, address: int, count: int) -> list[int]:
        motor, profile = self._shaft.motor, self._map.profile
        self._refuse_unknown(address, count)
        measured = {profile.position: motor.position - motor.zero}
        if profile.velocity:
            measured[profile.velocity] = motor.velocity
        values = {
            name: round(si / self._gearing / self._map.to_si(name, 1))
            for name, si in measured.items()
        }
        timed_out = motor.alarm == LIFETIME_ALARM and profile.watchdog_alarm
        values[profile.alarm] = timed_out or motor.alarm
        if profile.serial_number:
            values[profile.serial_number] = self._serial_number
        flags: list[tuple[bool, Flag]] = [
            (motor.can_move, profile.running),
            (motor.homed, profile.homed),
        ]
        flags += [(motor.enabled, profile.enabled)] if profile.enabled else []
        flags += [(motor.stalled, profile.overloaded)] if profile.overloaded else []
        flags += [(motor.homed, step.wait) for step in profile.home if isinstance(step, Wait)]
        flags += [(True, s.wait) for s in (*profile.enable, *profile.reset) if isinstance(s, Wait)]
        for holds, flag in sorted(flags, key=lambda pair: pair[0]):
            bits = flag.equals if holds else ~flag.equals & flag.mask
            values[flag.name] = values.get(flag.name, 0) & ~flag.mask | bits
        for name, value in values.items():
            addresses = self._addresses(name)
            self._words.update(
                zip(addresses, to_words(value, len(addresses), profile.word_order), strict=True)
            )
        return [self._words.get(at, 0) for at in range(address, address + count)]

    def _addresses(self, name: str) -> range:
        profile = self._map.profile
        first = profile.registers[name].address - profile.first_register
        return range(first, first + profile.registers[name].words)
