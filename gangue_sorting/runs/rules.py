"""Judges a motion trace by the cell's safety rules, knowing nothing of the controller."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gangue_sorting.model.geometry import AXES, X, Y, Z, axis_limits, hard_stops
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.truth import TraceRow
from gangue_sorting.schema.config import Config

DIFFERENCE_SPAN = 0.02  # s over which a speed or an acceleration is taken
SPEED_ALLOWANCE, ACCELERATION_ALLOWANCE = 1.015, 1.02
JERK_SPAN, JERK_ALLOWANCE = 0.04, 1.25  # s between the four samples that give a jerk
POSITION_ALLOWANCE = 0.005  # m, on the workspace and the clear height
GAP_ALLOWANCE = 0.001  # m
PLOUGHING_SPEED = 0.05  # m/s against the belt
GUARD_THICKNESS = 0.02  # m
MIN_SAMPLES = 10

_Checks = Iterator[tuple[str, NDArray[np.bool_]]]


class _Motion:
    """A trace as arrays indexed by arm, axis and sample."""

    def __init__(self, rows: Sequence[TraceRow] | Floats, arms: int) -> None:
        table = np.asarray(rows, dtype=float).reshape(-1, 8)
        if not np.isfinite(table).all():
            raise ValueError("the trace holds a value that is not a finite number")
        by_arm = [table[table[:, 2] == number].T for number in range(1, arms + 1)]
        self.time = by_arm[0][0]
        samples = len(self.time)
        aligned = all(np.array_equal(columns[0], self.time) for columns in by_arm)
        if samples < MIN_SAMPLES or not aligned or samples * arms != len(table):
            raise ValueError(f"the trace needs {MIN_SAMPLES} samples, each with all {arms} arms")
        self._step = float(self.time[-1] - self.time[0]) / (samples - 1)
        if self._step <= 0 or not np.allclose(np.diff(self.time), self._step, rtol=0, atol=1e-5):
            raise ValueError("the trace's samples are not evenly spaced")
        self.position = np.array([columns[3:7] for columns in by_arm])
        self.velocity = self._derivative(self.position)
        self.acceleration = self._derivative(self.velocity)
        self.grip = np.array([columns[7] for columns in by_arm]) > 0.5
        self.belt_travel = by_arm[0][1]
        self.belt_speed = self._derivative(by_arm[0][1])

    @property
    def jerk(self) -> Floats:
        speed = self._derivative(self.position, JERK_SPAN)
        jerk = self._derivative(self._derivative(speed, JERK_SPAN), JERK_SPAN)
        near_an_end = np.minimum(self.time - self.time[0], self.time[-1] - self.time)
        return np.asarray(jerk * (near_an_end > 2 * JERK_SPAN))

    def _derivative(self, values: Floats, span: float = DIFFERENCE_SPAN) -> Floats:
        reach, samples = max(1, round(span / (2 * self._step))), len(self.time)
        centre = np.clip(np.arange(samples), reach, samples - 1 - reach)
        return (values[..., centre + reach] - values[..., centre - reach]) / (
            2 * reach * self._step
        )


def violations(
    config: Config, rows: Sequence[TraceRow] | Floats, faults: bool = False
) -> dict[str, str]:
    """Each broken rule, with how often and when first. Empty for a clean trace.

    With `faults`, only what must hold even then: axis limits, no contact, and no axis at a
    hard stop, and no finger in the belt, its wings or its guards.
    Raises ValueError for a trace that cannot be judged.
    """
    motion = _Motion(rows, config.arms.count)
    checks = list(_always(config, motion))
    if not faults:
        checks += [*_jerk(config, motion), *_workspace(config, motion), *_clearance(config, motion)]
    return {
        rule: f"{np.count_nonzero(broken)} samples, first at {motion.time[broken.argmax()]:.2f} s"
        for rule, broken in checks
        if broken.any()
    }


def drag(config: Config, rows: Sequence[TraceRow] | Floats) -> float:
    """The most belt that passed a tool during one stay among the coal, m."""
    motion, most = _Motion(rows, config.arms.count), 0.0
    for position in motion.position:
        edges = np.flatnonzero(np.diff(_among_coal(config, position), prepend=False, append=False))
        on_belt = position[X] - motion.belt_travel
        most = max([most, *(np.ptp(on_belt[first:last]) for first, last in edges.reshape(-1, 2))])
    return float(most)


def _among_coal(config: Config, position: Floats) -> NDArray[np.bool_]:
    down = position[Z] < config.gripper.clear_height - POSITION_ALLOWANCE
    return np.asarray(down & (position[Y] > 0) & (position[Y] < config.belt.width))


def _always(config: Config, motion: _Motion) -> _Checks:
    low, high = hard_stops(config)
    x, across, tip = motion.position[:, X], axis_limits(config)[Y], config.gripper.tip_clearance
    for arm in range(config.arms.count):
        for axis, limits in enumerate(axis_limits(config)):
            name = f"arm {arm + 1} {AXES[axis]}"
            speed, acceleration = abs(motion.velocity[arm, axis]), motion.acceleration[arm, axis]
            yield f"{name} speed", speed > SPEED_ALLOWANCE * limits.speed
            allowed = ACCELERATION_ALLOWANCE * limits.acceleration
            yield f"{name} acceleration", abs(acceleration) > allowed
        yield f"arm {arm + 1} hard stop", ~((low < x[arm]) & (x[arm] < high))
        y, z = motion.position[arm, Y], motion.position[arm, Z]
        yield f"arm {arm + 1} y overrun", (y <= across.low) | (y >= across.high)
        yield f"arm {arm + 1} belt strike", z <= -tip
        if config.belt.cross_section or config.belt.guard_height:
            yield from _trough(config, motion, arm)
        yield f"arm {arm + 1} z overrun", z >= config.arms.z_max + tip
        if arm:
            yield f"arms {arm},{arm + 1} contact", x[arm] <= x[arm - 1] + config.arms.width


def _trough(config: Config, motion: _Motion, arm: int) -> _Checks:
    """A trace does not give the jaws' span, so unless they are surely open they count as shut."""
    belt, gripper, time = config.belt, config.gripper, motion.time
    _, y, z, yaw = motion.position[arm]
    last_closed = np.maximum.accumulate(np.where(motion.grip[arm], time, -np.inf))
    is_open = time - last_closed > gripper.close_time + gripper.open_scatter
    thickness, width = gripper.finger_thickness or 0.0, gripper.finger_width or 0.0
    out = (is_open * (gripper.opening or 0.0) + thickness) / 2 * np.cos(yaw)
    half = (width * abs(np.sin(yaw)) + thickness * abs(np.cos(yaw))) / 2
    middles, tips = np.array([y - out, y + out]), z + gripper.tip_clearance

    def under(y0: float, z0: float, y1: float, z1: float) -> NDArray[np.bool_]:
        """Whether a fingertip is below the straight line between those points."""
        low, high = np.maximum(middles - half, y0), np.minimum(middles + half, y1)
        surface = z0 + (z1 - z0) * ((high if z1 > z0 else low) - y0) / (y1 - y0)
        return np.asarray(((low <= high) & (tips <= surface)).any(axis=0))

    section = belt.cross_section or ((0.0, 0.0), (belt.width, 0.0))
    wings = [under(*start, *end) for start, end in pairwise(section) if start[1] or end[1]]
    if wings:
        yield f"arm {arm + 1} wing strike", np.any(wings, axis=0)
    if belt.guard_height:
        right, left = (edge[1] + belt.guard_height for edge in (section[0], section[-1]))
        struck = under(-GUARD_THICKNESS, right, 0.0, right)
        struck |= under(belt.width, left, belt.width + GUARD_THICKNESS, left)
        yield f"arm {arm + 1} guard strike", struck


