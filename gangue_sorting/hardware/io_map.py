"""The requests that read and write an I/O module's channels."""

from collections.abc import Mapping, Sequence

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.modbus.request import (
    READ_FUNCTIONS,
    WRITE_COILS,
    WRITE_REGISTERS,
    Request,
)
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.hardware import Channel, IoModule


class Bank:
    """Named signals on neighbouring bits, or on the bits of one register."""

    def __init__(self, table: str, address: int, signals: Mapping[str, Channel | None]) -> None:
        self.signals = {name: wired for name, wired in signals.items() if wired is not None}
        channels = [wired.channel for wired in self.signals.values()]
        self._bitwise = table in ("coil", "discrete")
        self._first = min(channels) if self._bitwise else 0
        count = max(channels) - self._first + 1 if self._bitwise else 1
        self.read = Request(READ_FUNCTIONS[table], address + self._first, count)

    def levels(self, reply: Sequence[int]) -> int:
        """A reply to `read` as one number, in which channel n is bit n."""
        if not self._bitwise:
            return reply[0]
        return sum(bit << n for n, bit in enumerate(reply[: self.read.read_count], self._first))

    def get(self, levels: int, name: str) -> bool | None:
        wired = self.signals.get(name)
        return None if wired is None else bool(levels >> wired.channel & 1) != wired.inverted

    def put(self, levels: int, name: str, value: bool) -> int:
        wired = self.signals[name]
        return levels & ~(1 << wired.channel) | (value != wired.inverted) << wired.channel

    def write(self, levels: int) -> Request:
        # Never functions 5 and 6: an echo of those looks like a reply.
        if not self._bitwise:
            return Request(WRITE_REGISTERS, 0, 0, self.read.read_address, (levels,))
        bits = tuple(levels >> (self._first + n) & 1 for n in range(self.read.read_count))
        return Request(WRITE_COILS, 0, 0, self.read.read_address, bits)


def arm_banks(config: Config) -> tuple[Bank, Bank]:
    """An arm's inputs and outputs."""
    outputs = ("valve", "heartbeat") if config.hardware.heartbeat_relay else ("valve",)
    return _banks("arm_io", config.hardware.arm_io, ("grip", "home_switch"), outputs)


def cell_banks(config: Config) -> tuple[Bank, Bank]:
    inputs = ("emergency_stop", "air_pressure", "belt_running")
    return _banks("cell_io", config.hardware.cell_io, inputs, ("belt_permit",))


def encoder_read(config: Config) -> Request | None:
    encoder = config.hardware.cell_io.encoder
    request = Request(READ_FUNCTIONS[encoder.table], encoder.address, encoder.words)
    return request if config.belt.encoder else None


def watchdog_write(config: Config) -> Request | None:
    module = config.hardware.cell_io
    if module.watchdog_address is None:
        return None
    counts = max(1, round(module.watchdog_time / module.watchdog_unit))
    return Request(WRITE_REGISTERS, 0, 0, module.watchdog_address, (counts,))


def _banks(
    key: str, module: IoModule, inputs: Sequence[str], outputs: Sequence[str]
) -> tuple[Bank, Bank]:
    banks = (
        Bank(module.inputs_table, module.inputs_address, {n: getattr(module, n) for n in inputs}),
        Bank(
            module.outputs_table, module.outputs_address, {n: getattr(module, n) for n in outputs}
        ),
    )
    for bank in banks:
        users: dict[int, str] = {}
        for name, wired in bank.signals.items():
            if (other := users.setdefault(wired.channel, name)) != name:
                raise InputError(
                    f"hardware.{key}: {other} and {name} share channel {wired.channel}"
                )
    return banks
