import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gangue_sorting.model.trapezoidal import TrapezoidalProfile

MOVER = TrapezoidalProfile(1.2, 2.6, 4.0)


@pytest.mark.parametrize(
    ("distance", "speed", "time"),
    [(0, 0, 0), (0.25, 0, 0.5), (1.2, 0, 1.3), (-1, 0, 1), (0.125, 1, 0.25), (-0.125, 1, 0.75)],
)
def test_times_are_those_of_the_textbook_profiles(distance, speed, time):
    assert MOVER.time(distance, speed) == pytest.approx(time)


@given(st.floats(-5, 5), st.floats(-2.6, 1.2))
def test_a_move_keeps_its_limits_and_ends_on_the_target(distance, speed):
    move = MOVER.move(10.0, 1.0, 1.0 + distance, speed)
    times = np.linspace(10.0, move.end + 0.1, 400)
    positions, speeds = move.sample(times)
    assert move.end == pytest.approx(10 + MOVER.time(distance, speed), abs=1e-6)
    assert (positions[-1], speeds[-1]) == (1.0 + distance, 0)
    assert -2.6 - 1e-9 <= speeds.min() <= speeds.max() <= 1.2 + 1e-9
    assert np.abs(np.diff(speeds) / np.diff(times)).max() <= 4.01
    assert np.diff(positions) / np.diff(times) == pytest.approx(speeds[1:], abs=0.03)
    assert move.at(times[150]) == pytest.approx((positions[150], speeds[150]))
    assert MOVER.times(np.array([distance]))[0] == pytest.approx(MOVER.time(distance), abs=1e-6)


@pytest.mark.parametrize(("time", "final"), [(-1, 0), (0.01, 1), (1.0, 1), (2.0, 1), (3.1, 2)])
def test_cutting_a_profile_finishes_the_move_under_way(time, final):
    both = MOVER.move(0, 0, 1).then(MOVER.move(3, 1, 2))
    assert both.until_rest(time).final == final


@given(
    st.floats(0.02, 0.35), st.sampled_from([-1, 1]), st.floats(0.006, 0.1), st.floats(0.03, 0.22)
)
def test_an_approach_can_coast_and_still_stop_within_its_room(length, side, room, coast):
    move = MOVER.approach(1.0, 1.0 + side * length, room, coast)
    times = np.linspace(0, move.end, 500)
    positions, speeds = move.sample(times)
    left, speeds = length - side * (positions - 1.0), side * speeds
    assert (positions[-1], speeds[0], speeds[-1]) == pytest.approx((1.0 + side * length, 0, 0))
    assert 0 <= speeds.min() <= speeds.max() <= 1.2 + 1e-9
    assert np.abs(np.diff(speeds) / np.diff(times)).max() <= 4.01
    assert (speeds * coast + speeds**2 / 8 - left).max() <= room + 0.002  # chords of a curve
    for position, speed in zip(move.positions, np.abs(move.velocities), strict=True):
        assert speed * coast + speed**2 / 8 <= length - abs(position - 1.0) + room + 1e-6


@given(st.floats(0.01, 0.99), st.sampled_from([-2.0, 0.1, 2.0]))
def test_time_at_is_when_a_position_is_passed(share, distance):
    move = MOVER.move(10.0, 1.0, 1.0 + distance)
    time = 10 + share * (move.end - 10)
    assert move.time_at(move.at(time)[0]) == pytest.approx(time)


@pytest.mark.parametrize(
    ("time", "direction", "frame_speed", "furthest"),
    [
        (0.1, 1, 0, 1.0),  # this move's end, not the next one's
        (0.1, -1, 0, 0.02),  # it is not going that way
        (2.0, 1, 0, 1.0),
        (3.1, 1, 0, 2.0),
        (0.3, 1, 0.8, 0.18 + 0.4 * 0.64 / 1.2 + 0.02),  # the rest of the cruise, then braking
        (2.0, -1, 2.0, -math.inf),  # it never keeps up with the frame
    ],
)
def test_furthest_is_the_next_standstill(time, direction, frame_speed, furthest):
    both = MOVER.move(0, 0, 1).then(MOVER.move(3, 1, 2))
    assert both.furthest(time, direction, frame_speed) == pytest.approx(furthest)
