"""CiA 402 drives from the factory: set-up, motion, stops, and trouble on the bus."""

import math

import pytest
from hardware.rig import CONFIGS, HOME, RESET, RUN, WATCH

from gangue_sorting.hardware.canopen.addressing import Frame
from gangue_sorting.model.geometry import command_lifetime

EDS = (CONFIGS / "drives" / "cia402.eds").read_text()


def drives(**keys):
    return {"hardware": {"drives": keys}}


def fake(rig, axis=0):
    (line,) = rig.plant.can_lines.values()
    return line.devices[axis].drive


def edited(tmp_path, *changes):
    text = EDS
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "own.eds").write_text(text)
    return str(tmp_path / "own.eds")


def stop_rate(rig):
    before = rig.motors[0].velocity
    rig.sleep(0.1)
    return (before - rig.motors[0].velocity) / 0.1


def test_watching_sets_a_drive_up_and_gives_it_no_current(make_rig):
    rig = make_rig("canopen")
    readings = rig.cycles(0.4, WATCH)
    assert not any(axis.problem or axis.alarm for each in readings for axis in each.axes)
    assert not any(motor.enabled for motor in rig.motors)
    found = [axis.position for axis in readings[-1].axes]
    assert found == pytest.approx([motor.position for motor in rig.motors], abs=1e-5)
    assert all(axis.homed for axis in readings[-1].axes)
    # 4 m/s² at 40 mm a turn, in the EDS's 0.1 r/min a second.
    assert [fake(rig).values[at, 0] for at in (0x605A, 0x605E, 0x6085)] == [6, 2, 60000]


@pytest.mark.parametrize("unit", ["0xFFB44700", "0x00B44700", "0x00B50300", "0xFDB40300"])
@pytest.mark.parametrize("flipped", [False, True])
def test_the_units_are_read_from_the_drive(make_rig, tmp_path, unit, flipped):
    profile = edited(tmp_path, "0xFFB44700", unit, "131072", "10000")
    rig = make_rig("canopen", drives(profile=profile, reversed=flipped))
    x = rig.run_at(-0.5).axes[0]
    assert rig.motors[0].velocity == pytest.approx(-0.5, rel=0.015)
    assert x.velocity == pytest.approx(rig.motors[0].velocity, abs=0.001)
    assert x.position + x.velocity * (rig.world.time - x.time) == pytest.approx(
        rig.motors[0].position, abs=0.002
    )


@pytest.mark.parametrize("limit", [math.nan, 6.0])
def test_a_silent_host_is_stopped_for_at_the_full_rate_and_needs_a_reset(make_rig, limit):
    rig = make_rig("canopen")
    rig.run_at(1.2)
    last = rig.cycles(0.1, RUN, 1.2, limit=limit)[-1].axes[0].command_time
    rig.sleep(0.15)
    waited = rig.motors[0].braking_since - last
    assert waited == pytest.approx(command_lifetime(rig.config), abs=0.001)
    assert stop_rate(rig) == pytest.approx(4.0, rel=0.02)
    x = rig.cycles(0.6, RUN, 1.2)[-1].axes[0]
    assert (x.running, x.watchdog_alarm) == (False, True)
    assert x.alarm_text == "alarm 0x8130 (heartbeat lost)"
    assert not rig.motors[0].moving
    rig.until(lambda axis: not axis.alarm, RESET)
    assert not rig.motors[0].enabled
    assert rig.run_at(0.3).axes[0].running


@pytest.mark.parametrize(("takes_limits", "travel"), [(None, 0.02), (False, None)])
def test_a_last_command_ends_at_its_limit_where_the_drive_can(make_rig, takes_limits, travel):
    rig = make_rig("canopen", drives(position_limit=takes_limits))
    start = rig.run_at(0.0).axes[0].position
    rig.cycles(0.5, RUN, 0.3, limit=start + 0.02)
    gone = rig.motors[0].position - start
    assert gone == pytest.approx(travel, abs=1e-4) if travel else gone > 0.025


def test_an_emergency_message_names_the_fault_with_no_error_code_in_the_pdo(make_rig, tmp_path):
    old = "Error code\nDataType=0x0006\nAccessType=ro\nPDOMapping=1"
    rig = make_rig("canopen", drives(profile=edited(tmp_path, old, old[:-1] + "0")))
    rig.run_at(0.2)
    rig.inject("freewheel")
    x = rig.cycles(0.1, RUN, 0.2)[-1].axes[0]
    assert x.alarm_text == "alarm 0x3210 (DC link overvoltage)"
    assert not (x.running or x.watchdog_alarm)


@pytest.mark.parametrize("kind", ["corrupt-frame", "late-frame", "echoed-frame"])
def test_one_lost_or_doubled_pdo_is_ridden_through(make_rig, kind):
    rig = make_rig("canopen")
    rig.run_at(0.5)
    rig.inject(kind)
    assert all(each.axes[0].running for each in rig.cycles(0.3, RUN, 0.6, limit=6.0))
    assert not rig.injector.on_wire
    assert rig.motors[0].velocity == pytest.approx(0.6, rel=0.015)


