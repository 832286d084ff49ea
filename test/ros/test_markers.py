import numpy as np
import pytest
from sim.bench_run import solid_config

from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.values import Grasp, Lump
from gangue_sorting.ros.display.markers import draw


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
