"""The landing rule: a lump is let go only where its fall, at the tool's speed, ends in a chute.

The solver, the check of each plan and the arm that opens its valve all ask here.
"""

from typing import TypeVar

from gangue_sorting.model.conveyor import Chute, chutes_of
from gangue_sorting.model.geometry import hard_stops
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.release import fall_time
from gangue_sorting.schema.config import Config

LANDING_MARGIN = 0.14  # m that new motion leaves at a chute's ends: a lump may hang off centre

Number = TypeVar("Number", float, Floats)
Motion = tuple[float, float]  # an axis's position and speed


def landing_point(position: Number, speed: Number, fall: float) -> Number:
    """Along one axis, of a lump that falls for `fall` seconds."""
    return position + fall * speed


def landing_range(config: Config, chute: Chute, margin: float = 0.0) -> tuple[float, float]:
    """Along the belt. Where a chute runs to a hard stop, an arm at rest may let go up to there."""
    (first, last), low, high = hard_stops(config), chute.x_min + margin, chute.x_max - margin
    return (
        min(low, config.rail.x_min) if chute.x_min <= first else low,
        max(high, config.rail.x_max) if chute.x_max >= last else high,
    )


def falls_into_chute(config: Config, x: Motion, y: Motion) -> bool:
    fall, half = fall_time(config), config.belt.width / 2
    along, across = landing_point(*x, fall), landing_point(*y, fall) - half
    return 0 < abs(across) - half < config.placement.strip_width and any(
        chute.side == (across > 0) and chute.x_min < along < chute.x_max
        for chute in chutes_of(config)
    )
