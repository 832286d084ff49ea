"""What `check` says of a drive's settings."""

from hardware.rig import CONFIGS


def test_each_setting_is_reported_before_and_after_it_is_written(make_rig, command):
    rig = make_rig()
    code, text = command(rig, "check")
    assert code == 0
    assert "alarm_stop 2 (will be 1), quick_stop_rate 1000 (will be 6000)" in text
    rig.run_at(0.0)
    rig.ports.close()
    code, text = command(rig, "check")
    assert code == 0
    assert "alarm_stop 1, quick_stop_rate 6000" in text
    assert not any(word in text for word in ("will be", "warn  drives"))


def test_a_released_profile_is_told_what_to_add(make_rig, command):
    old = CONFIGS.parent / "test/released/files/drives/my-blv-r.yaml"
    code, text = command(make_rig(keys={"hardware": {"drives": {"profile": str(old)}}}), "check")
    assert code == 0
    assert "- {write: alarm_stop, value: 1}" in text


def test_a_search_for_the_baud_rate_raises_the_alarm_that_it_warns_of(make_rig, command):
    rig = make_rig(host={"hardware": {"overrides": {"arm_1_y": {"baud_rate": 115200}}}})
    assert "alarm for bad frames" in command(rig, "check")[1]
    assert [motor.alarm for motor in rig.motors] == [0, 0x84, 0, 0]


def test_a_drive_in_alarm_is_not_called_in_order(make_rig, command):
    rig = make_rig("plant")
    rig.motors[1].alarm = 0x84
    text = command(rig, "check")[1]
    assert "warn  arm_1_y" in text and "In alarm: arm_1_y." in text and "in order" not in text
    command(rig, "jog --arm 1 --axis y --by 0.01")
    assert "Every device is in order." in command(rig, "check")[1]
