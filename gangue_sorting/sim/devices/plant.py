"""Every fake device of a cell, on the simulated machine."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from gangue_sorting.hardware import budget, wiring
from gangue_sorting.hardware.canopen.addressing import CanAxis, by_can_bus
from gangue_sorting.hardware.drives.axis import Axis
from gangue_sorting.hardware.modbus.addressing import Device
from gangue_sorting.model.geometry import Z, axis_limits
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.blv_r import (
    HOMING_DIRECTION,
    HOMING_RAMP,
    HOMING_SPEED,
    HOMING_START_SPEED,
    FakeBlvR,
)
from gangue_sorting.sim.devices.can_line import CanDevice, CanLine
from gangue_sorting.sim.devices.cia402 import FakeCia402
from gangue_sorting.sim.devices.device import FakeDevice, Shaft
from gangue_sorting.sim.devices.ideal import IdealDrive
from gangue_sorting.sim.devices.io_modules import FakeArmIo, FakeCellIo
from gangue_sorting.sim.devices.kinco import HOMING_METHOD, FakeKinco
from gangue_sorting.sim.fault_injection import FaultInjector
from gangue_sorting.sim.world import World

STREAMING_GAP = 0.25  # s
BRAKE = 2.0  # times z's acceleration limit; an assumption
MISWIRINGS = ("reversed", "scale", "id")
WRONG_SCALE, WRONG_ID_STEP, WRONG_NODE_STEP = 1.25, 10, 32


@dataclass(frozen=True, slots=True)
class LineDevice:
    """A device as its line sees it."""

    device: FakeDevice
    device_id: int
    latency: float
    place: tuple[int, int] | None = None  # a drive's arm and axis


def _serial_number(axis: Axis | CanAxis) -> int:
    return 1001 + 10 * axis.arm + axis.index if axis.serial_number is None else axis.serial_number


def fake_notes(config: Config) -> list[str]:
    """What a run on these fakes cannot show."""
    played = [axis.device.name for axis in wiring.modbus_axes(config) if not axis.profile.fake]
    standard = [axis.device.name for axis in wiring.can_axes(config)]
    return [
        f"The fake of {names[0]}{f' and {len(names) - 1} more' if names[1:] else ''} {text}"
        for names, text in (
            (played, "plays its profile, so it cannot show that the profile is right."),
            (standard, "plays CiA 402 with its EDS's objects, not any vendor's firmware."),
        )
        if names
    ]


class FakePlant:
    """`miswired` holds (kind, arm, axis) for drives that differ from what `config` says."""

    def __init__(
        self,
        config: Config,
        world: World,
        injector: FaultInjector,
        miswired: Collection[tuple[str, int, int]] = (),
    ) -> None:
        self.world, self.injector = world, injector
        self.last_request_time, self._drive_latency = -math.inf, config.mock.drives.latency
        self.devices: dict[str, LineDevice] = {}
        self._shafts: list[Shaft] = []
        self._with_hwto: list[tuple[FakeBlvR, Shaft]] = []
        self._cell_io = FakeCellIo(config, world)
        self._add(wiring.cell_io_device(config), self._cell_io)
        for number, arm in enumerate(world.arms):
            self._add(wiring.arm_io_device(config, number), FakeArmIo(config, world, number))
            if budget.needs_relay(config):
                arm.relay_timeout = budget.relay_timeout(config)
        for axis in wiring.modbus_axes(config):
            self._add_drive(config, axis, miswired)
        self.can_lines = {
            bus[0].device.port: CanLine(
                [self._can_device(config, each, miswired) for each in bus], world, injector
            )
            for bus in by_can_bus(wiring.can_axes(config))
        }

    @property
    def standing_ready(self) -> bool:
        """How a cell that is ready to sort looks from the wire."""
        lately = self.world.time - STREAMING_GAP
        return self.world.belt_permit and all(
            each.commanded > lately and each.motor.homed and abs(each.motor.velocity) < 0.01
            for each in self._shafts
        )

    def update(self) -> None:
        """Watchdogs and injected faults, at the world's time."""
        self._cell_io.watch()
        self.injector.update()
        if self.injector.on_wire:
            self._reboot_drives()
        if self.world.emergency_stop:  # the safety relay stops each drive, then removes its power
            for drive, shaft in self._with_hwto:
                if not shaft.motor.moving:
                    drive.remove_power()

    def _reboot_drives(self) -> None:
        drives = {each.place: each.device.power_cycle for each in self.devices.values()}
        for line in self.can_lines.values():
            drives |= {each.place: each.drive.power_cycle for each in line.devices}
        for kind, arm, axis in list(self.injector.on_wire):
            if kind == "drive-reboot":
                self.injector.on_wire.remove((kind, arm, axis))
                drives[arm, axis]()

    def advance_device(self, target: LineDevice, time: float) -> None:
        """Bring the part of the world that a device sees up to `time`."""
        world, self.last_request_time = self.world, time
        if target.device is self._cell_io:
            world.advance_belt(time)
            return
        world.advance_clock(time)
        if target.place:
            world.arms[target.place[0]].advance_axis(target.place[1], time, world.emergency_stop)

    def is_unplugged(self, line: Iterable[LineDevice]) -> bool:
        on_wire = self.injector.on_wire
        return any(each.place and ("vanished-port", *each.place) in on_wire for each in line)

    def wire_fault(self, target: LineDevice) -> str:
        """The injected fault, if any, that strikes this device's next transaction."""
        if target.place is None or not self.injector.on_wire:
            return ""
        if ("silent-drive", *target.place) in self.injector.on_wire:
            return "silent-drive"
        return self.injector.take_frame_fault(*target.place)

    def _add(
        self,
        wired: Device,
        device: FakeDevice,
        place: tuple[int, int] | None = None,
        wrong_id: bool = False,
    ) -> None:
        device_id = (wired.device_id - 1 + wrong_id * WRONG_ID_STEP) % 247 + 1
        true = self._drive_latency if place else None
        latency = wired.timing.latency if true is None else true
        self.devices[wired.name] = LineDevice(device, device_id, latency, place)

    def _add_shaft(
        self, config: Config, axis: Axis | CanAxis, miswired: Collection[tuple[str, int, int]]
    ) -> Shaft:
        place, motor = (axis.arm, axis.index), self.world.arms[axis.arm].motors[axis.index]
        travel = axis.direction * axis.travel_per_turn
        travel *= -1 if ("reversed", *place) in miswired else 1
        travel *= WRONG_SCALE if ("scale", *place) in miswired else 1
        if axis.index == Z:
            motor.friction = BRAKE * motor.max_acceleration
        motor.home += axis.offset
        motor.zero += axis.offset if motor.homed else 0.0
        self._shafts.append(shaft := Shaft(motor, travel, axis.homing_speed(config), axis.cam))
        return shaft

    def _can_device(
        self, config: Config, axis: CanAxis, miswired: Collection[tuple[str, int, int]]
    ) -> CanDevice:
        place, node = (axis.arm, axis.index), axis.device
        number = node.device_id + WRONG_NODE_STEP * (("id", *place) in miswired)
        shaft = self._add_shaft(config, axis, miswired)
        drive = FakeCia402(axis.profile, number, shaft, _serial_number(axis))
        true = self._drive_latency
        return CanDevice(drive, place, node.latency if true is None else true)

    def _add_drive(
        self, config: Config, axis: Axis, miswired: Collection[tuple[str, int, int]]
    ) -> None:
        place, shaft = (axis.arm, axis.index), self._add_shaft(config, axis, miswired)
        speed, travel = shaft.homing_speed, shaft.travel_per_turn
        # Only the config may change a drive's resolution; a profile that does is just wrong.
        own = axis.counts_per_turn != axis.profile.counts_per_turn
        counts = axis.counts_per_turn if own else None
        drive: FakeDevice
        if axis.profile.fake is None:
            drive = IdealDrive(config, axis, shaft, _serial_number(axis))
        elif axis.profile.fake == "kinco-fd":
            by_hand = HOMING_METHOD not in axis.profile.written_addresses()
            drive = FakeKinco(shaft, counts, by_hand * (19 if shaft.cam_direction > 0 else 21))
        else:
            # A profile that does not write the homing speed leaves homing to be saved in the drive.
            ramp = 1000 * speed / axis_limits(config)[axis.index].acceleration
            saved = {HOMING_SPEED: round(60 * speed / abs(travel)), HOMING_RAMP: math.ceil(ramp)}
            saved[HOMING_START_SPEED] = saved[HOMING_SPEED]
            saved[HOMING_DIRECTION] = int(shaft.cam_direction > 0)
            by_hand = HOMING_SPEED not in axis.profile.written_addresses()
            drive = FakeBlvR(
                shaft, counts, saved if by_hand else None, axis.profile.has_position_limit
            )
            self._with_hwto.append((drive, shaft))
        self._add(axis.device, drive, place, ("id", *place) in miswired)
