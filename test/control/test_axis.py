import math
import random

import numpy as np
import pytest

from gangue_sorting.cell.loading import load_config
from gangue_sorting.control.arm.interruptions import Interruptions
from gangue_sorting.control.arm.monitors import Monitors
from gangue_sorting.control.axis import AxisLoop
from gangue_sorting.control.pid import Pid
from gangue_sorting.model.geometry import AxisLimits
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.profile_generator import ProfileGenerator
from gangue_sorting.model.signals import AxisReading
from gangue_sorting.schema.motion import Gains
from gangue_sorting.schema.plant import Drives
from gangue_sorting.sim.motor import Motor

MOVER = ProfileGenerator(1.9, 1.9, 3.8)
THERE_AND_BACK = MOVER.move(0.2, 0, 2).then(MOVER.move(2, 2, 0.5)).then(MOVER.move(3.5, 0.5, 0))


def errors(
    delay=0.005,
    told=None,
    gain=1.01,
    jitter=0.0,
    gains=None,
    rate=50,
    lost=(),
    start=0.0,
    path=THERE_AND_BACK,
    braking=False,
):
    rng = random.Random(1)
    loop = AxisLoop(gains or Gains(), AxisLimits(-9, 9, 2.0, 4.0), Drives(control_rate=rate))
    motor = Motor(start, 0.0, 4.0, 0.008, gain)
    motor.time, motor.enabled = 0.0, True
    loop.observe(AxisReading(0.0, start))
    found, told = [], delay if told is None else told
    for tick in range(1, 5 * rate):
        now = tick / rate
        velocity = loop.command(now, told, path.at, furthest=path.furthest if braking else None)
        motor.advance(now + delay + rng.uniform(0, jitter))
        found.append(abs(motor.position - path.at(motor.time)[0]))
        if tick not in lost:
            motor.run(velocity)
            loop.observe(
                AxisReading(now + told, motor.position, motor.velocity, command_time=now + told)
            )
    return found


@pytest.mark.parametrize("gain", [0.99, 1.01])
@pytest.mark.parametrize("delay", [0.002, 0.015])
def test_it_tracks_full_acceleration_whatever_the_delay_and_gain_error(delay, gain):
    found = errors(delay, gain=gain)
    assert max(found) < 0.004 and found[-1] < 0.0002


def test_the_allowance_for_delay_matters():
    assert max(errors(0.015, told=0.0)) > 5 * max(errors(0.015))


def test_the_feedback_matters():
    open_loop = Gains(position_p=0, position_i=0, velocity_p=0, velocity_i=0)
    assert errors(gains=open_loop, start=0.03)[85] > 0.01 > 0.001 > errors(start=0.03)[85]


@pytest.mark.parametrize("trouble", [{"jitter": 0.002}, {"rate": 20}, {"lost": [20, 110]}])
def test_it_settles_despite_jitter_a_slow_bus_or_lost_frames(trouble):
    found = errors(**trouble)
    assert max(found) < 0.025 and found[-1] < 0.001


def test_catching_up_after_a_lost_frame_does_not_run_away_on_the_next_ramp():
    shuttle = MOVER.move(0.2, 0, 0.4)
    while shuttle.end < 4:
        shuttle = shuttle.then(MOVER.move(shuttle.end, shuttle.final, 0.4 - shuttle.final))
    for tick in range(12, 44, 2):
        found = errors(lost=[tick], path=shuttle, braking=True)
        assert max(found) < 0.02 and max(found[150:]) < 0.005


def test_the_pid_sums_its_three_terms():
    pid = Pid(2.0, 10.0, 0.1)
    assert pid.update(1.0, 0.1, 100) == 2.0
    assert pid.update(2.0, 0.1, 100) == pytest.approx(4.0 + 1.0 + 1.0)


def test_the_pid_does_not_wind_up_while_saturated():
    pid = Pid(1.0, 10.0, 0.0)
    assert [pid.update(5.0, 0.1, 1.0) for _ in range(100)][-1] == 1.0
    assert pid.update(-0.1, 0.1, 1.0) == pytest.approx(-0.1)


@pytest.mark.parametrize(("error", "elapsed"), [(math.nan, 0.1), (9, 0), (9, -1), (9, math.nan)])
def test_the_pid_ignores_a_bad_sample(error, elapsed):
    pid = Pid(1.0, 1.0, 0.0)
    pid.update(1.0, 0.5, 10)
    assert pid.update(error, elapsed, 10) == 1.0
    assert pid.update(0.0, 0.5, 10) == 0.5
    pid.reset()
    assert pid.update(0.0, 0.5, 10) == 0


@pytest.mark.parametrize("error", [0.002, -0.02])
def test_feedback_removes_an_error_within_its_share_of_the_jerk_limit(error):
    loop = AxisLoop(Gains(), AxisLimits(-9, 9, 2.0, 4.0, 20.0), Drives())
    motor, still, positions = Motor(error, 0.0, 4.0, 0.008, 1.0), Profile.still(0, 0), []
    motor.time, motor.enabled = 0.0, True
    loop.observe(AxisReading(0.0, error))
    for now in np.arange(1, 100) / 50:
        velocity = loop.command(now, 0.0, still.at, limit_jerk=True)
        motor.advance(now)
        motor.run(velocity)
        loop.observe(AxisReading(now, motor.position, motor.velocity, command_time=now))
        positions.append(motor.position)
    assert np.abs(np.diff(positions[::2], 3)).max() / 0.04**3 < 0.25 * 20
    assert abs(positions[-1]) < 0.0003 and min(np.array(positions) / error) > -0.1


def test_after_a_break_the_drive_keeps_its_bound_and_no_alarm_is_raised_for_the_models_error():
    config = load_config()
    loops = [AxisLoop(Gains(), AxisLimits(0, 1, 2.0, 4.0), Drives(), 0.05, (-0.006, 1))] * 4
    z, interruptions = loops[2], Interruptions(config)
    z.observe(AxisReading(1.0, 0.1, -1.0))  # 0.125 m to stop in
    z.command(1.0, 0.005, Profile.still(0, 0).at)
    assert z.stop_point < -0.03 and z.limit == -0.006

    def alarms():
        return [alarm.axis for alarm in Monitors(config, 0, interruptions).soft_limits(1.0, loops)]

    assert "z" in alarms()
    interruptions.on_clock(0.93)
    interruptions.on_clock(1.0)
    assert "z" not in alarms()
