"""One round as a strategy from outside sees it, and its answer as picks."""

import math
from collections.abc import Iterable
from dataclasses import replace

from gangue_sorting.model.plan import Pick
from gangue_sorting.model.timing import Timing
from gangue_sorting.planning.chase import Chaser
from gangue_sorting.planning.plugins.view import ArmView, CellView, LumpView, Option
from gangue_sorting.planning.strategies import paper
from gangue_sorting.planning.strategies.benefit import Task, screened, task_for
from gangue_sorting.planning.strategies.planning_state import PlanningState
from gangue_sorting.planning.strategies.strategy import EARLY, Choice, waiting_places
from gangue_sorting.schema.config import Config

WAIT = 0.1  # s until a strategy that left an arm free is asked again, if no news comes first
NOTHING_ON_OFFER = 0.3  # the same while there is no option


class Terms:
    """When an arm is offered its next lump: as under `lookahead` if early, else once it is idle."""

    def __init__(self, config: Config, timing: Timing, early: bool) -> None:
        self._timing, self.paper = timing, paper.Hungarian(config, timing)
        self.chaser = Chaser(config, timing) if config.planning.trajectory == "chase" else None
        self.early = early and not self.chaser

    def needs_work_at(self, last: Pick) -> float:
        if self.early:
            return self._timing.tracking_span(last)[1] - EARLY
        return self.paper.needs_work_at(last)


class Offer:
    def __init__(self, state: PlanningState, terms: Terms) -> None:
        self.state, self.terms = state, terms
        self._arms = {arm: self._arm_view(arm) for arm in state.arms}
        self._lumps = {
            lump.id: LumpView(
                id=lump.id,
                x=lump.position + state.travel,
                y=lump.y,
                size=lump.size,
                mass=lump.mass,
                worth=lump.worth,
                settled=lump.settled,
            )
            for lump in state.lumps
        }
        lumps = screened(state)
        # As the paper's method has them: by free arm, then by screened lump.
        self.tasks = {
            arm: [
                task_for(state, arm, lump, chaser=terms.chaser, change_strip=terms.early)
                for lump in lumps
            ]
            for arm, view in self._arms.items()
            if not view.free_in
        }
        self._offered: dict[Option, Task] = {}
        for column in zip(*self.tasks.values(), strict=True):
            for task in filter(None, column):
                for fitted in paper.retime(state, [task]).values():
                    self._offered[self.option(task, fitted.tracking.start)] = task
        config = state.config
        self.cell = CellView(
            time=state.time,
            belt_speed=state.belt.speed,
            belt_width=config.belt.width,
            rail_start=config.rail.x_min,
            rail_end=config.rail.x_max,
            arms=tuple(self._arms.values()),
            lumps=tuple(self._lumps.values()),
            options=tuple(self._offered),
        )

    def __contains__(self, option: object) -> bool:
        return type(option) is Option and option in self._offered

    def option(self, task: Task, start: float) -> Option:
        """The task, with its tracking put off until `start`."""
        state, arm, lump = self.state, task.pick.arm, task.pick.lump
        delay = start - task.tracking.start
        ready = max(state.x_ready(arm, lump), state.tool_ready(arm, lump, self.terms.early)[0])
        return Option(
            arm=self._arms[arm],
            lump=self._lumps[lump.id],
            grasp_in=task.pick.grasp_time + delay - state.time,
            grasp_x=lump.grasp_position + state.belt.travel_at(task.pick.grasp_time + delay),
            release_in=task.sorting_time + delay,
            wait=max(start - ready, 0.0),
            slack=task.last_start - start,
        )

    def option_for(self, pick: Pick) -> Option | None:
        wanted = pick.arm, pick.lump.id
        return next((o for o in self._offered if (o.arm.index, o.lump.id) == wanted), None)

    def choice(self, preferred: Iterable[Option]) -> Choice:
        """Each in turn is granted if its arm and lump are free, and it costs none before it."""
        state, granted = self.state, list[Task]()
        for task in (self._offered[option] for option in preferred):
            arm, lump = task.pick.arm, task.pick.lump.id
            if any(arm == other.pick.arm or lump == other.pick.lump.id for other in granted):
                continue
            if len(paper.retime(state, [*granted, task])) > len(granted):
                granted.append(task)
        picks = tuple(map(self._pick, paper.retime(state, granted).values()))
        early_interval = WAIT if self._offered else NOTHING_ON_OFFER
        interval = early_interval if self.terms.early else paper.ROUND_INTERVAL
        return Choice(picks, waiting_places(state), next_round_in=interval)

    def _pick(self, task: Task) -> Pick:
        """The arm's last lump goes to the far strip only if this pick needs that."""
        pick = task.pick
        needed = self.state.tool_ready(pick.arm, pick.lump)[0] > task.tracking.start
        return pick if needed else replace(pick, previous_strip_y=math.nan)

    def _arm_view(self, arm: int) -> ArmView:
        state, available = self.state, self.state.arms[arm]
        free_at = self.terms.needs_work_at(available.last) if available.last else state.time
        return ArmView(
            index=arm,
            x=available.position + state.travel,
            free_in=max(free_at - state.time, 0.0),
            free_x=available.free_position + state.belt.travel_at(available.x_free),
            free_y=state.plan.arms[arm].y.final,
        )
