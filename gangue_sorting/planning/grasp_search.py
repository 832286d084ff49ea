"""The search over yaw, offset and depth for a parallel grasp, compiled with Numba.

For each yaw the cells are sorted into slices along the fingers, u, and into levels of the
fingertips. Each slice and level keeps how far the lump, and the nearest other thing, reach on each
side in the closing direction, v. Every pose is then judged from those few numbers.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gangue_sorting.model.profile import Floats
from gangue_sorting.planning.compiling import compiled, compiled_inner

YAWS = 36  # in half a turn
SLICE, LEVEL = 0.006, 0.01  # m
FINE = 3  # clearances are kept in this many parts of a slice
FLAT = 0.004  # m within which the lump's side counts as touching the finger
FAR = 10.0  # m; stands for "nothing there"
# The log-odds of losing a stone: a logistic fit to 1,700 grasps of scanned stones in MuJoCo.
RISK_BASE, MOST_RISK = -8.1, -2.0
RISK_SHOULDER, RISK_SHOULDER_ABOVE, RISK_WEDGE = (
    3.8,
    0.33,
    1.75,
)  # for a slope equal to the friction
RISK_SPAN, RISK_OFFSET = 1.27, 5.0  # for a finger's width of each
# The cheapest grasp is taken. Its cost is its risk, and this for a metre of each:
COST_OFFSET, COST_PUSH, COST_HEIGHT, COST_TIGHT = 10.0, 10.0, 10.0, 20.0
AMPLE_GAP = 0.02  # m beside an open finger; less makes the descent slower
FOUND, NO_HOLD, TOO_WIDE = range(3)


class Limits(NamedTuple):
    """The gripper, and what this lump asks of it. Loads are shares of what the jaws can bear."""

    opening: float
    finger_width: float
    finger_thickness: float
    finger_length: float
    tip_clearance: float
    lowest_level: int
    highest_level: int
    most_offset: float  # of the fingers from the centre of mass, along u
    most_push: float  # by which the closing jaws may move the lump
    friction: float
    slip_load: float
    twist_load: float  # for an offset as long as the contact's radius
    pry_load: float
    pry_load_per_offset: float
    offset_error: float
    y_low: float  # the belt's edges, from the centre of mass
    y_high: float


class Points(NamedTuple):
    """Cells of the map, from the lump's centre of mass."""

    x: Floats
    y: Floats
    top: Floats
    solid_top: Floats
    room: Floats
    own: NDArray[np.bool_]


@compiled
def search(points: Points, limits: Limits, first_yaw: float, radius: float) -> Floats:
    """The outcome; and if one is found, the best grasp's x, y, z and yaw."""
    half = int((radius + limits.finger_width) / SLICE) + 4
    levels = limits.highest_level + 4
    # By side of v, slice and level, as distances outwards from v = 0.
    solid = np.empty((2, 2 * half + 1, levels))
    outer = np.empty((2, FINE * (2 * half + 1), levels))  # the lump and the room round it
    other = np.empty((2, FINE * (2 * half + 1), levels))
    best, least_cost = np.array([TOO_WIDE, 0.0, 0.0, 0.0, 0.0]), np.inf
    finger = int(limits.finger_width / 2 / SLICE - 0.5)  # whole slices each side of its middle
    swept = math.ceil(FINE * limits.finger_width / 2 / SLICE - 0.5)
    offsets = int(min(limits.most_offset, radius) / SLICE)
    for step in range(YAWS):
        yaw = first_yaw + step * math.pi / YAWS
        cos, sin = math.cos(yaw), math.sin(yaw)
        palm_level = _sort_cells(points, limits, cos, sin, solid, outer, other)
        free_plus = min(_free_travel(outer, other, 0), limits.most_push)
        free_minus = min(_free_travel(outer, other, 1), limits.most_push)
        for middle in range(half - offsets, half + offsets + 1):
            u = (middle - half) * SLICE
            first, last = middle - finger, middle + finger
            low, high = FINE * middle + FINE // 2 - swept, FINE * middle + FINE // 2 + swept + 1
            for level in range(max(palm_level, limits.lowest_level), limits.highest_level + 1):
                cost = COST_OFFSET * abs(u) + COST_HEIGHT * level * LEVEL
                plus = solid[0, first : last + 1, level].max()
                minus = solid[1, first : last + 1, level].max()
                if plus == -FAR:
                    break
                # Where the jaws' middle may be: both open fingers outside the lump, and
                # nothing else under them or in their way as they close.
                inner, back = limits.opening / 2, limits.opening / 2 + limits.finger_thickness
                least = outer[0, low:high, level].max() - inner
                most = inner - outer[1, low:high, level].max()
                if least > most:
                    continue
                best[0] = min(best[0], NO_HOLD)
                least = max(least, back - other[1, low:high, level].min())
                most = min(most, other[0, low:high, level].min() - back)
                centre = (plus - minus) / 2
                v_low, v_high = max(least, centre - free_minus), min(most, centre + free_plus)
                if v_low > v_high:
                    continue
                gap = min(AMPLE_GAP, (most - least) / 2)
                v = min(max(min(max(centre, least + gap), most - gap), v_low), v_high)
                if not limits.y_low < u * sin + v * cos < limits.y_high:
                    continue
                cost += COST_PUSH * abs(v - centre)
                cost += COST_TIGHT * max(AMPLE_GAP - min(v - least, most - v), 0.0)
                cost += _risk(solid, limits, half, first, last, level)
                if cost < least_cost:
                    least_cost = cost
                    best[0], best[1], best[2] = FOUND, u * cos - v * sin, u * sin + v * cos
                    best[3], best[4] = level * LEVEL, yaw
                break  # a higher grasp holds no better
    if least_cost == np.inf and best[0] == TOO_WIDE and solid[0, :, 0].max() == -FAR:
        best[0] = NO_HOLD  # it is too flat for the fingertips
    return best


