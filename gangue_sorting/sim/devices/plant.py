"""Every fake device of a cell, on the simulated machine."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from gangue_sorting.hardware import budget, wiring
from gangue_sorting.hardware.drives.axis import Axis
from gangue_sorting.hardware.modbus.addressing import Device
from gangue_sorting.model.geometry import YAW, Z, axis_limits
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.blv_r import (
    HOMING_DIRECTION,
    HOMING_RAMP,
    HOMING_SPEED,
    HOMING_START_SPEED,
    FakeBlvR,
)
from gangue_sorting.sim.devices.device import FakeDevice, Shaft
from gangue_sorting.sim.devices.ideal import IdealDrive
from gangue_sorting.sim.devices.io_modules import FakeArmIo, FakeCellIo
from gangue_sorting.sim.devices.kinco import HOMING_METHOD, FakeKinco
from gangue_sorting.sim.fault_injection import FaultInjector
from gangue_sorting.sim.world import World

STREAMING_GAP = 0.25  # s
BRAKE = 2.0  # times z's acceleration limit; an assumption
MISWIRINGS = ("reversed", "scale", "id")
WRONG_SCALE, WRONG_ID_STEP = 1.25, 10


@dataclass(frozen=True, slots=True)
class LineDevice:
    """A device as its line sees it."""

    device: FakeDevice
    device_id: int
    latency: float
    place: tuple[int, int] | None = None  # a drive's arm and axis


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
        for axis in wiring.all_axes(config):
            self._add_drive(config, axis, miswired)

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
        if self.world.emergency_stop:  # the safety relay stops each drive, then removes its power
            for drive, shaft in self._with_hwto:
                if not shaft.motor.moving:
                    drive.remove_power()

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

    def _add_drive(
        self, config: Config, axis: Axis, miswired: Collection[tuple[str, int, int]]
    ) -> None:
        place, motor = (axis.arm, axis.index), self.world.arms[axis.arm].motors[axis.index]
        travel = axis.direction * axis.travel_per_turn
        travel *= -1 if ("reversed", *place) in miswired else 1
        travel *= WRONG_SCALE if ("scale", *place) in miswired else 1
        if axis.index == Z:
            motor.friction = BRAKE * motor.max_acceleration
        motor.home += axis.offset
        motor.zero += axis.offset if motor.homed else 0.0
        speed = config.homing.wrist_speed if axis.index == YAW else config.homing.speed
        self._shafts.append(shaft := Shaft(motor, travel, speed, axis.cam))
        # Only the config may change a drive's resolution; a profile that does is just wrong.
        own = axis.counts_per_turn != axis.profile.counts_per_turn
        counts = axis.counts_per_turn if own else None
        drive: FakeDevice
        if axis.profile.fake is None:
            drive = IdealDrive(config, axis, shaft)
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
            drive = FakeBlvR(shaft, counts, saved if by_hand else None)
            self._with_hwto.append((drive, shaft))
        self._add(axis.device, drive, place, ("id", *place) in miswired)
