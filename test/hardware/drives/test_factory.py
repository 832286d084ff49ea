"""Drives as they leave the factory, and what the profiles do about it."""

import textwrap

import pytest
import yaml
from hardware.rig import CONFIGS, HOME, RESET, RUN, WATCH

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.hardware.budget import drive_warnings
from gangue_sorting.hardware.drives.profile import load_profile
from gangue_sorting.hardware.modbus.request import Request
from gangue_sorting.model.geometry import command_lifetime
from gangue_sorting.sim.devices import blv_r, kinco
from gangue_sorting.sim.devices.device import RefusedError

RELEASED = CONFIGS.parent / "test" / "released" / "files" / "drives"
OLD_BLV_R, OLD_KINCO = RELEASED / "my-blv-r.yaml", RELEASED / "my-kinco-fd.yaml"


def using(profile):
    return {"hardware": {"drives": {"profile": str(profile)}}}


def fake(rig, axis="x"):
    return rig.plant.devices[f"arm_1_{axis}"].device


def put(device, address, value):
    device.execute(Request(16, 0, 0, address, divmod(value, 0x10000)))


def spy_on_writes(device):
    addresses, write = [], device.write
    device.write = lambda table, at, values: (addresses.append(at), write(table, at, values))
    return addresses


def stop_rate(rig, axis=0):
    """Over a tenth of a second in the middle of a stop."""
    rig.sleep(0.12)
    before = rig.motors[axis].velocity
    rig.sleep(0.1)
    return (before - rig.motors[axis].velocity) / 0.1


@pytest.mark.parametrize(
    ("overlay", "profile", "rate"),
    [
        (None, "blv-r", 4.0),
        (None, "blv-r-geared", 4.0),
        (None, OLD_BLV_R, 0.667),
        ("kinco", "kinco-fd", 4.0),
        ("kinco", OLD_KINCO, 0.5),
    ],
)
@pytest.mark.parametrize("cause", ["silence", "alarm"])
def test_a_drive_stops_at_the_full_rate_only_if_its_profile_sets_it(
    make_rig, overlay, profile, rate, cause
):
    rig = make_rig(overlay, using(profile))
    rig.run_at(1.2)
    if cause == "alarm":
        rig.motors[0].trip(0x30)
    assert stop_rate(rig) == pytest.approx(rate, rel=0.02)


@pytest.mark.parametrize(("overlay", "old"), [([], OLD_BLV_R), (["kinco.yaml"], OLD_KINCO)])
def test_the_lines_that_a_warning_gives_mend_a_released_profile(make_rig, tmp_path, overlay, old):
    files = [CONFIGS / name for name in overlay]
    assert not drive_warnings(load_config(files))
    warnings = drive_warnings(load_config(files, using(old)))
    assert "arm_1_x and 7 more does not set the stop rate" in warnings[0]
    profile = yaml.safe_load(old.read_text()) | {"settings": []}
    for warning in warnings:
        lines = yaml.safe_load(warning.partition("\n")[2])
        profile["registers"] |= lines["registers"]
        profile["settings"] += lines["settings"]
    (tmp_path / "own.yaml").write_text(yaml.dump(profile))
    rig = make_rig("kinco" if overlay else None, using(tmp_path / "own.yaml"))
    assert not drive_warnings(rig.config)
    assert rig.run_at(1.2).axes[0].jitter < 0.001
    assert stop_rate(rig) == pytest.approx(4.0, rel=0.02)


def test_a_profile_of_an_unknown_drive_is_warned_until_it_names_its_stop_rate(tmp_path):
    moved = {"base": "blv-r", "registers": {"alarm": {"address": 0x82}}}
    for name, keys, count in (("named", moved, 0), ("unnamed", moved | {"stop_rate": []}, 1)):
        (tmp_path / name).write_text(yaml.dump(keys))
        assert len(drive_warnings(load_config([], using(tmp_path / name)))) == count


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("base: blvr", "base: `blvr` is not one of blv-r"),
        ("base: blv-r\nstop_rate: [brake]", "`brake` is not under"),
        ("base: blv-r\nreset_waits: {48: 60}", "reset_waits.48"),
        ("base: blv-r\nstream_to_limit: [{write: velocity, value: speed}]", "must write `limit`"),
        ("base: blv-r\nhold: [{write: target, value: limit}]", "only `stream_to_limit`"),
        (
            """
            base: blv-r
            stream_to_limit: [{write: target, value: limit}, {write: velocity, value: speed}]
            """,
            "must write `lifetime`",
        ),
    ],
)
def test_a_mistake_in_the_optional_keys_is_refused(tmp_path, text, complaint):
    (tmp_path / "mine.yaml").write_text(textwrap.dedent(text))
    with pytest.raises(InputError, match=f"mine.yaml.*{complaint}"):
        load_profile(str(tmp_path / "mine.yaml"))


