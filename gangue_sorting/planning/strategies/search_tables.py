"""A situation as the tables that the search reads. Times count from the situation's."""

from collections.abc import Sequence

import numpy as np

from gangue_sorting.model.geometry import strip_centres
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import Lump
from gangue_sorting.planning.strategies.planning_state import PlanningState
from gangue_sorting.planning.strategies.search import Tables


def build_tables(state: PlanningState, lumps: Sequence[Lump], time_cost: float) -> Tables:
    arm_count, now = state.config.arms.count, state.time
    first, opens, closes = np.full((3, arm_count, len(lumps)), np.inf)
    closes[:] = -np.inf
    segment = np.full(arm_count, -1)
    for arm, available in state.arms.items():
        segment[arm] = available.segment.arms[0]
        for index, lump in enumerate(lumps):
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
    meet, least = overlap * apart > 0, state.timing.tracking_time + state.timing.reaction
    before, after = (meet * (least + state.trapezoid.times(way)) for way in (overlap, -overlap))
    return Tables(
        np.array([lump.mass for lump in lumps]),
        first,
        opens,
        closes,
        _follow(state, lumps, positions),
        before,
        after,
        segment,
        np.array([interval.arm for interval in state.intervals], dtype=np.int64),
        np.array([interval.start - now for interval in state.intervals], dtype=np.float64),
        _backlog(state, lumps, positions),
        time_cost,
    )


def typical_cycle(state: PlanningState) -> float:
    """From grasp to grasp, for lumps midway between the belt's edge and its middle."""
    timing = state.timing
    return max(
        timing.tracking_time + 2 * _typical_crossing(state) + timing.strip_dwell, timing.z_cycle
    )


def _typical_crossing(state: PlanningState) -> float:
    config = state.config
    return state.timing.y.time(config.belt.width / 4 + config.placement.strip_width / 2)


def _crossings(state: PlanningState, lumps: Sequence[Lump]) -> Floats:
    """Between each strip and each lump."""
    strips = np.array(strip_centres(state.config))[:, None]
    return state.timing.y.times(strips - np.array([lump.grasp_y for lump in lumps]))


def _follow(state: PlanningState, lumps: Sequence[Lump], positions: Floats) -> Floats:
    timing, crossings = state.timing, _crossings(state, lumps)
    y = (crossings[:, :, None] + crossings[:, None, :]).min(axis=0) + timing.strip_dwell
    x = state.trapezoid.times(positions - positions[:, None])
    angles = np.array([lump.grasp_yaw for lump in lumps])
    turn = timing.wrist.times((angles - angles[:, None] + np.pi / 2) % np.pi - np.pi / 2)
    return np.asarray(
        np.maximum(timing.tracking_time + np.maximum(np.maximum(x, y), turn), timing.z_cycle)
    )


def _backlog(state: PlanningState, lumps: Sequence[Lump], positions: Floats) -> Floats:
    """After the last lump in view comes the first that the camera has yet to see."""
    config, timing, trapezoid, now = state.config, state.timing, state.trapezoid, state.time
    unseen = min(config.camera.x_min - state.travel, positions[-1])
    coming = np.append(positions[1:], unseen)
    speed = max(state.belt.speed, config.belt.speed / 4)
    arrival = (config.rail.x_min - state.travel - coming) / speed
    back = _typical_crossing(state)
    y = _crossings(state, lumps).min(axis=0) + timing.strip_dwell + back
    ready = np.zeros((len(lumps) + config.arms.count, len(lumps)))
    x = trapezoid.times(coming - positions[:, None])
    ready[: len(lumps)] = timing.tracking_time + np.maximum(x, y[:, None])
    for arm, available in state.arms.items():
        there = available.x_free + trapezoid.times(coming - available.free_position)
        ready[len(lumps) + arm] = np.maximum(there, available.y_free + back) - now
    return np.asarray(ready - arrival)
