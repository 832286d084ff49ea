"""The slow move from wherever a stop left the arms to where sorting can start."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from gangue_sorting.model.conveyor import chutes_of
from gangue_sorting.model.geometry import Z, carrying_height, load_overhang, spacing, strip_centres
from gangue_sorting.model.landing import LANDING_MARGIN, landing_range
from gangue_sorting.model.plan import ArmPlan
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.profile_generator import ProfileGenerator
from gangue_sorting.model.status import ArmState, CellStatus, State
from gangue_sorting.model.timing import CLEAR_MARGIN, Timing
from gangue_sorting.model.workspace import RailSegment, rail_segments
from gangue_sorting.schema.config import Config

GENTLE = 0.4  # share of the planning acceleration


def parking_limits(config: Config, timing: Timing) -> ProfileGenerator:
    linear = timing.x, timing.y, timing.z
    speed = min(config.homing.parking_speed, *(axis.forward_speed for axis in linear))
    rate = GENTLE * min(axis.acceleration for axis in linear)
    return ProfileGenerator(speed, speed, rate, GENTLE * min(axis.jerk for axis in linear))


def parked_tool(
    config: Config, timing: Timing, limits: ProfileGenerator, start: float, state: ArmState
) -> tuple[Profile, Profile]:
    """The moves of y and the wrist."""
    y, (near, far) = state.y.position, strip_centres(config)
    across = limits.move(start, y, min(max(y, near), far))
    return across, timing.wrist.move(start, state.yaw.position, 0.0)


def parking_moves(
    config: Config, timing: Timing, start: float, status: CellStatus, arms: Mapping[int, ArmState]
) -> tuple[ArmPlan, ...]:
    """Tools up first; then arms apart, and each held lump to a chute."""
    slow = parking_limits(config, timing)
    # After a pause the stop's cause is known to be harmless, so z and y need not creep.
    resuming = status.state is State.PAUSED
    z, across_belt = (timing.z, timing.y) if resuming else (slow, slow)
    if resuming and Z in timing.velocity_only:
        z = replace(z, forward_speed=timing.creep_speed, backward_speed=timing.creep_speed)
    lifts = {arm: z.move(start, state.z.position, timing.height) for arm, state in arms.items()}
    lifted = max(lift.end for lift in lifts.values())
    if resuming:
        clear = carrying_height(config) + CLEAR_MARGIN
        low = [lift for lift in lifts.values() if lift.positions[0] < clear]
        lifted = max([start, *(lift.time_at(clear) for lift in low)])
    plans: dict[int, ArmPlan] = {}
    for segment in rail_segments(config, status.out_of_service):
        states = [arms[arm] for arm in segment.arms]
        overhangs = sorted(load_overhang(config, state.load_radius) for state in states)
        pitch = spacing(config) + 0.002 + sum(overhangs[-2:])
        rail = [Profile.still(lifted, state.x.position) for state in states]
        places = _nearest_legal(segment, pitch, [x.final for x in rail])
        rail, unloaded, tools = _together(config, timing, rail, lifted, places), lifted, []
        for index, state in enumerate(states):
            across, turn = parked_tool(config, timing, across_belt, lifted, state)
            reach, unload = segment.range_of(state.arm, pitch), math.nan
            if state.valve_closed and (to := _nearest_chute(config, reach, places[index], state)):
                if to[0] != places[index]:  # the others make way, once they have let go
                    pushed = (to[0] + (other - index) * pitch for other in range(len(states)))
                    places = [
                        (min if other < index else max)(x, limit) if other != index else limit
                        for other, (x, limit) in enumerate(zip(places, pushed, strict=True))
                    ]
                    rail = _together(config, timing, rail, max(rail[0].end, unloaded), places)
                across = across_belt.move(lifted, state.y.position, to[1])
                unload = max(across.end, rail[index].end) + 0.1
                across = across.then(Profile.still(unload + timing.opening + 0.1, to[1]))
                unloaded = max(unloaded, across.end)
            tools.append((across, lifts[state.arm], turn, unload))
        plans |= {a: ArmPlan(x, *t) for a, x, t in zip(segment.arms, rail, tools, strict=True)}
    for block in status.out_of_service:
        still = Profile.still(start, 0.0)
        plans[block.arm] = ArmPlan(Profile.still(start, block.low), still, still, still)
    return tuple(plans[arm] for arm in range(config.arms.count))


def _nearest_chute(
    config: Config, reach: tuple[float, float], x: float, state: ArmState
) -> tuple[float, float] | None:
    """Where to stand, in x and y. None if arms that are out of service bar the way to all."""
    places = []
    for chute in chutes_of(config):
        low, high = landing_range(config, chute, LANDING_MARGIN)
        low, high = max(low, min(reach[0], x)), min(high, max(reach[1], x))
        if low <= high:
            places.append((min(max(x, low), high), strip_centres(config)[chute.side]))
    return min(places, key=lambda place: math.dist(place, (x, state.y.position)), default=None)


def _together(
    config: Config, timing: Timing, rail: list[Profile], start: float, targets: list[float]
) -> list[Profile]:
    """All start and end together, so each gap passes straight from its old to its new value."""
    places, slow = [profile.final for profile in rail], parking_limits(config, timing)
    # Arms that a fault left close creep, so that a second fault cannot make them touch.
    closest = min((down - up for up, down in pairwise(places)), default=math.inf)
    closest -= config.arms.width
    speed = min(slow.forward_speed, max(closest / (3 * timing.reaction), 0.01))
    longest = max(1e-6, *(abs(b - a) for a, b in zip(places, targets, strict=True)))
    lead = replace(slow, forward_speed=speed).move(start, 0.0, longest)
    profiles = []
    for before, target in zip(rail, targets, strict=True):
        share = (target - before.final) / longest
        positions = tuple(before.final + share * position for position in lead.positions)
        speeds = tuple(share * velocity for velocity in lead.velocities)
        profiles.append(before.then(Profile(lead.times, positions, speeds)))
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
