"""The writes that a drive gets in every cycle. Only their variable words are encoded anew."""

from typing import NamedTuple

from gangue_sorting.hardware.modbus.request import Request


class Slot(NamedTuple):
    """Where a variable goes in a frame, and how it is scaled."""

    frame: int
    high: int  # the same word as `low` in a 16-bit register
    low: int
    quantity: str
    scale: float
    most: int
    shift: int
    plus: int


class Stream:
    def __init__(self, frames: list[Request], slots: list[Slot]) -> None:
        self._frames = [(*frame[:4], list(frame.values)) for frame in frames]
        self._slots = [(self._frames[slot.frame][4], *slot[1:]) for slot in slots]

    def encode(self, velocity: float, limit: float) -> list[Request]:
        """`limit` counts from the home switch."""
        for words, high, low, quantity, scale, most, shift, plus in self._slots:
            value = (limit if quantity == "limit" else velocity) * scale
            if value < 0 and quantity == "speed":
                value = -value
            raw = round(value) if -most <= value <= most else most if value > 0 else -most
            raw = (raw << shift) + plus
            words[high] = raw >> 16 & 0xFFFF
            words[low] = raw & 0xFFFF
        return [
            Request(function, read_address, read_count, write_address, tuple(words))
            for function, read_address, read_count, write_address, words in self._frames
        ]
