"""The paper's conflict detection at time nodes, and its task-coordination criteria."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from gangue_sorting.model.profile import Floats


class Conflict(Enum):
    NONE = "none"
    TRAJECTORY = "trajectory"  # too close at some node: retime an arm
    TASK = "task"  # the arms would have to cross: drop a task


@dataclass(frozen=True)
class Course:
    """An arm's x at the time nodes; NaN once it is free to be moved out of the way."""

    x: Floats
    heading: float  # from the arm to its grasp point
    sorting_time: float
    busy: bool = False  # committed, so it cannot give way


def classify(upstream: Course, downstream: Course, gap: float, between: int = 0) -> Conflict:
    """`between` counts the arms that stand between the two and need room too."""
    distance = downstream.x - upstream.x - between * gap
    distance = distance[~np.isnan(distance)]
    if (distance < 0).any():
        return Conflict.TASK
    return Conflict.TRAJECTORY if (distance < gap).any() else Conflict.NONE


def upstream_gives_way(upstream: Course, downstream: Course) -> bool:
    """Which of two arms in a task conflict gives up its task."""
    if upstream.busy or downstream.busy:
        return downstream.busy
    if upstream.heading < 0 and downstream.heading < 0:
        return False
    if upstream.heading > 0 and downstream.heading > 0:
        return True
    return upstream.sorting_time >= downstream.sorting_time
