"""The geometric judge, on arms that the test moves."""

import math
import random
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from sim.bench_run import block, solid_config
from sim.shapes import frustum, pebble, raised

from gangue_sorting.sim.contacts import SolidJaws
from gangue_sorting.sim.grasping import Rock
from gangue_sorting.sim.machine import SimulatedArm
from gangue_sorting.sim.world import World

CONFIG = solid_config()
HALF_OPEN, THICKNESS = CONFIG.gripper.opening / 2, CONFIG.gripper.finger_thickness
FINGER_Y = 0.4 + HALF_OPEN + THICKNESS / 2  # of a tool over the middle of the belt


class Rig:
    """The belt stands. Lumps lie at x = 3 m unless they come with an x of their own."""

    def __init__(self, *lumps, config=CONFIG):
        self.arms = [SimulatedArm(config, n, random.Random(0)) for n in range(2)]
        self.arm, self.arms[1].motors[0].position = self.arms[0], 5.0
        self.rocks = [Rock(*each) if isinstance(each, tuple) else Rock(each, 3.0) for each in lumps]
        self.rocks.sort(key=lambda rock: -rock.position)
        self.crashes, self.fates, self.time = [], [], 0.0
        belt, crash = SimpleNamespace(travel=0.0, speed=0.0), lambda: self.crashes.append(self.time)
        self.jaws = SolidJaws(config, 0, self.arms, belt, self.rocks, self.fates.append, crash)

    def wait(self, seconds, air=True):
        for _ in range(round(seconds / 0.01)):
            self.time += 0.01
            self.jaws.sample(self.time, air)

    def move(self, *pose, speed=0.3):
        motors = self.arm.motors[: len(pose)]
        start = np.array([motor.position for motor in motors])
        steps = math.ceil(math.dist(start, pose) / speed / 0.01)
        for place in np.linspace(start, pose, steps + 1)[1:].tolist():
            for motor, position in zip(motors, place, strict=True):
                motor.position, motor.velocity = position, (position - motor.position) / 0.01
            self.wait(0.01)
        for motor in motors:
            motor.velocity = 0.0

    def descend(self, x=3.0, y=0.4, z=0.0, yaw=0.0):
        for motor, position in zip(self.arm.motors, (x, y, 0.3, yaw), strict=True):
            motor.position = position
        self.move(x, y, z)
        return self

    def grip(self, **pose):
        self.descend(**pose).arm.valve_closed = True
        self.wait(0.3)
        return self

    def carry_to(self, x, y):
        self.move(self.arm.motors[0].position, self.arm.motors[1].position, 0.35)
        self.move(x, y)
        self.arm.valve_closed = False
        self.wait(0.3)
        return [(fate.outcome, fate.left_belt) for fate in self.fates]


def slab(**options):
    return block(0.0, 0.4, length=0.26, width=0.1, **options)


@pytest.mark.parametrize(("slope", "holds"), [(0, True), (28, True), (34, False), (45, False)])
def test_sides_that_slope_beyond_the_friction_angle_are_not_held(slope, holds):
    assert math.degrees(math.atan(CONFIG.gripper.friction)) == pytest.approx(31.0, abs=0.1)
    rig = Rig(frustum(slope)).grip()
    assert (rig.arm.holding, rig.jaws.failed_grasps, len(rig.rocks)) == (
        holds,
        1 - holds,
        1 - holds,
    )
    rig.move(3.0, 0.4, 0.3)
    assert rig.crashes == []


def test_a_stone_is_held_at_its_widest_but_not_by_its_shoulder():
    assert Rig(pebble()).grip().arm.holding
    assert not Rig(pebble()).grip(z=0.075).arm.holding


def test_jaws_that_wedge_up_a_low_slope_are_a_crash():
    rig = Rig(frustum(65, width=0.24, height=0.05)).grip()
    assert len(rig.crashes) == 1 and not rig.arm.holding


@pytest.mark.parametrize("pose", [{"y": 0.47}, {"yaw": 0.35}, {"x": 3.03, "y": 0.36, "yaw": -0.2}])
def test_the_jaws_centre_and_square_a_stone(pose):
    rig = Rig(pebble()).grip(**pose)
    assert rig.carry_to(3.0, -0.25) == [("sorted", True)] and rig.crashes == []


@pytest.mark.parametrize(("x", "crashes"), [(3.0, 0), (3.22, 1)])
def test_a_lump_that_is_held_by_its_end_swings_down_into_the_coal(x, crashes):
    beam, coal = block(0.0, 0.4, 0.5, 0.1, 0.06), block(0.0, 0.15, 0.7, coal=True)
    rig = Rig(beam, coal, config=solid_config(mock={"gripper": {"force": 200}})).grip(x=x)
    assert rig.carry_to(x, -0.25) == [("sorted", True)] and len(rig.crashes) == crashes


def test_a_finger_fits_beside_a_stone_inside_its_box():
    coal = pebble(y=FINGER_Y + 0.07, length=0.2, width=0.2, coal=True)
    assert Rig((coal, 3.125)).descend().crashes == []
    assert len(Rig((replace(coal, corners=(), outline=()), 3.11)).descend().crashes) == 1


