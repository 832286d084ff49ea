"""Quadratic B-splines: constant acceleration between knots, and all limits linear in the points.

A curve stays inside the hull of its control points, so a gap or a range that holds for the points
holds at every instant.
"""

import numpy as np

from gangue_sorting.model.profile import Floats, Profile


class Spline:
    """The maps from control points to motion, for one set of knots."""

    def __init__(self, knots: Floats) -> None:
        self.knots = knots
        self.spans = np.diff(knots)
        # The time that each control point stands for.
        self.point_times = np.concatenate([knots[:1], knots[:-1] + self.spans / 2, knots[-1:]])
        self.size = len(self.point_times)
        identity = np.eye(self.size)
        self.speed = np.diff(identity, axis=0) / np.diff(self.point_times)[:, None]
        self.position = identity[:-1] + self.speed * (knots - self.point_times[:-1])[:, None]
        self.speed_change = np.diff(self.speed, axis=0)

    def points_within(self, start: float, end: float) -> slice:
        """The control points that decide the curve between two knots."""
        first, last = (int(np.abs(self.knots - time).argmin()) for time in (start, end))
        return slice(first, last + 2)

    def rows_at(self, times: Floats) -> tuple[Floats, Floats]:
        """The maps to position and speed at `times`; zero before the first knot."""
        inside = np.clip(times, self.knots[0], self.knots[-1])
        span = np.minimum(np.searchsorted(self.knots, inside, "right") - 1, len(self.spans) - 1)
        elapsed = (inside - self.knots[span])[:, None]
        speed = self.speed[span] + self.speed_change[span] * elapsed / self.spans[span, None]
        position = self.position[span] + (self.speed[span] + speed) / 2 * elapsed
        begun = (times >= self.knots[0])[:, None]
        return position * begun, speed * begun

    def profile(self, points: Floats, start: float) -> Profile:
        """The curve, with its knots counted from `start`."""
        speeds = self.speed @ points
        speeds[-1] = 0.0
        columns = (start + self.knots, self.position @ points, speeds)
        times, positions, velocities = (tuple(column.tolist()) for column in columns)
        return Profile(times, positions, velocities)
