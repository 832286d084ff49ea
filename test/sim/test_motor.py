import pytest

from gangue_sorting.sim.motor import LIFETIME_ALARM, Motor


def running(gain=1.0):
    motor = Motor(0.0, 0.0, 4.0, 0.008, gain)
    motor.time, motor.enabled = 0.0, True
    return motor


def test_it_ramps_at_its_limit_and_lags_by_its_time_constant():
    motor = running(gain=1.01)
    motor.run(1.0)
    motor.advance(0.2)
    assert motor.velocity == pytest.approx(4 * (0.2 - 0.008))
    motor.advance(1.0)
    assert motor.position == pytest.approx(1.01 * (1 - 0.008) - 1.01**2 / 8)


def test_it_stops_with_an_alarm_when_its_commands_lifetime_runs_out():
    motor = running()
    motor.run(1.0, lifetime=0.5)
    motor.advance(2.0)
    assert (motor.alarm, motor.braking_since, motor.moving) == (LIFETIME_ALARM, 0.5, False)
    assert motor.position == pytest.approx(0.5)
    motor.run(1.0)
    motor.advance(3.0)
    assert not motor.moving


def test_without_a_lifetime_it_keeps_its_last_speed():
    motor = running()
    motor.run(1.0)
    motor.advance(60.0)
    assert motor.velocity == pytest.approx(1.0)


def path(motor, seconds):
    positions = []
    for _ in range(round(seconds / 0.01)):
        motor.advance(motor.time + 0.01)
        positions.append(motor.position)
    return positions


@pytest.mark.parametrize("before", [-1.5, 0.0, 0.5, 1.5])
@pytest.mark.parametrize("ahead", [0.3, 1.0])
def test_it_stops_on_its_end_from_any_speed(before, ahead):
    motor = running(gain=1.01)
    motor.run(before)
    motor.advance(1.0)
    end = motor.position + ahead
    motor.run(-1.2, 4.0, end=end)
    assert max(path(motor, 3)) == pytest.approx(end, abs=1e-6)
    assert motor.position == pytest.approx(end, abs=1e-6)


def test_a_move_is_the_same_in_one_step_as_in_many():
    whole, parts = running(), running()
    for motor in (whole, parts):
        motor.run(1.0, 4.0, end=0.5)
    path(parts, 0.6)
    whole.advance(parts.time)
    assert 0.1 < whole.velocity < 0.9
    assert (whole.position, whole.velocity) == pytest.approx((parts.position, parts.velocity))


def test_a_machine_that_cannot_brake_as_told_overshoots_and_comes_back():
    motor = running()
    motor.run(1.0, 5.0, end=1.0)
    assert max(path(motor, 3)) == pytest.approx(1 + 1 / 8 - 1 / 10, abs=0.0005)
    assert motor.position == pytest.approx(1.0, abs=1e-6)
