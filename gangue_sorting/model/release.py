"""Release on the move: how soon a solid cell's arm may let go, and where y then turns round.

A lump flies on at the speed with which it leaves the jaws, at any time while they open. If y brakes
at a constant rate, one that leaves `lead` before y stops is, `fall` later, beyond that stop by
rate × (lead × fall − lead² / 2). That gives the best lead, and y's true move gives the throw.
"""

import math
from typing import NamedTuple

from gangue_sorting.model.bodies import GRAVITY, in_frame
from gangue_sorting.model.conveyor import GUARD_THICKNESS
from gangue_sorting.model.geometry import cruise_height
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.profile_generator import ProfileGenerator
from gangue_sorting.model.stopping import stopping_distance
from gangue_sorting.model.values import Lump
from gangue_sorting.schema.config import Config

CHUTE_DEPTH = 0.1  # m below the belt at which a falling lump is in the chute
EDGE_MARGIN = 0.01  # m between a falling lump and the belt
WALL_MARGIN = 0.05  # m between a lump's centre and the chute's far side, as it lands


class Release(NamedTuple):
    y: float  # where y's move ends
    lead: float  # the valve opens this long before
    short: float = 0.0  # of that end: where y would stop if it then braked with no jerk limit


def fall_time(config: Config) -> float:
    """From the travel height into the chute."""
    drop = cruise_height(config) + config.gripper.clear_height / 2 + CHUTE_DEPTH
    return math.sqrt(2 * drop / GRAVITY)


def earliest_releases(
    config: Config, y: ProfileGenerator, lift: Profile, opening: float, lump: Lump
) -> tuple[Release, ...]:
    """All of the lump is past the belt before it has fallen to the clear height.

    Even a lump that is let go late, at rest, has its centre over the chute. The first is at y = 0.
    """
    grasp, rate, width = lump.grasp, y.acceleration, config.placement.strip_width
    offset = abs(float(in_frame(grasp.dx, grasp.dy, lump.grasp_yaw)[0]))  # the jaws centre v
    needed = (grasp.load_radius or math.hypot(lump.size, lump.width) / 2) + EDGE_MARGIN
    needed += GUARD_THICKNESS * (config.belt.guard_height > 0)
    nearest = min((needed + offset) / 2, width / 2)

    # It is let go above the clear height, either at the top or still rising.
    clear = config.gripper.clear_height + grasp.z
    rising = lift.at(lift.time_at(clear))[1]
    fall = min(math.sqrt(2 * max(lift.final - clear, 0.0) / GRAVITY), 2 * rising / GRAVITY)
    room, whole_fall = width - WALL_MARGIN - offset - min(needed, width / 2), fall_time(config)
    square = whole_fall**2 - 2 * max(room, 0.0) / rate
    in_chute = whole_fall - math.sqrt(square) if square > 0 else math.inf
    best_lead = min(fall + opening / 2, 2 * fall, in_chute)
    # The outer finger catches a lump that gains more on the tool than the jaws have opened.
    most = max((config.gripper.opening or 0.0) - (grasp.span or lump.width), 0.0) / 2

    def release(to_edge: float, edge: float, outwards: float) -> Release:
        # A y that keeps its acceleration turns round this far short of its move's end.
        ramp = y.ramp_in_move(to_edge + width / 2)
        unreached = y.jerk * ramp**3 / 24 if ramp else 0.0
        peak = y.peak_speed(to_edge + nearest)
        lead = min(best_lead, y.stopping_time(peak) - y.ramp_to(peak) / 2)
        # The shortest move brakes least, and so throws least.
        leaving = (_before_turn(y, peak, each) for each in (lead, max(lead - opening, 0.0)))
        thrown = min(most, *(speed * fall - left for left, speed in leaving))
        out = min(max(needed - thrown, nearest) + unreached, width / 2)
        peak = y.peak_speed(to_edge + out)
        left, speed = _before_turn(y, peak, lead)
        short = unreached + left - stopping_distance(speed, rate)
        return Release(edge + outwards * out, lead + y.ramp_to(peak) / 2, short)

    far = config.belt.width
    return release(lump.grasp_y, 0.0, -1.0), release(far - lump.grasp_y, far, 1.0)


def _before_turn(y: ProfileGenerator, peak: float, lead: float) -> tuple[float, float]:
    """The distance left and the speed, `lead` before y, braking from `peak`, turns round."""
    if not (ramp := y.ramp_to(peak)):
        return y.acceleration * lead**2 / 2, y.acceleration * lead
    rate, in_ramp = y.jerk * ramp, max(lead - y.stopping_time(peak) + 1.5 * ramp, 0.0)
    return rate * lead**2 / 2 - y.jerk * in_ramp**3 / 6, rate * lead - y.jerk * in_ramp**2 / 2
