"""The landing rule: a lump is let go only where its fall, at the tool's speed, ends in a chute.

The solver, the check of each plan and the arm that opens its valve all ask here.
"""

from typing import TypeVar

from gangue_sorting.model.geometry import hard_stops
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.release import fall_time
from gangue_sorting.schema.config import Config

Number = TypeVar("Number", float, Floats)
Motion = tuple[float, float]  # an axis's position and speed


def landing_point(position: Number, speed: Number, fall: float) -> Number:
    """Along one axis, of a lump that falls for `fall` seconds."""
    return position + fall * speed


def landing_range(config: Config, margin: float = 0.0) -> tuple[float, float]:
    """Along the belt. An arm that stands anywhere on the rail may always let go."""
    (low, high), margin = hard_stops(config), min(margin, config.rail.overtravel)
    return low + margin, high - margin


def falls_into_chute(config: Config, x: Motion, y: Motion) -> bool:
    fall, (low, high), half = fall_time(config), landing_range(config), config.belt.width / 2
    past_edge = abs(landing_point(*y, fall) - half) - half
    return low < landing_point(*x, fall) < high and 0 < past_edge < config.placement.strip_width
