"""The bound that `benchmarks/seeds.py` compares with."""

import pytest
from offline_bound import offline_bound
from sim.bench_run import Bench, block, config_with, lump, solid_config

from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.studies.bound import upper_bound


@pytest.mark.parametrize(("arms", "taken"), [(1, 1), (2, 2)])
def test_of_lumps_that_come_together_each_arm_has_time_for_one(arms, taken):
    config = config_with(arms={"count": arms}, rail={"x_max": 3.5})
    stream = [lump(1.0), lump(1.3, y=0.6), lump(1.6, y=0.4)]
    assert offline_bound(config, stream) == pytest.approx(100 * taken / 3, abs=0.3)
    assert offline_bound(config, stream) < upper_bound(config, stream)


def test_lumps_far_apart_can_all_be_sorted():
    assert offline_bound(solid_config(), [block(5.0 * n) for n in range(15)]) == pytest.approx(100)


@pytest.mark.parametrize("make", [config_with, solid_config])
def test_no_run_sorts_more(make):
    config = make(belt={"speed": 1.1})
    stream = generate_stream(config, "lab", 30, 4, seed=1)
    assert (
        Bench(config, stream).sort_all()["sorting_rate_percent"]
        <= offline_bound(config, stream)
        < 95
    )