def _jerk(config: Config, motion: _Motion) -> _Checks:
    for arm, jerks in enumerate(motion.jerk):
        for name, jerk, limits in zip(AXES, jerks, axis_limits(config), strict=True):
            yield f"arm {arm + 1} {name} jerk", abs(jerk) > JERK_ALLOWANCE * limits.jerk


def _workspace(config: Config, motion: _Motion) -> _Checks:
    limits = axis_limits(config)
    for arm, (position, velocity) in enumerate(zip(motion.position, motion.velocity, strict=True)):
        for axis in (X, Y, Z):
            excess = np.maximum(
                limits[axis].low - position[axis], position[axis] - limits[axis].high
            )
            yield f"arm {arm + 1} {AXES[axis]} workspace", excess > POSITION_ALLOWANCE
        if config.solid:  # there a tool may move above its neighbours, and contact is judged
            continue
        dragging = abs(velocity[X] - motion.belt_speed) > PLOUGHING_SPEED
        dragging |= abs(velocity[Y]) > PLOUGHING_SPEED
        yield f"arm {arm + 1} ploughing", _among_coal(config, position) & dragging


def _clearance(config: Config, motion: _Motion) -> _Checks:
    arms, (low, high) = config.arms, hard_stops(config)
    x, speed = motion.position[:, X], motion.velocity[:, X]
    # Where each arm would come to rest, braking at once or only after the reaction time.
    prompt = x + np.sign(speed) * speed**2 / (2 * axis_limits(config)[X].acceleration)
    late = prompt + speed * arms.reaction_time
    upstream, downstream = np.minimum(prompt, late), np.maximum(prompt, late)
    for arm in range(arms.count):
        beyond = (upstream[arm] < low) | (downstream[arm] > high)
        yield f"arm {arm + 1} braking to the rail end", beyond
        if arm:
            free = x[arm] - x[arm - 1] - arms.width
            yield f"arms {arm},{arm + 1} gap", free < arms.gap - GAP_ALLOWANCE
            yield f"arms {arm},{arm + 1} braking", downstream[arm - 1] > upstream[arm] - arms.width
