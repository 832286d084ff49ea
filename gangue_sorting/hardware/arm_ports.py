"""One arm's four drives and its I/O module."""

import math
import time
from contextlib import ExitStack
from functools import partial

from gangue_sorting.hardware import budget, io_map, wiring
from gangue_sorting.hardware.canopen.addressing import CanAxis, by_can_bus, sync_id
from gangue_sorting.hardware.canopen.link import OpenLink, open_can_link
from gangue_sorting.hardware.canopen.master import CanMaster
from gangue_sorting.hardware.drives.axis import Axis
from gangue_sorting.hardware.drives.drive import Drive
from gangue_sorting.hardware.fieldbus import BusHealth, Master, Servo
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
from gangue_sorting.model.signals import ArmCommand, ArmReading, AxisCommand, AxisReading
from gangue_sorting.schema.config import Config

LONGEST_STOP = 1.5  # s that closing waits for the drives to stand
FIRST_WAIT = 0.4  # of a period, for CANopen before Modbus is served
SILENT_AFTER = 0.3  # s; closing does not wait for a drive that has been silent this long


class ArmIo(ModbusDevice):
    def __init__(self, config: Config, arm: int) -> None:
        super().__init__(config, wiring.arm_io_device(config, arm))
        self._inputs, self._outputs = io_map.arm_banks(config)
        self._read_inputs = self._ask(self._inputs.read, self._inputs_read)
        self._input_levels = 0
        self._output_levels: int | None = None  # read before any write, so no lump is let go
        self._time, self._checked = -math.inf, 0.0
        self._unsure = False  # a write may or may not have arrived
        self.close_valve: bool | None = None
        self.heartbeat = False

    def reading(self, axes: tuple[AxisReading, ...]) -> ArmReading:
        if self._output_levels is None:
            return ArmReading(axes, io_problem=self.problem)
        return ArmReading(
            axes,
            self._time,
            bool(self._outputs.get(self._output_levels, "valve")),
            self._inputs.get(self._input_levels, "grip"),
            bool(self._inputs.get(self._input_levels, "home_switch")),
            self.problem,
        )

    def schedule(self, now: float, bus: MasterBus) -> Schedule:
        outputs, levels = self._outputs, self._output_levels
        if levels is None:
            return [self._ask(outputs.read, self._outputs_read), self._read_inputs], []
        urgent = [self._read_inputs]
        if self.close_valve is not None:
            levels = outputs.put(levels, "valve", self.close_valve)
        if self.heartbeat and "heartbeat" in outputs.signals:
            levels = outputs.put(levels, "heartbeat", not outputs.get(levels, "heartbeat"))
        if levels != self._output_levels or (self._unsure and self.close_valve is not None):
            urgent.insert(0, self._ask(outputs.write(levels), partial(self._written, levels)))
        return urgent, [self._ask(outputs.read, self._outputs_read, self._checked)]

    def _written(self, levels: int, response: Response) -> None:
        self._unsure = bool(response.problem)
        if not response.problem:
            self._output_levels, self._checked = levels, response.time + self._poll_gap

    def _outputs_read(self, response: Response) -> None:
        self._checked = response.time + self._poll_gap
        if not response.problem:
            self._output_levels = self._outputs.levels(response.values)

    def _inputs_read(self, response: Response) -> None:
        if not response.problem:
            self._time, self._input_levels = response.time, self._inputs.levels(response.values)


class TwoBuses:
    """CANopen and Modbus in one thread. Both are on the wire before either is waited for."""

    def __init__(self, can: list[CanMaster], modbus: ModbusMaster, period: float) -> None:
        self._can, self._modbus, self._period = can, modbus, period
        self._all: list[Master] = [*can, modbus]

    def start(self, now: float) -> None:
        for master in self._all:
            master.start(now)

    def run(self, deadline: float) -> None:
        self._modbus.run(now := time.monotonic())
        # A silent drive must leave the I/O module its time.
        for master in self._can:
            master.run(min(deadline, now + FIRST_WAIT * self._period))
        self._modbus.run(deadline)
        for master in self._can:
            master.run(deadline)

    def health(self) -> list[BusHealth]:
        return [bus for master in self._all for bus in master.health()]

    def close(self) -> None:
        for master in self._all:
            master.close()


class ArmPorts:
    def __init__(
        self,
        config: Config,
        arm: int,
        opener: OpenBus = open_bus,
        can_opener: OpenLink = open_can_link,
    ) -> None:
        self.command_delays = budget.command_delays(config, arm)
        self._period = config.period
        axes, self._io = wiring.arm_axes(config, arm), ArmIo(config, arm)
        on_modbus = {axis.index: Drive(config, axis) for axis in axes if isinstance(axis, Axis)}
        with ExitStack() as undo:
            modbus, can = ModbusMaster(config, [*on_modbus.values(), self._io], opener), []
            undo.callback(modbus.close)
            for bus in by_can_bus([axis for axis in axes if isinstance(axis, CanAxis)]):
                sync = sync_id(bus[0], wiring.can_axes(config))
                can.append(CanMaster(config, bus, sync, can_opener))
                undo.callback(can[-1].close)
            undo.pop_all()
        drives: dict[int, Servo] = {d.axis.index: d for master in can for d in master.drives}
        drives.update(on_modbus)
        self._drives = [drives[axis.index] for axis in axes]
        self.master: Master = TwoBuses(can, modbus, config.period) if can else modbus
        self._closed = False

    def start(self, command: ArmCommand, now: float) -> None:
        heartbeat = command.heartbeat
        for drive, axis in zip(self._drives, command.axes, strict=True):
            drive.want(axis, now)
            heartbeat &= drive.stale_velocity_cleared
        self._io.close_valve, self._io.heartbeat = command.close_valve, heartbeat
        self.master.start(now)

    def reading(self) -> ArmReading:
        """Trouble is in the reading, never raised."""
        return self._io.reading(tuple([drive.reading() for drive in self._drives]))

    def exchange(self, command: ArmCommand, deadline: float) -> ArmReading:
        """One whole control cycle, in real time."""
        self.start(command, time.monotonic())
        self.master.run(deadline)
        return self.reading()

    def samples(self) -> list[int]:
        """How many positions each drive has given."""
        return [drive.samples for drive in self._drives]

    def health(self) -> list[BusHealth]:
        return self.master.health()

    def close(self) -> None:
        """Leave each drive standing, enabled and out of alarm, and the valve as it is."""
        if self._closed:
            return
        self._closed = True
        watch = ArmCommand(tuple(AxisCommand() for _ in self._drives))
        give_up = time.monotonic() + LONGEST_STOP
        try:
            while self._winding_down() and time.monotonic() < give_up:
                self.exchange(watch, wait_for_tick(self._period) + 0.9 * self._period)
        finally:
            self.master.close()

    def _winding_down(self) -> bool:
        heard_since = time.monotonic() - SILENT_AFTER
        return any(not d.idle and d.reading().time > heard_since for d in self._drives)
