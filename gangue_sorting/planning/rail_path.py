"""x of all the arms in a rail segment, as one quadratic programme.

Each arm must be on its lumps at their times. The solver finds the gentlest motion that does so
within the limits, the gap and the braking rule, and so moves idle arms out of the way too.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import daqp
import numpy as np

from gangue_sorting.model.geometry import END_MARGIN, X, axis_limits, spacing
from gangue_sorting.model.landing import LANDING_MARGIN, landing_point, landing_range
from gangue_sorting.model.profile import Floats, Profile
from gangue_sorting.model.stopping import stopping_distance
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.workspace import RailSegment
from gangue_sorting.planning.braking import LEAST_CLEARANCE, Braking, braking_margin
from gangue_sorting.planning.landing import LANDING_GIVE, Landing
from gangue_sorting.planning.loads import Overhang, overhang_at
from gangue_sorting.planning.spline import Spline
from gangue_sorting.schema.config import Config

FINE_STEP, COARSE_STEP = 0.125, 0.5  # s between knots: while picking, and on the way to wait
WAITING_WEIGHT = 30.0  # 1/s⁴: how keenly a free arm heads for its waiting place
GUIDE_WEIGHT, PLACEMENT_WEIGHT = 1e5, 1e7
# Margins are asked for in full only this far ahead, so that a plan that the belt has shifted a
# little can always be continued.
TIGHTENING_TIME = 0.5
LIMIT_SLACK = 1.012  # over the limits that strategies plan with, to pay for the knots' spacing
MAX_CUT_ROUNDS = 6
EQUAL = 2e-4
INSTANT = 5e-5  # s over which the committed acceleration is taken
JERK_WEIGHT = 0.003  # s², beside the acceleration's weight of 1


@dataclass(frozen=True)
class TrackingConstraint:
    """From `start` to `end` the arm is at `x` + `speed` * (t - `start`)."""

    start: float
    end: float
    x: float
    speed: float
    exact: bool = True  # a placement point is only pulled towards: the belt's shifts move it


@dataclass(frozen=True)
class AxisTask:
    """What is asked of one arm's x."""

    motion: Callable[[Floats], tuple[Floats, Floats]]  # as committed, up to the new plan's start
    constraints: Sequence[TrackingConstraint]
    waiting_x: float
    zone: tuple[float, float] = (-math.inf, math.inf)
    guide: Profile | None = None  # a path to keep to where the rules allow
    landings: Sequence[Landing] = ()
    overhangs: Sequence[Overhang] = ()
    knots: Sequence[float] = ()  # of the committed motion


class RailPlanner:
    def __init__(self, config: Config, timing: Timing) -> None:
        self.braking = Braking(
            axis_limits(config)[X].acceleration, timing.reaction, config.arms.width
        )
        self.spacing, self.fall_time = spacing(config), timing.fall_time
        self.chutes = {each: landing_range(config, each, LANDING_MARGIN) for each in timing.chutes}
        self.speed = timing.x.forward_speed * LIMIT_SLACK
        self.acceleration = timing.x.acceleration * LIMIT_SLACK
        self.jerk = timing.x.jerk * LIMIT_SLACK
        self.stopping_time = timing.x.stopping_time(timing.x.forward_speed)
        self.return_time = 1.0 + timing.x.time(config.rail.x_max - config.rail.x_min)

    def solve(
        self,
        segment: RailSegment,
        start: float,
        tasks: Sequence[AxisTask],
        unsteadiness: float,
        derating: float,
    ) -> list[Profile] | None:
        """One x profile per arm of the rail segment, ending at rest. None if none was found."""
        problem = _Problem(self, segment, start, tasks, unsteadiness + derating * self.acceleration)
        if not problem.consistent:
            return None
        for _ in range(MAX_CUT_ROUNDS):
            points = problem.optimum()
            if points is None:
                return None
            if not problem.add_braking_cuts(points, braking_margin(unsteadiness)):
                return [problem.spline.profile(row, start) for row in points]
        return None

    def knots(self, start: float, tasks: Sequence[AxisTask]) -> Floats:
        """Times from `start`. The grid is fixed to the clock, so the last plan stays possible."""
        constrained = [
            time
            for task in tasks
            for constraint in task.constraints
            for time in (constraint.start, constraint.end)
        ]
        busy_until = max([start, *constrained]) + self.stopping_time
        busy_until = max([busy_until, *(load.end for task in tasks for load in task.overhangs)])

        def grid(step: float, first: float, last: float) -> Floats:
            return step * np.arange(math.ceil(first / step), math.ceil(last / step) + 1.0)

        fine = grid(FINE_STEP, start, busy_until)
        coarse = grid(COARSE_STEP, busy_until, busy_until + self.return_time)
        soon = {time for task in tasks for time in task.knots if time < start + TIGHTENING_TIME}
        times = np.sort(np.concatenate([[start], constrained, fine, coarse, [*soon]]) - start)
        times = times[times >= 0]
        return np.asarray(times[np.diff(times, prepend=-1.0) > 5e-4])


