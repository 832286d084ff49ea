"""What the planners say. Arms are indexed from 0, upstream first; users see them from 1."""

import math
from dataclasses import dataclass

from gangue_sorting.model.profile import Profile
from gangue_sorting.model.values import Lump

FADE_TIME = 0.5  # s over which the arms stop following the belt after the last grasp


@dataclass(frozen=True, slots=True)
class Pick:
    """One arm takes one lump to one strip."""

    arm: int
    lump: Lump
    grasp_time: float  # the tool reaches grasp height
    strip_y: float  # where y turns round
    release_x: float = math.nan  # a fixed placement point; NaN lets go wherever the arm is
    previous_strip_y: float = math.nan  # asks to take the arm's previous lump to this strip
    release_time: float = math.nan  # the valve opens; set by the coordinator
    chute: int = -1  # of `chutes_of`, in a solid cell; set by the coordinator
    chute_delay: float = 0.0  # s for which y waits for x to reach that chute


@dataclass(frozen=True, slots=True)
class Proposal:
    """The allocator's wish. Nothing moves until the coordinator has checked it."""

    epoch: int
    number: int
    picks: tuple[Pick, ...]
    zones: tuple[float, ...] = ()  # each arm's lowest and highest x, if it must keep to a zone
    waiting_x: tuple[float, ...] = ()  # where each arm should wait when it has no pick


@dataclass(frozen=True, slots=True)
class Verdict:
    """The coordinator's answer to a proposal."""

    proposal: int
    plan: int  # the number of the plan in force after it
    refused: tuple[int, ...] = ()  # lump ids


@dataclass(frozen=True, slots=True)
class ArmPlan:
    x: Profile
    y: Profile
    z: Profile
    yaw: Profile
    unload_time: float = math.nan  # when to let go of a lump that was held through a stop


@dataclass(frozen=True, slots=True)
class Plan:
    """All committed motion from `start_time` on. It ends at rest, every arm clear of the others.

    It assumes the belt line `belt_travel` + `belt_speed` * (t - `start_time`). Every arm adds the
    measured belt's departure from that line to x, so grasps follow the belt and gaps do not change.
    """

    epoch: int
    number: int
    start_time: float
    end_time: float
    belt_travel: float
    belt_speed: float
    follow_until: float
    arms: tuple[ArmPlan, ...]
    picks: tuple[Pick, ...] = ()
    derating: float = 0.0  # the share of x's acceleration that is left unused, for a weak drive
    arms_out: tuple[int, ...] = ()  # out of service; their profiles mean nothing

    def travel_at(self, time: float) -> float:
        return self.belt_travel + self.belt_speed * (time - self.start_time)

    def following(self, time: float) -> tuple[float, float]:
        """The share of the belt's departure that the arms add to x, and its rate of change."""
        faded = (time - self.follow_until) / FADE_TIME
        if faded <= 0:
            return 1.0, 0.0
        if faded >= 1:
            return 0.0, 0.0
        return 1 - faded * faded * (3 - 2 * faded), -6 * faded * (1 - faded) / FADE_TIME
