"""Release on the move: how soon a solid cell's arm may let go, and where y then turns round.

y brakes at a constant rate, so a lump that leaves the jaws `lead` before y stops is, `fall` later,
rate × (lead × fall − lead² / 2) beyond that stop. It may leave at any time while the jaws open.
"""

import math
from typing import NamedTuple

from gangue_sorting.model.bodies import GRAVITY, in_frame
from gangue_sorting.model.conveyor import GUARD_THICKNESS
from gangue_sorting.model.geometry import cruise_height
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.trapezoidal import TrapezoidalProfile
from gangue_sorting.model.values import Lump
from gangue_sorting.schema.config import Config

CHUTE_DEPTH = 0.1  # m below the belt at which a falling lump is in the chute
EDGE_MARGIN = 0.01  # m between a falling lump and the belt
WALL_MARGIN = 0.05  # m between a lump's centre and the chute's far side, as it lands


class Release(NamedTuple):
    y: float  # where y turns round
    lead: float  # the valve opens this long before


def fall_time(config: Config) -> float:
    """From the travel height into the chute."""
    drop = cruise_height(config) + config.gripper.clear_height / 2 + CHUTE_DEPTH
    return math.sqrt(2 * drop / GRAVITY)


def earliest_release(
    config: Config, y: TrapezoidalProfile, lift: Profile, opening: float, lump: Lump, side: int
) -> Release:
    """All of the lump is past the belt before it has fallen to the clear height.

    Even a lump that is let go late, at rest, has its centre over the chute. Side 0 is at y = 0.
    """
    grasp, rate, width = lump.grasp, y.acceleration, config.placement.strip_width
    offset = abs(float(in_frame(grasp.dx, grasp.dy, lump.grasp_yaw)[0]))  # the jaws centre v
    needed = (grasp.load_radius or math.hypot(lump.size, lump.width) / 2) + EDGE_MARGIN
    needed += GUARD_THICKNESS * (config.belt.guard_height > 0)
    nearest = min((needed + offset) / 2, width / 2)
    to_edge = config.belt.width - lump.grasp_y if side else lump.grasp_y

    # It is let go above the clear height, either at the top or still rising.
    clear = config.gripper.clear_height + grasp.z
    rising = lift.at(lift.time_at(clear))[1]
    fall = min(math.sqrt(2 * max(lift.final - clear, 0.0) / GRAVITY), 2 * rising / GRAVITY)
    room, whole_fall = width - WALL_MARGIN - offset - min(needed, width / 2), fall_time(config)
    square = whole_fall**2 - 2 * max(room, 0.0) / rate
    in_chute = whole_fall - math.sqrt(square) if square > 0 else math.inf
    braking = y.phases(to_edge + nearest, 0.0)[3]
    lead = min(fall + opening / 2, 2 * fall, in_chute, braking)

    thrown = min(rate * (each * fall - each**2 / 2) for each in (lead, max(lead - opening, 0.0)))
    # The outer finger catches a lump that gains more on the tool than the jaws have opened.
    span = grasp.span or lump.width
    thrown = min(thrown, max((config.gripper.opening or 0.0) - span, 0.0) / 2)
    out = min(max(needed - thrown, nearest), width / 2)
    return Release(config.belt.width + out if side else -out, lead)
