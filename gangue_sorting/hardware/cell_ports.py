"""The cell's I/O module: encoder, emergency stop, air pressure, belt contact and belt permit."""

import math
import time
from functools import partial

from gangue_sorting.hardware import io_map, wiring
from gangue_sorting.hardware.fieldbus import BusHealth
from gangue_sorting.hardware.modbus.bus import Response
from gangue_sorting.hardware.modbus.master import (
    MasterBus,
    ModbusDevice,
    ModbusMaster,
    OpenBus,
    Schedule,
    open_bus,
    wait_for_tick,
)
from gangue_sorting.hardware.modbus.request import from_words, shortest_step
from gangue_sorting.model.signals import BeltReading
from gangue_sorting.schema.config import Config

INPUT_LIFE = 3.5  # periods; a reading is never newer than its inputs by more than this
PARTING_TRIES = 3


class CellIo(ModbusDevice):
    def __init__(self, config: Config) -> None:
        super().__init__(config, wiring.cell_io_device(config))
        self._inputs, self._outputs = io_map.cell_banks(config)
        self._encoder, self._read_encoder = (
            config.hardware.cell_io.encoder,
            io_map.encoder_read(config),
        )
        self._reads = [self._ask(self._inputs.read, self._inputs_read)]
        if self._read_encoder is not None:
            self._reads.insert(0, self._ask(self._read_encoder, self._encoder_read))
        outputs = self._outputs
        self._permit_writes = [
            outputs.write(outputs.put(0, "belt_permit", p)) for p in (False, True)
        ]
        self._arm_watchdog = io_map.watchdog_write(config)
        self._watchdog_time = config.hardware.cell_io.watchdog_time
        self._input_life = INPUT_LIFE * config.period
        self._armed = self._arm_watchdog is None
        self._count: int | None = None
        self._levels, self._inputs_time, self._refresh = 0, -math.inf, 0.0
        self._sample = Response(-math.inf)
        self._reading = BeltReading()
        self.permit = False
        self.permit_written: bool | None = None

    def reading(self) -> BeltReading:
        sample, last = self._sample, self._reading
        if sample.time - self._inputs_time < self._input_life:
            encoder, read = self._encoder, partial(self._inputs.get, self._levels)
            travel = (self._count or 0) * encoder.travel_per_count
            last = self._reading = BeltReading(
                sample.time,
                -travel if encoder.reversed else travel,
                sample.jitter,
                bool(read("emergency_stop")),
                read("air_pressure") is not False,
                read("belt_running"),
            )
        return last._replace(problem=self.problem) if self.problem else last

    def schedule(self, now: float, bus: MasterBus) -> Schedule:
        if self._arm_watchdog is not None and now - self._inputs_time > self._watchdog_time:
            self._armed = False  # it may have been switched off meanwhile
        urgent, permit = self._reads.copy(), self.permit and self._armed
        if self._sample.time - self._inputs_time > self._input_life / 2:
            urgent.reverse()  # on a slow line, the second read must not always be the one left out
        write, written = self._permit_writes[permit], partial(self._written, permit)
        if permit != self.permit_written:
            urgent.insert(-1, self._ask(write, written))
            return urgent, []
        if self._arm_watchdog is not None and not self._armed:
            return urgent, [self._ask(self._arm_watchdog, self._watchdog_set, self._refresh)]
        return urgent, [self._ask(write, written, self._refresh)]

    def _encoder_read(self, response: Response) -> None:
        if not response.problem:
            raw, before = from_words(response.values, self._encoder.word_order), self._count
            if before is None:
                self._count = shortest_step(raw, self._encoder.words)
            else:
                self._count = before + shortest_step(raw - before, self._encoder.words)
            self._sample = response

    def _inputs_read(self, response: Response) -> None:
        if not response.problem:
            self._levels, self._inputs_time = self._inputs.levels(response.values), response.time
            if self._read_encoder is None:
                self._sample = response

    def _written(self, permit: bool, response: Response) -> None:
        self._refresh = response.time + (self._poll_gap if self._armed else 0.0)
        self.permit_written = None if response.problem else permit

    def _watchdog_set(self, response: Response) -> None:
        self._armed, self._refresh = not response.problem, response.time


class CellPorts:
    """The permit is given only once the module's watchdog is armed to take it away."""

    def __init__(self, config: Config, opener: OpenBus = open_bus) -> None:
        self._period = config.period
        self._io = CellIo(config)
        self.master = ModbusMaster(config, [self._io], opener)
        self.reading = self._io.reading
        self._used = False

    def start(self, belt_permit: bool, now: float) -> None:
        self._io.permit, self._used = belt_permit, True
        self.master.start(now)

    def exchange(self, belt_permit: bool, deadline: float) -> BeltReading:
        """One whole control cycle, in real time."""
        self.start(belt_permit, time.monotonic())
        self.master.run(deadline)
        return self.reading()

    def health(self) -> list[BusHealth]:
        return self.master.health()

    def close(self) -> None:
        for _ in range(PARTING_TRIES):
            if self._used and self._io.permit_written is not False:
                self.exchange(False, wait_for_tick(self._period) + 0.9 * self._period)
        self._used = False
        self.master.close()
