"""`check`, `jog` and `tune` as the operator runs them."""

import re

import pytest
import yaml
from hardware.rig import CONFIGS

from gangue_sorting.cell.loading import load_config

TWO_ARMS = {"arms": {"count": 2}}


def ruler(motor):
    start = motor.position
    return lambda: round(motor.position - start, 4)


def only(name, **keys):
    return {"hardware": {"overrides": {name: keys}}}


@pytest.mark.parametrize("overlay", [None, "kinco", "tcp", "shared-bus"])
def test_check_passes_a_sound_cell_and_writes_nothing(make_rig, command, overlay):
    rig = make_rig(overlay)
    for wired in rig.plant.devices.values():
        wired.device.write = lambda *_: pytest.fail("check wrote to a device")
    code, text = command(rig, "check")
    assert code == 0, text
    assert re.search(r"ok +arm_1_x +at 4\.0000 m; round trip \d", text)
    assert "latency" not in text
    assert re.search(r"forces +not checked", text)


@pytest.mark.parametrize(
    ("words", "code"), [("check", 1), ("jog --arm 1 --axis y --by 0.05", 2), ("simulate", 2)]
)
def test_a_motor_that_is_too_weak_is_refused(make_rig, command, monkeypatch, tmp_path, words, code):
    monkeypatch.chdir(tmp_path)
    rig = make_rig("plant", host=only("z", rated_torque=1.27))
    result, text = command(rig, words)
    assert result == code
    assert "z: holding needs (15 + 30) kg" in text
    assert not any(motor.enabled for motor in rig.motors)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"miswired": {("id", 0, 1)}}, "arm_1_y: {device_id: 11}"),
        ({"miswired": {("reversed", 0, 1)}}, "likely reversed"),
        ({"host": only("arm_1_y", baud_rate=115200)}, "arm_1_y: {baud_rate: 230400"),
        (
            {"keys": only("arm_1_y", parity="odd"), "host": only("arm_1_y", parity="even")},
            "arm_1_y: {parity: odd}",
        ),
        (
            {"host": only("arm_1_io", device_id=3, baud_rate=57600)},
            "{device_id: 1, baud_rate: 115200",
        ),
        (
            {"host": {"hardware": {"cell_io": {"encoder": {"word_order": "low-first"}}}}},
            "word_order",
        ),
        ({"host": {"hardware": {"cell_io": {"encoder": {"reversed": True}}}}}, "reversed: false"),
        ({"host": {"hardware": {"arm_io": {"inputs_address": 100}}}}, "illegal address"),
    ],
)
def test_check_points_to_the_likely_mistake(make_rig, command, options, advice):
    code, text = command(make_rig(**options), "check")
    assert code == 1
    assert advice in text


def test_check_points_to_a_wrong_word_order(make_rig, command, tmp_path):
    profile = (CONFIGS / "drives/blv-r.yaml").read_text().replace("high-first", "low-first")
    (tmp_path / "own.yaml").write_text(profile)
    code, text = command(
        make_rig(host=only("arm_1_x", profile=str(tmp_path / "own.yaml"))), "check"
    )
    assert code == 1
    assert "word_order, low-first, is likely wrong" in text


def test_check_finds_a_slow_adapter(make_rig, command):
    slow = {"drives": {"control_rate": 15}, "arms": {"reaction_time": 0.2}}
    rig = make_rig(
        keys=slow | only("arm_1_z", latency=0.016),
        host={"drives": {"control_rate": 50}} | only("arm_1_z", latency=0.0),
    )
    code, text = command(rig, "check")
    assert code == 1
    assert re.search(r"latency timer.*latency: 0\.016\d under hardware.overrides.arm_1_z", text)


def test_check_lists_a_missing_port_and_a_dead_drive_and_goes_on(make_rig, command, tmp_path):
    rig = make_rig(host=only("arm_1_x", port=str(tmp_path / "gone")))
    rig.server.lines[1].devices.clear()
    code, text = command(rig, "check")
    assert code == 1
    assert re.search(r"(?s)cannot open .*gone.*nor does any other id.*ok +arm_1_z", text)


@pytest.mark.parametrize(("overlay", "axis"), [(None, 0), ("kinco", 1), ("shared-bus", 3)])
def test_jog_moves_one_axis_slowly_by_the_distance(make_rig, command, overlay, axis):
    rig = make_rig(overlay)
    rulers, trace = [ruler(motor) for motor in rig.motors], []
    rig.world.on_trace = lambda row: trace.append(abs(rig.motors[axis].velocity))
    name = ("x", "y", "z", "yaw")[axis]
    code, text = command(rig, f"jog --arm 1 --axis {name} --by -0.05", rulers[axis])
    assert code == 0, text
    assert "direction and the scale are right" in text
    assert [measure() for measure in rulers] == pytest.approx(
        [-0.05 * (index == axis) for index in range(4)], abs=0.0008
    )
    assert max(trace) < (0.37 if axis == 3 else 0.062)
    rig.sleep(0.5)
    assert not rig.motors[axis].alarm


@pytest.mark.parametrize(
    ("kind", "advice"), [("reversed", "{reversed: true}"), ("scale", "{travel_per_turn: 0.0(5|49)")]
)
def test_jog_catches_a_miswired_axis_by_the_operators_ruler(make_rig, command, kind, advice):
    rig = make_rig(miswired={(kind, 0, 2)})
    code, text = command(rig, "jog --arm 1 --axis z --by -0.03", ruler(rig.motors[2]))
    assert code == 1
    assert re.search(f"hardware.overrides.arm_1_z: {advice}", text)


