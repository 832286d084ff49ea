"""The whole cell, while its camera is blind or frozen."""

import pytest
from sim.bench_run import Bench, block, solid_config, unattended

from gangue_sorting.model.status import State
from gangue_sorting.sim.fault_injection import Injection

CONFIG = solid_config(arms={"count": 1}, mock={"camera": {"gives_depth": False}})


@pytest.mark.parametrize("kind", ["blind-camera", "frozen-camera"])
def test_no_tool_comes_down_beside_belt_that_was_not_seen(kind):
    # The coal is just behind the gangue, and never comes into view. The jaws close along the belt.
    gangue = block(0.8, 0.4, 0.2, 0.1, angle=1.57)
    coal = block(1.02, 0.4, 0.2, 0.12, 0.12, angle=1.57, coal=True)
    bench = Bench(CONFIG, [gangue, coal, block(3.5, 0.2)], injections=[Injection(kind, 1.0)])
    summary = bench.sort_all()
    assert (summary["crashes"], summary["faults"]) == (0, 0)
    assert [fate.lump.time for fate in bench.seen.fates if fate.outcome == "sorted"] == [3.5]


def test_lasting_blindness_is_a_fault_that_names_its_cause_and_outlasts_a_reset():
    bench = unattended(CONFIG, [block(0.1), block(30)])
    for time in (0.4, 2.3):
        bench.injector.add(Injection("frozen-camera", time))
    bench.until_state(State.FAULT, within=4)
    assert bench.status.fault.code == "camera-blind" and "frozen" in bench.status.fault.cause
    accepted, message = bench.supervisor.request("reset")
    assert not accepted and "frozen" in message
    bench.until(lambda: not bench.status.alarms[0].active, within=2)
    bench.ask("reset")
    bench.until_state(State.IDLE)
