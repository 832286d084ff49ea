"""What every strategy provides. `planning/plugins/` puts the public interface on top of this."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.values import BeltState, Lump
from gangue_sorting.model.workspace import RailSegment
from gangue_sorting.planning.strategies.planning_state import PlanningState

EARLY = 0.07  # s before the last moment at which an arm's next pick is chosen


@dataclass(frozen=True)
class Choice:
    picks: tuple[Pick, ...] = ()
    waiting_x: tuple[float, ...] = ()
    zones: tuple[float, ...] = ()
    next_round_in: float = math.inf  # s until another round is worth it, if no news comes first


@runtime_checkable
class Strategy(Protocol):
    """Built from `(config, timing, live)`. It may read a clock only if `live` is true."""

    def needs_work_at(self, last: Pick) -> float:
        """When an arm whose last pick this is should have its next."""

    def choose(self, state: PlanningState) -> Choice: ...


class Situation(NamedTuple):
    """What a `PlanningState` is made from, as plain values that can go to another process."""

    time: float
    plan: Plan
    belt: BeltState
    rail_segments: Sequence[RailSegment]
    lumps: Sequence[Lump]
    not_before: Mapping[tuple[int, int], float]


class Runner(Protocol):
    """A strategy as the allocator calls it, wherever it runs."""

    def needs_work_at(self, last: Pick) -> float: ...

    def choose(self, situation: Situation) -> Choice | None:
        """None while the answer is still to come."""


def waiting_places(state: PlanningState) -> tuple[float, ...]:
    """Each free arm waits at the upstream end of its share of the rail."""
    places = [arm.x.final for arm in state.plan.arms]
    for arm, available in state.arms.items():
        segment, (low, high) = available.segment, state.ranges[arm]
        share = (arm - segment.arms[0]) / len(segment.arms)
        places[arm] = min(low + share * (high - low), high)
    return tuple(places)
