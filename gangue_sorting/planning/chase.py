"""The paper's way to make a trajectory: a cascade PID pursues the lump, with no feed-forward.

The pursuit is computed ahead of time, as in the paper, so the coordinator can check it.
"""

import math

from gangue_sorting.control.pid import Pid
from gangue_sorting.model.geometry import X, Y, axis_limits
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.timing import Timing
from gangue_sorting.schema.config import Config

# The position loop's p, i and d, with time counted in units of speed limit / acceleration limit.
# The paper gives no gains; in a grid search these catch a lump within 2% of the least mean
# time, and the few that beat them chatter.
GAINS = (4.0, 6.0, 0.0)
VELOCITY_GAIN = 0.5  # share of a velocity error removed in each step
RAMP_WEIGHT = 2.0  # a jerk limit lengthens that unit by this many ramp times
STEP = 0.02
CAUGHT = 0.004, 0.03  # m and m/s
GIVE_UP = 8.0  # s


class Chaser:
    def __init__(self, config: Config, timing: Timing) -> None:
        self._limits, self._moves = axis_limits(config), (timing.x, timing.y)

    def along(
        self,
        start: float,
        x: float,
        speed: float,
        lump_x: float,
        lump_speed: float,
        low: float = -math.inf,
        until: float | None = None,
        axis: int = X,
    ) -> Profile:
        """Pursue a lump until it is caught, or up to `until`. Upstream of `low`, wait for it."""
        limits, move = self._limits[axis], self._moves[axis]
        unit = limits.speed / limits.acceleration + RAMP_WEIGHT * move.ramp_time
        position_loop = Pid(GAINS[0] / unit, GAINS[1] / unit**2, GAINS[2])
        change, step, most_jerk = move.acceleration * STEP, 0.0, move.jerk * STEP**2
        if not lump_speed:
            position_loop.i = 0.0  # only a moving target leaves a lag to integrate away
        times, positions, speeds = [start], [x], [speed]
        while times[-1] < (start + GIVE_UP if until is None else until):
            near = abs(lump_x - x) < CAUGHT[0] and abs(lump_speed - speed) < CAUGHT[1]
            if near and until is None:
                break
            wanted = position_loop.update(max(lump_x, low) - x, STEP, move.forward_speed)
            lacking = wanted - speed
            # The acceleration must be gone again by the time that the speed is reached.
            most = min(change, math.sqrt(most_jerk * (abs(lacking) + 1e-12)))
            asked = min(max(VELOCITY_GAIN * lacking, -most), most)
            step = min(max(asked, step - most_jerk), step + most_jerk)
            x, speed, lump_x = (
                x + (speed + step / 2) * STEP,
                speed + step,
                lump_x + lump_speed * STEP,
            )
            times.append(times[-1] + STEP)
            positions.append(x)
            speeds.append(speed)
        return Profile(tuple(times), tuple(positions), tuple(speeds))

    def across(self, origin: float, target: float) -> Profile:
        """The pursuit of a lump's y, timed from 0 and brought to rest on it."""
        pursuit = self.along(0.0, origin, 0.0, target, 0.0, axis=Y)
        state = pursuit.velocities[-1], pursuit.acceleration(pursuit.end - STEP / 2)
        return pursuit.then(self._moves[Y].move(pursuit.end, pursuit.final, target, *state))
