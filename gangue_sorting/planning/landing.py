"""The landing rule: a lump is let go only where its fall, at the arm's speed, ends in a chute.

`Timing` keeps it across the belt, by how early the valve opens. These keep it along the belt.
"""

import numpy as np

from gangue_sorting.model.geometry import hard_stops
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.timing import Timing
from gangue_sorting.schema.config import Config

LANDING_MARGIN = 0.14  # m that new motion leaves at the chute's ends: a lump may hang off centre
LANDING_GIVE = 0.03  # m of it that a shift of the belt may use up


def landing_range(config: Config, margin: float) -> tuple[float, float]:
    """An arm that stands anywhere on the rail may always let go."""
    (low, high), margin = hard_stops(config), min(margin, config.rail.overtravel)
    return low + margin, high - margin


def release_times(timing: Timing, plan: Plan, arm: int) -> Floats:
    """The moments still to come at which a lump may leave the jaws; none where lumps are points."""
    opened = [pick.release_time for pick in plan.picks if pick.arm == arm and timing.fall_time]
    times = np.add.outer(opened, np.linspace(0.0, timing.opening, 3)).ravel()
    return np.asarray(times[times > plan.start_time])


def lands_in_chute(config: Config, timing: Timing, plan: Plan, arm: int) -> bool:
    x, speed = plan.arms[arm].x.sample(release_times(timing, plan, arm))
    low, high = landing_range(config, LANDING_MARGIN - 2 * LANDING_GIVE)
    landings = x + timing.fall_time * speed
    return bool(((landings >= low - LANDING_GIVE) & (landings <= high + LANDING_GIVE)).all())
