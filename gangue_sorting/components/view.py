"""`view`: the log, and what is only for looking at. The cell sorts on without it."""

import math
from collections import deque
from itertools import chain, pairwise
from typing import Literal, NamedTuple, Protocol

from gangue_sorting.components.component import Component, Host
from gangue_sorting.components.topics import Score, arm_name
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.status import (
    Alarm,
    Answer,
    ArmState,
    CellStatus,
    Identity,
    Outcome,
    ParameterChange,
    PickEvent,
    State,
)
from gangue_sorting.model.values import Lump, LumpList, Obstacles

TICKS_PER_DRAWING = 3
REMEMBERED_GRASPS = 256
LONG_WAIT = 2.0  # s with no node joining, after which the missing ones are named

Level = Literal["debug", "info", "warn", "error"]
LEVELS: dict[Outcome, Level] = {Outcome.GRASPED: "debug", Outcome.PLACED: "info"}


class Jaws(NamedTuple):
    closed: bool = False
    lump: Lump | None = None  # the one that they grasped


class Display(Protocol):
    def log(self, text: str, level: Level = "info") -> None: ...

    def show_arms(self, arms: list[ArmState], gap: float | None) -> None: ...

    def show_lumps(
        self,
        now: float,
        lumps: list[Lump],
        obstacles: Obstacles,
        travel: float,
        plan: Plan | None,
        jaws: list[Jaws],
    ) -> None: ...


class ViewComponent(Component):
    """The log is written here because a terminal or a disk can block its writer."""

    def __init__(self, host: Host, display: Display, progress_period: float) -> None:
        super().__init__(host)
        self._display, self._said = display, ""
        self._progress_period = self._progress_due = progress_period
        self._alarms: dict[Identity, Alarm] = {}
        self._arms: dict[int, ArmState] = {}
        self._lumps: tuple[Lump, ...] = ()
        self._obstacles = Obstacles(0.0)
        self._plan: Plan | None = None
        self._grasped: deque[int] = deque(maxlen=REMEMBERED_GRASPS)
        self._jaws = [Jaws()] * host.config.arms.count
        self._awaited: tuple[str, ...] = ()
        self._naming_due = math.inf

    def on_status(self, status: CellStatus) -> None:
        self.status, stopped, fault = status, status.state is State.FAULT, status.fault
        news = "waiting for the nodes to start" if status.waiting_for else status.state.value
        if stopped:
            news = f"fault: {status.fault}"
        elif status.state is State.PAUSED:
            news = f"paused: {fault.source}: {fault.cause}" if fault else self._said
        if news != self._said:
            self._said = news
            self._display.log(news, "error" if stopped else "info")
        self._name_awaited(status)
        logged, self._alarms = self._alarms, {alarm.identity: alarm for alarm in status.alarms}
        for key, alarm in self._alarms.items():
            if key not in logged or (alarm.active and not logged[key].active):
                self._display.log(f"alarm {alarm.code}: {alarm}", "error" if stopped else "warn")

    def _name_awaited(self, status: CellStatus) -> None:
        if status.waiting_for != self._awaited:
            self._awaited, self._naming_due = status.waiting_for, status.time + LONG_WAIT
        if self._awaited and status.time >= self._naming_due:
            self._naming_due = math.inf
            self._display.log(f"still waiting for {', '.join(self._awaited)}")

    def on_score(self, score: Score) -> None:
        if score.run_time >= self._progress_due:
            self._progress_due = (
                score.run_time // self._progress_period + 1
            ) * self._progress_period
            rate = f", {score.sorting_rate_percent:.1f}% by mass" if score.lumps else ""
            self._display.log(
                f"{score.run_time:4.0f} s: {score.lumps_sorted} of {score.lumps} lumps sorted{rate}"
            )

    def on_arm_state(self, state: ArmState) -> None:
        self._arms[state.arm] = state
        self._jaws[state.arm] = self._jaws[state.arm]._replace(closed=state.valve_closed)

    def on_lumps(self, lumps: LumpList) -> None:
        self._lumps = lumps.lumps

    def on_obstacles(self, obstacles: Obstacles) -> None:
        self._obstacles = obstacles

    def on_plan(self, plan: Plan) -> None:
        self._plan = plan

    def on_pick_event(self, event: PickEvent) -> None:
        held = None
        if event.outcome is Outcome.GRASPED:
            self._grasped.append(event.lump_id)
            planned = (pick.lump for pick in self._plan.picks) if self._plan else ()
            known = chain(planned, self._lumps)  # only a planned one has its grasp
            held = next((lump for lump in known if lump.id == event.lump_id), None)
        self._jaws[event.arm] = self._jaws[event.arm]._replace(lump=held)
        text = f"{arm_name(event.arm)}: lump {event.lump_id} {event.outcome.value}"
        self._log_news(event.time, text, LEVELS.get(event.outcome, "warn"))

    def on_parameter(self, change: ParameterChange) -> None:
        self._display.log(f"{change.node}: {change.name} is {change.value}")

    def on_answer(self, answer: Answer) -> None:
        what = answer.action if answer.arm < 0 else f"arm {answer.arm + 1} {answer.action}"
        verdict = "" if answer.accepted else " refused"
        text = f"{answer.sender}'s {what}{verdict}: {answer.message}"
        self._log_news(answer.time, text, "info" if answer.accepted else "warn")

    def _log_news(self, time: float, text: str, level: Level) -> None:
        if time > self.started:  # DDS gives a new reader the old ones too
            self._display.log(text, level)

    def tick(self, now: float) -> None:
        # Nothing is shown in a silent arm's name, so that its silence shows too.
        if len(self._arms) == self.config.arms.count:
            arms = [state for _, state in sorted(self._arms.items())]
            newest = max(arm.time for arm in arms)
            places = [arm.x.position + arm.x.velocity * (newest - arm.time) for arm in arms]
            gaps = (b - a - self.config.arms.width for a, b in pairwise(places))
            self._display.show_arms(arms, min(gaps, default=None))
        self._arms.clear()
        status, plan = self.status, self._plan
        if self.ticks % TICKS_PER_DRAWING == 0 and self.belt and status:
            in_force = plan and plan.epoch == status.epoch and not status.fault
            lumps = [lump for lump in self._lumps if lump.id not in self._grasped]
            travel = self.belt.travel_at(now)
            self._display.show_lumps(
                now, lumps, self._obstacles, travel, plan if in_force else None, self._jaws
            )
