"""Each profile against its fake, which was written without it."""

import math

import pytest
import yaml
from hardware.rig import CONFIGS, HOME, RESET, RUN, WATCH

from gangue_sorting.hardware.budget import relay_timeout
from gangue_sorting.model.geometry import command_lifetime, home_pose

EVERY_WIRING = pytest.mark.parametrize("overlay", [None, "kinco", "tcp", "shared-bus"])
BOTH_PROFILES = pytest.mark.parametrize("overlay", [None, "kinco"])
TRUE_DRIVES = {"drives": {"gain_error": 0}}


def true_position(motor, time):
    return motor.position - motor.velocity * (motor.time - time)


@EVERY_WIRING
def test_velocities_arrive_on_time_and_positions_are_true_to_their_stamps(make_rig, overlay):
    rig = make_rig(overlay, TRUE_DRIVES)
    reading = rig.run_at(1.8)
    for axis, motor, delay in zip(reading.axes, rig.motors, rig.ports.command_delays, strict=True):
        assert motor.velocity == pytest.approx(1.8, abs=1e-4)
        assert axis.velocity == pytest.approx(1.8, abs=1e-4)
        assert axis.position == pytest.approx(true_position(motor, axis.time), abs=2e-5)
        assert axis.command_time - rig.tick == pytest.approx(delay, abs=0.001)
    assert not any(bus.timeouts or bus.late or bus.exceptions for bus in rig.ports.health())
    assert not any(line.too_soon for line in rig.server.lines)


def test_rtu_frames_pass_through_a_transparent_gateway(make_rig):
    overrides = {"x": {"port": "rtu+tcp://127.0.0.1:1"}}
    rig = make_rig(keys={"hardware": {"overrides": overrides}, **TRUE_DRIVES})
    assert rig.config.hardware.overrides["arm_1_x"].port.startswith("rtu+tcp://")
    assert rig.run_at(-0.3).axes[0].velocity == pytest.approx(-0.3, abs=1e-4)


def test_direction_scale_and_offset_are_undone(make_rig):
    mechanics = {
        "reversed": True,
        "travel_per_turn": 0.07,
        "offset": 0.013,
        "counts_per_turn": 4096,
    }
    rig = make_rig(keys={"hardware": {"drives": mechanics}, **TRUE_DRIVES})
    axis, motor = rig.run_at(0.001).axes[1], rig.motors[1]
    assert motor.velocity == pytest.approx(0.001, rel=0.02)
    assert axis.position == pytest.approx(motor.position, abs=2e-5)


def test_watching_enables_nothing(make_rig):
    rig = make_rig()
    reading = rig.cycles(0.3, WATCH, 1.0)[-1]
    assert all(axis.homed and not axis.running for axis in reading.axes)
    assert not any(motor.enabled for motor in rig.motors)


def test_a_velocity_that_is_not_a_number_means_stop(make_rig):
    rig = make_rig()
    rig.run_at(0.2)
    rig.cycles(0.3, RUN, math.nan)
    assert not any(motor.moving for motor in rig.motors)


@BOTH_PROFILES
def test_drives_brake_within_the_reaction_time_when_the_host_goes_silent(make_rig, overlay):
    rig = make_rig(overlay)
    rig.run_at(0.5)
    rig.sleep(0.5)
    for motor in rig.motors:
        assert not motor.moving
        assert 2 * rig.config.period < motor.braking_since - rig.tick <= 0.1


def test_the_relay_stops_a_silent_drive_once_the_heartbeat_is_withheld(make_rig):
    rig = make_rig("kinco")
    rig.run_at(0.5)
    rig.inject("silent-drive")
    rig.cycles(0.3, RUN, 0.0)
    assert rig.motors[0].velocity > 0.4
    last_beat = rig.tick
    reading = rig.cycles(0.3, RUN, 0.0, heartbeat=False)[-1]
    assert rig.motors[0].braking_since - last_beat == pytest.approx(
        relay_timeout(rig.config), abs=0.004
    )
    assert not reading.axes[1].running


def test_no_heartbeat_goes_out_while_a_drive_may_hold_an_old_speed(make_rig):
    rig = make_rig("kinco")
    rig.inject("silent-drive")
    rig.cycles(0.5, RUN)
    assert all(motor.halted for motor in rig.motors)
    rig.until(lambda axis: axis.running, RUN)


@EVERY_WIRING
@pytest.mark.parametrize("leave", ["watch", "close"])
def test_a_drive_that_is_left_stands_and_holds_without_an_alarm(make_rig, overlay, leave):
    rig = make_rig(overlay)
    rig.run_at(0.5)
    if leave == "watch":
        rig.cycles(1.0, WATCH, 0.5)
    else:
        rig.ports.close()
    rig.sleep(3 * command_lifetime(rig.config))
    assert [(m.enabled, m.alarm, m.moving) for m in rig.motors] == [(True, 0, False)] * 4


@BOTH_PROFILES
def test_an_alarm_is_seen_within_a_tenth_of_a_second_and_stays_until_reset(make_rig, overlay):
    rig = make_rig(overlay)
    for wait in range(4):
        rig.run_at(0.1)
        rig.cycles(wait * rig.config.period, RUN)
        rig.inject("drive-alarm", 2)
        axis = rig.cycles(0.1, RUN)[-1].axes[2]
        assert (axis.alarm, axis.running) == (0x30, False)
        assert rig.cycles(0.3, WATCH)[-1].axes[2].alarm == 0x30
        rig.until(lambda axis: not axis.alarm, RESET, within=4.2)


