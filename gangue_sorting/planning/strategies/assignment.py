"""The paper's improved Hungarian algorithm."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from gangue_sorting.model.profile import Floats


def priority_lists(benefits: Floats) -> list[list[int]]:
    """For each arm (row), its lumps (columns), best first. A benefit of 0 is an infeasible pair.

    Solve, remove the assigned lumps, and solve again. A rectangular maximum assignment equals the
    paper's square one with virtual arms.
    """
    lists: list[list[int]] = [[] for _ in benefits]
    left = np.flatnonzero((benefits > 0).any(axis=0))
    while len(left):
        arms, columns = linear_sum_assignment(benefits[:, left], maximize=True)
        real = benefits[arms, left[columns]] > 0
        for arm, lump in zip(arms[real], left[columns[real]], strict=True):
            lists[arm].append(int(lump))
        left = np.delete(left, columns[real])
    return lists
