import numpy as np
import pytest
from runs.scripted import swaying_rows

from gangue_sorting.runs.rules import drag, violations
from gangue_sorting.schema.config import Config

TIME = np.arange(40) / 100
COLUMNS = {"x": 3, "y": 4, "z": 5, "yaw": 6}
RIDING = 3 + 0.7 * TIME


def trace(**paths):
    """Two raised arms that stand at 3 m and 5 m, but for `paths` such as x1=…"""
    rows = np.array(
        [[(t, 0.7 * t, arm, 1 + 2 * arm, 0.4, 0.3, 0, 0) for arm in (1, 2)] for t in TIME]
    )
    for name, values in paths.items():
        rows[:, int(name[-1]) - 1, COLUMNS[name[:-1]]] = values
    return rows.reshape(-1, 8)


@pytest.mark.parametrize(
    "paths",
    [
        {},
        {"x1": RIDING, "z1": 0},
        {"y1": -0.15, "z1": 0},
        {"x1": 4.8},
        {"x1": 2.5 + 2 * TIME**2},
        {"x1": 3 + TIME, "x2": 3.21 + TIME},
    ],
)
def test_motion_at_the_limits_is_clean(paths):
    assert violations(Config(), trace(**paths)) == {}


@pytest.mark.parametrize(
    ("paths", "rule", "even_with_faults"),
    [
        ({"x1": 2 + 2.1 * TIME}, "arm 1 x speed", True),
        ({"y2": 2.1 * TIME**2}, "arm 2 y acceleration", True),
        ({"yaw1": 13 * TIME}, "arm 1 yaw speed", True),
        ({"x2": 6.2}, "arm 2 hard stop", True),
        ({"x1": 5.0}, "arms 1,2 contact", True),
        ({"x1": 1.99}, "arm 1 x workspace", False),
        ({"z2": 0.36}, "arm 2 z workspace", False),
        ({"x1": RIDING, "z1": -0.011}, "arm 1 z workspace", False),
        ({"x1": RIDING, "z1": -0.013}, "arm 1 belt strike", True),
        ({"z2": 0.363}, "arm 2 z overrun", True),
        ({"y1": -0.301}, "arm 1 y overrun", True),
        ({"y2": 1.101}, "arm 2 y overrun", True),
        ({"x1": 4.81}, "arms 1,2 gap", False),
        ({"x1": 3.6 + 2 * TIME}, "arms 1,2 braking", False),
        ({"x1": 2.8 - 2 * TIME}, "arm 1 braking to the rail end", False),
        ({"z1": 0.14}, "arm 1 ploughing", False),
        ({"x1": RIDING, "z1": 0, "y1": 0.4 + 0.06 * TIME}, "arm 1 ploughing", False),
    ],
)
def test_each_broken_rule_is_named(paths, rule, even_with_faults):
    assert rule in violations(Config(), trace(**paths))
    assert (rule in violations(Config(), trace(**paths), faults=True)) == even_with_faults


@pytest.mark.parametrize(
    ("paths", "metres"),
    [
        ({}, 0),
        ({"x1": RIDING, "z1": 0}, 0),
        ({"y1": -0.15, "z1": 0}, 0),
        ({"z2": 0.1}, 0.7 * 0.39),
        ({"x1": 3 + 0.5 * TIME, "z1": 0}, 0.2 * 0.39),
        ({"z1": [0] * 11 + [0.3] * 8 + [0] * 21}, 0.7 * 0.2),
    ],
)
def test_drag_is_the_most_belt_that_passed_in_one_stay_among_the_coal(paths, metres):
    assert drag(Config(), trace(**paths)) == pytest.approx(metres)


def test_a_violation_says_how_often_and_when():
    found = violations(Config(), trace(x1=4.7 + 0.5 * TIME))
    assert found["arms 1,2 gap"] == "19 samples, first at 0.21 s"


@pytest.mark.parametrize(
    "rows",
    [[], swaying_rows(1)[:-1], swaying_rows(1, 3), swaying_rows(1) * 2, trace(x1=np.nan)],
    ids=["empty", "an arm missing", "an arm too many", "uneven", "NaN"],
)
def test_a_trace_that_cannot_be_judged_does_not_pass(rows):
    with pytest.raises(ValueError, match="trace"):
        violations(Config(), rows)
