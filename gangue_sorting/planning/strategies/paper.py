"""The paper's method, its two baselines, and first come, first picked.

Each gives an arm one pick at a time, once that arm is idle.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from gangue_sorting.model.landing import LANDING_MARGIN, landing_range
from gangue_sorting.model.plan import Pick
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.timing import Timing
from gangue_sorting.planning.chase import Chaser
from gangue_sorting.planning.strategies.assignment import priority_lists
from gangue_sorting.planning.strategies.benefit import Task, screened, task_for
from gangue_sorting.planning.strategies.conflicts import (
    Conflict,
    Course,
    classify,
    upstream_gives_way,
)
from gangue_sorting.planning.strategies.planning_state import ANYWHERE, PlanningState, Zone
from gangue_sorting.planning.strategies.strategy import Choice, waiting_places
from gangue_sorting.schema.config import Config

NODE_STEP = 0.04
ROUND_INTERVAL = 0.06  # s between rounds while an arm stays idle
FIXED_POINT = 0.5  # share of its zone at which an arm's fixed placement point lies


class Hungarian:
    """One workspace for all arms, and the nearer strip."""

    def __init__(self, config: Config, timing: Timing, live: bool = False) -> None:
        self._config = config
        self._chaser = Chaser(config, timing) if config.planning.trajectory == "chase" else None

    def needs_work_at(self, last: Pick) -> float:
        return last.release_time + self._config.gripper.open_time - 0.02

    def choose(self, state: PlanningState) -> Choice:
        idle = [
            arm
            for arm, available in state.arms.items()
            if available.last is None or self.needs_work_at(available.last) <= state.time
        ]
        tasks = self._coordinate(state, self._rank(self.tasks(state, idle)))
        picks = tuple(task.pick for task in tasks)
        return Choice(picks, waiting_places(state), self._zones(state), ROUND_INTERVAL)

    def tasks(self, state: PlanningState, arms: list[int]) -> dict[int, list[Task | None]]:
        """For each arm, its task on each screened lump."""
        lumps, found = screened(state), {}
        for arm in arms:
            zone, release_x = self._zone(state, arm), self._release_x(state, arm)
            found[arm] = [
                task_for(state, arm, lump, zone, release_x, self._chaser) for lump in lumps
            ]
        return found

    def _zone(self, state: PlanningState, arm: int) -> Zone:
        return ANYWHERE

    def _zones(self, state: PlanningState) -> tuple[float, ...]:
        return ()

    def _release_x(self, state: PlanningState, arm: int) -> float:
        return math.nan

    def _rank(self, tasks: dict[int, list[Task | None]]) -> dict[int, list[Task]]:
        """Each arm's priority list; then, should all those fall through, its other lumps."""
        if not tasks:
            return {}
        benefits = np.array(
            [[task.benefit if task else 0.0 for task in row] for row in tasks.values()]
        )
        ranked = {}
        for (arm, row), own, values in zip(
            tasks.items(), priority_lists(benefits), benefits, strict=True
        ):
            others = [lump for lump in np.argsort(-values).tolist() if lump not in own]
            ranked[arm] = [task for lump in own + others if (task := row[lump])]
        return ranked

    def _coordinate(self, state: PlanningState, queues: dict[int, list[Task]]) -> list[Task]:
        """Work down the priority lists until the tasks at their heads can all be done."""
        while heads := {arm: queue[0] for arm, queue in queues.items() if queue}:
            loser = self._task_conflict(state, heads)
            if loser is None:
                fitted = retime(state, list(heads.values()))
                loser = next((arm for arm in heads if arm not in fitted), None)
                if loser is None:
                    return list(fitted.values())
            queues[loser].pop(0)
        return []

    def _task_conflict(self, state: PlanningState, heads: dict[int, Task]) -> int | None:
        """The arm that must give up its task, if any."""
        for first, second in combinations(heads.values(), 2):
            if first.pick.lump.id == second.pick.lump.id:
                return min(first, second, key=lambda task: task.benefit).tracking.arm
        longest = max(task.sorting_time for task in heads.values())
        nodes = state.time + np.arange(0.0, longest, NODE_STEP)
        courses = {arm: _planned_course(state, task, nodes) for arm, task in heads.items()}
        for arm, available in state.arms.items():
            if arm not in courses and available.x_free > state.time:
                x = state.plan.arms[arm].x.sample(nodes)[0]
                courses[arm] = Course(
                    np.where(nodes <= available.x_free, x, np.nan), 0, 0, busy=True
                )
        for up, down in combinations(sorted(courses), 2):
            pair = courses[up], courses[down]
            if down not in state.arms[up].segment.arms or (pair[0].busy and pair[1].busy):
                continue
            apart = self._config.arms.width + self._config.arms.gap
            if classify(*pair, apart, down - up - 1) is Conflict.TASK:
                return up if upstream_gives_way(*pair) else down
        return None


