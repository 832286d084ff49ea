import math
from dataclasses import replace

import numpy as np
import pytest
from sim.test_contacts import Rig

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.urdf import robot_description
from gangue_sorting.inputs.stone_generator import StoneFeed, generate_stones
from gangue_sorting.inputs.stone_stream import stone_lumps
from gangue_sorting.inputs.streams import read_stream, write_stream
from gangue_sorting.model.truth import TrueFate
from gangue_sorting.model.values import StreamLump
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.runs.rules import violations
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.camera import FakeCamera
from gangue_sorting.sim.fault_injection import FaultInjector, parse_injection
from gangue_sorting.sim.physics.engine import Body, Engine
from gangue_sorting.sim.physics.shapes import link_boxes
from gangue_sorting.sim.solids import Solid
from gangue_sorting.sim.world import World
from gangue_sorting.studies.campaign import plan_trials

BLOCK = StreamLump("1", 0.5, 0.14, 0.2, 8.0, 0.0, 0.15, 0.1)
BOLT = StreamLump("2", 2.0, 0.6, 1.8, 4.0, 0.1, 0.025, 0.025, coal=True, tramp="bolt")


def troughed(**sections):
    data = {
        "belt": {
            "width": 1.2,
            "speed": 0.7,
            "cross_section": [[0, 0.1], [0.275, 0], [0.925, 0], [1.2, 0.1]],
            "guard_height": 0.1,
        },
        "camera": {"x_min": 0.0, "x_max": 1.2, "position_noise": 0.0, "size_noise": 0.0},
        "rail": {"x_min": 2.6, "x_max": 9.6},
        "placement": {
            "strip_width": 0.8,
            "chutes": [
                {"side": "right", "x_min": 2.4, "x_max": 5.6},
                {"side": "right", "x_min": 6.1, "x_max": 9.8},
            ],
        },
        "arms": {"count": 2, "width": 0.55, "z_max": 0.75},
        "gripper": {
            "clear_height": 0.35,
            "opening": 0.4,
            "finger_width": 0.1,
            "finger_thickness": 0.02,
            "finger_length": 0.3,
            "tip_clearance": 0.012,
            "force": 1600.0,
            "friction": 0.5,
        },
    }
    return Config.model_validate({**data, **{k: data.get(k, {}) | v for k, v in sections.items()}})


def frames(lumps, until):
    config = troughed()
    world = World(config, 0.0, lumps)
    camera, seen = FakeCamera(config, world), []
    world.begin()
    for time in np.arange(0, until, 0.02):
        world.advance(time)
        seen += camera.step()
    return world, seen


def test_the_surface_shows_the_wings_and_the_guards():
    surface = next(frame.surface for frame in frames([], 0.3)[1] if frame.surface)
    ys = surface.y + surface.step * np.arange(surface.heights.shape[1])
    found = np.interp([-0.04, -0.01, 0.1375, 0.6, 1.21], ys, np.nanmean(surface.heights, axis=0))
    assert found == pytest.approx([0, 0.2, 0.05, 0, 0.2], abs=0.001)


def test_a_block_lies_flat_on_a_wing():
    corners = Solid.of(frames([BLOCK], 0.6)[0].rocks[0].lump).corners
    above = corners[:, 2] - (0.275 - BLOCK.y - corners[:, 1]) / 2.75
    thick = 0.1 / math.cos(math.atan(1 / 2.75))
    assert sorted(above) == pytest.approx([0] * 4 + [thick] * 4, abs=1e-6)


def test_a_long_bolt_is_reported_while_any_of_it_shows_and_is_cut_to_the_view():
    seen = [(frame.time, each) for frame in frames([BOLT], 5.5)[1] for each in frame.detections]
    assert {each.label for _, each in seen} == {"bolt"}
    assert (seen[0][0], seen[-1][0]) == pytest.approx((2 - 0.9 / 0.7, 2 + 2.1 / 0.7), abs=0.05)
    assert max(each.length for _, each in seen) == pytest.approx(1.2, abs=0.02)
    assert all(0 < each.x < 1.2 for _, each in seen)


