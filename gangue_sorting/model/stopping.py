"""Where an axis can stop. The plans, the control loops and the monitors all ask here.

An axis keeps its speed for `delay`, and then brakes at `deceleration`.
"""

import math
from typing import TypeVar

from gangue_sorting.model.profile import Floats

Number = TypeVar("Number", float, Floats)


def stopping_distance(speed: Number, deceleration: float, delay: float = 0.0) -> Number:
    """It has the sign of `speed`."""
    return speed * delay + speed * abs(speed) / (2 * deceleration)


def fastest_speed(distance: float, deceleration: float, delay: float = 0.0) -> float:
    """The highest speed from which the axis stops within `distance`."""
    lead = deceleration * delay
    return math.sqrt(lead * lead + 2 * deceleration * distance) - lead if distance > 0 else 0.0


def stopping_range(
    position: float, speed: float, acceleration: float, reaction_time: float
) -> tuple[float, float]:
    """Where an axis may come to rest, whatever it is told to do within the reaction time."""
    gained = acceleration * reaction_time
    low, high = (
        position + stopping_distance(each, acceleration, reaction_time)
        for each in (speed - gained, speed + gained)
    )
    return min(position, low), max(position, high)
