"""Checks a plan with picks against every motion rule, on its finished profiles."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gangue_sorting.model.geometry import AXES, AxisLimits, axis_limits
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.profile import Floats, Profile
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.workspace import RailSegment
from gangue_sorting.planning.braking import LEAST_CLEARANCE, Braking
from gangue_sorting.planning.landing import lands_in_chute
from gangue_sorting.planning.loads import overhang_at, overhangs_of
from gangue_sorting.schema.config import Config

SLIP = 0.01  # m/s against the belt that a plan may have among the coal


def broken_rule(
    config: Config,
    timing: Timing,
    braking: Braking,
    segment: RailSegment,
    plan: Plan,
    past_x: Sequence[Callable[[Floats], tuple[Floats, Floats]]],
) -> str:
    """The first rule that the rail segment's arms would break, or an empty string.

    `past_x` gives each arm's committed x and speed, for the moments up to the plan's start.
    """
    nodes = braking.nodes(plan.start_time, plan.end_time)
    before = braking.nodes_per_reaction
    xs, speeds = [], []
    for index, past in zip(segment.arms, past_x, strict=True):
        arm = plan.arms[index]
        sampled = []
        profiles = (arm.x, arm.y, arm.z, arm.yaw)
        for axis, profile, limits in zip(AXES, profiles, axis_limits(config), strict=True):
            position, speed = profile.sample(nodes[before:])
            sampled.append((position, speed))
            if not _within_limits(profile, limits, speed, braking.step):
                return f"arm {index + 1} {axis} limits"
            if not (position.min() >= limits.low - 0.002 and position.max() <= limits.high + 0.002):
                return f"arm {index + 1} {axis} workspace"
        (x, x_speed), (y, y_speed), (z, _), _ = sampled
        among_coal = (z < config.gripper.clear_height) & (y > 0) & (y < config.belt.width)
        if timing.lateral_blend_time:
            among_coal &= ~_above_neighbours(timing, plan, index, nodes[before:])
        slip = np.maximum(np.abs(x_speed - plan.belt_speed), np.abs(y_speed))
        if (slip[among_coal] > SLIP).any():
            return f"arm {index + 1} ploughing"
        if config.solid and not lands_in_chute(config, timing, plan, index):
            return f"arm {index + 1} landing"
        old_x, old_speed = past(nodes[: before + 1])
        if abs(old_x[-1] - x[0]) > 0.001 or abs(old_speed[-1] - x_speed[0]) > 0.01:
            return f"arm {index + 1} continuity"
        xs.append(np.concatenate([old_x[:-1], x]))
        speeds.append(np.concatenate([old_speed[:-1], x_speed]))
    loads = [overhang_at(overhangs_of(config, timing, plan, arm), nodes) for arm in segment.arms]
    overhangs = np.array(loads)
    free = np.diff(xs, axis=0) - config.arms.width - overhangs[1:] - overhangs[:-1]
    if (free < config.arms.gap + 0.005).any():
        return "gap"
    reaches = braking.reaches(np.array(xs), np.array(speeds))
    left = braking.clearances(reaches, overhangs, segment.wall_low, segment.wall_high)
    if (left < LEAST_CLEARANCE).any():
        return "braking"
    return ""


def _above_neighbours(timing: Timing, plan: Plan, arm: int, times: Floats) -> np.ndarray:
    """The moments of each descent and lift at which its grasp lets the tool move sideways."""
    free = np.zeros(len(times), dtype=bool)
    for pick in (pick for pick in plan.picks if pick.arm == arm):
        own, since = timing.of(pick.lump.grasp), times - pick.grasp_time
        free |= (since > -timing.tracking_before) & (since < -own.before)
        free |= (since > own.after) & (since < timing.tracking_after)
    return free


def _within_limits(profile: Profile, limits: AxisLimits, sampled: Floats, step: float) -> bool:
    """Also that it is continuous, and ends at rest. `sampled` is its speed at every `step`."""
    times, speeds = np.array(profile.times), np.array(profile.velocities)
    spans = np.diff(times)
    # Only jerk makes the distance in a span differ from that at its mean speed.
    unexplained = np.diff(profile.positions) - (speeds[1:] + speeds[:-1]) / 2 * spans
    by_jerk = limits.jerk * spans**3 / 12 if limits.jerk < math.inf else 0.0
    return bool(
        speeds[-1] == 0
        and max(np.abs(speeds).max(), np.abs(sampled).max()) <= limits.speed
        and (np.abs(np.diff(speeds)) <= limits.acceleration * spans + 1e-3).all()
        and (np.abs(np.diff(sampled)) <= limits.acceleration * step + 1e-3).all()
        and (np.abs(np.diff(sampled, 2)) <= limits.jerk * step**2 + 1e-3).all()
        and (np.abs(unexplained) < by_jerk + 1e-4).all()
    )
