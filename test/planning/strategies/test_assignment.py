from itertools import permutations

import numpy as np
import pytest

from gangue_sorting.planning.strategies.assignment import priority_lists


def best_total(benefits, lumps):
    choices = [*lumps, *[None] * len(benefits)]
    return max(
        sum(benefits[arm, lump] for arm, lump in enumerate(chosen) if lump is not None)
        for chosen in permutations(choices, len(benefits))
    )


@pytest.mark.parametrize("seed", range(40))
def test_every_round_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    benefits = rng.uniform(0.1, 9, (rng.integers(1, 5), rng.integers(1, 6)))
    lists = priority_lists(benefits)
    left = list(range(benefits.shape[1]))
    for round_ in range(max(map(len, lists))):
        chosen = {arm: lumps[round_] for arm, lumps in enumerate(lists) if len(lumps) > round_}
        total = sum(benefits[pair] for pair in chosen.items())
        assert total == pytest.approx(best_total(benefits, left))
        left = [lump for lump in left if lump not in chosen.values()]
    assert left == []


def test_the_papers_example_gives_its_priority_lists():
    benefits = np.array([[5, 1, 9, 1, 2], [1, 8, 1, 4, 1]], dtype=float)
    assert priority_lists(benefits) == [[2, 0, 4], [1, 3]]


def test_an_infeasible_pair_is_never_assigned():
    benefits = np.array([[0, 3, 0, 2], [0, 0, 0, 0], [0, 2, 0, 0]], dtype=float)
    assert priority_lists(benefits) == [[3], [], [1]]
    assert priority_lists(np.zeros((2, 0))) == [[], []]
