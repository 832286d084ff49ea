"""The slow move from wherever a stop left the arms to where sorting can start."""

import math
from collections.abc import Mapping
from itertools import pairwise

from gangue_sorting.model.geometry import Z, carrying_height, nearer_strip, spacing, strip_centres
from gangue_sorting.model.plan import ArmPlan
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.status import ArmState, CellStatus, State
from gangue_sorting.model.timing import CLEAR_MARGIN, Timing
from gangue_sorting.model.trapezoidal import TrapezoidalProfile
from gangue_sorting.model.workspace import RailSegment, rail_segments
from gangue_sorting.schema.config import Config

GENTLE = 0.4  # share of the planning acceleration


def parking_limits(config: Config, timing: Timing) -> TrapezoidalProfile:
    linear = timing.x, timing.y, timing.z
    speed = min(config.homing.parking_speed, *(axis.forward_speed for axis in linear))
    return TrapezoidalProfile(speed, speed, GENTLE * min(axis.acceleration for axis in linear))


def parked_tool(
    config: Config, timing: Timing, limits: TrapezoidalProfile, start: float, state: ArmState
) -> tuple[Profile, Profile, float]:
    """The moves of y and the wrist, and when a held lump is let go; NaN if there is none."""
    y, (near, far) = state.y.position, strip_centres(config)
    target = nearer_strip(config, y) if state.valve_closed else min(max(y, near), far)
    across, unload = limits.move(start, y, target), math.nan
    if state.valve_closed:
        unload = across.end + timing.smoothing + 0.1
        across = across.then(Profile.still(unload + timing.opening + 0.1, target))
    return across, timing.wrist.move(start, state.yaw.position, 0.0), unload


def parking_moves(
    config: Config, timing: Timing, start: float, status: CellStatus, arms: Mapping[int, ArmState]
) -> tuple[ArmPlan, ...]:
    """Tools up first; then arms apart, and held lumps to a strip."""
    slow = parking_limits(config, timing)
    # After a pause the stop's cause is known to be harmless, so z and y need not creep.
    resuming = status.state is State.PAUSED
    z, across_belt = (timing.z, timing.y) if resuming else (slow, slow)
    if resuming and Z in timing.velocity_only:
        top = min(map(abs, timing.lift.velocities[1:-1]))
        z = TrapezoidalProfile(top, top, z.acceleration)
    lifts = {arm: z.move(start, state.z.position, timing.height) for arm, state in arms.items()}
    lifted = max(lift.end for lift in lifts.values()) + timing.smoothing
    if resuming:
        clear = carrying_height(config) + CLEAR_MARGIN
        low = [lift for lift in lifts.values() if lift.positions[0] < clear]
        lifted = max([start, *(lift.time_at(clear) for lift in low)]) + timing.smoothing
    plans = {}
    for segment in rail_segments(config, status.out_of_service):
        rail = _spread(config, timing, slow, segment, lifted, arms)
        for arm, x in zip(segment.arms, rail, strict=True):
            across, turn, unload = parked_tool(config, timing, across_belt, lifted, arms[arm])
            plans[arm] = ArmPlan(x, across, lifts[arm], turn, unload)
    for block in status.out_of_service:
        still = Profile.still(start, 0.0)
        plans[block.arm] = ArmPlan(Profile.still(start, block.low), still, still, still)
    return tuple(plans[arm] for arm in range(config.arms.count))


def _spread(
    config: Config,
    timing: Timing,
    slow: TrapezoidalProfile,
    segment: RailSegment,
    start: float,
    arms: Mapping[int, ArmState],
) -> list[Profile]:
    places = [arms[arm].x.position for arm in segment.arms]
    pitch = spacing(config) + 0.002
    targets = _nearest_legal(segment, pitch, places)
    # All start and end together, so each gap passes straight from its old to its new value.
    # Arms that a fault left close creep, so that a second fault cannot make them touch.
    closest = min((down - up for up, down in pairwise(places)), default=math.inf)
    closest -= config.arms.width
    speed = min(slow.forward_speed, max(closest / (3 * timing.reaction), 0.01))
    longest = max(1e-6, *(abs(b - a) for a, b in zip(places, targets, strict=True)))
    lead = TrapezoidalProfile(speed, speed, slow.acceleration).move(start, 0.0, longest)
    profiles = []
    for origin, target in zip(places, targets, strict=True):
        share = (target - origin) / longest
        positions = tuple(origin + share * position for position in lead.positions)
        speeds = tuple(share * velocity for velocity in lead.velocities)
        profiles.append(Profile(lead.times, positions, speeds))
    return profiles


def _nearest_legal(segment: RailSegment, pitch: float, places: list[float]) -> list[float]:
    """Push crowded arms apart about their common centre (pool adjacent violators)."""
    pools: list[list[float]] = []
    for index, x in enumerate(places):
        pools.append([x - index * pitch])
        while len(pools) > 1 and sum(pools[-2]) / len(pools[-2]) > sum(pools[-1]) / len(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    low, high = segment.range_of(segment.arms[0], pitch)
    packed = [min(max(sum(pool) / len(pool), low), high) for pool in pools for _ in pool]
    return [x + index * pitch for index, x in enumerate(packed)]
