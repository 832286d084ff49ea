"""What lies on the belt now, and so which lumps can be grasped and how."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gangue_sorting.model.bodies import Neighbours, Tool
from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.status import Outcome, PickEvent
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import (
    UNHINDERED,
    BeltState,
    Grasp,
    Lump,
    NoGrasp,
    Obstacles,
    Ungraspable,
)
from gangue_sorting.planning.grasp import GraspPlanner
from gangue_sorting.schema.config import Config

# How far along the belt nothing is known any more, m:
AROUND_DROP = 1.2  # from where a lump fell or a pick was cut short, as it may have flown and slid
AROUND_MISS = 0.25  # from where the jaws closed and held nothing


class Scene:
    """A lump stops being an obstacle once it has been grasped, not when it is planned."""

    def __init__(self, config: Config, tool: Tool, timing: Timing) -> None:
        self._config, self._timing = config, timing
        self._planner = GraspPlanner(config, tool, timing)
        self._obstacles = Obstacles(-math.inf)
        self._taken: set[int] = set()
        self._unfinished: dict[int, Pick] = {}  # by lump
        self._disturbed: list[tuple[float, float]] = []  # stretches of belt
        self._found: dict[int, tuple[object, Grasp | NoGrasp]] = {}  # with what each rests on
        self._counting_since = math.nan
        self.ungraspable = Ungraspable()

    def on_obstacles(self, obstacles: Obstacles) -> None:
        self._obstacles = obstacles
        self._taken &= {*obstacles.id}

    def on_plan(self, plan: Plan) -> None:
        """Its picks replace those that had not begun."""
        begun = self._begun(plan.start_time)
        coming = (pick for pick in plan.picks if pick.grasp_time > plan.start_time)
        self._unfinished = {pick.lump.id: pick for pick in (*begun, *coming)}

    def on_pick_event(self, event: PickEvent) -> None:
        if event.outcome is Outcome.GRASPED:
            self._taken.add(event.lump_id)
            return
        pick = self._unfinished.pop(event.lump_id, None)
        if pick and event.outcome in (Outcome.DROPPED, Outcome.EMPTY):
            self._disturb(pick, AROUND_DROP if event.outcome is Outcome.DROPPED else AROUND_MISS)

    def on_stop(self, now: float) -> None:
        """A tool that was down may have ploughed, and a lump that it held may have fallen."""
        for pick in self._begun(now):
            self._disturb(pick, AROUND_DROP)
        self._unfinished = {}

    def graspable(self, lumps: Iterable[Lump]) -> tuple[Lump, ...]:
        """Each with its grasp. One whose surroundings are still to be seen is not yet settled."""
        seen, usable, found = self._obstacles, [], {}
        ids, heights = np.array(seen.id, dtype=int), np.array(seen.height)
        length, width, uncertainty = map(np.array, (seen.length, seen.width, seen.uncertainty))
        bodies = Neighbours(
            np.array(seen.position),
            np.array(seen.y),
            length / 2,
            width / 2,
            heights,
            np.array(seen.angle),
            uncertainty,
        )
        radii = np.hypot(*bodies[2:4])
        present = np.array([key not in self._taken for key in seen.id], dtype=bool)
        tall = present & (heights > self._config.gripper.clear_height)
        for lump in lumps:
            if lump.id in self._taken:
                continue
            reach = self._planner.reach(lump)
            if not lump.settled or lump.position - reach < seen.seen_from:
                usable.append(replace(lump, settled=False, grasp=UNHINDERED))
                continue
            apart = np.hypot(bodies.position - lump.position, bodies.y - lump.y) - radii
            near = present & (apart < reach) & (ids != lump.id)
            others = Neighbours(*(column[near] for column in bodies))
            basis = (lump, b"".join(column.tobytes() for column in others))
            known = self._found.get(lump.id)
            if (apart[tall] < self._planner.sweep + lump.size / 2).any() or any(
                low - reach < lump.position < high + reach for low, high in self._disturbed
            ):
                known = None, NoGrasp.NO_CLEARANCE
            elif known is None or known[0] != basis:
                known = basis, self._planner.best(lump, others)
            found[lump.id] = known
            if isinstance(known[1], Grasp):
                usable.append(replace(lump, grasp=known[1]))
        self._found = found
        left = {key: result for key, (_, result) in found.items() if isinstance(result, NoGrasp)}
        self.ungraspable = Ungraspable(tuple(left), tuple(left.values()))
        return tuple(usable)

    def forget_past(self, belt: BeltState) -> None:
        """Whatever has left the cell, or was placed by an earlier count of the belt's travel."""
        if belt.counting_since != self._counting_since:
            self._counting_since, self._disturbed = belt.counting_since, []
        position = self._config.rail.x_max - belt.travel
        self._disturbed = [stretch for stretch in self._disturbed if stretch[0] < position]
        for key, pick in list(self._unfinished.items()):
            if pick.lump.position > position + 2 * AROUND_DROP:
                del self._unfinished[key]

    def _begun(self, time: float) -> list[Pick]:
        return [p for p in self._unfinished.values() if self._timing.descent_start(p) < time]

    def _disturb(self, pick: Pick, distance: float) -> None:
        self._disturbed.append((pick.lump.position - distance, pick.lump.position + distance))
