"""What a drive has said: its position, velocity and status registers."""

import math

from gangue_sorting.hardware.drives.mechanism import STANDSTILL
from gangue_sorting.hardware.drives.profile import Flag
from gangue_sorting.hardware.drives.register_map import Block, RegisterMap
from gangue_sorting.hardware.modbus.bus import Response

OVERLOAD_TIME = 0.5  # s; a hard ramp may touch the torque limit for less


class DriveFeedback:
    def __init__(self, drive: RegisterMap) -> None:
        profile = drive.profile
        self._map, self._profile, self._origin = drive, profile, drive.origin
        self._raw: dict[str, int] = {}
        self._sampled = dict.fromkeys(profile.status_registers(), -math.inf)
        self._per_count = drive.to_si(profile.position, 1)
        self._per_speed_count = drive.to_si(profile.velocity, 1) if profile.velocity else 0.0
        self._half_range = 1 << (16 * profile.registers[profile.position].words - 1)
        self._count: int | None = None
        self._speed_time, self._speed = -math.inf, 0.0
        self._overloaded_since = math.inf
        self.samples = self.alarm = 0
        self.time = self.status_time = -math.inf
        self.position = self.velocity = self.jitter = 0.0
        self.running = self.homed = self.overloaded = False
        self.enabled = True  # until it says otherwise

    def shows(self, flag: Flag, since: float = -math.inf) -> bool:
        return self._sampled[flag.name] > since and self._raw[flag.name] & flag.mask == flag.equals

    def stands(self, since: float) -> bool:
        return self.time > since and abs(self.velocity) <= STANDSTILL * self._map.limits.speed

    def forget_turns(self) -> None:
        """The drive's count has started anew."""
        self._count = None

    def take(self, block: Block, response: Response) -> None:
        if response.problem:
            return
        time, words = response.time, response.values
        if block.position:
            high, low, sign = block.position
            count = ((words[low] if high == low else words[high] << 16 | words[low]) ^ sign) - sign
            if (before := self._count) is not None:  # the counter may wrap
                half = self._half_range
                count = before + (count - before + half) % (2 * half) - half
            position = self._origin + count * self._per_count
            if not self._per_speed_count and before is not None and time > self.time:
                self.velocity = (position - self.position) / (time - self.time)
            self.samples += 1
            self._count, self.time, self.position = count, time, position
            self.jitter = response.jitter
        if block.velocity:
            high, low, sign = block.velocity
            count = ((words[low] if high == low else words[high] << 16 | words[low]) ^ sign) - sign
            velocity = self.velocity = count * self._per_speed_count
            if time > self.time > self._speed_time > -math.inf:
                # It was read after the position, so carry it back to that moment.
                slope = (velocity - self._speed) / (time - self._speed_time)
                self.velocity -= slope * (time - self.time)
            self._speed_time, self._speed = time, velocity
        if block.status:
            self._take_status(block, response)

    def _take_status(self, block: Block, response: Response) -> None:
        profile, words, changed = self._profile, response.values, False
        for name, (high, low, sign) in block.status:
            value = ((words[low] if high == low else words[high] << 16 | words[low]) ^ sign) - sign
            changed |= value != self._raw.get(name)
            self._raw[name], self._sampled[name] = value, response.time
        self.status_time = min(self._sampled.values())
        if changed:
            self.alarm = self._raw.get(profile.alarm, 0)
            self.running, self.homed = self.shows(profile.running), self.shows(profile.homed)
            self.enabled = self.shows(profile.enabled or profile.running)
            straining = profile.overloaded is not None and self.shows(profile.overloaded)
            since = min(self._overloaded_since, response.time)
            self._overloaded_since = since if straining else math.inf
        self.overloaded = response.time - self._overloaded_since > OVERLOAD_TIME
