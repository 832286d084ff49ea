import itertools
import random

import pytest

from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.plant import Rail
from gangue_sorting.studies.bound import crossing_time, time_among_coal, upper_bound
from gangue_sorting.studies.trials import varied


def lump(time, mass=1.0, y=0.4):
    return StreamLump("", time, y, 0.1, mass, 0.0)


def test_a_light_stream_can_be_sorted_whole_but_for_what_is_too_heavy():
    assert upper_bound(Config(), [lump(0, 10), lump(5, 40)]) == pytest.approx(20)


@pytest.mark.parametrize("arms", [1, 3])
def test_under_overload_the_bound_is_the_arms_time_over_the_cycle(arms):
    # Two crossings of 0.53 m, twice 0.15 m from rest, and the gripper's closing.
    cycle = 4 * (0.53 / 4) ** 0.5 + 2 * (0.15 / 2) ** 0.5 + 0.15
    stream = [lump(n / 2) for n in range(2000)]
    bound = upper_bound(varied(Config(), arms={"count": arms}), stream)
    assert bound == pytest.approx(100 * arms * 0.5 / cycle, rel=0.01)


def test_a_surge_needs_rail_or_a_slow_belt():
    surge = [lump(1.0)] * 40
    usual = upper_bound(Config(), surge)
    assert upper_bound(varied(Config(), rail={"x_max": 10}), surge) > 1.5 * usual
    assert upper_bound(varied(Config(), belt={"speed": 1.1}), surge) < 0.8 * usual
    too_short = Config().model_copy(update={"rail": Rail(x_max=2.5)})  # load_config refuses it
    assert upper_bound(too_short, surge) == 0


@pytest.mark.parametrize("seed", range(10))
def test_no_order_of_picks_beats_the_bound(seed):
    config, rng = varied(Config(), arms={"count": 1}, rail={"x_max": 4}), random.Random(seed)
    stream = [lump(rng.uniform(0, 3), rng.uniform(1, 9), rng.uniform(0, 0.8)) for _ in range(6)]
    on_rail, best = (2 - 0.7**2 / 4) / 0.7, 0.0
    for order in itertools.permutations(stream):
        free, mass = -100.0, 0.0
        for one in order:
            crossing = crossing_time(config, one.y)
            lifted = max(free + crossing, one.time) + time_among_coal(config)
            if lifted <= one.time + on_rail:
                free, mass = lifted + crossing, mass + one.mass
        best = max(best, 100 * mass / sum(one.mass for one in stream))
    assert best - 1e-6 <= upper_bound(config, stream) <= best + 30
