"""What every strategy provides."""

import math
from dataclasses import dataclass
from typing import Protocol

from gangue_sorting.cell.plan import Pick
from gangue_sorting.planning.situation import Situation


@dataclass(frozen=True)
class Choice:
    picks: tuple[Pick, ...] = ()
    waiting_x: tuple[float, ...] = ()
    zones: tuple[float, ...] = ()
    think_again: float = math.inf  # s until another round is worth it, if no news comes first


class Strategy(Protocol):
    def needs_work_at(self, last: Pick) -> float:
        """When an arm whose last pick this is should have its next."""

    def choose(self, situation: Situation) -> Choice: ...


def waiting_places(situation: Situation, spread: float) -> tuple[float, ...]:
    """Free arms wait upstream, where lumps come from: over the first `spread` of their bay."""
    places = [arm.x.final for arm in situation.plan.arms]
    for arm, outlook in situation.arms.items():
        bay, (low, high) = outlook.bay, situation.ranges[arm]
        share = (arm - bay.arms[0]) / len(bay.arms)
        places[arm] = min(low + spread * share * (high - low), high)
    return tuple(places)