def test_a_cut_bus_stops_every_drive_and_nothing_moves_when_it_is_mended(make_rig):
    rig = make_rig("canopen")
    rig.run_at(0.5)
    rig.inject("vanished-port")
    assert "no reply" in rig.cycles(0.4, RUN, 0.5)[-1].axes[2].problem
    assert not any(motor.moving for motor in rig.motors)
    reading = rig.cycles(2.2, RUN, 0.5)[-1]
    assert all(axis.watchdog_alarm and axis.homed and not axis.problem for axis in reading.axes)
    assert not any(motor.moving for motor in rig.motors)


@pytest.mark.parametrize("trouble", ["pre-operational", "deaf to its PDOs"])
def test_a_drive_that_hears_only_heartbeats_is_denied_them(make_rig, trouble):
    rig = make_rig("canopen")
    rig.run_at(0.5)
    if trouble == "pre-operational":
        fake(rig).hear(Frame(0, b"\x80\x01"))
    else:
        fake(rig)._rpdos.clear()
    reading = rig.cycles(0.5, RUN, 0.0)[-1]
    assert not rig.motors[0].moving
    assert rig.motors[0].alarm
    assert all(axis.running for axis in reading.axes[1:])


@pytest.mark.parametrize("heard", [True, False])
def test_a_drive_that_restarts_is_set_up_again_but_must_be_asked_anew(make_rig, heard):
    rig = make_rig("canopen")
    rig.run_at(0.0)
    fake(rig).power_cycle()
    if not heard:
        fake(rig)._unsent.clear()
    x = rig.cycles(0.8, RUN, 0.2)[-1].axes[0]
    assert not (x.running or x.homed or rig.motors[0].enabled)
    assert ("restarted" in x.problem) == heard
    rig.cycles(0.4, RESET)
    assert not rig.run_at(1.2).axes[0].problem
    rig.sleep(0.15)
    assert stop_rate(rig) == pytest.approx(4.0, rel=0.02)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("flipped", [False, True])
def test_homing_works_from_either_side_of_the_cam(make_rig, side, flipped):
    rig = make_rig("canopen", drives(reversed=flipped) | {"mock": {"homed": False}})
    for motor in rig.motors:
        motor.position = motor.zero = motor.home + 0.1 * side
    assert not any(axis.homed for axis in rig.cycles(0.3, WATCH)[-1].axes)
    reading = rig.until(lambda axis: axis.homed, HOME)
    homes = [motor.home for motor in rig.motors]
    assert [axis.position for axis in reading.axes] == pytest.approx(homes, abs=1e-3)


def test_homing_ends_with_the_request_and_a_refused_method_is_an_alarm(make_rig):
    keys = {"mock": {"homed": False}, "hardware": {"overrides": {"y": {"homing_method": 1}}}}
    rig = make_rig("canopen", keys)
    assert rig.cycles(0.9, HOME)[-1].axes[1].alarm_name == "homing error"
    assert rig.motors[0].moving
    assert not rig.cycles(0.3, WATCH)[-1].axes[0].homed
    assert not rig.motors[0].moving


def test_a_drive_that_does_not_keep_its_stop_mode_never_gets_current(make_rig):
    rig = make_rig("canopen")
    write = fake(rig).write
    fake(rig).write = lambda key, value: key == (0x605E, 0) or write(key, value)
    x = rig.cycles(1.3, RUN, 0.1)[-1].axes[0]
    assert "0x605E (Fault reaction option code) reads 0, not the 2 written" in x.problem
    assert not rig.motors[0].enabled


def test_a_clean_stop_keeps_the_current_on_and_a_new_process_takes_over(make_rig):
    rig = make_rig("canopen")
    rig.run_at(0.0)
    rig.cycles(0.2, RUN, 0.4, limit=6.0)
    rig.ports.close()
    rig.ports = None
    rig.sleep(0.5)
    places = [motor.position for motor in rig.motors]
    for _ in range(20):
        reading = rig.cycle(WATCH)
        assert all(motor.enabled and not motor.alarm for motor in rig.motors)
    assert [axis.position for axis in reading.axes] == pytest.approx(places, abs=1e-4)
    assert all(axis.homed for axis in reading.axes)


def test_a_code_that_is_withdrawn_stays_until_the_fault_is_reset(make_rig, tmp_path):
    old = "Error code\nDataType=0x0006\nAccessType=ro\nPDOMapping=1"
    rig = make_rig("canopen", drives(profile=edited(tmp_path, old, old[:-1] + "0")))
    rig.run_at(0.0)
    rig.sleep(0.2)
    rig.cycles(0.1, WATCH)
    fake(rig)._unsent.append(Frame(0x81, bytes(8)))
    assert rig.cycles(0.1, WATCH)[-1].axes[0].watchdog_alarm


def test_the_stop_input_ends_running_and_its_release_starts_nothing(make_rig):
    rig = make_rig("canopen")
    rig.run_at(0.5)
    rig.inject("emergency-stop")
    assert not any(axis.running for axis in rig.cycles(2.4, RUN, 0.5)[-1].axes)
    assert not any(motor.moving for motor in rig.motors)
