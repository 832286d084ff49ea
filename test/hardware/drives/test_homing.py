"""Homing by the manuals: the mode, the direction, and the speed at which an axis leaves its cam."""

import pytest
import yaml
from hardware.rig import CONFIGS, HOME, RUN

from gangue_sorting.cell.loading import load_config
from gangue_sorting.hardware.budget import drive_warnings
from gangue_sorting.model.geometry import axis_limits


def place(rig, ends):
    for motor, limits in zip(rig.motors, axis_limits(rig.config), strict=True):
        motor.position = motor.zero = getattr(limits, ends)
    rig.motors[0].position = rig.motors[0].zero = 1.9 if ends == "low" else 2.6


@pytest.mark.parametrize("ends", ["low", "high"])
@pytest.mark.parametrize(
    "keys", [{}, {"reversed": True, "home_cam": "positive"}, {"home_cam": "negative"}]
)
def test_every_axis_homes_from_either_end_within_the_supervisors_time(make_rig, ends, keys):
    overrides = {"x": {"reversed": keys.get("reversed", False)}}
    overrides |= dict.fromkeys(("y", "z", "yaw"), keys)
    rig = make_rig(None, {"mock": {"homed": False}, "hardware": {"overrides": overrides}})
    place(rig, ends)
    rig.until(lambda axis: axis.homed, HOME, within=7.7)  # what z is allowed, the least of all
    assert [m.position for m in rig.motors] == pytest.approx([m.home for m in rig.motors], abs=1e-3)


def without(tmp_path, *names):
    profile = yaml.safe_load((CONFIGS / "drives" / "blv-r.yaml").read_text())
    profile["settings"] = [each for each in profile["settings"] if each["write"] not in names]
    (tmp_path / "own.yaml").write_text(yaml.dump(profile))
    return {"mock": {"homed": False}, "hardware": {"drives": {"profile": f"{tmp_path}/own.yaml"}}}


def test_with_the_factorys_direction_x_sets_off_towards_its_neighbour(make_rig, tmp_path):
    keys = without(tmp_path, "homing_mode", "homing_direction")
    rig = make_rig(None, keys)
    place(rig, "high")
    rig.cycles(1.5, HOME)
    assert rig.motors[0].velocity > 0.2
    (warning,) = drive_warnings(load_config([], keys))
    assert "{write: homing_direction, value: towards_cam}" in warning


def test_with_the_factorys_starting_speed_an_axis_crawls_off_its_cam(make_rig, tmp_path):
    keys = without(tmp_path, "homing_start_speed")
    rig = make_rig(None, keys)
    place(rig, "low")
    rig.cycles(1.5, HOME)
    assert rig.motors[1].velocity == pytest.approx(30 / 60 * 0.04)
    assert "homing_start_speed" in drive_warnings(load_config([], keys))[0]


@pytest.mark.parametrize("flipped", [False, True])
def test_a_kinco_is_given_the_method_for_its_cam(make_rig, flipped):
    keys = {"mock": {"homed": False}, "hardware": {"drives": {"reversed": flipped}}}
    rig = make_rig("kinco", keys)
    place(rig, "low")
    rig.until(lambda axis: axis.homed, HOME, within=7.7)


@pytest.mark.parametrize(("limit", "alarm"), [(5.0, 0x10), (float("nan"), 0)])
def test_only_a_positioning_move_has_a_deviation_alarm(make_rig, limit, alarm):
    rig = make_rig()
    rig.run_at(0.0)
    rig.motors[0].jammed = True
    rig.cycles(0.3, RUN, 0.6, limit=limit)
    assert rig.motors[0].alarm == alarm
