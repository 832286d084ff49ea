"""Lift, then stop."""

import numpy as np
import pytest
from sim.bench_run import Bench, config_with, lump, unattended

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.model.geometry import X, Y, Z
from gangue_sorting.model.status import State
from gangue_sorting.runs.rules import drag


def tool_down(height=0.02, stream=None, **sections):
    """With arm 1 at that height in its first descent."""
    bench = unattended(config_with(**sections), stream or [lump(0.0)])
    bench.until(lambda: bench.pose(0)[Z] < height, 10.0)
    return bench


def interrupt(bench):
    for component in (bench.supervisor, *bench.arms):
        component.ending = True


CAUSES = {
    "air": lambda bench: bench.inject("lost-air"),
    "own-y": lambda bench: bench.inject("drive-alarm", 0, Y),
    "neighbour": lambda bench: bench.inject("drive-alarm", 1, X),
    "ctrl-c": interrupt,
}


@pytest.mark.parametrize("height", [0.12, 0.002])
@pytest.mark.parametrize("cause", CAUSES)
def test_a_tool_among_the_coal_rises_while_x_follows_the_belt(cause, height):
    bench = tool_down(height)
    CAUSES[cause](bench)
    bench.wait(1.5)
    assert (bench.status.fault or bench.states[0].fault) and not bench.moving
    assert bench.pose(0)[Z] > bench.config.gripper.clear_height
    assert drag(bench.config, bench.seen.rows) < 0.1
    assert bench.broken_rules(faults=True) == {}


def test_following_the_belt_ends_short_of_a_neighbour_that_cannot_make_way():
    bench = unattended(config_with(), [lump(0.0), lump(0.5, y=0.6)])
    bench.until(lambda: max(bench.pose(0)[Z], bench.pose(1)[Z]) < 0.14, 10.0)
    before = bench.pose(1)[X] - bench.pose(0)[X]
    bench.inject("drive-alarm", 1, X)
    bench.wait(1.5)
    least = np.diff(bench.column(3)).min()
    assert 0.4 * bench.config.arms.gap < least < before < 0.5
    assert bench.pose(0)[Z] > bench.config.gripper.clear_height
    assert bench.broken_rules(faults=True) == {}


def test_an_emergency_stop_lifts_nothing():
    bench = tool_down()
    height = bench.pose(0)[Z]
    bench.inject("emergency-stop")
    bench.wait(0.3)
    assert not bench.moving
    bench.wait(2.2)  # the button has been released
    assert bench.status.fault.code == "emergency-stop" and not bench.status.belt_permit
    assert bench.pose(0)[Z] <= height


def test_a_drive_that_is_quicker_than_its_model_is_not_taken_for_jammed():
    keys = {"mock": {"drives": {"velocity_lag": 0.0039, "latency": 0.0023}}}
    config = load_config([share_dir() / "config/kinco.yaml"], keys)
    bench, codes = Bench(config, generate_stream(config, "lab", 20, 90, 1)), set()
    for after in (0.3, 0.5, 0.7, 0.9, 1.1, 1.3):
        bench.until_state(State.SORTING)
        bench.wait(2 + after)
        bench.inject("lost-air")
        bench.wait(1.5)
        codes |= {alarm.code for alarm in bench.status.alarms}
    assert codes - {"neighbour"} == {"air"} and drag(config, bench.seen.rows) < 0.1
