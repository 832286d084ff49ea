"""Drives that are not as the config says."""

import pytest
from sim.bench_run import Bench, config_with, lump, unattended

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.inputs.streams import read_stream
from gangue_sorting.model.geometry import AXES, X, Y, Z
from gangue_sorting.model.status import Outcome, State


def lumps(count):
    return [lump(1.9 * index, y=(0.15, 0.7, 0.4)[index % 3]) for index in range(count)]


@pytest.mark.parametrize(
    "true",
    [
        {"velocity_lag": 0.002},
        {"velocity_lag": 0.02},
        {"max_acceleration": 3.72},
        {"latency": 0.0055},
    ],
    ids=str,
)
def test_a_drive_that_is_a_little_off_still_sorts(true):
    bench = unattended(config_with(mock={"drives": true}), lumps(5))
    bench.until(lambda: len(bench.sorted_by) == 5, 20.0)
    assert bench.seen.faults == [] and bench.broken_rules(faults=True) == {}


@pytest.mark.parametrize(
    ("true", "seconds"), [({"latency": 0.005}, 28), ({"max_acceleration": 3.72}, 45)], ids=str
)
def test_under_load_a_drive_that_is_a_little_off_abandons_no_pick_and_never_ploughs(true, seconds):
    config = load_config([share_dir() / "config/bench.yaml"], {"mock": {"drives": true}})
    bench = unattended(config, read_stream(share_dir() / "config/streams/lab-5.79.csv", config))
    bench.until(lambda: bench.run_time > seconds, seconds + 1)
    assert {event.outcome for event in bench.seen.events} == {Outcome.GRASPED, Outcome.PLACED}
    assert bench.broken_rules() == {}


@pytest.mark.parametrize("axis", [X, Y, Z])
def test_a_much_weaker_axis_is_a_fault_that_names_it(axis):
    bench = unattended(config_with(arms={"count": 1}), lumps(15))
    bench.motor(0, axis).max_acceleration *= 0.6
    bench.until_state(State.FAULT, 25.0)
    found = bench.status.fault
    assert found.source == f"arm 1 {AXES[axis]}" and "tune" in found.remedy


def test_picks_abandoned_again_and_again_are_a_fault():
    bench = unattended(config_with(arms={"count": 1}), lumps(15))
    z = bench.motor(0, Z)
    for _ in range(4):
        bench.until(lambda: z.position > 0.2)
        bench.until(lambda: z.position < 0.02)
        assert bench.seen.faults == []
        bench.motor(0, Y).position += 0.012
    bench.until_state(State.FAULT, 1.0)
    assert (bench.status.fault.code, bench.status.fault.source) == ("picks-abandoned", "arm 1 y")


def test_a_blv_r_behind_a_slow_adapter_recovers_from_an_alarm():
    bench = Bench(config_with(mock={"drives": {"latency": 0.0055}}), lumps(8))
    bench.until_state(State.SORTING)
    bench.inject("drive-alarm")
    bench.until_state(State.FAULT, 1.0)
    bench.until(lambda: 0 in bench.sorted_by, 20.0)
    assert bench.stops == {"faults": 1, "pauses": 0}
