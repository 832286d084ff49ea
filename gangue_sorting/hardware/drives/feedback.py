"""What a drive has said: its position, velocity and status registers."""

import math

from gangue_sorting.hardware.drives.profile import Flag
from gangue_sorting.hardware.drives.register_map import Block, RegisterMap
from gangue_sorting.hardware.modbus.bus import Response
from gangue_sorting.hardware.modbus.request import shortest_step

STANDSTILL = 0.0025  # of the axis's top speed


class DriveFeedback:
    def __init__(self, drive: RegisterMap) -> None:
        self._map, self._profile = drive, drive.profile
        self._raw: dict[str, int] = {}
        self._sampled: dict[str, float] = {}
        self._status_names = drive.profile.status_registers()
        self._count: int | None = None
        self._speed_sample = (-math.inf, 0.0)
        self.samples = self.alarm = 0
        self.time = self.status_time = -math.inf
        self.position = self.velocity = self.jitter = 0.0

    def shows(self, flag: Flag, since: float = -math.inf) -> bool:
        fresh = self._sampled.get(flag.name, -math.inf) > since
        return fresh and self._raw[flag.name] & flag.mask == flag.equals

    def stands(self, since: float) -> bool:
        return self.time > since and abs(self.velocity) <= STANDSTILL * self._map.limits.speed

    def forget_turns(self) -> None:
        """The drive's count has started anew."""
        self._count = None

    def take(self, block: Block, response: Response) -> None:
        if response.problem:
            return
        profile, values = self._profile, self._map.decode(block, response.values)
        if profile.position in values:
            self._take_position(values[profile.position], response)
        if profile.velocity in values:
            self._take_velocity(
                self._map.to_si(profile.velocity, values[profile.velocity]), response
            )
        for name in self._status_names & values.keys():
            self._raw[name], self._sampled[name] = values[name], response.time
            self.alarm = self._raw.get(profile.alarm, 0)
            self.status_time = min(self._sampled.get(n, -math.inf) for n in self._status_names)

    def _take_position(self, raw: int, response: Response) -> None:
        name, before = self._profile.position, self._count
        words = self._profile.registers[name].words
        self.samples += 1
        self._count = raw if before is None else before + shortest_step(raw - before, words)
        position = self._map.position(self._count)
        if self._profile.velocity is None and before is not None and response.time > self.time:
            self.velocity = (position - self.position) / (response.time - self.time)
        self.time, self.position, self.jitter = response.time, position, response.jitter

    def _take_velocity(self, velocity: float, response: Response) -> None:
        (earlier, before), self._speed_sample = self._speed_sample, (response.time, velocity)
        if -math.inf < earlier < self.time < response.time:
            # It was read after the position, so carry it back to that moment.
            velocity -= (
                (velocity - before) * (response.time - self.time) / (response.time - earlier)
            )
        self.velocity = velocity
