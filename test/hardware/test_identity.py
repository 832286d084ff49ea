"""No drive moves in another's place."""

import itertools

import pytest
from hardware.rig import CONFIGS, RUN

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.hardware import wiring
from gangue_sorting.hardware.identity import identity_warnings
from gangue_sorting.hardware.preflight import check_ports

TWO_ARMS = {"arms": {"count": 2}}
SHIPPED = ["plant", "kinco", "tcp", "shared-bus", "canopen"]
DRIVES = [f"arm_{arm}_{axis}" for arm in (1, 2) for axis in ("x", "y", "z", "yaw")]
SWAPS = [("plant", pair) for pair in itertools.combinations(DRIVES, 2)]
SWAPS += [("plant", ("arm_1_io", "arm_2_io")), ("plant", ("arm_1_z", "cell_io"))]
SWAPS += [(overlay, ("arm_1_x", "arm_2_x")) for overlay in SHIPPED[1:]]


@pytest.mark.parametrize(("overlay", "pair"), SWAPS)
def test_a_shipped_config_refuses_swapped_drives_and_names_both(make_rig, overlay, pair):
    rig = make_rig(overlay, TWO_ARMS, swapped=[pair])
    with pytest.raises(InputError) as refusal:
        check_ports(rig.config)
    lines = str(refusal.value).splitlines()
    for meant, found in (pair, pair[::-1]):
        assert any(each.split()[0] == meant and each.endswith(f"is {found}") for each in lines)


@pytest.mark.parametrize("overlay", SHIPPED)
def test_a_swap_after_start_up_leaves_the_drive_without_current(make_rig, command, overlay):
    rig = make_rig(overlay, TWO_ARMS, swapped=[("arm_1_x", "arm_2_x")])
    assert not identity_warnings(rig.config)
    code, text = command(rig, "check")
    assert (code, text[:13]) == (1, "FAIL  arm_1_x")
    assert "which is arm_2_x" in text.splitlines()[1]
    rig.cycles(1.0, RUN, 0.1)
    assert not any(arm.motors[0].enabled for arm in rig.world.arms)


@pytest.mark.parametrize("overlay", SHIPPED)
def test_a_sound_cell_passes(make_rig, command, overlay):
    rig = make_rig(overlay, TWO_ARMS)
    check_ports(rig.config)
    assert command(rig, "check")[1].endswith("Every device is in order.\n")


@pytest.mark.parametrize("bus", ["modbus", "canopen"])
def test_serial_numbers_tell_apart_drives_with_one_id(make_rig, tmp_path, bus):
    (tmp_path / "own.yaml").write_text(
        "base: blv-r\nfake: null\nregisters: {serial: {address: 0x700}}\nserial_number: serial"
    )
    overrides = {name: {"serial_number": 500 + n} for n, name in enumerate(DRIVES)}
    hardware = {"overrides": overrides, "drives": {"profile": str(tmp_path / "own.yaml")}}
    if bus == "canopen":
        overrides |= {axis: {"device_id": n} for n, axis in enumerate(("x", "y", "z", "yaw"), 1)}
        hardware["drives"] = {}
    keys = TWO_ARMS | {"hardware": hardware}
    rig = make_rig("canopen" if bus == "canopen" else None, keys, swapped=[DRIVES[::4]])
    assert not identity_warnings(rig.config)
    with pytest.raises(InputError, match=r"arm_1_x has serial number 500.* 504, which is arm_2_x"):
        check_ports(rig.config)
    x = rig.cycles(1.0, RUN, 0.1)[-1].axes[0]
    assert "serial number is 504, but arm_1_x's is 500" in x.problem
    assert not any(arm.motors[0].enabled for arm in rig.world.arms)


def test_a_released_config_starts_with_a_warning_and_the_remedy(make_rig, command):
    released = CONFIGS.parent / "test" / "released" / "files" / "config" / "plant.yaml"
    config = load_config([released, CONFIGS / "kinco.yaml"])
    assert {axis.device.device_id for axis in wiring.all_axes(config)} == {1}
    assert not identity_warnings(load_config([released, CONFIGS / "shared-bus.yaml"]))
    (warning,) = identity_warnings(config)
    assert "first_device_id" in warning
    assert "DANGER" not in warning
    loose = {"hardware": {"overrides": {"arm_2_x": {"port": "/dev/ttyUSB4"}}}}
    assert "DANGER" in identity_warnings(load_config([released], loose))[0]
    rig = make_rig(None, TWO_ARMS, swapped=[("arm_1_y", "arm_2_y")])
    check_ports(rig.config)
    code, text = command(rig, "check")
    assert (code, "in order" in text, text[:14]) == (0, False, "warn  identity")