class FixedZones(Hungarian):
    """Each arm keeps to an equal share of the rail."""

    def _zone(self, state: PlanningState, arm: int) -> Zone:
        segment = state.arms[arm].segment
        length = (segment.high - segment.low) / len(segment.arms)
        low = segment.low + (arm - segment.arms[0]) * length
        return low, low + length

    def _zones(self, state: PlanningState) -> tuple[float, ...]:
        rail = self._config.rail
        zones: list[float] = []
        for arm in range(self._config.arms.count):
            working = arm in state.arms
            zones += self._zone(state, arm) if working else [rail.x_min, rail.x_max]
        return tuple(zones)


class FixedPoint(FixedZones):
    """Fixed zones, and each arm lets go at one x: over a chute, on the nearer side."""

    def _release_x(self, state: PlanningState, arm: int) -> float:
        low, high = self._zone(state, arm)
        first, last = state.ranges[arm]
        x = min(max(low + FIXED_POINT * (high - low), first), last)
        chutes = (landing_range(self._config, each, LANDING_MARGIN) for each in state.timing.chutes)
        return min((min(max(x, a), b) for a, b in chutes), key=lambda over: abs(over - x))


class Fifo(Hungarian):
    """The lump furthest downstream goes first, to the idle arm that would reach it soonest."""

    def _rank(self, tasks: dict[int, list[Task | None]]) -> dict[int, list[Task]]:
        return {arm: [task for task in row if task] for arm, row in tasks.items()}


def retime(state: PlanningState, tasks: list[Task]) -> dict[int, Task]:
    """Trajectory coordination: in order of arrival, each pick waits until its way is clear.

    A task whose lump would by then have left the area is missing from the result.
    """
    fitted: dict[int, Task] = {}
    for task in sorted(tasks, key=lambda task: task.tracking.start):
        arm, lump = task.tracking.arm, task.pick.lump
        tracking = replace(
            task.tracking, start=max(task.tracking.start, state.way_clear(arm, lump))
        )
        start = state.retimed(tracking, [other.tracking for other in fitted.values()])
        if start <= task.last_start:
            pick = replace(task.pick, grasp_time=start + state.timing.of(lump.grasp).before)
            fitted[arm] = replace(task, pick=pick, tracking=replace(tracking, start=start))
    return fitted


def _planned_course(state: PlanningState, task: Task, nodes: Floats) -> Course:
    """Straight to the lump, or to the start of the area to wait for it; then along with it."""
    tracking, belt = task.tracking, state.belt
    available = state.arms[tracking.arm]
    approach = state.along.move(
        state.time, available.position, tracking.position, available.speed, available.acceleration
    )
    here = available.position + state.travel
    start_x = tracking.position + belt.travel_at(tracking.start)
    x = approach.sample(nodes)[0] + state.travel + belt.speed * (nodes - state.time)
    x = np.maximum(x, min(here, start_x - state.along.stopping_distance(belt.speed)))
    x[nodes > tracking.start + tracking.duration] = np.nan
    grasp_x = tracking.position + belt.travel_at(task.pick.grasp_time)
    return Course(x, grasp_x - here, task.sorting_time)
