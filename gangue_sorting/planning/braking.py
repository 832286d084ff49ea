"""The braking rule: whatever fails, and whenever, no arm reaches a neighbour or a hard stop.

After a fault an arm may brake at once, coast for the reaction time, or go on with its plan for
that long, since it may not have heard yet. Its reach covers all three.
"""

import math
from dataclasses import dataclass

import numpy as np

from gangue_sorting.model.profile import Floats
from gangue_sorting.model.stopping import stopping_distance

NODE_STEP = 0.02  # s between the time nodes at which plans are checked, at most
LEAST_CLEARANCE = 0.01  # m left after the worst stop, in any plan


def braking_margin(unsteadiness: float) -> float:
    """The clearance that new motion is given, m. A belt that changes speed wears it down."""
    return 0.045 + 0.1 * unsteadiness


@dataclass(frozen=True)
class Braking:
    deceleration: float
    reaction: float
    width: float = 0.0  # of a carriage

    @property
    def nodes_per_reaction(self) -> int:
        return math.ceil(self.reaction / NODE_STEP)

    @property
    def step(self) -> float:
        return self.reaction / self.nodes_per_reaction

    def nodes(self, start: float, end: float) -> Floats:
        """From one reaction time before `start`, as a fault then is felt after it, past `end`."""
        count = math.ceil((end - start) / self.step)
        return start + self.step * np.arange(-self.nodes_per_reaction, count + 2.0)

    def reaches(self, x: Floats, speed: Floats) -> Floats:
        """Where arms would stop, by [case, arm, node of the fault].

        Case k < n brakes k nodes later along the plan; the last case coasts.
        """
        stop = x + stopping_distance(speed, self.deceleration)
        later, count = self.nodes_per_reaction, stop.shape[1]
        padded = np.concatenate([stop, np.repeat(stop[:, -1:], later, axis=1)], axis=1)
        cases = [padded[:, k : k + count] for k in range(later + 1)]
        return np.stack([*cases, x + stopping_distance(speed, self.deceleration, self.reaction)])

    def clearances(
        self, reaches: Floats, overhangs: Floats, wall_low: float, wall_high: float
    ) -> Floats:
        """What is left between each obstacle and the next, by [gap, node]: one more than arms.

        `overhangs`, by [arm, node], are how far the loads reach beyond their carriages.
        """
        wall = np.ones((1, reaches.shape[2]))
        upstream = np.concatenate([wall * wall_low, reaches.max(axis=0) + overhangs])
        left = np.concatenate([reaches.min(axis=0) - overhangs, wall * wall_high]) - upstream
        left[1:-1] -= self.width
        return np.asarray(left)
