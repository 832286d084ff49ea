"""Turns a profile and an axis's mechanics into requests, and replies into SI units."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.drives.axis import Axis
from gangue_sorting.hardware.drives.mechanism import CREEP_SHARE
from gangue_sorting.hardware.drives.profile import VARIABLES, Flag, Wait, Write
from gangue_sorting.hardware.drives.stream import Slot, Stream
from gangue_sorting.hardware.modbus.request import (
    READ_HOLDING,
    READ_WRITE,
    WRITE_REGISTER,
    WRITE_REGISTERS,
    Request,
    from_words,
    to_words,
)
from gangue_sorting.model.geometry import command_lifetime
from gangue_sorting.schema.config import Config

Place = tuple[int, int, int]  # a value's high word and low word in a reply, and its sign bit or 0


@dataclass(frozen=True, slots=True)
class Block:
    """Registers that one request reads."""

    request: Request
    fields: tuple[tuple[str, int, int], ...]  # name, first word, words
    position: Place | None = None
    velocity: Place | None = None
    status: tuple[tuple[str, Place], ...] = ()


@dataclass(frozen=True, slots=True)
class ReadBack:
    """A request whose reply must show that settings hold."""

    block: Block
    wanted: dict[str, int]


Step = Request | ReadBack | Flag


class RegisterMap:
    def __init__(self, config: Config, axis: Axis) -> None:
        self.axis, self.profile = axis, axis.profile
        self.limits = axis.limits(config)
        self.origin = axis.origin(config)
        homing = axis.homing_speed(config)
        self._quantities = {
            "acceleration": self.limits.acceleration,
            "homing_speed": homing,
            "creep_speed": CREEP_SHARE * homing,
        }
        self._times = {
            "lifetime": command_lifetime(config),
            "homing_ramp_time": max(homing / self.limits.acceleration, 0.001),
        }
        counts_up = axis.counts_up_onto_cam
        self._choices = {
            "towards_cam": int(counts_up),
            "cia402_homing_method": 19 if counts_up else 21,
        }
        profile = self.profile
        self._scales = {
            name: each.scale
            * (axis.counts_per_turn if each.unit == "counts" else 1)
            / axis.travel_per_turn
            for name, each in profile.registers.items()
        }  # register value for one SI unit
        self.feedback = self.blocks({profile.position, profile.velocity or profile.position})
        self.feedback.sort(key=lambda block: all(f[0] != profile.position for f in block.fields))
        self.status = self.blocks(profile.status_registers())
        self._free = self._stream(profile.stream)
        self._bounded = self._stream(profile.stream_to_limit) if profile.stream_to_limit else None

    def sequence(self, steps: Iterable[Write | Wait]) -> list[Request | Flag]:
        result: list[Request | Flag] = []
        writes: list[Write] = []
        for step in steps:
            if isinstance(step, Write):
                writes.append(step)
            else:
                result += [*self._writes(writes, 0.0), step.wait]
                writes = []
        return [*result, *self._writes(writes, 0.0)]

    def settings(self) -> list[Step]:
        """Each run of settings is written and read back, in one request where the drive can."""
        steps: list[Step] = []
        for read_back, settings in groupby(self.profile.settings, lambda each: each.read_back):
            for run in self._runs(settings):
                (write,) = self._writes(run, 0.0)
                if not read_back:
                    steps.append(write)
                    continue
                (block,) = self.blocks({each.write for each in run})
                wanted = self.decode(block, write.values)
                if self.profile.read_write:
                    steps.append(ReadBack(replace(block, request=_both(write, block)), wanted))
                else:
                    steps += [write, ReadBack(block, wanted)]
        return steps

    def identity(self) -> list[ReadBack]:
        """A read that shows this to be the drive that the config means, if it names one."""
        name, wanted = self.profile.serial_number, self.axis.serial_number
        if name is None or wanted is None:
            return []
        return [ReadBack(block, {name: wanted}) for block in self.blocks({name})]

    def setting_values(self) -> dict[str, int]:
        """What each setting must read."""
        checks = [step for step in self.settings() if isinstance(step, ReadBack)]
        return {name: value for check in checks for name, value in check.wanted.items()}

    def stream(self, velocity: float, limit: float = math.nan) -> list[Request]:
        """One cycle's writes. Where the drive has function 23, the last reads the feedback too."""
        if self._bounded is None or limit != limit:
            return self._free.encode(velocity, 0.0)
        return self._bounded.encode(velocity, limit - self.origin)

    def idle_stream(self) -> list[Request]:
        """Requests as long as a cycle's, which start nothing."""
        return self._stream(self.profile.idle_stream).encode(0.0, 0.0)

    def cycle(self) -> list[Request]:
        """The most that a running drive is sent in a control cycle."""
        cost = self.axis.device.timing.cost
        writes = max(self.stream(0.0), self.stream(0.0, 0.0), key=lambda w: sum(map(cost, w)))
        return writes + [block.request for block in self.feedback[self.profile.read_write :]]

    def decode(self, block: Block, words: Sequence[int]) -> dict[str, int]:
        order, is_signed = self.profile.word_order, self.profile.is_signed
        return {
            name: from_words(words[first : first + count], order, is_signed(name))
            for name, first, count in block.fields
        }

    def to_si(self, name: str, raw: int) -> float:
        """A distance or a velocity, in the cell's direction."""
        return self.axis.direction * raw / self._scales[name]

    def position(self, count: int) -> float:
        return self.origin + self.to_si(self.profile.position, count)

    def refuse_unfit_scaling(self) -> None:
        where = f"hardware: {self.axis.device.name}"
        finest = self.axis.coarsest_velocity
        for step in self.profile.steps():
            if isinstance(step, Wait) or step.value in self._choices:
                continue
            raw = self._raw(step, self.limits.speed)
            if step.most and step.value in ("homing_speed", "creep_speed"):
                raw = min(raw, step.most)  # slower is safe
            if abs(raw) > self._most(step) or (raw == 0 and isinstance(step.value, str)):
                raise InputError(
                    f"{where}: `{step.value}` comes to {raw}, which register `{step.write}` "
                    "cannot hold; check travel_per_turn, counts_per_turn and the profile"
                )
            size = 1 / self._scales[step.write]
            if step.value in ("velocity", "speed") and size > finest:
                raise InputError(
                    f"{where}: one step of the velocity command is {size:.2g} a second, and "
                    f"{finest:g} is needed; gear the axis down (travel_per_turn)"
                )

    def _raw(self, step: Write, velocity: float) -> int:
        if isinstance(step.value, int):
            return step.value
        if step.value in self._choices:
            return self._choices[step.value]
        if step.value == "velocity":
            return round(self.axis.direction * velocity * self._scales[step.write])
        if step.value == "speed":
            return round(abs(velocity) * self._scales[step.write])
        if step.value == "limit":  # the furthest from home that one can be
            return round((self.limits.high - self.limits.low) * self._scales[step.write])
        if step.value in self._times:
            return int(self._times[step.value] * self.profile.registers[step.write].scale + 1e-6)
        return round(self._quantities[step.value] * self._scales[step.write])

    def _most(self, step: Write) -> int:
        register = self.profile.registers[step.write]
        return step.most or ((1 << (16 * register.words - register.signed)) - 1) >> step.shift

    def _runs(self, steps: Iterable[Write]) -> list[list[Write]]:
        """Writes to adjacent registers go as one."""
        runs: list[list[Write]] = []
        end = -1
        for step in steps:
            register = self.profile.registers[step.write]
            if register.address != end:
                runs.append([])
            runs[-1].append(step)
            end = register.address + register.words
        return runs

    def _writes(self, steps: Iterable[Write], velocity: float) -> list[Request]:
        profile, requests = self.profile, []
        for run in self._runs(steps):
            words: tuple[int, ...] = ()
            for step in run:
                most = self._most(step)
                raw = (max(-most, min(most, self._raw(step, velocity))) << step.shift) + step.plus
                words += to_words(raw, profile.registers[step.write].words, profile.word_order)
            function = WRITE_REGISTERS if words[1:] else WRITE_REGISTER
            requests.append(Request(function, 0, 0, profile.address(run[0].write), words))
        return requests

    def _stream(self, steps: Sequence[Write]) -> Stream:
        frames, slots = self._writes(steps, 0.0), []
        for index, run in enumerate(self._runs(steps)):
            for step in run:
                if step.value in VARIABLES:
                    high, low, _ = self._place(step.write, run[0].write)
                    scale = self.axis.direction * self._scales[step.write]
                    shape = self._most(step), step.shift, step.plus
                    slots.append(Slot(index, high, low, str(step.value), scale, *shape))
        if self.profile.read_write:
            frames[-1] = _both(frames[-1], self.feedback[0])
        return Stream(frames, slots)

    def _place(self, name: str, first: str) -> Place:
        """Where register `name` is among the words that start with register `first`."""
        register = self.profile.registers[name]
        start = register.address - self.profile.registers[first].address
        end, sign = (
            start + register.words - 1,
            self.profile.is_signed(name) << (16 * register.words - 1),
        )
        return (start, end, sign) if self.profile.word_order == "high-first" else (end, start, sign)

    def blocks(self, wanted: set[str]) -> list[Block]:
        """One read for each unbroken stretch of known registers."""
        profile, registers = self.profile, self.profile.registers
        stretches: list[list[str]] = []
        end = -1
        for name, register in sorted(registers.items(), key=lambda item: item[1].address):
            if register.address > end:
                stretches.append([])
            end = max(end, register.address + register.words)
            if name in wanted:
                stretches[-1].append(name)
        blocks = []
        for names in filter(None, stretches):
            start = registers[names[0]].address
            fields = tuple((n, registers[n].address - start, registers[n].words) for n in names)
            count = max(first + words for _, first, words in fields)
            request = Request(READ_HOLDING, profile.address(names[0]), count)
            places = {name: self._place(name, names[0]) for name in names}
            status = tuple((n, places[n]) for n in names if n in profile.status_registers())
            motion = places.get(profile.position), places.get(profile.velocity or "")
            blocks.append(Block(request, fields, *motion, status))
        return blocks


def _both(write: Request, read: Block) -> Request:
    """As one function 23, which writes first."""
    _, address, count, _, _ = read.request
    return Request(READ_WRITE, address, count, write.write_address, write.values)
