"""Time-optimal moves of one axis: S-curves, which are trapezoids where there is no jerk limit.

Moves from rest have a closed form, which also serves arrays. Ruckig solves those from any state.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import ruckig

from gangue_sorting.model.profile import Floats, Profile
from gangue_sorting.model.stopping import fastest_speed, stopping_distance

APPROACH_STEPS = 12
SHORTEST_SPAN = 1e-6  # s between two knots

Phase = tuple[float, float, float]  # its duration, and the acceleration and jerk as it begins


@dataclass(frozen=True, slots=True)
class ProfileGenerator:
    """An axis's limits. In the belt's frame, x is slower forwards than backwards."""

    forward_speed: float
    backward_speed: float
    acceleration: float
    jerk: float = math.inf

    @property
    def ramp_time(self) -> float:
        """From no acceleration to the full one."""
        return self.acceleration / self.jerk

    def peak_speed(self, distance: float) -> float:
        """Of a move from rest. It has no sign."""
        length, rate, ramp = abs(distance), self.acceleration, self.ramp_time
        if length < 2 * rate * ramp * ramp:
            peak = float((length * length * self.jerk / 4) ** (1 / 3))
        else:
            peak = fastest_speed(length / 2, rate, ramp / 2)
        return min(peak, self.forward_speed if distance > 0 else self.backward_speed)

    def ramp_to(self, speed: float) -> float:
        """How long the acceleration builds up, on the way from rest to that speed."""
        return min(self.ramp_time, math.sqrt(abs(speed) / self.jerk))

    def ramp_in_move(self, distance: float) -> float:
        """The first and last phase of a move from rest. `ramp_times` gives it for many."""
        return self.ramp_to(self.peak_speed(distance))

    def stopping_time(self, speed: float) -> float:
        """From a steady speed; and the time to reach it from rest."""
        ramp = self.ramp_to(speed)
        return ramp + max(abs(speed) / self.acceleration, ramp)

    def stopping_distance(self, speed: float) -> float:
        return speed * self.stopping_time(speed) / 2

    def time(self, distance: float, speed: float = 0.0, acceleration: float = 0.0) -> float:
        """The least time to stand `distance` away, from that speed and acceleration."""
        if not (speed or acceleration):
            peak = self.peak_speed(distance)
            return self.stopping_time(peak) + abs(distance) / peak if peak else 0.0
        if trajectory := self._solve(distance, speed, acceleration):
            return float(trajectory.duration)
        return sum(span for span, _, _ in self._trapezoid(distance, speed))

    def times(self, distances: Floats) -> Floats:
        """`time` from rest, for many distances."""
        peak = self._peak_speeds(distances)
        ramp = np.minimum(self.ramp_time, np.sqrt(peak / self.jerk))
        rise = ramp + np.maximum(peak / self.acceleration, ramp)
        return np.asarray(rise + np.abs(distances) / np.maximum(peak, 1e-12))

    def ramp_times(self, distances: Floats) -> Floats:
        """Of the first and last phase of moves from rest."""
        peak = self._peak_speeds(distances)
        return np.asarray(np.minimum(self.ramp_time, np.sqrt(peak / self.jerk)))

    def covered_in(self, time: float) -> float:
        """The furthest that the axis gets from rest, whatever its speed limit."""
        if time < (ramp := self.ramp_time):
            return self.jerk * time**3 / 6
        return self.acceleration * ((time - ramp / 2) ** 2 + ramp * ramp / 12) / 2

    def times_to_cover(self, distances: Floats | float) -> Floats:
        """The inverse of `covered_in`."""
        ramp, square = self.ramp_time, 2 * np.asarray(distances) / self.acceleration
        later = ramp / 2 + np.sqrt(np.maximum(square - ramp * ramp / 12, 0.0))
        return np.asarray(np.where(square < ramp * ramp / 3, np.cbrt(3 * ramp * square), later))

    def reversal_start(self, before: Profile, target: float) -> float:
        """The soonest that a move to `target` may follow `before`.

        An axis that turns round keeps its acceleration, so the two moves share a ramp.
        """
        distance = target - before.final
        if len(before.times) < 2 or before.velocities[-2] * distance >= 0:
            return before.end
        return max(before.times[-2], before.end - self.ramp_in_move(distance))

    def move(
        self,
        start: float,
        origin: float,
        target: float,
        speed: float = 0.0,
        acceleration: float = 0.0,
    ) -> Profile:
        times, positions, speeds = [start], [origin], [speed]
        time, position = start, origin
        for span, rate, jerk in self._phases(target - origin, speed, acceleration):
            time += span
            position += span * (speed + span * (rate / 2 + span * jerk / 6))
            speed += span * (rate + span * jerk / 2)
            if time - times[-1] > SHORTEST_SPAN:
                times.append(time)
                positions.append(position)
                speeds.append(speed)
        positions[-1], speeds[-1] = target, 0.0
        return Profile(tuple(times), tuple(positions), tuple(speeds))

    def approach(self, origin: float, target: float, room: float, coast: float) -> Profile:
        """A move from rest at time 0, slow enough to stop within `room` beyond its target
        after coasting for `coast` at any moment: v × coast + v² / 2a ≤ distance left + room.
        """
        length, rate, ramp = abs(target - origin), self.acceleration, self.ramp_time
        sign = math.copysign(1.0, target - origin)

        def left_at(speed: float) -> float:
            return speed * speed / (2 * rate) + max(speed * coast - room, 0.0)

        # It cruises for a ramp's time at least, so that no two ramps add their jerks.
        peak = min(
            fastest_speed(length / 2, rate, ramp / 2),
            fastest_speed((length + room) / 2, rate, (coast + ramp) / 2),
            self.forward_speed,
        )
        knots = [(0.0, length), (peak, length - peak * peak / (2 * rate))]
        last = min(room / coast, peak)  # from this speed on it brakes as usual
        knots += [(v, left_at(v)) for v in np.geomspace(peak, last, APPROACH_STEPS).tolist()]
        times, positions, speeds = [0.0], [origin], [0.0]
        for (before, earlier), (speed, left) in pairwise([*knots, (0.0, 0.0)]):
            if earlier - left > 1e-9:
                times.append(times[-1] + 2 * (earlier - left) / (before + speed))
                positions.append(target - sign * left)
                speeds.append(sign * speed)
        return _with_ramps(Profile(tuple(times), tuple(positions), tuple(speeds)), ramp)

    def _peak_speeds(self, distances: Floats) -> Floats:
        length, rate, ramp = np.abs(distances), self.acceleration, self.ramp_time
        peak = np.sqrt((rate * ramp / 2) ** 2 + rate * length) - rate * ramp / 2
        if ramp:
            short = np.cbrt(length * length * self.jerk / 4)
            peak = np.where(length < 2 * rate * ramp * ramp, short, peak)
        return np.minimum(peak, np.where(distances > 0, self.forward_speed, self.backward_speed))

    def _phases(self, distance: float, speed: float, acceleration: float) -> list[Phase]:
        if self.ramp_time and not (speed or acceleration):
            return self._s_curve(distance)
        if not (trajectory := self._solve(distance, speed, acceleration)):
            return self._trapezoid(distance, speed)
        solved = trajectory.profiles[0][0]
        # An axis that starts beyond a limit is first braked to it.
        parts = (solved.brake, solved) if solved.brake.duration else (solved,)
        return [phase for part in parts for phase in zip(part.t, part.a, part.j, strict=False)]

    def _s_curve(self, distance: float) -> list[Phase]:
        if not (peak := self.peak_speed(distance)):
            return []
        jerk, ramp = math.copysign(self.jerk, distance), self.ramp_to(peak)
        rise = self.stopping_time(peak)
        up = [(ramp, 0.0, jerk), (rise - 2 * ramp, jerk * ramp, 0.0), (ramp, jerk * ramp, -jerk)]
        down = [(span, -rate, -change) for span, rate, change in up]
        return [*up, (abs(distance) / peak - rise, 0.0, 0.0), *down]

    def _trapezoid(self, distance: float, speed: float) -> list[Phase]:
        rate = self.acceleration
        sign = 1.0 if distance >= stopping_distance(speed, rate) else -1.0
        distance, speed = sign * distance, sign * speed
        limit = max(self.forward_speed if sign > 0 else self.backward_speed, speed)
        peak = math.sqrt(max(rate * distance + speed * speed / 2, 0.0))
        cruise = 0.0
        if peak > limit:
            cruise, peak = (peak * peak - limit * limit) / (rate * limit), limit
        rise = (peak - speed) / rate
        return [(rise, sign * rate, 0.0), (cruise, 0.0, 0.0), (peak / rate, -sign * rate, 0.0)]

    def _solve(self, distance: float, speed: float, acceleration: float) -> ruckig.Trajectory:
        """None with no jerk limit, or if Ruckig fails. A plan's check refuses the trapezoid."""
        if not self.ramp_time:
            return None
        given, trajectory = ruckig.InputParameter(1), ruckig.Trajectory(1)
        given.max_velocity, given.min_velocity = [self.forward_speed], [-self.backward_speed]
        given.max_acceleration, given.max_jerk = [self.acceleration], [self.jerk]
        given.current_velocity, given.current_acceleration = [speed], [acceleration]
        given.target_position = [distance]
        try:
            solved = ruckig.Ruckig(1).calculate(given, trajectory) == ruckig.Result.Working
        except ruckig.RuckigError:
            return None
        return trajectory if solved else None


def _with_ramps(move: Profile, ramp: float) -> Profile:
    """Each step in the acceleration becomes a ramp.

    Every state of the result is a mean of states of `move`, so it keeps any convex rule of that.
    """
    if not ramp:
        return move
    times = np.union1d(move.times, np.add(move.times, ramp))
    times = times[np.diff(times, append=math.inf) > 100 * SHORTEST_SPAN]
    ends, middles = (
        (move.sample(at)[0] - move.sample(at - ramp)[0]) / ramp
        for at in (times, (times[1:] + times[:-1]) / 2)
    )
    travelled = np.diff(times) * (ends[:-1] + 4 * middles + ends[1:]) / 6
    positions = move.positions[0] + np.cumsum([0.0, *travelled])
    positions[-1], ends[-1] = move.final, 0.0
    return Profile(tuple(times.tolist()), tuple(positions.tolist()), tuple(ends.tolist()))
