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


def earliest_release(
    config: Config, y: ProfileGenerator, lift: Profile, opening: float, lump: Lump, side: int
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
    lead = min(fall + opening / 2, 2 * fall, in_chute)
    # The outer finger catches a lump that gains more on the tool than the jaws have opened.
    most = max((config.gripper.opening or 0.0) - (grasp.span or lump.width), 0.0) / 2
    # If y turns round with its acceleration kept, it does so this far short of its move's end.
    ramp = y.ramp_to(y.peak_speed(to_edge + width / 2))
    unreached = y.jerk * ramp**3 / 24 if ramp else 0.0
    lead = min(lead, _throw(y, to_edge + nearest, lead, opening, fall)[0])

    # The throw changes a little with the length of the move, so that is tried at both ends.
    outs = nearest + unreached, min(needed + unreached, width / 2)
    thrown = min(_throw(y, to_edge + out, lead, opening, fall)[1] for out in outs)
    out = min(max(needed - min(thrown, most), nearest) + unreached, width / 2)
    move = y.move(0.0, 0.0, to_edge + out)
    lead += y.ramp_to(y.peak_speed(move.final)) / 2
    position, speed = move.at(move.end - lead)
    short = move.final - position - stopping_distance(speed, rate)
    return Release(config.belt.width + out if side else -out, lead, short)


def _throw(
    y: ProfileGenerator, distance: float, lead: float, opening: float, fall: float
) -> tuple[float, float]:
    """How long y brakes before it turns round, and how far beyond there the lump is at least."""
    out, peak = y.move(0.0, 0.0, distance), y.peak_speed(distance)
    both = out.then(y.move(y.reversal_start(out, 0.0), distance, 0.0))
    turn = out.end - y.ramp_to(peak) / 2
    leaving = (both.at(turn - each) for each in (lead, max(lead - opening, 0.0)))
    thrown = min(position + speed * fall for position, speed in leaving) - both.at(turn)[0]
    return y.stopping_time(peak) - (out.end - turn), thrown
