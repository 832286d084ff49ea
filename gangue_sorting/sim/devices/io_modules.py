"""Fake I/O modules, wired as the configuration says."""

from abc import abstractmethod
from collections.abc import Sequence

from gangue_sorting.schema.config import Config
from gangue_sorting.schema.hardware import Channel, IoModule
from gangue_sorting.sim.devices.device import ILLEGAL_ADDRESS, FakeDevice, RefusedError
from gangue_sorting.sim.world import World

CHANNELS = 16


class FakeIo(FakeDevice):
    functions = (1, 2, 3, 4, 5, 6, 15, 16)

    def __init__(self, module: IoModule, world: World) -> None:
        self._module, self._world = module, world
        self._outputs = 0

    @abstractmethod
    def _sense(self) -> list[tuple[Channel | None, bool]]: ...

    @abstractmethod
    def _switch(self, before: int) -> None: ...

    def read(self, table: str, address: int, count: int) -> list[int]:
        module = self._module
        if _within(table, address, count, module.outputs_table, module.outputs_address):
            levels, first = self._outputs, address - module.outputs_address
        elif _within(table, address, count, module.inputs_table, module.inputs_address):
            levels = sum((on != c.inverted) << c.channel for c, on in self._sense() if c)
            first = address - module.inputs_address
        else:
            raise RefusedError(ILLEGAL_ADDRESS)
        if table in ("input", "holding"):
            return [levels]
        return [levels >> channel & 1 for channel in range(first, first + count)]

    def write(self, table: str, address: int, values: Sequence[int]) -> None:
        module, before = self._module, self._outputs
        if not _within(table, address, len(values), module.outputs_table, module.outputs_address):
            raise RefusedError(ILLEGAL_ADDRESS)
        if table == "holding":
            self._outputs = values[0]
        else:
            for channel, on in enumerate(values, address - module.outputs_address):
                self._outputs = self._outputs & ~(1 << channel) | on << channel
        self._switch(before)

    def _is_on(self, output: Channel) -> bool:
        return bool(self._outputs >> output.channel & 1) != output.inverted


class FakeArmIo(FakeIo):
    def __init__(self, config: Config, world: World, arm: int) -> None:
        self._wiring, self._arm = config.hardware.arm_io, world.arms[arm]
        super().__init__(self._wiring, world)
        valve = self._wiring.valve
        self._outputs = (self._arm.valve_closed != valve.inverted) << valve.channel

    def _sense(self) -> list[tuple[Channel | None, bool]]:
        wiring, arm = self._wiring, self._arm
        return [(wiring.grip, arm.holding), (wiring.home_switch, arm.on_home_switch)]

    def _switch(self, before: int) -> None:
        self._arm.valve_closed = self._is_on(self._wiring.valve)
        if (before ^ self._outputs) >> self._wiring.heartbeat.channel & 1:
            self._arm.beat(self._world.time)


class FakeCellIo(FakeIo):
    def __init__(self, config: Config, world: World) -> None:
        self._wiring = wiring = config.hardware.cell_io
        super().__init__(wiring, world)
        self._watchdog = wiring.watchdog_time if wiring.watchdog_address is None else 0.0
        self._fed = world.time
        world.belt_permit = False

    def watch(self) -> None:
        """The module's own watchdog."""
        if self._outputs and 0 < self._watchdog < self._world.time - self._fed:
            self._outputs, self._world.belt_permit = 0, False

    def read(self, table: str, address: int, count: int) -> list[int]:
        self._fed, encoder = self._world.time, self._wiring.encoder
        if (table, address, count) == ("holding", self._wiring.watchdog_address, 1):
            return [round(self._watchdog / self._wiring.watchdog_unit)]
        if (table, address, count) != (encoder.table, encoder.address, encoder.words):
            return super().read(table, address, count)
        counts = round(self._world.encoder_travel / encoder.travel_per_count)
        counts = -counts if encoder.reversed else counts
        words = [counts & 0xFFFF, counts >> 16 & 0xFFFF][:count]
        return words[::-1] if encoder.word_order == "high-first" else words

    def write(self, table: str, address: int, values: Sequence[int]) -> None:
        self._fed = self._world.time
        if (table, address, len(values)) == ("holding", self._wiring.watchdog_address, 1):
            self._watchdog = values[0] * self._wiring.watchdog_unit
        else:
            super().write(table, address, values)

    def _sense(self) -> list[tuple[Channel | None, bool]]:
        wiring, world = self._wiring, self._world
        return [
            (wiring.emergency_stop, world.emergency_stop),
            (wiring.air_pressure, world.air_ok),
            (wiring.belt_running, world.belt.running),
        ]

    def _switch(self, before: int) -> None:
        self._world.belt_permit = self._is_on(self._wiring.belt_permit)


def _within(table: str, address: int, count: int, bank_table: str, bank_address: int) -> bool:
    size = CHANNELS if table in ("coil", "discrete") else 1
    return table == bank_table and bank_address <= address <= bank_address + size - count
