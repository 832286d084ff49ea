"""`jog` and `tune` on a drive that does not do what it is sent."""

import pytest
import yaml
from hardware.rig import CONFIGS

from gangue_sorting.cli import tune
from gangue_sorting.hardware.modbus.request import from_words, to_words
from gangue_sorting.sim.devices.device import RefusedError

# For each overlay: its profile, the address of the commanded velocity, and the word order.
DRIVES = {None: ("blv-r", 0x005E, "high-first"), "kinco": ("kinco-fd", 0x6F00, "low-first")}


def swapped(value):
    return from_words(to_words(value, 2, "high-first"), "low-first", signed=True)


MISREADINGS = {
    "word order": (swapped, "other word order"),
    "10 times": (lambda value: 10 * value, "10 times as far"),
    "60 times": (lambda value: 60 * value, "`scale` or `unit`"),
    "sign": (lambda value: -value, "wrong direction"),
}


def misread_velocity(rig, overlay, misreading, name="y", active=lambda: True):
    """The drive takes each commanded velocity for `misreading` of it."""
    _, register, order = DRIVES[overlay]
    drive = rig.plant.devices[f"arm_1_{name}"].device
    write = drive.write

    def misread(table, address, values):
        words, at = list(values), register - address
        if 0 <= at < len(words) and active():
            value = from_words(words[at : at + 2], order, signed=True)
            words[at : at + 2] = to_words(misreading(value), 2, order)
        write(table, address, words)

    drive.write = misread


def own_profile(folder, overlay, scales):
    """Config keys for a y whose profile has these registers' scales multiplied."""
    profile = yaml.safe_load((CONFIGS / f"drives/{DRIVES[overlay][0]}.yaml").read_text())
    for name, factor in scales.items():
        register = profile["registers"][name]
        register["scale"] = factor * register.get("scale", 1)
    (folder / "own.yaml").write_text(yaml.safe_dump(profile))
    return {"hardware": {"overrides": {"y": {"profile": str(folder / "own.yaml")}}}}


def traced(rig, axis=1):
    """Where the axis truly is, from now on."""
    motor = rig.motors[axis]
    positions = [motor.position]
    rig.world.on_trace = lambda row: positions.append(motor.position)
    return positions


def furthest(rig, positions):
    rig.sleep(1.0)
    assert not any(motor.moving for motor in rig.motors)
    return max(abs(position - positions[0]) for position in positions)


@pytest.mark.parametrize("words", ["jog --by 0.05", "jog --by -0.05", "tune"])
@pytest.mark.parametrize("kind", MISREADINGS)
@pytest.mark.parametrize("overlay", DRIVES)
def test_a_misread_velocity_is_stopped_within_3_mm_and_named(
    make_rig, command, monkeypatch, tmp_path, overlay, kind, words
):
    monkeypatch.chdir(tmp_path)
    rig, (misreading, cause) = make_rig(overlay), MISREADINGS[kind]
    misread_velocity(rig, overlay, misreading)
    positions = traced(rig)
    code, text = command(rig, f"{words} --arm 1 --axis y")
    assert code == 2
    assert cause in text.replace("9.9 times", "10 times")  # the fake's gain is 1% off
    assert furthest(rig, positions) < 0.003


@pytest.mark.parametrize("stage", ["jog", "steps", "trial"])
@pytest.mark.parametrize("kind", MISREADINGS)
@pytest.mark.parametrize("overlay", DRIVES)
def test_one_that_sets_in_after_the_pulses_is_stopped_too(
    make_rig, command, monkeypatch, tmp_path, overlay, kind, stage
):
    monkeypatch.chdir(tmp_path)
    # A homed BLV-R is tuned by positioning moves, which ignore the velocity's sign.
    rig = make_rig(overlay, {"mock": {"homed": kind != "sign"}})
    motor, origin, since = rig.motors[1], rig.motors[1].position, []
    if stage == "trial":  # spares the steps, which a sound drive has passed
        sound = tune.Response(0.004, 0.0, 0.008, 1.0, 0.0)
        monkeypatch.setattr(tune, "record_steps", lambda *_: None)
        monkeypatch.setattr(tune, "fit_response", lambda *_: sound)

    def active():
        if not since and motor.position > origin + 0.005:
            since.append(traced(rig))
        return bool(since)

    misread_velocity(rig, overlay, MISREADINGS[kind][0], active=active)
    code, text = command(rig, f"{'jog --by 0.05' if stage == 'jog' else 'tune'} --arm 1 --axis y")
    assert code == 2
    assert "did not move as sent" in text
    assert furthest(rig, since[0]) < 0.02


@pytest.mark.parametrize(
    ("scales", "cause"),
    [
        ({"velocity": 10, "speed": 10}, "times as far"),  # only the position shows it
        ({"speed": 0.1}, "of the actual velocity"),  # only the velocity shows it
        ({"velocity": 0.1, "speed": 0.1}, "scales the velocity wrongly"),
    ],
)
@pytest.mark.parametrize("overlay", DRIVES)
def test_a_wrong_scale_in_the_profile_is_named(make_rig, command, tmp_path, overlay, scales, cause):
    rig = make_rig(overlay, host=own_profile(tmp_path, overlay, scales))
    positions = traced(rig)
    code, text = command(rig, "jog --arm 1 --axis y --by 0.05")
    assert code == 2
    assert cause in text
    assert furthest(rig, positions) < 0.003


def test_a_runaway_of_the_wrist_is_stopped(make_rig, command):
    rig = make_rig()
    misread_velocity(rig, None, swapped, "yaw")
    positions = traced(rig, 3)
    code, text = command(rig, "jog --arm 1 --axis yaw --by 0.3")
    assert code == 2
    assert "other word order" in text
    assert furthest(rig, positions) < 0.02


def test_a_velocity_that_the_drive_refuses_is_named(make_rig, command):
    def refuse(value):
        if value:
            raise RefusedError(4)
        return value

    rig = make_rig()
    misread_velocity(rig, None, refuse)
    code, text = command(rig, "jog --arm 1 --axis y --by 0.05")
    assert code == 2
    assert "refused its command" in text and "word order" in text


@pytest.mark.parametrize("kind", ["corrupt-frame", "late-frame"])
def test_a_bad_frame_stops_nothing(make_rig, command, kind):
    rig = make_rig()
    rig.world.on_trace = lambda row: row[0] in (0.5, 1.2) and rig.inject(kind)
    code, text = command(rig, "jog --arm 1 --axis x --by 0.05")
    assert code == 0, text
    assert rig.motors[0].position == pytest.approx(4.05, abs=0.0005)


def test_a_sluggish_drive_is_not_taken_for_a_runaway(make_rig, command, tmp_path):
    rig = make_rig(keys={"drives": {"velocity_lag": 0.1}, "arms": {"max_acceleration": 1.0}})
    _, text = command(rig, f"tune --arm 1 --axis y --out {tmp_path}/y.png")
    assert "Plot:" in text
