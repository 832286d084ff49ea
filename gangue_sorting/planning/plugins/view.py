"""What a strategy sees of the cell. This is public: fields may be added, and none may change.

Units are SI. x runs with the belt and y across it. Durations count from `CellView.time`.
"""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class LumpView:
    """A piece of gangue that no arm has been given, as the camera measured it."""

    id: int
    x: float
    y: float
    size: float
    mass: float
    worth: float  # kg: the mass, or more if it frees other gangue or is tramp to be picked first
    settled: bool  # until then it is still being measured, and is in no option


@dataclass(frozen=True, slots=True, kw_only=True)
class ArmView:
    """An arm that is in service."""

    index: int  # from 0, upstream first
    x: float
    free_in: float  # until it can be given a lump; 0 if it can now
    free_x: float  # where the work that it has been given leaves it
    free_y: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Option:
    """A free arm can take a lump, around the picks that are under way. Times are estimates."""

    arm: ArmView
    lump: LumpView
    grasp_in: float
    grasp_x: float
    release_in: float  # until the lump has been let go
    wait: float  # of `grasp_in`, the time lost in waiting for the lump or for another arm
    slack: float  # by which the grasp could come later, before the lump is out of this arm's reach


@dataclass(frozen=True, slots=True, kw_only=True)
class CellView:
    """The cell at the first moment at which a choice made now can change any motion."""

    time: float  # on a clock with an arbitrary start
    belt_speed: float
    belt_width: float
    rail_start: float
    rail_end: float
    arms: tuple[ArmView, ...]  # upstream first
    lumps: tuple[LumpView, ...]  # downstream first
    options: tuple[Option, ...]  # in the order of their lumps, then of their arms
