"""The landing rule of `model/landing.py`, applied to a plan.

`Timing` keeps it across the belt, by how early the valve opens. These keep it along the belt.
"""

import numpy as np

from gangue_sorting.model.landing import landing_point, landing_range
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.timing import Timing
from gangue_sorting.schema.config import Config

LANDING_MARGIN = 0.14  # m that new motion leaves at the chute's ends: a lump may hang off centre
LANDING_GIVE = 0.03  # m of it that a shift of the belt may use up


def release_times(timing: Timing, plan: Plan, arm: int) -> Floats:
    """The moments still to come at which a lump may leave the jaws; none where lumps are points."""
    opened = [pick.release_time for pick in plan.picks if pick.arm == arm and timing.fall_time]
    times = np.add.outer(opened, np.linspace(0.0, timing.opening, 3)).ravel()
    return np.asarray(times[times > plan.start_time])


def lands_in_chute(config: Config, timing: Timing, plan: Plan, arm: int) -> bool:
    x, speed = plan.arms[arm].x.sample(release_times(timing, plan, arm))
    low, high = landing_range(config, LANDING_MARGIN - 2 * LANDING_GIVE)
    landings = landing_point(x, speed, timing.fall_time)
    return bool(((landings >= low - LANDING_GIVE) & (landings <= high + LANDING_GIVE)).all())
