import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gangue_sorting.model.profile_generator import ProfileGenerator

MOVER = ProfileGenerator(1.2, 2.6, 4.0)
SMOOTH = ProfileGenerator(1.2, 2.6, 4.0, 20.0)
JERKS = st.sampled_from([5.0, 20.0, 300.0])


def assert_within(limits, move, start=0.0):
    step = 0.002
    times = np.arange(start, move.end + 0.1, step)
    positions, speeds = move.sample(times)
    assert np.abs(np.diff(positions) / step - speeds[1:]).max() < 0.005
    assert np.abs(np.diff(speeds)).max() <= 1.001 * limits.acceleration * step
    assert np.abs(np.diff(speeds, 2)).max() <= 1.01 * limits.jerk * step**2
    return positions, speeds


@pytest.mark.parametrize(
    ("distance", "time"),
    [(0.04, 0.4), (-0.32, 0.8), (-0.8, 0.2 + 0.84**0.5), (1.2, 1.5)],
    ids=["only ramps", "just full acceleration", "no cruise", "seven segments"],
)
def test_times_are_those_of_the_textbook_s_curves(distance, time):
    assert SMOOTH.time(distance) == pytest.approx(time)


@given(st.floats(-5, 5).filter(lambda distance: abs(distance) > 1e-4), JERKS)
def test_the_closed_form_from_rest_agrees_with_ruckig(distance, jerk):
    limits = ProfileGenerator(1.2, 2.6, 4.0, jerk)
    time = limits.time(distance)
    assert limits.time(distance, speed=1e-9) == pytest.approx(time, abs=1e-5)
    assert limits.times(np.array([distance]))[0] == pytest.approx(time)
    move = limits.move(0.0, 0.0, distance)
    assert move.end == pytest.approx(time)
    assert limits.ramp_times(np.array([distance]))[0] == pytest.approx(move.times[1])
    assert_within(limits, move, start=-0.1)


@given(st.floats(-5, 5), st.floats(-2.8, 1.4), st.floats(-4, 4), JERKS)
def test_an_s_curve_goes_on_from_any_state(distance, speed, acceleration, jerk):
    limits = ProfileGenerator(1.2, 2.6, 4.0, jerk)
    move = limits.move(0.0, 1.0, 1.0 + distance, speed, acceleration)
    positions, speeds = assert_within(limits, move)
    assert (positions[0], speeds[0]) == pytest.approx((1.0, speed), abs=1e-3)
    assert (positions[-1], speeds[-1]) == pytest.approx((1.0 + distance, 0))
    assert move.acceleration(0.0) == pytest.approx(acceleration, abs=0.05)


@given(st.floats(0.01, 2), st.floats(0.01, 2), JERKS)
def test_an_axis_that_turns_round_keeps_its_acceleration_and_saves_a_ramp(out, back, jerk):
    limits = ProfileGenerator(2.0, 2.0, 4.0, jerk)
    first = limits.move(0.0, 0.0, out)
    both = first.then(limits.move(limits.reversal_start(first, out - back), out, out - back))
    positions, _ = assert_within(limits, both)
    ramp = limits.ramp_times(np.array([out, back])).min()
    assert both.end == pytest.approx(limits.time(out) + limits.time(back) - ramp)
    turn = out - jerk * ramp**3 / 24
    assert (positions.max(), both.furthest(0.01, 1)) == pytest.approx((turn, turn), abs=1e-5)
    assert limits.reversal_start(first, out + back) == first.end


@given(st.floats(0.001, 0.4))
def test_the_time_to_cover_a_distance_is_that_of_a_long_move(time):
    covered = ProfileGenerator(9.0, 9.0, 4.0, 20.0).move(0.0, 0.0, 50.0).at(time)[0]
    assert SMOOTH.covered_in(time) == pytest.approx(covered)
    assert SMOOTH.times_to_cover(covered) == pytest.approx(time)


@given(st.floats(0.02, 0.35), st.floats(0.006, 0.1), st.floats(0.03, 0.22), JERKS)
def test_an_approach_keeps_a_jerk_limit_and_its_room(length, room, coast, jerk):
    limits = ProfileGenerator(1.2, 2.6, 4.0, jerk)
    positions, speeds = assert_within(limits, limits.approach(0.0, length, room, coast), -0.1)
    assert (speeds * coast + speeds**2 / 8 - (length - positions)).max() <= room + 0.002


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
