"""How the controller plans and follows motion."""

from typing import Literal, get_args

from pydantic import Field

from gangue_sorting.schema.section import Section

StrategyName = Literal[
    "lookahead",
    "hungarian",
    "fixed-zones",
    "fixed-point",
    "fifo",
]
STRATEGIES: tuple[str, ...] = get_args(StrategyName)  # the built-in ones


def chase_complaint(strategy: str, trajectory: str) -> str:
    """Why the two do not go together, if they do not."""
    if (strategy, trajectory) != ("lookahead", "chase"):
        return ""
    return (
        "planning.trajectory `chase` starts from an idle arm, so it cannot serve `lookahead`; "
        "choose another strategy, such as hungarian"
    )


class Planning(Section):
    """Allocation and coordination."""

    strategy: StrategyName | str = Field(
        "lookahead",
        description="Who picks what: also a [plug-in's](strategies.md) name, or `module:Class`.",
    )
    strategy_timeout: float = Field(
        10.0,
        ge=0.1,
        le=86400,
        description="A strategy of your own that takes this long over one round has hung, s.",
    )
    trajectory: Literal["time-optimal", "chase"] = Field(
        "time-optimal",
        description="`chase` is the paper's: a cascade PID pursues the lump with no feed-forward.",
    )
    screening_distance: float = Field(
        1.0, ge=0, description="The paper's b: a lump is a candidate this far before the rail, m."
    )
    acceleration_share: float = Field(
        0.95,
        ge=0.3,
        le=0.97,
        description="Share of each limit that plans use; the PID has the rest.",
    )
    settle_time: float = Field(
        0.02, ge=0, le=1, description="The tool matches the belt this long before the coal, s."
    )
    allocation_time: float = Field(
        0.06, ge=0.005, le=1, description="Time budget of one allocation round, s."
    )
    commit_time: float = Field(
        0.08, ge=0.02, le=1, description="A plan goes out this long before it starts, s."
    )
    search_budget: int = Field(
        20000, ge=0, le=10_000_000, description="Schedules that one `lookahead` round may try."
    )


class Gains(Section):
    """One axis's cascade PID: position outside, velocity inside."""

    position_p: float = Field(14.0, ge=0, le=100, description="Position loop, proportional, 1/s.")
    position_i: float = Field(2.0, ge=0, le=200, description="Position loop, integral, 1/s².")
    position_d: float = Field(0.0, ge=0, le=1, description="Position loop, derivative.")
    velocity_p: float = Field(0.1, ge=0, le=1, description="Velocity loop, proportional.")
    velocity_i: float = Field(0.5, ge=0, le=20, description="Velocity loop, integral, 1/s.")
    velocity_d: float = Field(0.0, ge=0, le=0.01, description="Velocity loop, derivative, s.")


class Control(Section):
    """PID gains, the same on every arm."""

    x: Gains = Gains()
    y: Gains = Gains()
    z: Gains = Gains()
    yaw: Gains = Gains()


class Safety(Section):
    """When a monitor stops the cell."""

    following_error: float = Field(
        0.06, gt=0, description="Largest distance of x, y or z from its set point, m."
    )
    wrist_following_error: float = Field(0.6, gt=0, description="The same for the wrist, rad.")
    node_timeout: float = Field(
        0.6,
        ge=0.1,
        le=10,
        description="Silence of any node but an arm controller that is a fault, s.",
    )
    auto_resume: bool = Field(
        False,
        description="After a stop that a stall of the computer caused, sort again unasked. "
        "The arms then start to move by themselves.",
    )
    max_pauses: int = Field(
        60, ge=1, le=1000, description="Such stops within an hour; one more is a fault."
    )
