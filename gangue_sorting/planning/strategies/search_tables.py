"""A situation as the tables that the search reads. Times count from the situation's."""

from collections.abc import Sequence

import numpy as np

from gangue_sorting.model.profile import Floats
from gangue_sorting.model.profile_generator import ProfileGenerator
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import Lump
from gangue_sorting.planning.landing import travel_to_chute
from gangue_sorting.planning.strategies.planning_state import PlanningState
from gangue_sorting.planning.strategies.search import DETOUR_STEP, Tables

DETOUR_HORIZON = 30.0  # s


def build_tables(state: PlanningState, lumps: Sequence[Lump], time_cost: float) -> Tables:
    arm_count, now = state.config.arms.count, state.time
    first, opens, closes = np.full((3, arm_count, len(lumps)), np.inf)
    closes[:] = -np.inf
    segment = np.full(arm_count, -1)
    for arm, available in state.arms.items():
        segment[arm] = available.segment.arms[0]
        for index, lump in enumerate(lumps if state.pick(arm, lumps[0], now) else ()):
            enters, leaves = state.window(arm, lump)
            if leaves >= max(enters, available.x_free):
                tool_ready = state.tool_ready(arm, lump, change_strip=True)[0]
                first[arm, index] = max(state.x_ready(arm, lump), tool_ready) - now
                opens[arm, index] = max(enters, state.way_clear(arm, lump)) - now
                closes[arm, index] = leaves - now

    positions = np.array([lump.grasp_position for lump in lumps])
    tracked = np.concatenate([positions, [interval.position for interval in state.intervals]])
    apart = np.arange(1 - arm_count, arm_count)[:, None, None]
    overlap = tracked[:, None] + apart * state.pitch - positions
    overhangs = np.array([state.overhang(lump) for lump in lumps])
    tracked_overhangs = np.append(overhangs, [interval.overhang for interval in state.intervals])
    overlap += np.sign(apart) * (tracked_overhangs[:, None] + overhangs)
    durations = np.array([state.timing.of(lump.grasp).tracking for lump in lumps])
    others = np.concatenate([durations, [interval.duration for interval in state.intervals]])
    meet, reaction = overlap * apart > 0, state.timing.reaction
    before = meet * (durations + reaction + state.along.times(overlap))
    after = meet * (others[:, None] + reaction + state.along.times(-overlap))
    return Tables(
        np.array([lump.worth for lump in lumps]),
        first,
        opens,
        closes,
        follow_times(state.timing, state.along, lumps),
        before,
        after,
        segment,
        np.array([interval.arm for interval in state.intervals], dtype=np.int64),
        np.array([interval.start - now for interval in state.intervals], dtype=np.float64),
        _backlog(state, lumps, positions, durations),
        time_cost,
        _detours(state, lumps, positions + durations * state.belt.speed),
    )


def typical_cycle(state: PlanningState) -> float:
    """From grasp to grasp, for lumps midway between the belt's edge and its middle."""
    timing = state.timing
    tracking = timing.tracking_time - 2 * timing.lateral_blend_time
    return max(tracking + 2 * _typical_crossing(state), timing.z_cycle)


def _typical_crossing(state: PlanningState) -> float:
    """With half of any wait at the strip."""
    timing = state.timing
    y = state.config.belt.width / 2 / len(timing.sides)
    lump = Lump(0, 0.0, y, size=0.16, mass=0.0, angle=0.0, width=0.12)
    release = timing.releases(lump)[0]
    return timing.y.time(y - release.y) + timing.dwell(lump, release) / 2


def _unloading(timing: Timing, lumps: Sequence[Lump]) -> tuple[Floats, Floats, Floats]:
    """By [side with a chute, lump]: where y's crossing ends, how long it takes, and the dwell."""
    releases = [[(to.y, timing.dwell(lump, to)) for to in timing.releases(lump)] for lump in lumps]
    points, dwells = np.array(releases).T[:, timing.sides]
    return points, timing.y.times(points - np.array([lump.grasp_y for lump in lumps])), dwells


def follow_times(timing: Timing, along: ProfileGenerator, lumps: Sequence[Lump]) -> Floats:
    """By [a, b]: from the start of tracking lump a to the same arm's on b."""
    positions, angles = np.array([(lump.grasp_position, lump.grasp_yaw) for lump in lumps]).T
    descent, before, after, lift = np.array([timing.of(lump.grasp) for lump in lumps]).T
    points, out, dwells = (each[:, :, None] for each in _unloading(timing, lumps))
    back = points - np.array([lump.grasp_y for lump in lumps])
    y = (out + np.maximum(dwells, -timing.y.ramp_times(back)) + timing.y.times(back)).min(axis=0)
    x = along.times(positions - positions[:, None])
    turn = timing.wrist.times((angles - angles[:, None] + np.pi / 2) % np.pi - np.pi / 2)
    moved = after[:, None] + np.maximum(x, y) + before
    between_grasps = np.maximum(
        np.maximum(moved, timing.tracking_time + turn), lift[:, None] + descent
    )
    return np.asarray(before[:, None] + between_grasps - before)


def _detours(state: PlanningState, lumps: Sequence[Lump], tracking_ends: Floats) -> Floats:
    """By [lump, start]: y waits while x goes to a chute, and x takes as long again to come back."""
    config, timing, speed = state.config, state.timing, state.belt.speed
    if not config.placement.chutes:
        return np.zeros((0, 1))
    starts = np.arange(DETOUR_STEP / 2, DETOUR_HORIZON, DETOUR_STEP)
    x = tracking_ends[:, None] + state.travel + speed * starts
    unloaded = np.add(*_unloading(timing, lumps)[1:])
    crossings = dict(zip(timing.sides, unloaded[:, :, None], strict=True))
    ways = [
        np.maximum(crossings[chute.side], travel_to_chute(config, timing, chute, x, speed)[1])
        for chute in timing.chutes
    ]
    return np.asarray(2 * (np.min(ways, axis=0) - np.min([*crossings.values()], axis=0)))


def _backlog(
    state: PlanningState, lumps: Sequence[Lump], positions: Floats, durations: Floats
) -> Floats:
    """After the last lump in view comes the first that the camera has yet to see."""
    config, timing, along, now = state.config, state.timing, state.along, state.time
    unseen = min(config.camera.x_min - state.travel, positions[-1])
    coming = np.append(positions[1:], unseen)
    speed = max(state.belt.speed, config.belt.speed / 4)
    arrival = (config.rail.x_min - state.travel - coming) / speed
    back = _typical_crossing(state)
    y = np.add(*_unloading(timing, lumps)[1:]).min(axis=0) + back
    ready = np.zeros((len(lumps) + config.arms.count, len(lumps)))
    x = along.times(coming - positions[:, None])
    ready[: len(lumps)] = durations[:, None] + np.maximum(x, y[:, None])
    for arm, available in state.arms.items():
        there = available.x_free + along.times(coming - available.free_position)
        ready[len(lumps) + arm] = np.maximum(there, available.y_free + back) - now
    return np.asarray(ready - arrival)