def _tightening(times: Floats) -> Floats:
    return np.clip(times / TIGHTENING_TIME, 0.0, 1.0)


class _Problem:
    """Control points by [arm, point]. Those fixed by a constraint or the start are left out."""

    def __init__(
        self,
        planner: RailPlanner,
        segment: RailSegment,
        start: float,
        tasks: Sequence[AxisTask],
        reserve: float,
    ) -> None:
        self._planner, self._segment = planner, segment
        self.spline = spline = Spline(planner.knots(start, tasks), 2 + (planner.jerk < math.inf))
        nodes = planner.braking.nodes(0.0, spline.knots[-1])
        self._nodes, self._node_rows = nodes, spline.rows_at(nodes)
        # With time to spare, as a control point bears on the curve for a step each way.
        self._point_overhangs, self._node_overhangs = (
            np.array([overhang_at(t.overhangs, start + at, step * _tightening(at)) for t in tasks])
            for at, step in ((spline.point_times, 2 * FINE_STEP), (nodes, FINE_STEP))
        )
        past = nodes[: planner.braking.nodes_per_reaction + 1]
        self._past = np.array([task.motion(start + past) for task in tasks])
        moments = start + np.array([-INSTANT, INSTANT])
        self._accelerations = [np.diff(t.motion(moments)[1])[0] / (2 * INSTANT) for t in tasks]
        self._fixed = np.full((len(tasks), spline.size), np.nan)
        self.consistent = all(self._fix(arm, start, task) for arm, task in enumerate(tasks))
        self._free = np.isnan(self._fixed)
        self._fixed[self._free] = 0.0
        edges = np.concatenate([[0], np.cumsum(self._free.sum(axis=1))]).tolist()
        self._columns = [slice(*pair) for pair in pairwise(edges)]
        self._size: int = edges[-1]
        self._rows: list[Floats] = []
        self._low: list[Floats] = []
        self._high: list[Floats] = []
        self._hessian, self._gradient = np.zeros((self._size, self._size)), np.zeros(self._size)
        if not self.consistent:
            return
        rates, jerks = spline.acceleration_points, spline.jerk
        self._effort = rates.T @ (rates * spline.acceleration_spans[:, None])
        self._effort += JERK_WEIGHT * jerks.T @ (jerks * spline.spans[:, None])
        for arm, task in enumerate(tasks):
            self._add_cost(arm, start, task)
            self._add_range(arm, task)
        for arm in range(len(tasks)):
            self._add_limits(arm, reserve)
            for times, chute in tasks[arm].landings:
                self._add_landing(arm, times - start, *planner.chutes[chute])
        identity, apart = np.eye(spline.size), np.full(spline.size, planner.spacing)
        apart -= 0.008 * (1 - _tightening(spline.point_times))
        for arm in range(1, len(tasks)):
            least = apart + self._point_overhangs[arm - 1 : arm + 1].sum(axis=0)
            self._require({arm - 1: -identity, arm: identity}, least, least + np.inf)

    def optimum(self) -> Floats | None:
        if not self.consistent:
            return None
        low, high = (np.clip(np.concatenate(side), -1e30, 1e30) for side in (self._low, self._high))
        rows = np.concatenate(self._rows)
        solution, _, flag, _ = daqp.solve(self._hessian, self._gradient, rows, high, low)
        if flag < 1:
            return None
        points = self._fixed.copy()
        points[self._free] = solution
        return points

    def add_braking_cuts(self, points: Floats, margin: float) -> bool:
        """Linearise the braking rule wherever `points` break it. False if they do not."""
        braking, segment = self._planner.braking, self._segment
        x, speed = (points @ rows.T for rows in self._node_rows)
        before = self._past.shape[2]
        x[:, :before], speed[:, :before] = self._past[:, 0], self._past[:, 1]
        reaches = braking.reaches(x, speed)
        clearances = braking.clearances(
            reaches, self._node_overhangs, segment.wall_low, segment.wall_high
        )
        ahead = _tightening(self._nodes)
        floor = LEAST_CLEARANCE + 0.001
        shortfall = floor + (margin - floor) * ahead - clearances
        broken = np.flatnonzero((shortfall > 0).any(axis=1))
        for gap in broken.tolist():
            nodes = np.flatnonzero(shortfall[gap] > 0)
            nodes = np.union1d(nodes[::3], [shortfall[gap].argmax()])
            terms = {}
            if gap > 0:
                cases = reaches[:, gap - 1, nodes].argmax(axis=0)
                terms[gap - 1] = -self._reach_slope(speed[gap - 1], nodes, cases)
            if gap < len(points):
                cases = reaches[:, gap, nodes].argmin(axis=0)
                terms[gap] = self._reach_slope(speed[gap], nodes, cases)
            present = sum(rows @ points[arm] for arm, rows in terms.items())
            least = present + shortfall[gap, nodes] + 0.001 + 0.012 * ahead[nodes]
            self._require(terms, least, least + np.inf)
        return len(broken) > 0

    def _reach_slope(self, speed: Floats, nodes: np.ndarray, cases: np.ndarray) -> Floats:
        braking = self._planner.braking
        coasts = cases > braking.nodes_per_reaction
        at = np.minimum(np.where(coasts, nodes, nodes + cases), len(speed) - 1)
        lever = np.abs(speed[at]) / braking.deceleration + coasts * braking.reaction
        position_rows, speed_rows = self._node_rows
        return np.asarray(position_rows[at] + lever[:, None] * speed_rows[at])

    def _fix(self, arm: int, start: float, task: AxisTask) -> bool:
        times, fixed = self.spline.point_times, self._fixed[arm]
        x, speed = self._past[arm, :, -1]
        fixed[: self.spline.degree] = self.spline.first_points(x, speed, self._accelerations[arm])
        for constraint in (constraint for constraint in task.constraints if constraint.exact):
            points = self.spline.points_within(constraint.start - start, constraint.end - start)
            wanted = constraint.x + constraint.speed * (times[points] + start - constraint.start)
            if (np.abs(fixed[points] - wanted) > EQUAL).any():
                return False
            fixed[points] = np.where(np.isnan(fixed[points]), wanted, fixed[points])
        return True

    def _add_cost(self, arm: int, start: float, task: AxisTask) -> None:
        spline, times = self.spline, self.spline.point_times
        free_from = max([0.0, *(constraint.end - start for constraint in task.constraints)])
        pull = np.where(times > free_from, WAITING_WEIGHT, 0.0)
        target = np.full(spline.size, task.waiting_x)
        if task.guide is not None:
            guided = times + start < task.guide.end
            pull[guided], target[guided] = GUIDE_WEIGHT, task.guide.sample(times[guided] + start)[0]
        for constraint in (constraint for constraint in task.constraints if not constraint.exact):
            points = spline.points_within(constraint.start - start, constraint.end - start)
            pull[points], target[points] = PLACEMENT_WEIGHT, constraint.x
        pull *= np.gradient(times)
        hessian = self._effort + np.diag(pull)
        free, columns = self._free[arm], self._columns[arm]
        self._hessian[columns, columns] = hessian[free][:, free]
        self._gradient[columns] = (hessian @ self._fixed[arm] - pull * target)[free]

    def _add_range(self, arm: int, task: AxisTask) -> None:
        """Bounds on single variables, which the solver takes before the rows."""
        times = self.spline.point_times[self._free[arm]]
        x, speed = self._past[arm, :, -1]
        stop = x + stopping_distance(speed, self._planner.acceleration)
        low, high = max(self._segment.low, task.zone[0]), min(self._segment.high, task.zone[1])
        give = (END_MARGIN - 0.005) * (1 - _tightening(times))
        give -= self._point_overhangs[arm][self._free[arm]]
        lows, highs = low - give, high + give
        soon = times < TIGHTENING_TIME + abs(speed) / self._planner.acceleration
        lows[soon] = np.minimum(lows[soon], min(x, stop) - 0.008 * (speed < -0.01))
        highs[soon] = np.maximum(highs[soon], max(x, stop) + 0.008 * (speed > 0.01))
        self._low.append(lows)
        self._high.append(highs)

    def _add_limits(self, arm: int, reserve: float) -> None:
        spline, planner = self.spline, self._planner
        excess = max(0.0, abs(self._past[arm, 1, -1]) - planner.speed)
        top = planner.speed + (excess + 0.005) * (1 - _tightening(4 * spline.speed_times))
        top[1 - spline.degree :] = 0.0
        self._require({arm: spline.speed_points}, -top, top)
        # The reserve is for the belt's acceleration, which the arms add, and for a weak drive.
        spans = spline.acceleration_spans
        most = np.full(len(spans), max(planner.acceleration - reserve, planner.acceleration / 2))
        if spline.degree == 3:
            # An acceleration that is already above the limit can only be ramped down.
            ramped = abs(self._accelerations[arm]) - planner.jerk / 2 * spline.knots
            most = np.maximum(most, np.minimum(ramped + 0.01, planner.acceleration + 0.01))
            change = planner.jerk * spline.spans + 0.03 * (1 - _tightening(spline.knots[:-1]))
            self._require({arm: spline.jerk * spline.spans[:, None]}, -change, change)
        change = most * spans + 1e-5
        self._require({arm: spline.acceleration_points * spans[:, None]}, -change, change)

    def _add_landing(self, arm: int, times: Floats, low: float, high: float) -> None:
        """A lump keeps the arm's speed as it falls, and must not fly past the chute's end."""
        if len(times := times[times > self._planner.braking.step]):
            position, speed = self.spline.rows_at(times)
            give = LANDING_GIVE * (1 - _tightening(times))
            self._require(
                {arm: landing_point(position, speed, self._planner.fall_time)},
                low - give,
                high + give,
            )

    def _require(self, terms: dict[int, Floats], low: Floats, high: Floats) -> None:
        """low <= the sum over arms of rows @ points <= high."""
        rows, known = np.zeros((len(low), self._size)), np.zeros(len(low))
        for arm, matrix in terms.items():
            rows[:, self._columns[arm]] = matrix[:, self._free[arm]]
            known += matrix @ self._fixed[arm]
        live = rows.any(axis=1)
        low, high = low - known, high - known
        if (low[~live] > EQUAL).any() or (high[~live] < -EQUAL).any():
            self.consistent = False
        self._rows.append(rows[live])
        self._low.append(low[live])
        self._high.append(high[live])