@pytest.mark.parametrize(
    ("overlay", "address", "name"),
    [(None, blv_r.ALARM_STOP, "alarm_stop"), ("kinco", kinco.FAULT_STOP_MODE, "fault_stop_mode")],
)
def test_a_drive_that_does_not_keep_a_setting_never_runs(make_rig, overlay, address, name):
    rig = make_rig(overlay)
    device = fake(rig)
    write = device.write
    device.write = lambda table, at, values: at == address or write(table, at, values)
    axes = [reading.axes[0] for reading in rig.cycles(2.5, RUN, 0.1)]
    assert not any(axis.running for axis in axes)
    assert not rig.motors[0].enabled
    assert all(f"setting {name} reads" in axis.problem for axis in axes[len(axes) // 2 :])
    device.write = write
    assert not rig.run_at(0.0).axes[0].problem


def test_a_setting_out_of_range_gets_exception_4_and_is_named(make_rig, tmp_path):
    (tmp_path / "own.yaml").write_text("base: blv-r\nsettings: [{write: alarm_stop, value: 3}]")
    axis = make_rig(None, using(tmp_path / "own.yaml")).cycles(0.5, RUN)[-1].axes[0]
    assert not axis.running
    assert "exception 4" in axis.problem
    assert "sets alarm_stop" in axis.problem


@pytest.mark.parametrize("overlay", [None, "kinco", "tcp", "shared-bus"])
def test_start_up_from_the_factory_shows_no_trouble(make_rig, overlay):
    rig = make_rig(overlay)
    readings = rig.cycles(0.3, WATCH) + rig.cycles(3.0 if overlay == "shared-bus" else 0.8, RUN)
    assert not any(axis.problem or axis.alarm for each in readings for axis in each.axes)
    assert all(axis.running for axis in readings[-1].axes)


def test_the_reply_wait_applies_only_after_its_command(make_rig):
    device = fake(make_rig())
    put(device, blv_r.REPLY_WAIT, 5)
    assert device.reply_wait == pytest.approx(0.003)
    put(device, blv_r.RESET_COMMUNICATION, 1)
    assert device.reply_wait == pytest.approx(0.0005)


def test_three_bad_frames_in_a_row_raise_an_alarm(make_rig):
    rig = make_rig()
    for errors, alarm in ((2, 0), (2, 0), (3, 0x84)):
        for _ in range(errors - 1):
            with pytest.raises(RefusedError):
                put(fake(rig), 0x7FFE, 0)
        rig.server.lines[0].on_bytes(bytes.fromhex("0103008000020000"), rig.now)  # a wrong CRC
        axis = rig.cycles(0.2, WATCH)[-1].axes[0]
        assert (axis.alarm, axis.watchdog_alarm) == (alarm, False)


@pytest.mark.parametrize("overlay", [None, "kinco"])
def test_settings_are_written_again_after_a_power_cycle(make_rig, overlay):
    rig = make_rig(overlay)
    rig.run_at(0.0)
    rig.cycles(0.3, WATCH)
    fake(rig).power_cycle()
    rig.cycle(WATCH)
    rig.run_at(1.2)
    assert stop_rate(rig) == pytest.approx(4.0, rel=0.02)


@pytest.mark.parametrize("stall", [0.15, 0.6, 2.0])
@pytest.mark.parametrize("profile", ["blv-r", OLD_BLV_R])
def test_after_a_stall_a_drive_runs_again_as_soon_as_it_may(make_rig, profile, stall):
    rig = make_rig(None, using(profile))
    expiry = rig.run_at(0.05).axes[0].command_time + command_lifetime(rig.config)
    written = spy_on_writes(fake(rig))
    rig.sleep(stall)
    rig.until(lambda axis: axis.watchdog_alarm, RUN)
    allowed = max(expiry + 1.0, rig.now)
    assert not rig.until(lambda axis: not axis.alarm, RESET).axes[0].watchdog_alarm
    cleared = rig.now
    rig.until(lambda axis: axis.running, RUN)
    writes = len(load_profile(str(profile)).reset)
    assert allowed < cleared < allowed + (0.06 if stall < 1 else 0.11) + 0.02 * writes
    assert rig.now - cleared < 0.11
    assert written.count(blv_r.ALARM_RESET) == writes
    assert blv_r.ALARM_STOP not in written


@pytest.mark.parametrize(("alarm", "wait"), [(0x22, 1.0), (0x30, 4.0)])
def test_a_reset_waits_as_long_as_its_alarm_needs(make_rig, alarm, wait):
    rig = make_rig()
    rig.run_at(0.0)
    rig.motors[0].trip(alarm)
    put(fake(rig), blv_r.ALARM_RESET, 2)
    start, written = rig.now, spy_on_writes(fake(rig))
    assert rig.cycles(0.2, WATCH)[-1].axes[0].alarm == alarm
    rig.until(lambda axis: not axis.alarm, RESET, within=5)
    assert wait < rig.now - start < wait + 0.2
    assert written.count(blv_r.ALARM_RESET) == 1


@pytest.mark.parametrize("profile", ["blv-r", OLD_BLV_R])
def test_a_drive_stays_off_after_an_emergency_stop_until_it_is_enabled(make_rig, profile):
    rig = make_rig(None, using(profile))
    rig.run_at(1.2)
    rig.inject("emergency-stop")
    rig.cycles(0.4, RUN)
    assert not rig.motors[0].moving
    axis = rig.cycles(2.0, WATCH)[-1].axes[0]
    put(fake(rig), blv_r.INPUTS, 1)
    assert not (rig.world.emergency_stop or axis.alarm or rig.motors[0].enabled)
    assert rig.run_at(0.2).axes[0].velocity == pytest.approx(0.2, rel=0.02)


def test_an_enabled_drive_holds_its_position_at_a_standstill(make_rig):
    rig = make_rig()
    rig.run_at(0.0)
    assert fake(rig, "z").read("holding", blv_r.OUTPUTS, 2)[1] & blv_r.POSITION_LOOP


def test_a_lasting_overload_is_named_and_is_not_running(make_rig):
    rig = make_rig()
    rig.run_at(0.01)
    rig.inject("jammed-axis", 2)
    assert rig.cycles(0.4, RUN, 0.01)[-1].axes[2].running
    axis = rig.cycles(0.3, RUN, 0.01)[-1].axes[2]
    assert not axis.running
    assert "overloaded" in axis.problem


@pytest.mark.parametrize("overlay", [None, "kinco"])
def test_x_freewheels_with_no_current_while_z_is_caught_by_its_brake(make_rig, overlay):
    rig = make_rig(overlay)
    rig.run_at(0.8)
    rig.inject("freewheel", 0)
    rig.inject("freewheel", 2)
    x, _, z, _ = rig.cycles(0.2, RUN, 0.8)[-1].axes
    assert (x.alarm, z.alarm) == (0x22, 0x22)
    assert (x.velocity, z.velocity) == pytest.approx((0.7, 0.0), abs=0.03)


def test_a_dead_stop_takes_no_distance(make_rig):
    rig = make_rig()
    rig.run_at(1.0)
    rig.inject("dead-stop")
    rig.sleep(0)
    start = rig.motors[0].position
    assert rig.cycles(0.2, RUN, 1.0)[-1].axes[0].position == pytest.approx(start, abs=1e-5)


@pytest.mark.parametrize(
    ("overlay", "profile", "least", "most"),
    [
        (None, "blv-r", 0.007, 0.015),
        ("kinco", "kinco-fd", 0.007, 0.015),
        ("kinco", OLD_KINCO, 0.07, 0.09),
    ],
)
def test_homing_overshoots_by_its_ramp_and_comes_back(make_rig, overlay, profile, least, most):
    rig = make_rig(overlay, using(profile) | {"mock": {"homed": False, "start_x": [2.2]}})
    motor, lowest = rig.motors[0], 2.2
    for _ in range(300):
        homed = rig.cycle(HOME).axes[0].homed
        lowest = min(lowest, motor.position)
        if homed:
            break
    assert least < motor.home - lowest < most
    assert motor.position == pytest.approx(motor.home, abs=0.001)


def test_from_the_factory_a_blv_r_homes_at_60_turns_a_minute(make_rig):
    rig = make_rig()
    put(fake(rig), blv_r.INPUTS, blv_r.SERVO_ON | blv_r.HOME)
    rig.sleep(0.508)
    assert rig.motors[0].velocity == pytest.approx(0.02, rel=0.01)  # away from its cam
    rig.sleep(1.0)
    assert rig.motors[0].velocity == pytest.approx(0.04, rel=0.011)


def test_a_homing_drive_stops_when_the_host_goes_silent(make_rig):
    rig = make_rig()
    rig.cycles(0.8, HOME)
    assert rig.motors[0].moving
    rig.sleep(0.3)
    assert (rig.motors[0].alarm, rig.motors[0].moving) == (0x85, False)
    rig.until(lambda axis: not axis.alarm, RESET)
    rig.cycles(0.2, WATCH)
    rig.sleep(0.3)
    assert not rig.motors[0].alarm


def test_an_alarm_from_before_start_up_is_reset_at_once(make_rig):
    rig = make_rig()
    rig.motors[0].trip(0x30)
    rig.sleep(4.0)
    assert rig.cycles(0.1, WATCH)[-1].axes[0].alarm == 0x30
    assert not rig.cycles(0.15, RESET)[-1].axes[0].alarm
