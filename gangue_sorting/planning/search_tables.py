"""A situation as the tables that the search reads. Times count from the situation's."""

from collections.abc import Sequence

import numpy as np

from gangue_sorting.cell.geometry import strip_centres
from gangue_sorting.cell.profile import Floats
from gangue_sorting.cell.values import Lump
from gangue_sorting.planning.search import Tables
from gangue_sorting.planning.situation import Situation


def build_tables(situation: Situation, lumps: Sequence[Lump], price: float) -> Tables:
    arm_count, now = situation.config.arms.count, situation.time
    first, opens, closes = np.full((3, arm_count, len(lumps)), np.inf)
    closes[:] = -np.inf
    bay = np.full(arm_count, -1)
    for arm, outlook in situation.arms.items():
        bay[arm] = outlook.bay.arms[0]
        for index, lump in enumerate(lumps):
            enters, leaves = situation.window(arm, lump)
            if leaves >= max(enters, outlook.x_free):
                tool_ready = situation.tool_ready(arm, lump, change_strip=True)[0]
                first[arm, index] = max(situation.x_ready(arm, lump), tool_ready) - now
                opens[arm, index] = max(enters, situation.way_clear(arm, lump)) - now
                closes[arm, index] = leaves - now

    positions = np.array([lump.position for lump in lumps])
    rides = np.concatenate([positions, [ride.position for ride in situation.rides]])
    apart = np.arange(1 - arm_count, arm_count)[:, None, None]
    overlap = rides[:, None] + apart * situation.pitch - positions
    meet, least = overlap * apart > 0, situation.timing.ride + situation.timing.reaction
    before, after = (meet * (least + situation.mover.times(way)) for way in (overlap, -overlap))
    return Tables(
        np.array([lump.mass for lump in lumps]),
        first,
        opens,
        closes,
        _follow(situation, lumps, positions),
        before,
        after,
        bay,
        np.array([ride.arm for ride in situation.rides], dtype=np.int64),
        np.array([ride.start - now for ride in situation.rides], dtype=np.float64),
        _backlog(situation, lumps, positions),
        price,
    )


def typical_cycle(situation: Situation) -> float:
    """From ride to ride, for lumps midway between the belt's edge and its middle."""
    timing = situation.timing
    return max(timing.ride + 2 * _typical_crossing(situation) + timing.strip_dwell, timing.z_cycle)


def _typical_crossing(situation: Situation) -> float:
    config = situation.config
    return situation.timing.linear.time(config.belt.width / 4 + config.placement.strip_width / 2)


def _crossings(situation: Situation, lumps: Sequence[Lump]) -> Floats:
    """Between each strip and each lump."""
    strips = np.array(strip_centres(situation.config))[:, None]
    return situation.timing.linear.times(strips - np.array([lump.y for lump in lumps]))


def _follow(situation: Situation, lumps: Sequence[Lump], positions: Floats) -> Floats:
    timing, crossings = situation.timing, _crossings(situation, lumps)
    y = (crossings[:, :, None] + crossings[:, None, :]).min(axis=0) + timing.strip_dwell
    x = situation.mover.times(positions - positions[:, None])
    angles = np.array([lump.angle for lump in lumps])
    turn = timing.wrist.times((angles - angles[:, None] + np.pi / 2) % np.pi - np.pi / 2)
    return np.asarray(np.maximum(timing.ride + np.maximum(np.maximum(x, y), turn), timing.z_cycle))


def _backlog(situation: Situation, lumps: Sequence[Lump], positions: Floats) -> Floats:
    """After the last lump in view comes the first that the camera has yet to see."""
    config, timing, mover, now = situation.config, situation.timing, situation.mover, situation.time
    unseen = min(config.camera.x_min - situation.travel, positions[-1])
    coming = np.append(positions[1:], unseen)
    speed = max(situation.belt.speed, config.belt.speed / 4)
    arrival = (config.rail.x_min - situation.travel - coming) / speed
    back = _typical_crossing(situation)
    y = _crossings(situation, lumps).min(axis=0) + timing.strip_dwell + back
    ready = np.zeros((len(lumps) + config.arms.count, len(lumps)))
    x = mover.times(coming - positions[:, None])
    ready[: len(lumps)] = timing.ride + np.maximum(x, y[:, None])
    for arm, outlook in situation.arms.items():
        there = outlook.x_free + mover.times(coming - outlook.free_position)
        ready[len(lumps) + arm] = np.maximum(there, outlook.y_free + back) - now
    return np.asarray(ready - arrival)
