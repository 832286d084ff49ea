"""A profile for a drive that has no fake of its own, on real frames."""

import re

import pytest
from hardware.rig import HOME, RESET, RUN

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.drives.profile import load_profile
from gangue_sorting.sim.devices.plant import fake_notes

OWN = """
format_version: 1
serial: {baud_rate: 230400, parity: none}
word_order: low-first
first_register: 40001
counts_per_turn: 10000
registers:
  control: {address: 40011, words: 1}
  watchdog: {address: 40021, words: 1, scale: 1000}
  command: {address: 40031, words: 1, signed: true, unit: turns, scale: 60}
  position: {address: 40101}
  speed: {address: 40103, words: 1, signed: true, unit: turns, scale: 60}
  status: {address: 40111, words: 1}
  fault: {address: 40112, words: 1}
position: position
velocity: speed
alarm: fault
watchdog_alarm: 20
running: {register: status, mask: 1, equals: 1}
homed: {register: status, mask: 2, equals: 2}
enable: [{write: watchdog, value: lifetime}, {write: control, value: 1}]
stream: [{write: command, value: velocity}]
hold: [{write: watchdog, value: 0}]
reset: [{write: control, value: 8}]
home: [{write: control, value: 5}, {wait: {register: status, mask: 2, equals: 2}}]
end_home: [{write: control, value: 3}]
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.yaml").write_text(OWN)
    return {"hardware": {"drives": {"profile": str(tmp_path / "own.yaml")}}}


def test_it_homes_runs_times_out_and_is_reset(make_rig, own):
    rig = make_rig(None, own | {"mock": {"homed": False, "start_x": [2.2]}})
    assert "cannot show that the profile is right" in fake_notes(rig.config)[0]
    rig.until(lambda axis: axis.homed, HOME)
    rig.run_at(0.3)
    assert rig.motors[0].velocity == pytest.approx(0.3, rel=0.015)
    rig.sleep(0.5)
    assert rig.until(lambda axis: axis.alarm == 20, RUN).axes[0].watchdog_alarm
    rig.until(lambda axis: not axis.alarm, RESET)
    assert rig.run_at(0.0).axes[0].running


def test_commissioning_can_be_rehearsed_on_it(make_rig, command, own):
    rig = make_rig(None, own, miswired={("scale", 0, 1)})
    start = rig.motors[1].position
    _, text = command(rig, "jog --arm 1 --axis y --by 0.04", lambda: rig.motors[1].position - start)
    assert re.search(r"goes 1\.2(49|50|51) times as far", text)


def test_an_unsigned_position_is_right_on_the_far_side_of_home(make_rig, own):
    rig = make_rig(None, own | {"mock": {"start_x": [2.01]}})
    assert rig.run_at(0.0).axes[0].position == pytest.approx(2.01, abs=1e-4)


def test_an_unsigned_actual_velocity_is_refused(tmp_path):
    (tmp_path / "own.yaml").write_text(OWN.replace("40103, words: 1, signed: true", "40103"))
    with pytest.raises(InputError, match=r"own.yaml: registers.speed: .* must be `signed: true`"):
        load_profile(str(tmp_path / "own.yaml"))
