import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planning.mapped_belt import CONFIG, body, cone_top, map_of, rounded, true_top
from sim.bench_run import solid_config

from gangue_sorting.model.bodies import tool_of
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import Grasp, NoGrasp
from gangue_sorting.planning.graspable import SEARCHES, Graspable

TOOL = tool_of(CONFIG)


def grasps_on(height_map, config=CONFIG):
    return Graspable(config, tool_of(config), Timing(config), height_map)


def planned(grasps, lumps):
    found = grasps.update(lumps)
    return found if grasps.up_to_date else planned(grasps, lumps)


def grasp_of(lump, *others, config=CONFIG, **options):
    height_map = map_of([lump, *others], config, **options)
    grasps = grasps_on(height_map, config)
    if found := planned(grasps, [lump]):
        assert grasps.planner.check.objection(height_map, found[0]) == ""
        return found[0].grasp
    return grasps.ungraspable.reason[0]


def pose(grasp):
    return grasp.dx, grasp.dy, grasp.z, grasp.turn


def walls(height=0.15, uncertainty=0.003, space=0.02):
    """Round the usual lump, on its four sides."""
    shape = {"height": height, "uncertainty": uncertainty}
    return [
        *(body(-2 - s, 0, 0.4 + s * (0.16 + space), 0.2, 0.2, **shape) for s in (1, -1)),
        *(body(-6 - s, s * (0.2 + space), 0.4, 0.2, 0.2, **shape) for s in (1, -1)),
    ]


@pytest.mark.parametrize("top", [true_top, None], ids=["depth", "prisms"])
@pytest.mark.parametrize("lump", [body(1), rounded(body(1, length=0.2, angle=0.7))])
def test_a_lone_lump_is_taken_at_its_centre_across_its_width(lump, top):
    grasp = grasp_of(lump, top=top)
    assert pose(grasp)[:3] == pytest.approx((0, 0, 0), abs=0.004) and abs(grasp.turn) < 0.1
    assert grasp.span == pytest.approx(0.12, abs=0.008)


def test_the_nearer_and_taller_a_neighbour_the_longer_the_belt_is_tracked():
    def times(x, height):
        return grasp_of(body(1), body(-1, x=x, height=height), top=None).retreat_time

    assert times(0.4, 0.15) < times(0.2, 0.08) < times(0.2, 0.15) < times(0.18, 0.15)
    assert times(0.2, 0.0) == times(0.2, 0.12)  # not measured, so as tall as it is wide


def test_coal_where_a_finger_would_land_turns_the_tool():
    assert abs(grasp_of(body(1), body(-1, y=0.53)).turn) == pytest.approx(math.pi / 2, abs=0.1)


def test_the_fingers_stop_above_low_coal():
    grasp = grasp_of(body(1, height=0.12), *walls(height=0.03))
    assert 0.03 < grasp.z + TOOL.tip_clearance < 0.05


def test_no_grasp_is_raised_onto_a_sloping_shoulder():
    stone, low_coal = rounded(body(1, height=0.1)), walls(height=0.065)
    assert grasp_of(stone, *low_coal) is NoGrasp.NO_CLEARANCE
    assert grasp_of(body(1, height=0.1), *low_coal).z > 0.05  # a block has none
    assert grasp_of(body(1, height=0.1), *low_coal, top=None) is NoGrasp.NO_CLEARANCE  # or may


def test_a_lump_whose_sides_lie_outside_the_friction_cone_has_no_hold():
    assert grasp_of(rounded(body(1, height=0.05)), top=cone_top) is NoGrasp.NO_HOLD


def test_the_fingers_go_where_only_the_boxes_leave_no_room():
    places = [(0, 0.4), (0.17, 0.4), (-0.17, 0.4), (0, 0.57), (0, 0.23)]
    boxes = [body(-n or 1, x, y, 0.15, 0.15, 0.1) for n, (x, y) in enumerate(places)]
    assert grasp_of(*boxes, top=None) is NoGrasp.NO_CLEARANCE
    for top in (true_top, None):
        turn = grasp_of(*map(rounded, boxes), top=top).turn
        assert abs(turn) == pytest.approx(math.pi / 4, abs=0.1)


