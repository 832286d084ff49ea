"""The allocator and the coordinator alone: a camera that is never wrong, and arms that never lag.

It is many times faster than the stepped host, and stops whenever there is a choice to make.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

from gangue_sorting.components.plant_timing import plant_timing
from gangue_sorting.components.table import cell_nodes
from gangue_sorting.model.geometry import waiting_pose
from gangue_sorting.model.plan import Pick
from gangue_sorting.model.status import (
    ArmState,
    AxisState,
    CellStatus,
    HomingStep,
    Outcome,
    PickEvent,
    State,
)
from gangue_sorting.model.values import UNHINDERED, BeltState, Grasp, Lump, LumpList, StreamLump
from gangue_sorting.perception.track import ENOUGH_SIGHTINGS
from gangue_sorting.perception.tracker import STRAGGLERS
from gangue_sorting.planning.allocator import Allocator
from gangue_sorting.planning.coordinator import Coordinator
from gangue_sorting.planning.plugins.offer import Offer, Terms
from gangue_sorting.planning.plugins.view import Option
from gangue_sorting.planning.strategies.planning_state import PlanningState
from gangue_sorting.planning.strategies.strategy import Choice, Situation
from gangue_sorting.schema.config import Config

SORTING = CellStatus(0.0, State.SORTING, epoch=1)
PARKED_SINCE = -60.0  # s


class _CoordinatorWithoutCoal(Coordinator):
    def _hits_something(self, pick: Pick) -> bool:
        return False


class PlannedCell:
    """`offer` is the choice that waits to be made. It is None once the stream has passed."""

    situation: Situation  # from which the offer was made

    def __init__(self, config: Config, stream: Sequence[StreamLump]) -> None:
        self._config, self.timing = config, plant_timing(config)
        self._terms = Terms(config, self.timing, early=True)
        self._belt = belt = BeltState(0.0, 0.0, config.belt.speed)
        self._period = next(n.period for n in cell_nodes(config, False) if n.name == "allocator")
        self._allocator = Allocator(config, False, self.timing, runner=self)
        self._allocator.scene = self._allocator.grasps = None  # there is no height map
        self._coordinator = _CoordinatorWithoutCoal(config, None, self.timing)
        self._park()

        camera, gangue = config.camera, [lump for lump in stream if self._has_grasp(lump)]
        enters, leaves = (x / belt.speed + camera.latency for x in (camera.x_min, camera.x_max))
        settled = leaves + STRAGGLERS
        if not config.solid:  # a grasp is planned only once its lump has left the view
            settled = min(settled, enters + ENOUGH_SIGHTINGS / camera.frame_rate)
        confirmed = min(enters + config.detector.min_frames / camera.frame_rate, settled)
        # When a lump is first listed, is settled and is forgotten, from when it crosses x = 0.
        delays = confirmed, settled, config.rail.x_max / belt.speed
        news = [
            (lump.time + delay, number, stage)
            for number, lump in enumerate(gangue, start=1)
            for stage, delay in enumerate(delays)
        ]
        self._news, self._gangue = deque(sorted(news)), gangue
        self._listed: dict[int, Lump] = {}
        self._answer: Choice | None = None
        self.now = 0.0
        self.offer: Offer | None = None
        self._run()

    def grant(self, preferred: Iterable[Option]) -> float:
        """Answer the offer, and run until the next. Returns the kilograms that were committed."""
        assert self.offer
        self._answer, self.offer = self.offer.choice(preferred), None
        mass = self._plan()
        self._run()
        return mass

    def needs_work_at(self, last: Pick) -> float:
        return self._terms.needs_work_at(last)

    def choose(self, situation: Situation) -> Choice | None:
        """The allocator asks again until it has an answer."""
        answer, self._answer = self._answer, None
        if answer:
            return answer
        offer = Offer(PlanningState(self._config, self.timing, *situation), self._terms)
        if not offer.cell.options:
            return offer.choice(())
        self.offer, self.situation = offer, situation
        return None

    def _run(self) -> None:
        while self._news and not self.offer:
            self.now += self._period
            self._look()
            self._plan()

    def _look(self) -> None:
        if self._news[0][0] > self.now:
            return
        while self._news and self._news[0][0] <= self.now:
            _, number, stage = self._news.popleft()
            if stage == 2:
                self._listed.pop(number, None)
            else:
                self._listed[number] = self._lump(number, settled=stage == 1)
        self._allocator.on_lumps(LumpList(self.now, tuple(self._listed.values())))

    def _plan(self) -> float:
        allocator, now = self._allocator, self.now
        if not (proposal := allocator.step(now, self._belt, SORTING)):
            return 0.0
        plan, verdict = self._coordinator.submit(
            now + self._period / 2, proposal, self._belt, SORTING
        )
        if plan:
            allocator.on_plan(plan)
        allocator.on_verdict(verdict)
        taken = [pick for pick in proposal.picks if pick.lump.id not in verdict.refused]
        for pick in taken:
            allocator.on_pick_event(PickEvent(now, pick.arm, pick.lump.id, Outcome.GRASPED))
        return sum(pick.lump.mass for pick in taken)

    def _park(self) -> None:
        arms = []
        for arm in range(self._config.arms.count):
            x, y, z, yaw = (AxisState(p, p, homed=True) for p in waiting_pose(self._config, arm))
            arms.append(ArmState(PARKED_SINCE, arm, x, y, z, yaw, enabled=True, epoch=1))
        parking = replace(SORTING, state=State.HOMING, homing_step=HomingStep.PARK)
        plan = self._coordinator.step(PARKED_SINCE, self._belt, parking, arms)
        assert plan
        self._allocator.on_plan(plan)

    def _has_grasp(self, lump: StreamLump) -> bool:
        opening, least = self._config.gripper.opening, self._config.detector.least_size
        return not lump.coal and (opening is None or least <= (lump.width or lump.size) < opening)

    def _lump(self, number: int, settled: bool) -> Lump:
        lump = self._gangue[number - 1]
        grasp = replace(UNHINDERED, load_radius=lump.size / 2) if self._config.solid else Grasp()
        position = -self._belt.speed * lump.time
        return Lump(
            number, position, lump.y, lump.size, lump.mass, lump.angle, settled, grasp=grasp
        )
