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
