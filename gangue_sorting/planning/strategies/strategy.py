"""What every strategy provides."""

import math
from dataclasses import dataclass
from typing import Protocol

from gangue_sorting.model.plan import Pick
from gangue_sorting.planning.strategies.planning_state import PlanningState


@dataclass(frozen=True)
class Choice:
    picks: tuple[Pick, ...] = ()
    waiting_x: tuple[float, ...] = ()
    zones: tuple[float, ...] = ()
    next_round_in: float = math.inf  # s until another round is worth it, if no news comes first


class Strategy(Protocol):
    def needs_work_at(self, last: Pick) -> float:
        """When an arm whose last pick this is should have its next."""

    def choose(self, state: PlanningState) -> Choice: ...


def waiting_places(state: PlanningState) -> tuple[float, ...]:
    """Each free arm waits at the upstream end of its share of the rail."""
    places = [arm.x.final for arm in state.plan.arms]
    for arm, available in state.arms.items():
        segment, (low, high) = available.segment, state.ranges[arm]
        share = (arm - segment.arms[0]) / len(segment.arms)
        places[arm] = min(low + share * (high - low), high)
    return tuple(places)
