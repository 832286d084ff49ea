"""Modbus requests as values, and the time that they take on a wire."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gangue_sorting.schema.hardware import WordOrder

READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
READ_HOLDING, WRITE_REGISTER, WRITE_COILS, WRITE_REGISTERS, READ_WRITE = 3, 6, 15, 16, 23


class Request(NamedTuple):
    function: int
    read_address: int = 0
    read_count: int = 0
    write_address: int = 0
    values: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        """Bytes in the RTU frame."""
        if self.function == READ_WRITE:
            return 13 + 2 * len(self.values)
        if self.function == WRITE_REGISTERS:
            return 9 + 2 * len(self.values)
        return 9 + (len(self.values) + 7) // 8 if self.function == WRITE_COILS else 8

    @property
    def reply_size(self) -> int:
        if not self.read_count:
            return 8
        return 5 + ((self.read_count + 7) // 8 if self.function <= 2 else 2 * self.read_count)

    @property
    def reply_head(self) -> bytes:
        """How the reply starts. RTU has nothing else that ties a reply to its request."""
        if self.read_count:
            return bytes((self.function, self.reply_size - 5))
        return bytes((self.function, *divmod(self.write_address, 256)))

    def __str__(self) -> str:
        address = self.write_address if self.values else self.read_address
        return f"function {self.function} at 0x{address:04X}"


@dataclass(frozen=True, slots=True)
class Timing:
    """One device on one line. All in seconds."""

    character: float
    silence: float
    reply_wait: float
    pause: float
    latency: float

    def effect(self, request: Request) -> float:
        """From sending until the device acts and samples."""
        return self.latency / 2 + request.size * self.character + self.silence

    def round_trip(self, request: Request) -> float:
        return self.times(request)[1]

    def times(self, request: Request) -> tuple[float, float]:
        """`effect` and `round_trip`."""
        effect = self.effect(request)
        return (
            effect,
            effect + self.reply_wait + request.reply_size * self.character + self.latency / 2,
        )

    def cost(self, request: Request) -> float:
        """From sending until the line is free again."""
        return self.round_trip(request) + self.pause


def to_words(value: int, words: int, order: WordOrder) -> tuple[int, ...]:
    high, low = (value >> 16) & 0xFFFF, value & 0xFFFF
    if words == 1:
        return (low,)
    return (high, low) if order == "high-first" else (low, high)


def from_words(words: Sequence[int], order: WordOrder, signed: bool = False) -> int:
    value = words[0]
    if len(words) == 2:
        value = value << 16 | words[1] if order == "high-first" else words[1] << 16 | value
    return shortest_step(value, len(words)) if signed else value


def shortest_step(difference: int, words: int) -> int:
    """How far a counter moved, given that it wraps."""
    half = 1 << (16 * words - 1)
    return (difference + half) % (2 * half) - half