@pytest.mark.parametrize("creep, counted", [(0, 7 * 1.02), (4, 7 + 0.02 * 0.7 * 8)])
def test_the_encoder_counts_too_much_and_slips(creep, counted):
    world = World(troughed(mock={"belt": {"encoder_error": 0.02, "encoder_error_time": creep}}), 0)
    world.begin()
    world.advance(10)
    assert world.encoder_travel == pytest.approx(counted, abs=1e-3)
    world.slip_encoder(0.1, 0.3)
    world.advance(11)
    assert world.encoder_travel == pytest.approx(counted + 0.6 * 1.02, abs=1e-3)


def test_tramp_is_written_and_read_back_at_any_length_and_in_any_case(tmp_path):
    path = tmp_path / "stream.csv"
    write_stream(path, [BLOCK, replace(BOLT, tramp="BOLT")])
    assert "outline_m" not in path.read_text()
    assert read_stream(path, troughed()) == [BLOCK, BOLT]
    write_stream(path, [replace(BOLT, size=0.3, tramp="boot")])
    with pytest.raises(InputError, match=r"'boot'.*detector\.tramp"):
        read_stream(path, troughed())


def rig(*lumps):
    return Rig(*lumps, config=troughed())


def place(rig, *pose):
    for motor, position in zip(rig.arm.motors, pose, strict=True):
        motor.position = position
    return rig


# Across the belt the open fingers reach 0.22 m from the axis; along it, 0.05 m.
POSES = [
    (0.6, 0.0, 0.0, ""),
    (0.4, 0.03, 0.0, ""),
    (0.4, 0.01, 0.0, "wing"),
    (0.8, 0.01, 0.0, "wing"),
    (0.4, 0.0, math.pi / 2, ""),
    (0.21, 0.15, 0.0, "guard"),
    (0.99, 0.15, 0.0, "guard"),
    (0.21, 0.195, 0.0, ""),
    (-0.4, 0.0, 0.0, ""),
]


@pytest.mark.parametrize("y, z, yaw, struck", POSES)
def test_both_judges_see_a_finger_strike_a_wing_or_a_guard(y, z, yaw, struck):
    judge = place(rig(), 3.0, y, z, yaw)
    judge.wait(0.05)
    assert len(judge.crashes) == bool(struck)
    poses = (3.0, y, z, yaw), (6.0, 0.6, 0.5, 0.0)
    rows = [(n / 100, 0, arm + 1, *poses[arm], 0) for n in range(12) for arm in (0, 1)]
    assert list(violations(troughed(), rows, faults=True)) == [f"arm 1 {struck} strike"] * bool(
        struck
    )


@pytest.mark.parametrize("z, crashes", [(0.1, 1), (0.25, 0)])
def test_a_load_must_be_lifted_over_the_guard(z, crashes):
    judge = rig(replace(BLOCK, y=0.6)).grip(y=0.6, z=0.05)
    judge.move(3.0, 0.6, z + 0.1, speed=1)
    judge.move(3.0, -0.3, z + 0.1, speed=1)
    assert judge.arm.holding
    assert len(judge.crashes) == crashes  # at 0.2 m the fingers pass, but the lump hangs lower


@pytest.mark.parametrize(
    "x, y, outcome",
    [(3, -0.3, "sorted"), (5.85, -0.3, "dropped"), (3, 1.5, "dropped"), (3, -0.01, "dropped")],
)
def test_only_a_lump_that_falls_into_a_chute_is_sorted(x, y, outcome):
    judge = rig(replace(BLOCK, y=0.6)).grip(y=0.6)
    place(judge, x, y, 0.6, 0.0).jaws.let_fall(1.0)
    assert [(fate.outcome, fate.left_belt) for fate in judge.fates] == [(outcome, True)]


