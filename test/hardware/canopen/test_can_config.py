"""What is refused before a CAN bus is opened, and commissioning on one."""

import re

import pytest
from hardware.rig import CONFIGS

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config, merged
from gangue_sorting.hardware.budget import can_budgets, check_budget, drive_warnings
from gangue_sorting.hardware.drive_keys import has_position_limit
from gangue_sorting.hardware.drives.eds import load_eds
from gangue_sorting.model.values import StreamLump
from gangue_sorting.sim.fault_injection import Injection
from gangue_sorting.sim.stepped.cell import simulate

EDS = (CONFIGS / "drives" / "cia402.eds").read_text()
ONE_BUS = {"hardware": {"drives": {"port": "can+socketcan://can0"}}}


def cell(keys=None, **drives):
    return load_config(
        [CONFIGS / "canopen.yaml"], merged({"hardware": {"drives": drives}}, keys or {})
    )


def without(*sections):
    return re.sub(rf"\[({'|'.join(sections)})(sub\d)?\]\n(.+\n)+", "", EDS)


def test_the_load_is_summed_for_each_bus():
    # With all its stuffing, a frame of n bytes has 55 + 10 n bits.
    each_arm = 4 * sum(55 + 10 * n for n in (8, 7, 1, 5, 8, 7)) + 55
    assert [bus.bits for bus in can_budgets(cell())] == [{"arm_1": each_arm}, {"arm_2": each_arm}]
    check_budget(cell(ONE_BUS))
    with pytest.raises(InputError, match=f"arm_1 {each_arm} \\+ arm_2 {each_arm} bits.* 26 Hz"):
        check_budget(cell(ONE_BUS, baud_rate=250000))


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"port": "/dev/gangue/can"}, "can\\+INTERFACE"),
        ({"port": "can+socketcand://127.0.0.1/can0"}, "can\\+INTERFACE"),
        ({"port": "can+slcan:///dev/gangue/can"}, "only one process"),
        ({"device_id": 3}, "give each its own"),
        ({"first_device_id": 60}, "1 to 63"),
        ({"baud_rate": 115200}, "its drive takes 1000000"),
        ({"profile": "blv-r"}, "takes no CAN port"),
        ({"profile": "/nowhere/drive.eds"}, "no EDS file"),
        ({"objects": [{"index": 0x4163, "value": 1}]}, "0x4163 must be written"),
        ({"serial_number": 7}, "both have serial_number 7"),
    ],
)
def test_a_mistake_in_the_wiring_is_refused(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        check_budget(cell(**keys))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "lacks 0x1000"),
        ("<html>", "not a valid EDS"),
        (EDS.replace("DataType=0x0004", "DataType=long"), "not a valid EDS"),
        (without("1016"), "0x1016:1 .*watchdog"),
        (EDS.replace("value\nDataType=0x0004", "value\nDataType=0x0007"), "unsigned"),
        (EDS.replace("DefaultValue=0x25", "DefaultValue=0x180"), "lacks profile velocity"),
    ],
    ids=range(6),
)
def test_an_eds_that_cannot_serve_is_refused(tmp_path, text, complaint):
    (tmp_path / "own.eds").write_text(text)
    with pytest.raises(InputError, match=f"own.eds.*{complaint}"):
        load_eds(str(tmp_path / "own.eds"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "gbk"])
def test_an_eds_from_a_windows_tool_is_read(tmp_path, encoding):
    path = tmp_path / "OWN.EDS"
    path.write_bytes(f"; 20 °C\n{EDS}".replace("\n", "\r\n").encode(encoding))
    assert load_eds(str(path)).entries == load_eds("cia402").entries


def test_a_drive_with_fewer_objects_gets_the_slower_approach_and_a_warning(tmp_path):
    (tmp_path / "own.eds").write_text(without("607A", "605E"))
    config = cell(profile=str(tmp_path / "own.eds"))
    check_budget(config)
    assert has_position_limit(cell(), 0, 0)
    assert not has_position_limit(config, 0, 0)
    assert "has no object 0x605E" in drive_warnings(config)[0]


@pytest.mark.parametrize(
    "keys",
    [
        ONE_BUS | {"mock": {"homed": False}},
        {"hardware": {"drives": {"position_limit": False}}},
    ],
)
def test_a_cell_sorts_and_recovers_from_a_drive_that_restarts(keys):
    stream = [StreamLump(f"L{n}", time, 0.3, 0.15, 3.0, 0.2) for n, time in enumerate((0.0, 22.0))]
    summary = simulate(cell(keys), stream, injections=[Injection("drive-reboot", 7.0, 1, 3)])
    assert (summary["faults"], summary["sorted"]) == (1, 2)


def test_check_reads_each_drive_and_finds_a_wrong_node_id(make_rig, command):
    rig = make_rig("canopen", miswired={("id", 0, 2)})
    (line,) = rig.plant.can_lines.values()
    for device in line.devices:
        device.drive.write = lambda *_: pytest.fail("check wrote to a drive")
    code, text = command(rig, "check")
    assert code == 1
    assert text.startswith("FAIL  arm_1_z")
    assert "arm_1_z: {device_id: 35}" in text
    assert "serial number 1001" in text
    assert "0x605E 0 (will be 2)" in text


def test_jog_finds_a_reversed_drive_and_tune_its_lag(make_rig, command, tmp_path):
    rig = make_rig(
        "canopen", {"mock": {"drives": {"velocity_lag": 0.015}}}, miswired={("reversed", 0, 1)}
    )
    start = rig.motors[1].position
    code, text = command(
        rig, "jog --arm 1 --axis y --by 0.02", lambda: rig.motors[1].position - start
    )
    assert (code, "arm_1_y is reversed" in text) == (1, True), text
    code, text = command(
        rig, f"tune --arm 1 --axis x --out {tmp_path}/x.png --overlay {tmp_path}/t"
    )
    assert code == 0, text
    assert load_config([tmp_path / "t"]).drives.velocity_lag == pytest.approx(0.015, abs=0.001)
