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
