"""Places and limits that follow from the configuration."""

import math
from dataclasses import dataclass

from gangue_sorting.schema.config import Config

AXES = ("x", "y", "z", "yaw")
X, Y, Z, YAW = range(4)

GAP_MARGIN = 0.02  # m kept beyond arms.gap, for two arms' tracking errors
END_MARGIN = 0.03  # m kept inside each end of the rail
STOP_MARGIN = 0.01  # m kept inside each end of y
RAISED_GRASP_SHARE = 0.4  # of the height between the coal and the travelling tool


@dataclass(frozen=True, slots=True)
class AxisLimits:
    low: float
    high: float
    speed: float
    acceleration: float
    jerk: float = math.inf


def axis_limits(config: Config) -> tuple[AxisLimits, ...]:
    """The workspace and limits of x, y, z and yaw."""
    arms, strip = config.arms, config.placement.strip_width
    x, y, z = (
        (
            own.max_speed or arms.max_speed,
            own.max_acceleration or arms.max_acceleration,
            own.max_jerk or arms.max_jerk or math.inf,
        )
        for own in (arms.x, arms.y, arms.z)
    )
    in_proportion = (arms.max_jerk or math.inf) * arms.wrist_acceleration / arms.max_acceleration
    wrist = arms.wrist_speed, arms.wrist_acceleration, arms.wrist_jerk or in_proportion
    return (
        AxisLimits(config.rail.x_min, config.rail.x_max, *x),
        AxisLimits(-strip, config.belt.width + strip, *y),
        AxisLimits(0.0, arms.z_max, *z),
        AxisLimits(-math.pi, math.pi, *wrist),
    )


def stop_bounds(config: Config) -> tuple[tuple[float, float], ...]:
    """Where each axis must stop at the latest, whatever fails: short of the belt and hard stops."""
    x, y, z, yaw = axis_limits(config)
    tip, overtravel = config.gripper.tip_clearance, config.rail.overtravel
    return (
        (x.low - overtravel / 2, x.high + overtravel / 2),
        (y.low + STOP_MARGIN, y.high - STOP_MARGIN),
        (z.low - tip / 2, z.high + tip / 2),
        (yaw.low, yaw.high),
    )


def spacing(config: Config) -> float:
    """The least distance that plans keep between neighbours' centres."""
    return config.arms.width + config.arms.gap + GAP_MARGIN


def load_overhang(config: Config, load_radius: float) -> float:
    """How far the held lump may reach beyond its carriage, at any yaw. A point has no carriage."""
    return max(load_radius - (config.arms.width / 2 or math.inf), 0.0)


def drift_at(config: Config, doubt: float, x: float) -> float:
    """How far a lump may be from where the encoder places it, once it has come that far."""
    return doubt * (x - (config.camera.x_min + config.camera.x_max) / 2)


def strip_centres(config: Config) -> tuple[float, float]:
    half = config.placement.strip_width / 2
    return -half, config.belt.width + half


def nearer_strip(config: Config, y: float) -> float:
    """The paper's dynamic placement point."""
    return strip_centres(config)[y >= config.belt.width / 2]


def cruise_height(config: Config) -> float:
    """Where the tool travels. From twice the clear height it passes that height at full speed."""
    return min(2 * config.gripper.clear_height, config.arms.z_max - 0.01)


def highest_grasp(config: Config) -> float:
    """The most that a grasp may be raised, to reach over a neighbour or to spare the palm."""
    room = cruise_height(config) - config.gripper.clear_height
    return RAISED_GRASP_SHARE * room if config.solid else 0.0


def carrying_height(config: Config) -> float:
    """From here up, coal passes under the tool and any lump that hangs from it."""
    return config.gripper.clear_height + highest_grasp(config)


def hard_stops(config: Config) -> tuple[float, float]:
    """In x. In a solid cell the chutes end there too."""
    rail = config.rail
    return rail.x_min - rail.overtravel, rail.x_max + rail.overtravel


def waiting_pose(config: Config, arm: int) -> tuple[float, float, float, float]:
    """A safe place for arm `arm` (from 0) to stand: the middle of its share of the rail."""
    rail, count = config.rail, config.arms.count
    pitch = max((rail.x_max - rail.x_min) / count, spacing(config))
    x = (rail.x_min + rail.x_max) / 2 + (arm - (count - 1) / 2) * pitch
    return x, config.belt.width / 2, cruise_height(config), 0.0


def home_pose(config: Config, arm: int) -> tuple[float, float, float, float]:
    """Where the home switches of arm `arm` (from 0) change state."""
    x = config.rail.x_min + END_MARGIN + arm * spacing(config)
    return x, strip_centres(config)[0], cruise_height(config), 0.0


def command_lifetime(config: Config) -> float:
    """How long a drive may run on its last command: the reaction time, less that command's trip."""
    return config.arms.reaction_time - min(0.01, config.period / 2)


def wrap_angle(angle: float) -> float:
    """A lump looks the same after half a turn."""
    return (angle + math.pi / 2) % math.pi - math.pi / 2
