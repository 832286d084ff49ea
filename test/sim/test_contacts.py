"""The geometric judge of crashes, on an arm that the test places."""

import math
import random
from types import SimpleNamespace

import pytest
from sim.bench_run import block, solid_config

from gangue_sorting.sim.contacts import SolidJaws
from gangue_sorting.sim.grasping import Rock
from gangue_sorting.sim.machine import SimulatedArm


def holding(yaw, *others):
    """A lump of 0.26 by 0.10 m that lies along x, gripped and lifted by 20 mm."""
    config, crashes = solid_config(), []
    arm = SimulatedArm(config, 0, random.Random(0))
    rocks = [Rock(block(0.0, 0.4, length=0.26, width=0.1), 3.0)]
    belt = SimpleNamespace(travel=0.0, speed=0.0)
    jaws = SolidJaws(config, 0, arm, belt, rocks, lambda fate: None, lambda: crashes.append(1))
    for motor, position in zip(arm.motors, (3.0, 0.4, 0.0, yaw), strict=True):
        motor.position = position
    arm.valve_closed = True
    jaws.sample(0.0, True)
    jaws.sample(0.2, True)
    assert arm.holding
    arm.motors[2].position = 0.02
    rocks += [Rock(block(0.0, y, length=0.06, width=0.06, coal=True), x) for x, y in others]
    return arm, jaws, rocks, crashes


@pytest.mark.parametrize("yaw", [0.0, math.pi / 2, -math.pi / 2])
@pytest.mark.parametrize(("place", "hit"), [((3.14, 0.4), True), ((3.0, 0.54), False)])
def test_a_held_lump_keeps_its_shape_whichever_way_it_is_gripped(yaw, place, hit):
    arm, jaws, _, crashes = holding(yaw, place)
    arm.motors[1].velocity = 0.2
    jaws.sample(0.21, True)
    assert len(crashes) == hit


@pytest.mark.parametrize("yaw", [0.0, math.pi / 2])
def test_a_dropped_lump_lies_as_it_was_held(yaw):
    _, jaws, rocks, _ = holding(yaw)
    jaws.sample(0.21, False)
    assert math.sin(rocks[0].lump.angle) == pytest.approx(0, abs=1e-9)