@compiled_inner
def _sort_cells(
    points: Points,
    limits: Limits,
    cos: float,
    sin: float,
    solid: Floats,
    outer: Floats,
    other: Floats,
) -> int:
    """Fills the three tables for one yaw. Returns the lowest level at which the palm is free."""
    solid[:], outer[:], other[:] = -FAR, -FAR, FAR
    slices, levels, highest = solid.shape[1], solid.shape[2], 0.0
    palm_u = limits.most_offset + limits.finger_width / 2
    palm_v = limits.opening + 2 * limits.finger_thickness
    for cell in range(len(points.x)):
        u = points.x[cell] * cos + points.y[cell] * sin
        v = points.y[cell] * cos - points.x[cell] * sin
        room, top = points.room[cell], points.top[cell]
        if abs(u) + room >= slices * SLICE / 2 or top <= limits.tip_clearance:
            continue
        if abs(u) - room < palm_u and abs(v) < palm_v:
            highest = max(highest, top)
        level = min(int((top - limits.tip_clearance) / LEVEL), levels - 1)
        # A finger is wider than the room, so one that covers any of it covers one of its ends.
        for end in (u - room, u + room):
            part = int(FINE * (end / SLICE + slices / 2))
            if points.own[cell]:
                outer[0, part, level] = max(outer[0, part, level], v + room)
                outer[1, part, level] = max(outer[1, part, level], room - v)
            else:
                side = int(v < 0)
                other[side, part, level] = min(other[side, part, level], abs(v) - room)
        pressed = points.solid_top[cell] - limits.tip_clearance
        if points.own[cell] and pressed > 1e-6:
            part, level = int(u / SLICE + slices / 2), min(int(pressed / LEVEL - 1e-6), levels - 1)
            solid[0, part, level] = max(solid[0, part, level], v)
            solid[1, part, level] = max(solid[1, part, level], -v)
    for side in range(2):
        for part in range(FINE * slices):
            for level in range(levels - 1, 0, -1):
                outer[side, part, level - 1] = max(
                    outer[side, part, level - 1], outer[side, part, level]
                )
                other[side, part, level - 1] = min(
                    other[side, part, level - 1], other[side, part, level]
                )
        for part in range(slices):
            for level in range(levels - 1, 0, -1):
                solid[side, part, level - 1] = max(
                    solid[side, part, level - 1], solid[side, part, level]
                )
    return math.ceil((highest - limits.finger_length - limits.tip_clearance) / LEVEL)