def test_the_jaws_push_a_lump_away_from_its_neighbours_to_reach_it():
    beside = [body(-1, y=0.565, length=0.5), *walls()[2:]]
    grasp = grasp_of(body(1), *beside)
    assert -0.085 < grasp.dy < -0.06 and grasp.turn == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(
    ("bodies", "reason"),
    [
        ([body(1), *walls()], NoGrasp.NO_CLEARANCE),
        ([body(1, length=0.3, width=0.295, height=0.03)], NoGrasp.TOO_WIDE),
        ([body(1, height=0.01)], NoGrasp.NO_HOLD),
        ([body(1), body(-1, x=0.3, height=0.3)], NoGrasp.NO_CLEARANCE),  # above the clear height
        ([replace(body(1), covered=True)], NoGrasp.COVERED),
    ],
)
def test_a_lump_with_no_grasp_is_left_with_its_reason(bodies, reason):
    assert grasp_of(*bodies) is reason


def test_a_lump_longer_than_a_carriage_is_taken_and_its_reach_is_given():
    assert 0.25 < grasp_of(rounded(body(1, length=0.5))).load_radius < 0.265


def test_coal_that_only_the_depth_shows_is_an_obstacle():
    assert grasp_of(body(1), unlabelled=walls()) is NoGrasp.NO_CLEARANCE


def test_jaws_too_weak_for_the_lump_leave_it():
    assert grasp_of(body(1), config=solid_config(gripper={"force": 40})) is NoGrasp.NO_HOLD


def test_coal_of_unknown_height_is_as_tall_as_it_is_wide():
    assert grasp_of(body(1, height=0.12), *walls(height=0.0), top=None) is NoGrasp.NO_CLEARANCE


def test_the_margin_grows_with_the_uncertainty_and_the_calibration_error():
    assert isinstance(grasp_of(body(1), *walls(space=0.1), top=None), Grasp)
    unsure = walls(space=0.1, uncertainty=0.04)
    assert grasp_of(body(1), *unsure, top=None) is NoGrasp.NO_CLEARANCE
    careless = solid_config(camera={"calibration_error": 0.04})
    assert grasp_of(body(1), *walls(space=0.1), config=careless) is NoGrasp.NO_CLEARANCE


def test_a_light_lump_is_worth_the_heavier_one_that_it_frees():
    heavy, light = body(1, height=0.15), body(2, 0, 0.53, 0.12, 0.08, 0.15, math.pi / 2)
    height_map = map_of([heavy, light, *walls()[2:]])
    grasps = grasps_on(height_map)
    (first,) = planned(grasps, [heavy, light])
    assert (first.id, first.worth) == (2, (light.mass + heavy.mass) / 2)
    height_map.lift(2, -0.2, 0.2)
    assert [lump.id for lump in planned(grasps, [heavy])] == [1]


def test_an_update_plans_only_the_heaviest_few_lumps():
    lumps = [
        body(n + 1, -0.2 + n / 10, 0.1 + 0.3 * (n % 3), height=0.05 + n / 99) for n in range(5)
    ]
    grasps = grasps_on(map_of(lumps))
    settled = [lump.id for lump in grasps.update(lumps) if lump.settled]
    assert settled == [5, 4, 3][:SEARCHES] and not grasps.up_to_date


def test_a_lump_waits_until_the_belt_behind_it_has_been_seen():
    (lump,) = grasps_on(map_of([body(1)], seen_from=-0.1)).update([body(1)])
    assert not lump.settled


sides, angles = st.floats(0.04, 0.2), st.floats(-1.6, 1.6)
coal = st.builds(
    body, st.just(-1), st.floats(-0.3, 0.3), st.floats(0.1, 0.7), sides, sides, sides, angles
)


@settings(max_examples=100)
@given(sides, sides, sides, angles, st.lists(coal, max_size=5), st.booleans(), st.booleans())
def test_no_finger_comes_down_on_anything(length, width, height, angle, others, stones, depth):
    bodies = [body(1, 0.0, 0.4, length, width, height, angle), *others]
    bodies = [rounded(each) if stones else each for each in bodies]
    grasp = grasp_of(*bodies, top=true_top if depth else None)
    if isinstance(grasp, NoGrasp):
        return
    tips = grasp.z + TOOL.tip_clearance
    assert tips < height < tips + TOOL.finger_length
    # Points all over both fingertips, and 2 mm round them.
    u, v = np.mgrid[-0.032:0.0321:0.002, 0.148:0.1671:0.001]
    places = np.array([u + 1j * v, u - 1j * v]) * np.exp(1j * (angle + grasp.turn))
    x, y = places.real + grasp.dx, places.imag + 0.4 + grasp.dy
    assert all(true_top(each, x, y).max() < tips for each in bodies)
