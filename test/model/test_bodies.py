import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from gangue_sorting.model.bodies import Tool, overlap

TOOL = Tool(0.3, 0.06, 0.015, 0.2, 800.0, 0.6, 0.012)
halves = st.tuples(st.floats(0.01, 0.2), st.floats(0.01, 0.2))
places = st.tuples(st.floats(-0.3, 0.3), st.floats(-0.3, 0.3))


def share_a_point(centre, own, other, turn):
    axes = np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
    limits = np.concatenate([other + axes @ centre, other - axes @ centre])
    bounds = [(-half, half) for half in own]
    return linprog([0, 0], np.vstack([axes, -axes]), limits, bounds=bounds).success


@given(places, halves, halves, st.floats(-4, 4))
def test_rectangles_overlap_just_when_they_share_a_point(centre, own, other, turn):
    depth = overlap(centre, own, other, turn)
    assert abs(depth) < 1e-6 or (depth > 0) == share_a_point(centre, own, np.array(other), turn)


def test_a_centred_lump_needs_its_weight_from_two_jaws():
    assert TOOL.grip_load(30, (0, 4), 0.0, 0.1) == pytest.approx(30 * 13.81 / 960)


def test_a_lump_held_off_centre_or_by_its_tip_needs_more():
    loads = [TOOL.grip_load(10, (0, 0), *grip) for grip in ((0, 0.1), (0.05, 0.1), (0.05, 0.01))]
    assert loads[0] < loads[1] < loads[2]