@compiled_inner
def _free_travel(outer: Floats, other: Floats, side: int) -> float:
    """How far the lump can be moved towards that side before it touches something."""
    free = FAR
    for part in range(outer.shape[1]):
        front, back = outer[side, part, 0], -outer[1 - side, part, 0]
        if front > -FAR:
            free = min(free, other[side, part, 0] - front)
            # A slice of the lump's end may lie wholly on one side of v = 0, with something ahead.
            if -other[1 - side, part, 0] > (front + back) / 2:
                return 0.0
    return max(free, 0.0)


@compiled_inner
def _risk(solid: Floats, limits: Limits, half: int, first: int, last: int, level: int) -> float:
    """Infinite unless the contacts oppose each other within their friction cones, and hold."""
    reach_a, start_a, end_a, slope_a, height_a = _contact(solid[0], first, last, level)
    reach_b, start_b, end_b, slope_b, height_b = _contact(solid[1], first, last, level)
    span = max(reach_a + reach_b, SLICE)
    tilt = (max(start_a - end_b, 0) - max(start_b - end_a, 0)) * SLICE / span
    shoulder = _shoulder(solid, first, last, max(level - 1, 0), level + 1) / (2 * LEVEL)
    above = _shoulder(solid, first, last, level, level + 3) / (3 * LEVEL)
    # At the lowest level the shoulder is measured over half the height, and so is coarse.
    upwards = shoulder if level else min(2 * shoulder, max(above, shoulder))
    cone = math.hypot(max(abs(slope_a + tilt), abs(slope_b - tilt)), upwards) / limits.friction
    # The lump's weight twists it about the line between the contacts.
    offset = abs((start_a + end_a + start_b + end_b) / 4 - half) * SLICE
    length = (end_a - start_a + end_b - start_b + 2) / 2 * SLICE
    patch = 0.27 * math.hypot(length, (height_a + height_b) / 2)  # a rectangle's mean radius
    lever = offset + limits.offset_error
    slip = math.hypot(limits.slip_load, limits.twist_load * lever / patch)
    pry = limits.pry_load + limits.pry_load_per_offset * lever
    slopes = RISK_SHOULDER * shoulder + RISK_SHOULDER_ABOVE * above
    slopes += RISK_WEDGE * abs(slope_a + slope_b)
    lengths = RISK_SPAN * span + RISK_OFFSET * offset
    if max(start_a, start_b) == first and min(end_a, end_b) == last:
        lengths /= 2  # two flat faces, as of a block, cannot roll on the fingers
    risk = RISK_BASE + slopes / limits.friction + lengths / limits.finger_width
    return risk if risk <= MOST_RISK and max(cone, slip, pry) <= 1 else np.inf


@compiled_inner
def _shoulder(solid: Floats, first: int, last: int, lower: int, upper: int) -> float:
    """How far the lump recedes from a finger between two levels, on its worse side."""
    most = 0.0
    for side in range(2):
        below, above = -FAR, -FAR
        for part in range(first, last + 1):
            below = max(below, solid[side, part, lower])
            above = max(above, solid[side, part, upper])
        most = max(most, min(below - above, 6 * LEVEL))
    return most


@compiled_inner
def _contact(
    side: Floats, first: int, last: int, level: int
) -> tuple[float, int, int, float, float]:
    """Where one finger touches: how far out, its first and last slice, its slope and its height.

    On its flat face a finger presses straight, whatever the lump's shape. Only where the lump
    goes on rising past the finger's edge does the lump's own slope count.
    """
    reach, start, end, count, height = -FAR, last, first, 0, 0.0
    for part in range(first, last + 1):
        reach = max(reach, side[part, level])
    for part in range(first, last + 1):
        if side[part, level] >= reach - FLAT:
            start, end, count = min(start, part), max(end, part), count + 1
            for above in range(level, side.shape[1]):
                height += LEVEL * (side[part, above] >= reach - FLAT)
    slope = 0.0
    if end == last:
        slope += max(_rise(side, last, 1, level), 0.0)
    if start == first:
        slope -= max(_rise(side, first, -1, level), 0.0)
    return reach, start, end, slope, height / count


@compiled_inner
def _rise(side: Floats, edge: int, way: int, level: int) -> float:
    """The slope of the lump's side across a finger's edge, outwards."""
    beyond = side[edge + way, level] + side[edge + 2 * way, level] + side[edge + 3 * way, level]
    within = side[edge, level] + side[edge - way, level] + side[edge - 2 * way, level]
    return float(beyond - within) / (9 * SLICE)
