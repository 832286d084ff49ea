"""B-splines, in whose control points every limit is linear.

A quadratic one has a constant acceleration between its knots, and a cubic one a constant jerk. A
curve stays inside the hull of its control points, so a gap or a range that holds for the points
holds at every instant. The same goes for its derivatives.
"""

import numpy as np

from gangue_sorting.model.profile import Floats, Profile


class Spline:
    """The maps from control points to motion, for one set of knots."""

    def __init__(self, knots: Floats, degree: int) -> None:
        self.knots, self.degree = knots, degree
        self.spans = np.diff(knots)
        self.point_times = _point_times(knots, degree)
        self.size = len(self.point_times)
        identity = np.eye(self.size)
        # The control points of the speed, and of the acceleration, which each stand for a while.
        self.speed_points = np.diff(identity, axis=0) / np.diff(self.point_times)[:, None]
        self.speed_times = _point_times(knots, degree - 1)
        self.acceleration_spans = np.diff(self.speed_times)
        rates = np.diff(self.speed_points, axis=0) / self.acceleration_spans[:, None]
        self.acceleration_points = rates

        # The motion at each knot, from the control points that bear on it.
        since = (knots - self.point_times[degree - 2 : -1])[:, None]
        if degree == 2:
            self.speed, self.jerk = self.speed_points, np.zeros_like(rates)
            self.position = identity[:-1] + self.speed * since
        else:
            self.speed = self.speed_points[:-1] + rates * (knots - self.speed_times[:-1])[:, None]
            self.jerk = np.diff(rates, axis=0) / self.spans[:, None]
            bend = np.concatenate([[0.0], self.spans[:-1] * self.spans[1:] / 6, [0.0]])
            self.position = identity[1:-1] + self.speed * since + rates * bend[:, None]

    def first_points(self, position: float, speed: float, acceleration: float) -> Floats:
        """Those that make the curve start so. A quadratic one may start at any acceleration."""
        points = position + speed * self.point_times[: self.degree]
        points[2:] += acceleration * self.knots[1] * self.knots[2] / 6
        return points

    def points_within(self, start: float, end: float) -> slice:
        """The control points that decide the curve between two knots."""
        first, last = (int(np.abs(self.knots - time).argmin()) for time in (start, end))
        return slice(first, last + self.degree)

    def rows_at(self, times: Floats) -> tuple[Floats, Floats]:
        """The maps to position and speed at `times`; zero before the first knot."""
        inside = np.clip(times, self.knots[0], self.knots[-1])
        span = np.minimum(np.searchsorted(self.knots, inside, "right") - 1, len(self.spans) - 1)
        elapsed, speed = (inside - self.knots[span])[:, None], self.speed[span]
        rate, ramped = self.acceleration_points[span], self.jerk[span] * (elapsed / 2)
        position = self.position[span] + elapsed * (speed + elapsed * (rate / 2 + ramped / 3))
        begun = (times >= self.knots[0])[:, None]
        return position * begun, (speed + elapsed * (rate + ramped)) * begun

    def profile(self, points: Floats, start: float) -> Profile:
        """The curve, with its knots counted from `start`."""
        speeds = self.speed @ points
        speeds[-1] = 0.0
        columns = (start + self.knots, self.position @ points, speeds)
        times, positions, velocities = (tuple(column.tolist()) for column in columns)
        return Profile(times, positions, velocities)


def _point_times(knots: Floats, degree: int) -> Floats:
    """The time that each control point stands for: its Greville abscissa."""
    repeated = np.concatenate([[knots[0]] * (degree - 1), knots, [knots[-1]] * (degree - 1)])
    return np.convolve(repeated, np.full(degree, 1 / degree), "valid")
