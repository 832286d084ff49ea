"""Screening, and the paper's benefit: mass per second of tracking and placing."""

import math
from dataclasses import dataclass, replace

from gangue_sorting.model.plan import Pick
from gangue_sorting.model.values import Lump
from gangue_sorting.planning.chase import Chaser
from gangue_sorting.planning.strategies.planning_state import (
    ANYWHERE,
    PlanningState,
    TrackingInterval,
    Zone,
)
from gangue_sorting.planning.tool_path import release_time


@dataclass(frozen=True)
class Task:
    """One arm on one lump, as if it had the rail to itself."""

    pick: Pick
    tracking: TrackingInterval
    last_start: float
    sorting_time: float

    @property
    def benefit(self) -> float:
        return self.pick.lump.worth / self.sorting_time


def screened(state: PlanningState) -> list[Lump]:
    """The lumps within the look-ahead distance b of the sorting area, or inside it."""
    config = state.config
    first = config.rail.x_min - config.planning.screening_distance - state.travel
    return [lump for lump in state.lumps if lump.settled and lump.grasp_position >= first]


def task_for(
    state: PlanningState,
    arm: int,
    lump: Lump,
    zone: Zone = ANYWHERE,
    release_x: float = math.nan,
    chaser: Chaser | None = None,
    change_strip: bool = False,
) -> Task | None:
    """None unless the grasp point falls inside the arm's area."""
    timing, belt, time = state.timing, state.belt, state.time
    first, last = state.window(arm, lump, zone)
    # b also bounds how long an arm may be tied up waiting for a lump to arrive.
    longest_wait = state.config.planning.screening_distance / state.config.belt.speed
    tool_ready, previous_strip_y = state.tool_ready(arm, lump, change_strip)
    start = max(state.x_ready(arm, lump), tool_ready)
    if first > max(start, time + longest_wait + 0.5) or max(start, first) > last:
        return None
    start = max(start, first)
    if chaser:
        available = state.arms[arm]
        x, speed = available.position + state.travel, available.speed + belt.speed
        lump_x = lump.grasp_position + state.travel
        along = chaser.along(
            time, x, speed, lump_x, belt.speed, max(available.segment.low, zone[0])
        )
        y = state.plan.arms[arm].y
        across = chaser.across(y.final, lump.grasp_y)
        start = max(start, along.end, max(available.y_free, y.end) + across.end)
        if start > last:
            return None
    pick = state.pick(arm, lump, start, zone if math.isnan(release_x) else (release_x, release_x))
    if pick is None:
        return None
    pick = replace(pick, release_x=release_x, previous_strip_y=previous_strip_y)
    tracking = state.interval(arm, lump, start)
    tracking_end_x = lump.grasp_position + belt.travel_at(start + tracking.duration)
    done = release_time(timing, pick, tracking_end_x, belt.speed) + state.config.gripper.open_time
    return Task(pick, tracking, last, done - time)