@pytest.mark.parametrize("homed", [True, False])
def test_jog_catches_a_reversed_x_by_its_home_switch(make_rig, command, homed):
    mock = {"mock": {"homed": homed, "start_x": [2.06]}}
    rig = make_rig(keys=mock, miswired={("reversed", 0, 0)})
    code, text = command(rig, "jog --arm 1 --axis x --by 0.1")
    assert code == 2
    assert "arm_1_x is reversed" in text
    assert rig.motors[0].position > (2.059 if homed else 2.02)


@pytest.mark.parametrize(
    ("mock", "words", "refusal"),
    [
        ({}, "--arm 1 --axis z --by 0.1", "outside its travel"),
        ({}, "--arm 1 --axis x --by 0.5", "at most 0.3 m"),
        ({}, "--arm 3 --axis x --by 0.1", "arms are 1 to 2"),
        ({}, "--arm 1 --axis x --by nan", "give a distance"),
        ({"homed": False}, "--arm 1 --axis y --by 0.2", "at most 0.1 m"),
        ({"start_x": [3.0, 3.25]}, "--arm 1 --axis x --by 0.1", "within 0.2 m of arm 2"),
        ({"start_x": [3.0, 3.25]}, "--arm 2 --axis x --by -0.1", "within 0.2 m of arm 1"),
    ],
)
def test_jog_refuses_an_unsafe_move_before_enabling(make_rig, command, mock, words, refusal):
    rig = make_rig(keys=TWO_ARMS | {"mock": mock})
    code, text = command(rig, f"jog {words}")
    assert code == 2
    assert refusal in text
    assert not any(motor.enabled for arm in rig.world.arms for motor in arm.motors)


@pytest.mark.parametrize(
    ("kind", "cause"),
    [("jammed-axis", "jammed"), ("silent-drive", "stopped answering"), ("drive-alarm", "0x30")],
)
def test_jog_stops_on_trouble(make_rig, command, kind, cause):
    rig = make_rig()
    rig.world.on_trace = lambda row: row[0] == 1.0 and rig.inject(kind)
    code, text = command(rig, "jog --arm 1 --axis x --by 0.2")
    assert code == 2
    assert cause in text
    rig.sleep(3.0)
    assert 4.0 < rig.motors[0].position < 4.06


def test_ctrl_c_stops_a_jog_and_leaves_the_drive_holding(make_rig, command, monkeypatch):
    rig, pressed = make_rig(), []

    def sleep(span):
        if rig.motors[0].position > 4.02 and not pressed:
            pressed.append(True)
            raise KeyboardInterrupt
        rig.sleep(span)

    monkeypatch.setattr("time.sleep", sleep)
    assert command(rig, "jog --arm 1 --axis x --by 0.2")[0] == 130
    rig.sleep(1.0)
    motor = rig.motors[0]
    assert motor.position < 4.025 and motor.enabled and not motor.alarm


@pytest.mark.parametrize(("overlay", "lag"), [(None, 0.008), (None, 0.03), ("kinco", 0.015)])
def test_tune_finds_the_lag_and_proposes_a_config(make_rig, command, tmp_path, overlay, lag):
    keys = {"drives": {"velocity_lag": lag}, "mock": {"start_z": 0.34}}
    rig = make_rig(overlay, keys, host={"drives": {"velocity_lag": 0.001}})
    heights = []
    rig.world.on_trace = lambda row: heights.append(row[5])
    code, text = command(rig, f"tune --arm 1 --axis z --out {tmp_path}/z.png")
    assert code == 0, text
    proposed = load_config([], yaml.safe_load(text[text.index("control:") :]))
    assert proposed.drives.velocity_lag == pytest.approx(lag, abs=0.001)
    whole_delay = 0.0035 + lag + rig.config.period
    assert proposed.control.z.position_p == pytest.approx(0.45 / whole_delay, rel=0.05)
    assert float(re.search(r"within ([\d.]+) mm", text)[1]) < 1.0
    assert 0.3 < min(heights) < max(heights) < 0.342
    assert (tmp_path / "z.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("homed", [True, False])
def test_tune_measures_the_mode_that_sorts(make_rig, command, tmp_path, homed):
    rig = make_rig(None, {"mock": {"homed": homed}})
    motor, ends = rig.motors[1], []
    run = motor.run
    motor.run = lambda *told: (abs(told[0]) > 0.04 and ends.append(told[3]), run(*told))
    code, text = command(rig, f"tune --arm 1 --axis y --out {tmp_path}/y.png")
    assert code == 0, text
    assert {end is not None for end in ends} == {homed}
    lag = float(re.search(r"velocity_lag: ([\d.]+)", text)[1])
    assert lag == pytest.approx(0.008 if homed else 0.0027, abs=0.001)
    assert ("home the cell, and tune again" in text) != homed


def test_only_timing_the_long_write_shows_a_drive_that_is_slow_over_it(make_rig, command):
    rig = make_rig()
    rig.plant.devices["arm_1_y"].device.write_time = 0.004
    assert command(rig, "check")[0] == 0
    code, text = command(rig, "check --time-writes")
    assert code == 1
    assert re.search(r"replies take 3\.\d ms more.*arm_1_y", text)
    assert not any(motor.enabled or motor.alarm for motor in rig.motors)


def test_check_warns_of_a_stop_that_needs_more_than_the_rated_torque(make_rig, command):
    code, text = command(make_rig("plant", host=only("x", rated_torque=1.5)), "check")
    assert code == 0
    # (80 kg + 7.4 kg of rotating parts) × 4 m/s², against 1.5 N·m × 2π / 0.04 m.
    assert re.search(r"warn +forces +x may overrun.* needs 350 N.* gives 236 N", text)
