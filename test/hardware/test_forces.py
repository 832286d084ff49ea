import re

import pytest
from hardware.rig import CONFIGS

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config, merged
from gangue_sorting.hardware.forces import check_forces, force_report


def plant(keys=None):
    return load_config([CONFIGS / "plant.yaml"], keys or {})


def only(name, **keys):
    return {"hardware": {"overrides": {name: keys}}}


def refusal(config):
    with pytest.raises(InputError) as error:
        check_forces(config)
    return str(error.value)


def test_the_plant_template_passes_every_sum():
    check_forces(plant())
    lines = force_report(plant())
    assert [line.split()[0] for line in lines] == ["ok"] * 7
    # 45 × 13.81 + 0.0003 × (2π / 0.02)² × 4, against 3.4 × 2π × 0.9 / 0.02
    assert re.search(r"z: accelerating .* = 740 N; .* = 961 N", lines[5])


def test_without_the_keys_nothing_is_refused_and_the_report_says_so():
    config = load_config([], {"gripper": {"payload": 5000}})
    check_forces(config)
    (line,) = force_report(config)
    assert line.startswith("note") and "not checked for x, y, z" in line


def test_a_z_at_40_mm_a_turn_cannot_hold_the_payload():
    text = refusal(plant(only("z", travel_per_turn=0.04)))
    assert re.search(r"z: holding needs \(15 \+ 30\) kg × 9.81 m/s² = 441 N; .* = 339 N", text)
    assert "travel_per_turn: 0.0307 or less" in text


def test_one_arms_axis_is_named_alone():
    config = plant(only("arm_2_z", moving_mass=45))
    assert "arm_2_z: holding" in refusal(config) and "arm_1" not in refusal(config)
    failed = {line.split()[2] for line in force_report(config) if line.startswith("FAIL")}
    assert failed == {"arm_2_z:"}


def test_the_peak_torque_is_taken_at_the_axiss_top_speed():
    heavy = only("y", moving_mass=100)  # 550 N: between the 481 N at 2 m/s and the 679 N at rest
    assert "y: accelerating" in refusal(plant(heavy))
    check_forces(plant(heavy | {"arms": {"y": {"max_speed": 1.0}}}))


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        (only("x", moving_mass=120), "arms.x.max_acceleration"),
        (only("x", moving_mass=100), "gripper.payload"),
        ({"arms": {"z": {"max_acceleration": 9}}}, "arms.z.max_acceleration"),
        ({"arms": {"z": {"max_acceleration": 9}}}, "gripper.payload"),
        (only("z", rated_torque=1.27), "gripper.payload"),
        (only("y", travel_per_turn=0.025), "arms.y.max_speed"),
    ],
)
def test_the_advised_setting_passes_and_a_little_more_does_not(keys, key):
    def with_setting(value):
        for name in reversed(key.split(".")):
            value = {name: value}
        return plant(merged(keys, value))

    advised = float(re.search(rf"{key}: ([\d.]+) or less", refusal(plant(keys)))[1])
    check_forces(with_setting(advised))
    assert key in refusal(with_setting(1.02 * advised))


def test_keys_given_in_part_name_those_missing():
    config = load_config([], only("z", moving_mass=15, rated_torque=2.4, peak_torque=4.8))
    missing = "rotating_inertia, efficiency, max_motor_speed, torque_at_max_speed"
    assert re.search(f"arm_1_z .* Add {missing} under hardware.overrides.z", refusal(config))
    assert force_report(config) == [f"FAIL  forces     {refusal(config)}"]


@pytest.mark.parametrize("key", ["rated_torque", "torque_at_max_speed"])
def test_a_torque_above_the_peak_is_refused(key):
    assert f"{key} 24, above its peak_torque" in refusal(plant(only("x", **{key: 24})))


@pytest.mark.parametrize("name", ["yaw", "arm_1_yaw", "arm_1_io"])
def test_only_a_linear_axis_takes_a_mass(name):
    with pytest.raises(InputError, match=f"`{name}` is a.* moving_mass"):
        plant(only(name, moving_mass=1))
