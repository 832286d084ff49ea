"""The landing rule of `model/landing.py` in a plan: which chute a lump goes to, and how soon.

`Timing` keeps the rule across the belt, by how early the valve opens. These keep it along the belt.
"""

from typing import NamedTuple

import numpy as np

from gangue_sorting.model.conveyor import Chute
from gangue_sorting.model.landing import LANDING_MARGIN, landing_point, landing_range
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import Lump
from gangue_sorting.schema.config import Config

LANDING_GIVE = 0.03  # m of the margin that a shift of the belt may use up
THROW_SHARE = 0.5  # of x's acceleration that is counted on to move the landing point
LONGEST_THROW = 0.5  # m by which it is moved so; to a further chute x travels and stops


class Unloading(NamedTuple):
    """One way to be rid of a lump. The least is the best."""

    time: float  # from the end of tracking until y turns round
    distance: float  # that x must go out of its way
    chute: int
    strip_y: float
    delay: float  # of y, which waits for x


class Landing(NamedTuple):
    times: Floats  # still to come, at which a lump may leave the jaws
    chute: Chute


def travel_to_chute(
    config: Config, timing: Timing, chute: Chute, x: Floats, belt_speed: float
) -> tuple[Floats, Floats]:
    """From `x` at the belt's speed: how far the landing point must move, and for how long."""
    low, high = landing_range(config, chute, LANDING_MARGIN)
    landing, fall = landing_point(x, np.asarray(belt_speed), timing.fall_time), timing.fall_time
    distance = np.abs(np.clip(landing, low, high) - landing)
    thrown = np.sqrt(fall**2 + 2 * distance / (THROW_SHARE * timing.x.acceleration)) - fall
    thrown += np.minimum(thrown, THROW_SHARE * timing.x.ramp_time)
    stop = x + timing.x.stopping_distance(belt_speed)
    carried = timing.x.stopping_time(belt_speed) + timing.x.times(np.clip(stop, low, high) - stop)
    return distance, np.where(distance < LONGEST_THROW, np.minimum(thrown, carried), carried)


def unloadings(
    config: Config,
    timing: Timing,
    lump: Lump,
    tracking_end_x: float,
    belt_speed: float,
    reach: tuple[float, float],
) -> list[Unloading]:
    """One for each chute that an arm with that reach along the rail can use, the best first."""
    found = []
    for index, chute in enumerate(timing.chutes):
        release = timing.releases(lump)[chute.side]
        crossing, distance, delay = timing.y.time(release.y - lump.grasp_y), 0.0, 0.0
        if config.placement.chutes:  # otherwise there is one wherever the arm is
            low, high = landing_range(config, chute, LANDING_MARGIN)
            if low > reach[1] or high < reach[0]:
                continue
            x = np.asarray(tracking_end_x)
            distance, needed = map(float, travel_to_chute(config, timing, chute, x, belt_speed))
            delay = max(needed - max(crossing - release.lead, 0.0), 0.0)
        found.append(Unloading(crossing + delay, distance, index, release.y, delay))
    return sorted(found)


def landings(timing: Timing, plan: Plan, arm: int) -> list[Landing]:
    """None where lumps are points."""
    found = []
    for pick in (pick for pick in plan.picks if pick.arm == arm and timing.fall_time):
        times = pick.release_time + np.linspace(0.0, timing.opening, 3)
        found.append(Landing(times[times > plan.start_time], timing.chutes[pick.chute]))
    return found


def lands_in_chute(config: Config, timing: Timing, plan: Plan, arm: int) -> bool:
    for times, chute in landings(timing, plan, arm):
        low, high = landing_range(config, chute, LANDING_MARGIN - 2 * LANDING_GIVE)
        points = landing_point(*plan.arms[arm].x.sample(times), timing.fall_time)
        if ((points < low - LANDING_GIVE) | (points > high + LANDING_GIVE)).any():
            return False
    return True
