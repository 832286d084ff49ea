import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sim.bench_run import solid_config

from gangue_sorting.model.bodies import in_frame, overlap, tool_of
from gangue_sorting.model.status import Outcome, PickEvent
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import Grasp, Lump, NoGrasp, Obstacles
from gangue_sorting.planning.scene import Scene

CONFIG = solid_config()
TOOL = tool_of(CONFIG)


def body(key, x=0.0, y=0.4, length=0.16, width=0.12, height=0.08, angle=0.0, uncertainty=0.003):
    mass = 2500 * length * width * (height or width)
    return Lump(key, x, y, length, mass, angle, True, width, height, uncertainty)


def scene_of(*bodies, config=CONFIG, seen_from=-10.0):
    scene = Scene(config, tool_of(config), Timing(config))
    scene.on_obstacles(Obstacles.of(0.0, seen_from, bodies))
    return scene


def grasp_of(lump, *others, config=CONFIG):
    scene = scene_of(lump, *others, config=config)
    found = scene.graspable([lump])
    return found[0].grasp if found else scene.ungraspable.reason[0]


def pose(grasp):
    return grasp.dx, grasp.dy, grasp.z, grasp.turn


def walls(height=0.15, uncertainty=0.003, space=0.02):
    """Round the usual lump, on its four sides."""
    shape = {"height": height, "uncertainty": uncertainty}
    return [
        *(body(-2 - s, 0, 0.4 + s * (0.16 + space), 0.2, 0.2, **shape) for s in (1, -1)),
        *(body(-6 - s, s * (0.2 + space), 0.4, 0.2, 0.2, **shape) for s in (1, -1)),
    ]


def test_a_lone_lump_is_taken_at_its_centre_across_its_width():
    assert pose(grasp_of(body(1))) == (0, 0, 0, 0)


def test_the_nearer_and_taller_a_neighbour_the_longer_the_belt_is_tracked():
    def times(x, height):
        grasp = grasp_of(body(1), body(-1, x=x, height=height))
        return grasp.retreat_time

    assert times(0.4, 0.15) < times(0.2, 0.08) < times(0.2, 0.15) < times(0.18, 0.15)
    assert times(0.2, 0.0) == times(0.2, CONFIG.gripper.clear_height)  # not measured


def test_coal_where_a_finger_would_land_turns_the_tool():
    assert grasp_of(body(1), body(-1, y=0.56)).turn == pytest.approx(math.pi / 2)


def test_the_fingers_stop_above_low_coal():
    grasp = grasp_of(body(1, height=0.12), *walls(height=0.03))
    assert 0.03 < grasp.z + TOOL.tip_clearance < 0.05


@pytest.mark.parametrize(
    ("bodies", "reason"),
    [
        ([body(1), *walls()], NoGrasp.NO_CLEARANCE),
        ([body(1, length=0.3, width=0.295, height=0.03)], NoGrasp.TOO_WIDE),
        ([body(1), body(-1, x=0.3, height=0.3)], NoGrasp.NO_CLEARANCE),  # above the clear height
    ],
)
def test_a_lump_with_no_grasp_is_left_with_its_reason(bodies, reason):
    assert grasp_of(*bodies) is reason


def test_jaws_too_weak_for_the_lump_leave_it():
    assert grasp_of(body(1), config=solid_config(gripper={"force": 40})) is NoGrasp.NO_HOLD


def test_coal_of_unknown_height_is_as_tall_as_it_is_wide():
    assert grasp_of(body(1, height=0.12), *walls(height=0.0)) is NoGrasp.NO_CLEARANCE


def test_the_margin_grows_with_the_uncertainty_and_the_calibration_error():
    assert isinstance(grasp_of(body(1), *walls(space=0.1)), Grasp)
    assert grasp_of(body(1), *walls(space=0.1, uncertainty=0.04)) is NoGrasp.NO_CLEARANCE
    careless = solid_config(camera={"calibration_error": 0.04})
    assert grasp_of(body(1), *walls(space=0.1), config=careless) is NoGrasp.NO_CLEARANCE


def test_a_grasped_neighbour_frees_a_lump():
    lump, around = body(1), [replace(wall, id=n) for n, wall in enumerate(walls(), start=2)]
    scene = scene_of(lump, *around)
    scene.on_pick_event(PickEvent(0.0, 0, 2, Outcome.GRASPED))
    scene.on_pick_event(PickEvent(0.0, 1, 3, Outcome.ABANDONED))
    assert scene.graspable([lump]) == ()
    scene.on_pick_event(PickEvent(0.0, 1, 3, Outcome.GRASPED))
    assert pose(scene.graspable([lump])[0].grasp) == (0, 0, 0, 0)


def test_a_lump_waits_until_the_belt_behind_it_has_been_seen():
    (lump,) = scene_of(body(1), seen_from=-0.1).graspable([body(1)])
    assert not lump.settled


sides, angles = st.floats(0.04, 0.2), st.floats(-1.6, 1.6)
coal = st.builds(
    body, st.just(-1), st.floats(-0.3, 0.3), st.floats(0.1, 0.7), sides, sides, sides, angles
)


@settings(max_examples=150)
@given(sides, sides, sides, angles, st.lists(coal, max_size=5))
def test_no_finger_comes_down_on_anything(length, width, height, angle, others):
    lump = body(1, 0.0, 0.4, length, width, height, angle)
    grasp = grasp_of(lump, *others)
    if isinstance(grasp, NoGrasp):
        return
    yaw, out = angle + grasp.turn, (TOOL.opening + TOOL.finger_thickness) / 2
    finger, tips = (TOOL.finger_width / 2, TOOL.finger_thickness / 2), grasp.z + TOOL.tip_clearance
    assert tips < height < tips + TOOL.finger_length
    for each in (each for each in (lump, *others) if each.height > tips):
        u, v = in_frame(each.position - grasp.dx, each.y - 0.4 - grasp.dy, yaw)
        for side in (out, -out):
            shape = each.size / 2, each.width / 2
            assert overlap((u, v - side), finger, shape, each.angle - yaw) < -0.004
