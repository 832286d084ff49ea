"""Screening, and the paper's benefit: mass per second of tracking and placing."""

import math
from dataclasses import dataclass, replace

from gangue_sorting.cell.plan import Pick
from gangue_sorting.cell.values import Lump
from gangue_sorting.planning.chase import Chaser
from gangue_sorting.planning.situation import Ride, Situation
from gangue_sorting.planning.tool_path import release_time

Zone = tuple[float, float]
ANYWHERE: Zone = (-math.inf, math.inf)


@dataclass(frozen=True)
class Task:
    """One arm on one lump, as if it had the rail to itself."""

    pick: Pick
    ride: Ride
    last_start: float
    sorting_time: float

    @property
    def benefit(self) -> float:
        return self.pick.lump.mass / self.sorting_time


def screened(situation: Situation) -> list[Lump]:
    """The lumps within the look-ahead distance b of the sorting area, or inside it."""
    config = situation.config
    first = config.rail.x_min - config.planning.screening_distance - situation.travel
    return [lump for lump in situation.lumps if lump.settled and lump.position >= first]


def task_for(
    situation: Situation,
    arm: int,
    lump: Lump,
    zone: Zone = ANYWHERE,
    release_x: float = math.nan,
    chaser: Chaser | None = None,
) -> Task | None:
    """None unless the grasp point falls inside the arm's area."""
    timing, belt, time = situation.timing, situation.belt, situation.time
    first, last = situation.window(arm, lump, zone)
    # b also bounds how long an arm may be tied up waiting for a lump to arrive.
    patience = situation.config.planning.screening_distance / situation.config.belt.speed
    start = max(situation.x_ready(arm, lump), situation.tool_ready(arm, lump)[0])
    if first > max(start, time + patience + 0.5) or max(start, first) > last:
        return None
    start = max(start, first)
    if chaser:
        outlook = situation.arms[arm]
        x, speed = outlook.position + situation.travel, outlook.speed + belt.speed
        lump_x = lump.position + situation.travel
        along = chaser.along(time, x, speed, lump_x, belt.speed, max(outlook.bay.low, zone[0]))
        across = chaser.across(situation.plan.arms[arm].y.final, lump.y)
        start = max(start, along.end, outlook.y_free + across.end)
        if start > last:
            return None
    pick = replace(situation.pick(arm, lump, start), release_x=release_x)
    ride_end_x = lump.position + belt.travel_at(start + timing.ride)
    done = release_time(timing, pick, ride_end_x, belt.speed) + situation.config.gripper.open_time
    return Task(pick, Ride(arm, lump.position, start), last, done - time)
