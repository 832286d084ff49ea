"""`web`: the newest of everything that the operator's page shows. The cell sorts on without it."""

from gangue_sorting.components.component import Component, Host
from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.status import ArmState, CellStatus, Outcome, PickEvent
from gangue_sorting.model.values import BeltState, Lump, LumpList, NoGrasp, Obstacles, Ungraspable

SHORTEST_SILENCE = 1.0  # s


class WebComponent(Component):
    """Its host serves the page between two ticks. What a silent node last said is not given out."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._silence = max(SHORTEST_SILENCE, self.config.safety.node_timeout)
        self._arms: dict[int, ArmState] = {}
        self._lumps, self._obstacles = LumpList(0.0), Obstacles(0.0)
        self._plan: Plan | None = None
        self._taken: set[int] = set()
        self._last_grasps: dict[int, Pick] = {}
        self.ungraspable: dict[int, NoGrasp] = {}

    def on_arm_state(self, state: ArmState) -> None:
        self._arms[state.arm] = state

    def on_lumps(self, lumps: LumpList) -> None:
        self._lumps = lumps
        self._taken &= {lump.id for lump in lumps.lumps}

    def on_obstacles(self, obstacles: Obstacles) -> None:
        self._obstacles = obstacles

    def on_ungraspable(self, left: Ungraspable) -> None:
        self.ungraspable = dict(zip(left.lump_id, left.reason, strict=True))

    def on_plan(self, plan: Plan) -> None:
        self._plan = plan

    def on_pick_event(self, event: PickEvent) -> None:
        if event.outcome is Outcome.GRASPED:
            self._taken.add(event.lump_id)
            if pick := self.picks().get(event.lump_id):
                self._last_grasps[event.arm] = pick
            return
        self._last_grasps.pop(event.arm, None)
        if event.outcome is Outcome.EMPTY:
            self._taken.discard(event.lump_id)

    def tick(self, now: float) -> None:
        """Its host does the rest."""

    def present_status(self) -> CellStatus | None:
        return self.status if self.status and self._is_recent(self.status.time) else None

    def present_belt(self) -> BeltState | None:
        return self.belt if self.belt and self._is_recent(self.belt.time) else None

    def present_arm(self, arm: int) -> ArmState | None:
        state = self._arms.get(arm)
        return state if state and self._is_recent(state.time) else None

    def gangue(self) -> list[Lump]:
        """What still lies on the belt."""
        lumps = self._lumps.lumps if self._is_recent(self._lumps.time) else ()
        return [lump for lump in lumps if lump.id not in self._taken]

    def obstacles(self) -> Obstacles | None:
        return self._obstacles if self._is_recent(self._obstacles.time) else None

    def picks(self) -> dict[int, Pick]:
        """Of the plan in force, by lump."""
        plan, status = self._plan, self.status
        if not (plan and status and plan.epoch == status.epoch and not status.fault):
            return {}
        return {pick.lump.id: pick for pick in plan.picks}

    def held_by(self, arm: ArmState) -> Pick | None:
        return self._last_grasps.get(arm.arm) if arm.valve_closed else None

    def _is_recent(self, time: float) -> bool:
        return self.host.clock() - time <= self._silence
