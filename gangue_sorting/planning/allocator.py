"""Runs the strategy when an arm needs work, and turns its choice into a proposal."""

import math
from collections import Counter

from gangue_sorting.model.bodies import tool_of
from gangue_sorting.model.plan import Plan, Proposal, Verdict
from gangue_sorting.model.status import CellStatus, Outcome, PickEvent, State
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import BeltState, Lump, LumpList, MapStrip
from gangue_sorting.model.workspace import rail_segments
from gangue_sorting.planning.graspable import SEARCHES, Graspable
from gangue_sorting.planning.plugins.switch import StrategySwitch
from gangue_sorting.planning.scene import Scene
from gangue_sorting.planning.strategies.strategy import Choice, Runner, Situation
from gangue_sorting.schema.config import Config

VERDICT_TIMEOUT = 0.5  # s without a verdict after which a proposal counts as lost
PUT_OFF = 0.25  # s by which a refused pick must come later to be proposed again
MAX_ATTEMPTS = 2
UPDATE_PERIOD = 0.1  # s between two plannings of the grasps, while no arm needs work
MOVED = 0.15  # m by which a waiting place must change to be worth a plan of its own


class Allocator:
    def __init__(
        self, config: Config, live: bool, timing: Timing | None = None, runner: Runner | None = None
    ) -> None:
        """`runner` stands for the strategy that the config names."""
        self._config = config
        self._timing = timing or Timing(config)
        self.strategy = StrategySwitch(config, self._timing, live, runner)
        self._lumps: tuple[Lump, ...] = ()
        tool = tool_of(config)
        self.scene = Scene(config, self._timing) if tool else None
        self.grasps = tool and self.scene and Graspable(config, tool, self._timing, self.scene.map)
        self._tracked: tuple[Lump, ...] = ()  # `_lumps` are those of them that have a grasp
        self._changed, self._doubt = False, 0.0
        self._plan: Plan | None = None
        self._attempts: Counter[int] = Counter()
        self._not_before: dict[tuple[int, int], float] = {}
        self._asked: Proposal | None = None
        self._asked_at = -math.inf
        self._needed_plan = self._number = self._known = 0
        self._waiting_x: tuple[float, ...] = ()
        self._next_round = self._next_update = -math.inf
        self._wanting: list[int] = []
        self.rounds = 0

    def warm_up(self) -> None:
        """Compile now what would otherwise stall a round."""
        self.strategy.warm_up()
        if self.grasps:
            self.grasps.planner.warm_up()

    def set_strategy(self, name: str) -> None:
        self.strategy.select(name)
        self._next_round = -math.inf

    def on_lumps(self, lumps: LumpList) -> None:
        self._tracked, self._changed = lumps.lumps, True

    def on_map_strip(self, strip: MapStrip) -> None:
        if self.scene:
            self.scene.on_map_strip(strip)
            self._changed = True

    def on_plan(self, plan: Plan) -> None:
        if self.scene:
            self.scene.on_plan(plan)
        old, self._plan = self._plan, plan
        if old is None or old.epoch != plan.epoch:
            self._waiting_x, self._needed_plan, self._asked = (), 0, None
        if old is None or old.picks != plan.picks:
            self._next_round = -math.inf

    def on_verdict(self, verdict: Verdict) -> None:
        if self._asked is None or verdict.proposal != self._asked.number:
            return
        for pick in self._asked.picks:
            if pick.lump.id in verdict.refused:
                later = self._timing.tracking_span(pick)[0] + PUT_OFF
                self._not_before[pick.arm, pick.lump.id] = later
                self._next_round = -math.inf
        self._asked, self._needed_plan = None, verdict.plan

    def on_pick_event(self, event: PickEvent) -> None:
        """A lump that the jaws never touched may be tried again."""
        self._attempts[event.lump_id] += 1 if event.outcome is Outcome.ABANDONED else MAX_ATTEMPTS
        if self.scene:
            self.scene.on_pick_event(event)
            self._changed = True

    def step(self, now: float, belt: BeltState, status: CellStatus) -> Proposal | None:
        self.strategy.poll()
        if self.scene:
            self._changed |= self.scene.forget_past(belt) or belt.doubt > self._doubt
            self._doubt = belt.doubt
            if status.fault:
                self.scene.on_stop(now)
        time = now + self._config.planning.allocation_time + self._timing.commit_time
        plan, wanting = self._plan, self._arms_wanting_work(now, time, status)
        if wanting is not None and wanting != self._wanting:
            self._wanting, self._next_round = wanting, -math.inf
        # A tick has time for a round or for grasp searches, but not for both.
        searches = 0 if wanting and now >= self._next_round else SEARCHES
        searched = (
            self._changed
            and (wanting or now >= self._next_update)
            and self._update_lumps(now, searches)
        )
        if searched or not (plan and wanting) or now < self._next_round:
            return None
        choice = self.strategy.choose(self._situation(now, time, plan, belt, status))
        if choice is None:
            return None
        self.rounds += 1
        self._next_round = now + choice.next_round_in - 1e-3
        if not choice.picks and not self._moves_free_arm(choice, wanting):
            return None
        self._number += 1
        self._waiting_x, self._asked_at = choice.waiting_x, now
        self._asked = Proposal(
            plan.epoch, self._number, choice.picks, choice.zones, choice.waiting_x
        )
        return self._asked

    def _arms_wanting_work(self, now: float, time: float, status: CellStatus) -> list[int] | None:
        """None while nothing may be proposed."""
        plan = self._plan
        if status.state is not State.SORTING or plan is None or plan.epoch != status.epoch:
            return None
        unanswered = self._asked is not None or plan.number < self._needed_plan
        if unanswered and now < self._asked_at + VERDICT_TIMEOUT:
            return None
        needs_work_at = self.strategy.needs_work_at
        last = {pick.arm: pick for pick in plan.picks}
        out = {block.arm for block in status.kept_free}
        return [
            arm
            for arm in range(self._config.arms.count)
            if arm not in out and (arm not in last or needs_work_at(last[arm]) <= time)
        ]

    def _update_lumps(self, now: float, searches: int) -> bool:
        """True if a grasp was searched for."""
        self._changed, self._next_update = False, now + UPDATE_PERIOD
        self._lumps, searched = self._tracked, False
        if grasps := self.grasps:
            untouched = (lump for lump in self._tracked if self._attempts[lump.id] < MAX_ATTEMPTS)
            self._lumps = grasps.update(untouched, self._doubt, searches)
            searched = grasps.searches > 0
            if not grasps.up_to_date:
                self._changed, self._next_update = True, now
        known = hash(tuple(lump.id for lump in self._lumps if lump.settled))
        if known != self._known:
            self._known, self._next_round = known, -math.inf
            ids = {lump.id for lump in self._tracked}
            self._attempts = Counter({k: n for k, n in self._attempts.items() if k in ids})
            self._not_before = {k: time for k, time in self._not_before.items() if k[1] in ids}
        return searched

    def _moves_free_arm(self, choice: Choice, wanting: list[int]) -> bool:
        old, new = self._waiting_x, choice.waiting_x
        return not old or any(abs(old[arm] - new[arm]) > MOVED for arm in wanting)

    def _situation(
        self, now: float, time: float, plan: Plan, belt: BeltState, status: CellStatus
    ) -> Situation:
        config = self._config
        opening = self._timing.opening
        taken = {pick.lump.id for pick in plan.picks if pick.release_time + opening > now}
        last_position = config.rail.x_max - belt.travel_at(time)
        lumps = [
            lump
            for lump in self._lumps
            if lump.id not in taken
            and self._attempts[lump.id] < MAX_ATTEMPTS
            and 0 < lump.mass <= config.gripper.payload
            and 0 <= lump.y <= config.belt.width
            and lump.position < last_position
        ]
        usable = rail_segments(config, status.kept_free)
        return Situation(time, plan, belt, usable, lumps, self._not_before)