def test_the_tool_hits_the_far_end_of_a_long_bolt():
    timber = replace(BOLT, size=4.0, angle=0.0, width=0.5, height=0.1)
    world = World(troughed(), 0.0, [timber])
    world.begin()
    world.advance(0.01)
    crashes, (rock,) = [], world.rocks
    world.on_crash = lambda: crashes.append(1)
    pose = rock.position + world.belt.travel + 1.9, 0.6, 0.02, 0.0
    for motor, position in zip(world.arms[0].motors, pose, strict=True):
        motor.position = position
    world.jaws[0].sample(0.02, True)
    assert crashes == [1]


def test_the_urdf_has_the_wings_the_guards_and_the_chutes():
    links = link_boxes(robot_description(troughed()))
    assert [box.roll for box in links["belt"]] == pytest.approx([-0.3488, 0, 0.3488], abs=1e-4)
    tops = [(box.centre[1], box.centre[2] + box.half_size[2]) for box in links["guards"]]
    assert np.ravel(tops) == pytest.approx([-0.01, 0.188, 1.21, 0.188])
    pits = [
        (b.centre[0] - b.half_size[0], b.centre[0] + b.half_size[0])
        for b in links["near_strip"][::5]
    ]
    assert np.ravel(pits) == pytest.approx([2.4, 5.6, 6.1, 9.8])
    assert not links["far_strip"]


def test_made_up_stones_stay_where_they_are_laid_on_the_wings():
    config = troughed(belt={"feed_rate": 80})
    lumps = stone_lumps(generate_stones(config, StoneFeed(30, (0.1, 0.25)), 5, 0), 0.7)
    on_wings = [lump for lump in lumps if abs(lump.y - 0.6) > 0.35]
    assert len(on_wings) > len(lumps) / 6
    engine = Engine(config)
    starts = [
        Solid.of(s).centre_of_mass + np.array([n + 2, s.y, -0.012]) for n, s in enumerate(on_wings)
    ]
    engine.load(
        [Body(s, np.append(at, (1, 0, 0, 0))) for s, at in zip(on_wings, starts, strict=True)]
    )
    drives = np.zeros((2, 2, 4))
    for _ in range(40):
        engine.step(drives, drives, np.zeros(2))
    moved = [math.dist(body.pose[:3], at) for body, at in zip(engine.bodies, starts, strict=True)]
    assert max(moved) < 0.003


def test_picked_tramp_is_neither_gangue_sorted_nor_coal_lost():
    recorder = Recorder(troughed(), None, "simulate")
    recorder.fate(TrueFate(BOLT, 0.0, "sorted", 5.0, left_belt=True))
    recorder.fate(TrueFate(replace(BLOCK, coal=True), 0.0, "passed", 6.0))
    summary = recorder.summary()
    assert (summary["sorted"], summary["coal_lost_percent"]) == (0, 0)


def test_the_fault_encoder_slip_loses_100_mm_once():
    world = World(troughed(), 0.0)
    injector = FaultInjector(world, [parse_injection("encoder-slip@0.5", 2)])
    world.begin()
    lost = []
    for time in np.arange(0.01, 2, 0.01):
        world.advance(time)
        injector.update()
        lost.append(world.belt.travel - world.encoder_travel)
    assert [lost[45], lost[64], lost[85], lost[-1]] == pytest.approx([0, 0.05, 0.1, 0.1], abs=0.004)


def test_a_campaign_draws_the_encoders_faults_in_solid_cells_only():
    solid, points = (plan_trials(cell, 90, (2,), 0, None) for cell in (troughed(), Config()))
    errors = [trial.config.mock.belt.encoder_error for trial in solid]
    assert -0.03 <= min(errors) < 0 < max(errors) <= 0.03
    assert "encoder-slip" in [kinds[0] for kinds in solid[0].faults]
    assert not any(t.config.mock.belt.encoder_error or "slip" in str(t.faults) for t in points)