def test_a_finger_brushes_a_steep_face_aside_but_crashes_on_a_level_one():
    edge = FINGER_Y + THICKNESS / 2
    rig = Rig(frustum(12, y=edge + 0.07 - 0.012, coal=True)).descend()
    assert rig.crashes == [] and rig.rocks[0].lump.y == pytest.approx(edge + 0.07, abs=0.005)
    assert len(Rig(block(0.0, edge + 0.06 - 0.006, coal=True)).descend().crashes) == 1


def test_the_palm_crashes_on_a_tall_lump():
    tall = block(0.0, 0.4, height=CONFIG.gripper.finger_length + 0.04)
    assert len(Rig(tall).descend().crashes) == 1
    assert Rig(tall).descend(z=0.04).crashes == []


@pytest.mark.parametrize("yaw", [0.0, math.pi / 2, -math.pi / 2])
@pytest.mark.parametrize(("place", "hit"), [((3.1, 0.5), True), ((3.22, 0.5), False)])
def test_a_load_that_ploughs_into_a_lump_is_a_crash_however_it_is_gripped(yaw, place, hit):
    rig = Rig(slab()).grip(yaw=yaw)
    rig.rocks.append(Rock(block(0.0, place[1], length=0.06, width=0.06, coal=True), place[0]))
    rig.move(3.0, 0.4, 0.02)
    rig.move(3.0, 0.5, 0.02)
    assert len(rig.crashes) == hit


def test_a_long_load_may_not_reach_into_the_next_carriage():
    for distance, crashes in ((0.26, 0), (0.24, 1)):
        rig = Rig(block(0.0, 0.4, length=0.5, width=0.06, height=0.05)).grip()
        rig.arms[1].motors[0].position = 3.0 + CONFIG.arms.width / 2 + distance
        rig.move(3.0, 0.4, 0.3)
        assert len(rig.crashes) == crashes


@pytest.mark.parametrize(
    ("y", "fate"), [(-0.2, ("sorted", True)), (0.2, ("dropped", False)), (-0.7, ("dropped", True))]
)
def test_a_stone_lands_under_where_it_is_let_go(y, fate):
    rig = Rig(pebble()).grip()
    assert rig.carry_to(3.5, y) == [fate]
    lying = [(rock.position, rock.lump.y, rock.solid.low[2]) for rock in rig.rocks]
    assert lying == ([] if fate[1] else [pytest.approx((3.5, y, 0), abs=0.005)])


@pytest.mark.parametrize("yaw", [0.0, math.pi / 2])
def test_a_dropped_lump_lies_as_it_was_held(yaw):
    rig = Rig(slab()).grip(yaw=yaw)
    rig.wait(0.01, air=False)
    lump = rig.rocks[0].lump
    assert (math.sin(lump.angle), lump.size, lump.width) == pytest.approx((0, 0.26, 0.1), abs=1e-6)


def test_a_lump_that_is_dropped_on_another_lies_on_it():
    rig = Rig(slab(), (block(0.0, 0.4, 0.3, 0.3, 0.05, coal=True), 3.6)).grip()
    rig.carry_to(3.6, 0.4)
    assert sorted(rock.solid.low[2] for rock in rig.rocks) == pytest.approx([0, 0.05], abs=1e-4)


def test_a_stone_on_top_is_taken_alone_or_falls_when_the_one_under_it_goes():
    under, on_top = slab(height=0.05), raised(block(0.1, 0.4, 0.08, 0.08, 0.04, coal=True), 0.05)
    rig = Rig(under, on_top).grip(z=0.045)
    assert [rock.lump for rock in rig.rocks] == [under]
    rig = Rig(under, (on_top, 3.08)).grip()
    assert rig.carry_to(3.0, -0.25) == [("sorted", True)] and rig.crashes == []
    (fallen,) = rig.rocks
    assert fallen.lump.coal and not fallen.reported
    assert (fallen.solid.low[2], fallen.lump.height) == pytest.approx((0, 0.04), abs=1e-6)


def test_a_lump_under_a_weight_that_the_jaws_cannot_lift_stays():
    boulder = replace(raised(block(0.1, 0.4, 0.08, 0.08, 0.04), 0.05), mass=80.0)
    rig = Rig(slab(height=0.05), (boulder, 3.08)).grip()
    assert not rig.arm.holding and len(rig.rocks) == 2


def test_stones_whose_boxes_overlap_both_find_room_on_a_slowed_belt():
    """Their centres come within 0.17 m along the belt and 0.1 m across it; or 0.05 m along."""
    for speed, lying in ((0.17, 2), (0.05, 1)):
        stream = [pebble(time=0.0), pebble(time=1.0, y=0.5)]
        world = World(CONFIG, 0.0, stream, belt_profile=[(0.0, speed)])
        world.begin()
        world.advance(1.1)
        assert len(world.rocks) == lying
