import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from gangue_sorting.model.bodies import overlap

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
