"""Turns a profile and an axis's mechanics into requests, and replies into SI units."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.drives.axis import Axis
from gangue_sorting.hardware.drives.profile import Flag, Wait, Write
from gangue_sorting.hardware.modbus.request import (
    READ_HOLDING,
    READ_WRITE,
    WRITE_REGISTER,
    WRITE_REGISTERS,
    Request,
    from_words,
    to_words,
)
from gangue_sorting.model.geometry import YAW, axis_limits, command_lifetime, home_pose
from gangue_sorting.schema.config import Config

COARSEST_VELOCITY = 0.001  # m/s
COARSEST_WRIST_VELOCITY = 0.01  # rad/s


@dataclass(frozen=True)
class Block:
    """Registers that one request reads."""

    request: Request
    fields: tuple[tuple[str, int, int], ...]  # name, first word, words


class RegisterMap:
    def __init__(self, config: Config, axis: Axis) -> None:
        self.axis, self.profile = axis, axis.profile
        self.limits = axis_limits(config)[axis.index]
        self.origin = home_pose(config, axis.arm)[axis.index] + axis.offset
        self._quantities = {
            "velocity": 0.0,
            "acceleration": self.limits.acceleration,
            "homing_speed": config.homing.wrist_speed if axis.index == YAW else config.homing.speed,
            "lifetime": command_lifetime(config),
        }
        profile = self.profile
        self._scales = {
            name: each.scale
            * (axis.counts_per_turn if each.unit == "counts" else 1)
            / axis.travel_per_turn
            for name, each in profile.registers.items()
        }  # register value for one SI unit
        # Only the velocity changes from cycle to cycle, so the rest of the stream is encoded once.
        self._stream = self._writes(profile.stream, 0.0)
        self._variables = [
            (index, first, step, self._most(step), profile.registers[step.write].words)
            for step in profile.stream
            for index, run in enumerate(self._stream)
            for first in [
                profile.registers[step.write].address - profile.first_register - run.write_address
            ]
            if step.value == "velocity" and 0 <= first < len(run.values)
        ]
        self.feedback = self.blocks({profile.position, profile.velocity or profile.position})
        self.feedback.sort(key=lambda block: all(f[0] != profile.position for f in block.fields))
        self.status = self.blocks(profile.status_registers())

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

    def stream(self, velocity: float) -> list[Request]:
        requests, order = self._stream.copy(), self.profile.word_order
        for index, first, step, most, count in self._variables:
            raw = round(self.axis.direction * velocity * self._scales[step.write])
            raw = (
                (raw if -most <= raw <= most else most if raw > 0 else -most) << step.shift
            ) + step.plus
            function, _, _, address, words = requests[index]
            words = words[:first] + to_words(raw, count, order) + words[first + count :]
            requests[index] = Request(function, 0, 0, address, words)
        return requests

    def with_feedback(self, write: Request) -> Request:
        """`write` and the first feedback read, as one function 23."""
        read = self.feedback[0].request
        return Request(
            READ_WRITE, read.read_address, read.read_count, write.write_address, write.values
        )

    def cycle(self) -> list[Request]:
        """What a running drive is sent in every control cycle."""
        writes, reads = self.stream(0.0), [block.request for block in self.feedback]
        if self.profile.read_write:
            return [*writes[:-1], self.with_feedback(writes[-1]), *reads[1:]]
        return writes + reads

    def decode(self, block: Block, words: Sequence[int]) -> dict[str, int]:
        order, registers = self.profile.word_order, self.profile.registers
        return {
            name: from_words(words[first : first + count], order, registers[name].signed)
            for name, first, count in block.fields
        }

    def to_si(self, name: str, raw: int) -> float:
        """A distance or a velocity, in the cell's direction."""
        return self.axis.direction * raw / self._scales[name]

    def position(self, count: int) -> float:
        return self.origin + self.to_si(self.profile.position, count)

    def refuse_unfit_scaling(self) -> None:
        where = f"hardware: {self.axis.device.name}"
        finest = COARSEST_WRIST_VELOCITY if self.axis.index == YAW else COARSEST_VELOCITY
        for step in self.profile.steps():
            if isinstance(step, Wait):
                continue
            raw = self._raw(step, self.limits.speed)
            if abs(raw) > self._most(step) or (raw == 0 and isinstance(step.value, str)):
                raise InputError(
                    f"{where}: `{step.value}` comes to {raw}, which register `{step.write}` "
                    "cannot hold; check travel_per_turn, counts_per_turn and the profile"
                )
            if step.value == "velocity" and (size := 1 / self._scales[step.write]) > finest:
                raise InputError(
                    f"{where}: one step of the velocity command is {size:.2g} a second, and "
                    f"{finest:g} is needed; gear the axis down (travel_per_turn)"
                )

    def _raw(self, step: Write, velocity: float) -> int:
        if isinstance(step.value, int):
            return step.value
        if step.value == "velocity":
            return round(self.axis.direction * velocity * self._scales[step.write])
        if step.value == "lifetime":
            scale = self.profile.registers[step.write].scale
            return int(self._quantities["lifetime"] * scale + 1e-6)
        return round(self._quantities[step.value] * self._scales[step.write])

    def _most(self, step: Write) -> int:
        register = self.profile.registers[step.write]
        return step.most or ((1 << (16 * register.words - register.signed)) - 1) >> step.shift

    def _writes(self, steps: Iterable[Write], velocity: float) -> list[Request]:
        """Writes to adjacent registers go as one."""
        profile = self.profile
        runs: list[tuple[int, list[int]]] = []
        for step in steps:
            register, most = profile.registers[step.write], self._most(step)
            raw = (max(-most, min(most, self._raw(step, velocity))) << step.shift) + step.plus
            address = register.address - profile.first_register
            if not runs or runs[-1][0] + len(runs[-1][1]) != address:
                runs.append((address, []))
            runs[-1][1].extend(to_words(raw, register.words, profile.word_order))
        return [
            Request(WRITE_REGISTERS if words[1:] else WRITE_REGISTER, 0, 0, address, tuple(words))
            for address, words in runs
        ]

    def blocks(self, wanted: set[str]) -> list[Block]:
        """One read for each unbroken stretch of known registers."""
        registers = self.profile.registers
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
            address = start - self.profile.first_register
            blocks.append(Block(Request(READ_HOLDING, address, count), fields))
        return blocks