def test_one_cycle_of_reset_recovers_a_drive_whose_lifetime_ran_out(make_rig):
    rig = make_rig()
    rig.run_at(0.2)
    rig.sleep(0.3)
    assert rig.cycles(0.2, RUN)[-1].axes[0].alarm == 0x85
    rig.cycle(RESET)
    assert rig.run_at(0.2).axes[0].velocity == pytest.approx(0.2, rel=0.02)


def test_a_reset_does_not_take_the_torque_off_a_sound_drive(make_rig):
    rig = make_rig("kinco")
    rig.run_at(0.0)
    for _ in range(30):
        rig.cycle(RESET)
        assert rig.motors[2].enabled


@BOTH_PROFILES
def test_a_power_cycled_drive_is_unhomed_and_recovers_through_reset(make_rig, overlay):
    rig = make_rig(overlay)
    rig.run_at(0.0)
    rig.plant.devices["arm_1_x"].device.power_cycle()
    axis = rig.cycles(0.3, RUN)[-1].axes[0]
    assert not (axis.running or axis.homed or rig.motors[0].enabled)
    rig.cycles(0.2, RESET)
    assert rig.run_at(0.2).axes[0].velocity == pytest.approx(0.2, rel=0.02)


def test_an_emergency_stop_reads_as_not_running(make_rig):
    rig = make_rig()
    rig.run_at(0.2)
    rig.inject("emergency-stop")
    assert not any(axis.running for axis in rig.cycles(0.1, RUN, 0.2)[-1].axes)


@EVERY_WIRING
def test_homing_finds_true_positions_and_is_not_done_before(make_rig, overlay):
    rig = make_rig(overlay, {"mock": {"homed": False, "start_x": [1.9], "start_z": 0.1}})
    assert rig.cycles(0.3, WATCH)[-1].on_home_switch
    rig.run_at(0.0)
    rig.until(lambda axis: axis.homed, HOME, within=6)
    reading = rig.cycles(0.3, HOME)[-1]
    for axis, motor, home in zip(reading.axes, rig.motors, home_pose(rig.config, 0), strict=True):
        assert axis.homed
        assert axis.position == pytest.approx(motor.position, abs=1e-4)
        assert motor.position == pytest.approx(home, abs=0.07)
    assert not reading.on_home_switch
    assert rig.run_at(0.1).axes[2].velocity == pytest.approx(0.1, rel=0.02)


@BOTH_PROFILES
def test_homing_clears_homed_at_once_and_any_other_mode_aborts_it(make_rig, overlay):
    rig = make_rig(overlay)
    rig.until(lambda axis: axis.homed, WATCH)
    assert not any(reading.axes[0].homed for reading in rig.cycles(0.7, HOME))
    assert rig.motors[0].velocity == pytest.approx(-rig.config.homing.speed, rel=0.01)
    rig.cycle(WATCH)
    assert not rig.motors[0].homing
    assert not rig.cycles(0.3, WATCH)[-1].axes[0].homed
    assert not rig.motors[0].moving


def own_profile(folder, name, edit):
    profile = yaml.safe_load((CONFIGS / "drives" / f"{name}.yaml").read_text())
    edit(profile)
    (folder / "own.yaml").write_text(yaml.dump(profile))
    return {"hardware": {"drives": {"profile": str(folder / "own.yaml")}}, **TRUE_DRIVES}


@pytest.mark.parametrize(
    ("overlay", "edit"),
    [
        (None, lambda profile: profile.update(word_order="low-first")),
        (None, lambda profile: profile.update(counts_per_turn=10000)),
        (None, lambda profile: profile["stream"][-1].update(plus=1)),
        (None, lambda profile: profile["stream"].pop(0)),
        ("kinco", lambda profile: profile.update(word_order="high-first")),
        ("kinco", lambda profile: profile["registers"]["velocity"].update(scale=1)),
        ("kinco", lambda profile: profile["registers"]["control"].update(address=0x3101)),
    ],
)
def test_a_wrong_profile_does_not_move_the_fake_as_told(make_rig, tmp_path, overlay, edit):
    rig = make_rig(overlay, own_profile(tmp_path, "kinco-fd" if overlay else "blv-r", edit))
    rig.cycles(0.8, RUN, 0.1)
    assert rig.motors[0].velocity != pytest.approx(0.1, rel=0.1)


def test_a_profile_may_count_from_40001_and_lack_a_velocity_register(make_rig, tmp_path):
    def edit(profile):
        profile.update(first_register=40001, velocity=None)
        for register in profile["registers"].values():
            register["address"] += 40001

    rig = make_rig("kinco", own_profile(tmp_path, "kinco-fd", edit))
    assert rig.run_at(0.4).axes[0].velocity == pytest.approx(0.4, abs=0.001)


def test_an_exception_reply_is_named_and_is_no_reading(make_rig, tmp_path):
    def edit(profile):
        profile["registers"]["position"]["address"] = 0x3701

    axis = make_rig("kinco", own_profile(tmp_path, "kinco-fd", edit)).cycles(0.4, WATCH)[-1].axes[0]
    assert "arm_1_x id 1: exception 2 (illegal address) to function 3 at 0x3701" in axis.problem
    assert axis.time == -math.inf


def test_the_position_counter_may_wrap(make_rig):
    rig = make_rig(keys=TRUE_DRIVES)
    motor = rig.motors[0]
    motor.zero = motor.position - (2**31 - 50_000) / 36000 * 0.04
    before, start = rig.cycles(0.2, WATCH)[-1].axes[0], motor.position
    after = rig.run_at(0.5).axes[0]
    travel = true_position(motor, after.time) - start
    assert travel > 0.1
    assert after.position - before.position == pytest.approx(travel, abs=1e-4)
