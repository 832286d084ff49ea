"""A sorting rate that no plan can beat, even one that knows the whole stream."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from gangue_sorting.model.geometry import AxisLimits, X, Y, Z, axis_limits, nearer_strip
from gangue_sorting.model.profile_generator import ProfileGenerator
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import UNHINDERED, Grasp, Lump, StreamLump
from gangue_sorting.schema.config import Config

GRASP_TOLERANCE = 0.005  # m above grasp height at which the jaws may be closing


def _quickest(limits: AxisLimits, jerk: float | None = None) -> ProfileGenerator:
    return ProfileGenerator(limits.speed, limits.speed, limits.acceleration, jerk or limits.jerk)


def time_at_speed(limits: AxisLimits, distance: float) -> float:
    """The least time to cover `distance` from rest, ending at any speed."""
    within_speed = _quickest(limits, math.inf).time(2 * distance) / 2
    ramping = _quickest(limits).times_to_cover(np.array([GRASP_TOLERANCE, distance]))
    return max(within_speed, float(ramping[1] - ramping[0]))


def crossing_time(config: Config, y: float) -> float:
    """From rest over a lump to the turn where it may first be let go, or back."""
    distance = max(0.0, abs(nearer_strip(config, y) - y) - config.placement.tolerance)
    limits = axis_limits(config)[Y]
    smooth = _quickest(limits)
    return max(_quickest(limits, math.inf).time(distance), smooth.time(distance) - smooth.ramp_time)


def _solid_crossing(timing: Timing, lump: StreamLump) -> float:
    body = Lump(0, 0.0, lump.y, lump.size, lump.mass, lump.angle, width=lump.width)
    if lump.outline:  # it may reach only half its length from the tool, not its box's corners
        body = replace(body, width=0.0, grasp=Grasp(load_radius=lump.size / 2))
    ways = np.subtract(timing.release_points(body), lump.y)
    # The way out and the way back share a ramp.
    return float((timing.y.times(ways) - timing.y.ramp_times(ways) / 2).min())


def time_among_coal(config: Config) -> float:
    return (
        2 * time_at_speed(axis_limits(config)[Z], config.gripper.clear_height)
        + config.gripper.close_time
    )


def upper_bound(config: Config, stream: Sequence[StreamLump]) -> float:
    """Percent of the stream's mass, on a belt at constant speed.

    A pick costs an arm the crossing from a strip, its time among the coal and the crossing back,
    all about when the lump passes the rail. Everything else is forgiven: travel in x, conflicts,
    opening the gripper. The arms pool their time and may take part of a lump: a linear programme.
    A solid cell's rules set no least time, so there it is this stack's, for unhindered grasps.
    """
    stream = [lump for lump in stream if not lump.coal]
    speed, arms = config.belt.speed, config.arms
    # An arm needs rail to reach the belt's speed, and again to stop.
    rail = config.rail.x_max - config.rail.x_min - speed**2 / axis_limits(config)[X].acceleration
    liftable = [lump for lump in stream if lump.mass <= config.gripper.payload]
    timing = Timing(config)
    among_coal = timing.of(UNHINDERED).tracking if config.solid else time_among_coal(config)
    if not liftable or rail / speed < among_coal:
        return 0.0
    liftable.sort(key=lambda lump: lump.time)
    crossings = np.array(
        [
            _solid_crossing(timing, lump) if config.solid else crossing_time(config, lump.y)
            for lump in liftable
        ]
    )
    opens = np.array([lump.time for lump in liftable])  # but for a shift common to all
    closes = opens + rail / speed + 2 * crossings.max()
    work = sparse.diags((2 * crossings + among_coal) / arms.count)

    # The windows are equally long, so working in order of arrival is as good as any order.
    # The unknowns are the share taken of each lump, then when the work on each ends.
    count = len(liftable)
    own_end, previous_end = sparse.eye(count), sparse.eye(count, k=-1)
    solution = linprog(
        np.concatenate([[-lump.mass for lump in liftable], np.zeros(count)]),
        A_ub=sparse.bmat([[work, -own_end], [work, previous_end - own_end]]),
        b_ub=np.concatenate([-opens, np.zeros(count)]),
        bounds=[(0, 1)] * count + [(0, close) for close in closes],
    )
    if not solution.success:
        raise RuntimeError(f"the bound's linear programme failed: {solution.message}")
    return min(100.0, 100 * abs(float(solution.fun)) / sum(lump.mass for lump in stream))
