"""The wire in stepped time: the same delays, resolution and watchdogs, without the frames."""

import math
from dataclasses import replace

from gangue_sorting.hardware import wiring
from gangue_sorting.hardware.drives.register_map import RegisterMap
from gangue_sorting.model.geometry import YAW, command_lifetime
from gangue_sorting.model.signals import AxisCommand, AxisReading, BeltReading, DriveMode
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.fault_injection import FaultInjector
from gangue_sorting.sim.world import World


class SteppedDrive:
    def __init__(
        self, config: Config, world: World, injector: FaultInjector, arm: int, axis: int
    ) -> None:
        self._motor, self._injector, self._place = (
            world.arms[arm].motors[axis],
            injector,
            (arm, axis),
        )
        wired = wiring.arm_axes(config, arm)[axis]
        self._lifetime = command_lifetime(config) if wired.profile.has_watchdog else math.inf
        drive, profile = RegisterMap(config, wired), wired.profile
        self._position_step = abs(drive.to_si(profile.position, 1))
        streamed = next(step.write for step in profile.stream if step.value == "velocity")
        self._velocity_step = abs(drive.to_si(streamed, 1))
        self._homing_speed = config.homing.wrist_speed if axis == YAW else config.homing.speed
        self._mode = DriveMode.WATCH
        self.reading = AxisReading()

    def exchange(self, time: float, command: AxisCommand) -> None:
        """The world must have been advanced to `time`, when the request reaches the drive."""
        trouble = self._trouble() if self._injector.on_wire else ""
        if trouble in ("", "late-frame", "echoed-frame"):
            self._obey(command)
        if trouble not in ("", "echoed-frame"):
            homed = self.reading.homed and command.mode is not DriveMode.HOME
            self.reading = replace(self.reading, homed=homed, problem=trouble.replace("-", " "))
            return
        motor, step, speed_step = self._motor, self._position_step, self._velocity_step
        running = command.mode is DriveMode.RUN and motor.can_move
        self.reading = AxisReading(
            time,
            motor.home + round((motor.position - motor.zero) / step) * step,
            round(motor.velocity / speed_step) * speed_step,
            running,
            motor.homed,
            motor.alarm,
            time if running else self.reading.command_time,
        )

    def _trouble(self) -> str:
        for kind in ("silent-drive", "vanished-port"):
            if (kind, *self._place) in self._injector.on_wire:
                return kind
        return self._injector.take_frame_fault(*self._place)

    def _obey(self, command: AxisCommand) -> None:
        motor, mode = self._motor, command.mode
        if mode is DriveMode.RUN:
            motor.enabled, step = True, self._velocity_step
            motor.run(round(command.velocity / step) * step, lifetime=self._lifetime)
        elif mode is DriveMode.HOME:
            if self._mode is not mode:
                motor.start_homing(self._homing_speed)
        else:
            motor.stop()
            if mode is DriveMode.RESET:
                motor.alarm = 0
        self._mode = mode


def read_cell_io(config: Config, world: World, permit: bool) -> BeltReading:
    world.belt_permit = permit
    step = config.hardware.cell_io.encoder.travel_per_count
    travel = math.floor(world.encoder_travel / step) * step if config.belt.encoder else 0.0
    return BeltReading(
        world.time, travel, 0.0, world.emergency_stop, world.air_ok, world.belt.running
    )
