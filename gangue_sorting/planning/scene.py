"""What lies on the belt now: the camera's height map, as the arms have changed it."""

import math

import numpy as np

from gangue_sorting.model.bodies import GRAVITY
from gangue_sorting.model.height_map import HeightMap
from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.status import Outcome, PickEvent
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import BeltState, MapStrip
from gangue_sorting.schema.config import Config

AROUND_STOP = 1.2  # m of belt each way, which a tool that was down may have ploughed
JOSTLED = 0.06  # m beyond a lump that the jaws lost, for its tipping and what it pushes
SENSOR_DELAY = 0.08  # s before it is reported, within which a dropped lump began to slip
SLIDING_FRICTION = 0.4  # the least, of a lump on the belt
TOPPLING = 0.5  # m that a lump may roll for each metre that it falls


class Scene:
    """A lump stops being an obstacle once it has been grasped, not when it is planned."""

    def __init__(self, config: Config, timing: Timing) -> None:
        self._config, self._timing = config, timing
        self.map = HeightMap(config)
        self._unfinished: dict[int, tuple[Pick, Plan]] = {}  # by lump, with its latest plan

    def on_map_strip(self, strip: MapStrip) -> None:
        self.map.add(strip)

    def on_plan(self, plan: Plan) -> None:
        """Its picks replace those that had not begun."""
        begun = self._begun(plan.start_time)
        listed = (p for p in plan.picks if p.grasp_time > plan.start_time or p.lump.id in begun)
        self._unfinished = begun | {pick.lump.id: (pick, plan) for pick in listed}

    def on_pick_event(self, event: PickEvent) -> None:
        if event.lump_id not in self._unfinished:
            return
        pick, plan = self._unfinished[event.lump_id]
        lump = pick.lump
        if event.outcome is Outcome.GRASPED:
            self.map.lift(lump.id, lump.position - lump.size, lump.position + lump.size)
            return
        del self._unfinished[event.lump_id]
        if event.outcome in (Outcome.DROPPED, Outcome.EMPTY):
            self._mark_fall(pick, plan, event.time)

    def on_stop(self, now: float) -> None:
        """A tool that was down may have ploughed, and a lump that it held may have fallen."""
        width = self._config.belt.width
        for pick, _ in self._begun(now).values():
            position = pick.lump.position
            self.map.disturb(np.array([position, 0.0]), np.array([position, width]), AROUND_STOP)
        self._unfinished = {}

    def forget_past(self, belt: BeltState) -> bool:
        """Whatever has left the cell, or was misplaced by the encoder. True if that is news."""
        self.map.count_from(belt.counting_since)
        position = self._config.rail.x_max - belt.travel + 2 * AROUND_STOP
        for key, (pick, _) in list(self._unfinished.items()):
            if pick.lump.position > position:
                del self._unfinished[key]
        return self.map.forget_from(belt.unknown_from)

    def _begun(self, time: float) -> dict[int, tuple[Pick, Plan]]:
        start = self._timing.descent_start
        return {key: each for key, each in self._unfinished.items() if start(each[0]) < time}

    def _mark_fall(self, pick: Pick, plan: Plan, reported: float) -> None:
        """From where the lump left the jaws to where it can have flown, slid and rolled."""
        arm, grasp = plan.arms[pick.arm], pick.lump.grasp
        for time in (reported - SENSOR_DELAY - self._config.period, reported):
            if time <= self._timing.tracking_span(pick)[1]:
                place, velocity = np.array([pick.lump.grasp_position, pick.lump.grasp_y]), 0.0
            else:
                # A plan says nothing of the time before its start, so go back along its tangent.
                known = max(time, plan.start_time)
                place, speed = np.array([arm.x.at(known), arm.y.at(known)]).T
                velocity = speed - (plan.belt_speed, 0.0)
                place = place - (plan.travel_at(known), 0.0) - velocity * (known - time)
            z, rising = arm.z.at(time)
            apex = max(z - grasp.z, 0.0) + max(rising, 0.0) ** 2 / (2 * GRAVITY)
            flight = max(rising, 0.0) / GRAVITY + math.sqrt(2 * apex / GRAVITY)
            sliding = float(np.linalg.norm(velocity)) / (2 * SLIDING_FRICTION * GRAVITY)
            radius = grasp.load_radius + JOSTLED + TOPPLING * apex
            self.map.disturb(place, place + velocity * (flight + sliding), radius)
