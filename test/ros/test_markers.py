from xml.etree import ElementTree

import numpy as np
import pytest
from sim.bench_run import solid_config

from gangue_sorting.cell.urdf import robot_description
from gangue_sorting.components.view import Jaws
from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.values import Grasp, Lump
from gangue_sorting.ros.display.markers import draw, draw_jaws


def test_markers_have_the_true_sizes_the_coal_and_the_grasp():
    lump = Lump(1, 1.0, 0.3, 0.2, 4.0, 0.0, True, 0.1, 0.08, grasp=Grasp(0.02, 0.0, 0.03))
    coal = Lump(-1, 1.3, 0.5, 0.15, 0.0, 0.0, True, 0.12, 0.05)
    plan = Plan(1, 1, 0.0, 0.0, 0.0, 0.7, 0.0, (), (Pick(0, lump, 3.0, -0.25),))
    drawn = {m.ns: m for m in draw(solid_config(), 1.0, [lump, coal], 2.0, plan).markers}
    for group, sides in (("lumps", (0.2, 0.1, 0.08)), ("coal", (0.15, 0.12, 0.05))):
        assert (drawn[group].scale.x, drawn[group].scale.y, drawn[group].scale.z) == sides
    place = drawn["grasps"].pose.position
    assert (place.x, place.y, place.z) == pytest.approx((3.02, 0.3, 0.03))
    assert [point.y for point in drawn["grasps"].points] == pytest.approx([0.1575, -0.1575])


def test_a_stone_is_a_prism_on_a_thinned_outline():
    turns = np.linspace(0, -2 * np.pi, 48, endpoint=False)
    outline = tuple(np.column_stack([0.2 * np.cos(turns), 0.1 * np.sin(turns)]).ravel().tolist())
    stone = Lump(1, 1.0, 0.3, 0.4, 4.0, 0.7, True, 0.2, 0.08, outline=outline)
    _, drawn = draw(solid_config(), 1.0, [stone], 2.0, None).markers
    assert drawn.type == drawn.TRIANGLE_LIST and len(drawn.points) < 70
    place = drawn.pose.position
    assert (place.x, place.y, place.z, drawn.pose.orientation.w) == (3.0, 0.3, -0.012, 1.0)
    triangles = np.reshape([(p.x, p.y, p.z * drawn.scale.z) for p in drawn.points], (-1, 3, 3))
    volume = np.linalg.det(triangles).sum() / 6  # if every triangle faces outwards
    assert 0.8 < volume / (np.pi * 0.2 * 0.1 * 0.08) < 1


def test_tramp_has_a_colour_of_its_own_and_stands_on_the_wing():
    config = solid_config()
    belt = config.belt.model_copy(update={"cross_section": ((0, 0.1), (0.4, 0), (0.8, 0.1))})
    coal = Lump(-1, 1.3, 0.4, 0.15, 0.0, 0.0, True, 0.12, 0.05)
    bolt = Lump(-2, 2.0, 0.2, 1.8, 0.0, 0.0, True, 0.03, 0.08, tramp="bolt")
    troughed = config.model_copy(update={"belt": belt})
    _, black, drawn = draw(troughed, 1.0, [coal, bolt], 2.0, None).markers
    assert drawn.color != black.color
    assert (drawn.pose.position.z, drawn.scale.z) == pytest.approx((0.065 - 0.012, 0.03))


def test_the_jaws_close_on_the_lump_and_it_rides_in_the_tools_frame():
    grasp = Grasp(0.02, 0.0, 0.03, turn=0.1, span=0.11)
    lump = Lump(1, 1.0, 0.3, 0.2, 4.0, np.pi / 2 - 0.1, True, 0.1, 0.08, grasp=grasp)
    held, *fingers = draw_jaws(solid_config(), [Jaws(True, lump), Jaws(True), Jaws(False, lump)])
    gaps = [each.points[0].y - each.points[1].y - each.scale.y for each in fingers]
    assert gaps == pytest.approx([0.11, 0.0, 0.3])
    assert (held.ns, held.header.frame_id, held.frame_locked) == ("held", "arm_1_tool", True)
    place = held.pose.position
    assert (place.x, place.y, place.z) == pytest.approx((0.0, 0.02, 0.04 - 0.012 - 0.03))
    assert held.pose.orientation.z == pytest.approx(np.sin(-0.05))


def test_coal_and_gangue_stand_out_from_the_belt():
    """By the contrast of 3 to 1 that WCAG asks of graphics."""

    def brightness(rgb):
        return np.dot((0.2126, 0.7152, 0.0722), np.power(rgb, 2.2)) + 0.05

    model = ElementTree.fromstring(robot_description(solid_config()))
    material = model.find("link[@name='belt']/visual/material").get("name")
    rgba = model.find(f"material[@name='{material}']/color").get("rgba").split()
    lumps = [Lump(number, 1.0, 0.3, 0.2, 4.0, 0.0) for number in (1, -1)]
    drawn = draw(solid_config(), 1.0, lumps, 2.0, None).markers[1:]
    gangue, coal = (brightness((m.color.r, m.color.g, m.color.b)) for m in drawn)
    assert gangue / 3 > brightness(np.array(rgba[:3], float)) > 3 * coal
