"""What lies between a motor and its axis, whatever the bus."""

from dataclasses import dataclass

from gangue_sorting.model.geometry import YAW, AxisLimits, axis_limits, home_pose
from gangue_sorting.schema.config import Config

CREEP_SHARE = 0.25  # of the homing speed
COARSEST_VELOCITY = 0.001  # m/s
COARSEST_WRIST_VELOCITY = 0.01  # rad/s
STANDSTILL = 0.0025  # of the axis's top speed


@dataclass(frozen=True)
class Mechanism:
    arm: int
    index: int
    travel_per_turn: float
    direction: int
    offset: float
    cam: int  # the side of home on which its switch is on: 1 or -1, along the axis

    @property
    def counts_up_onto_cam(self) -> bool:
        return self.cam * self.direction > 0

    @property
    def coarsest_velocity(self) -> float:
        return COARSEST_WRIST_VELOCITY if self.index == YAW else COARSEST_VELOCITY

    def limits(self, config: Config) -> AxisLimits:
        return axis_limits(config)[self.index]

    def origin(self, config: Config) -> float:
        """The position at which a homed drive counts zero."""
        return home_pose(config, self.arm)[self.index] + self.offset

    def homing_speed(self, config: Config) -> float:
        return config.homing.wrist_speed if self.index == YAW else config.homing.speed
