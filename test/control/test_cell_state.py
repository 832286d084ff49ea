import math
import random

import numpy as np
import pytest
from sim.bench_run import Bench, config_with, lump

from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.model.geometry import X, Y, Z
from gangue_sorting.model.status import Outcome, State
from gangue_sorting.sim.fault_injection import Injection


def by_hand(config=None, stream=None):
    bench = Bench(config or config_with(), stream, autostart=False)
    bench.wait(1.3)
    return bench


def sorting(stream=None, **sections):
    config = config_with(**sections)
    bench = by_hand(config, stream or generate_stream(config, "lab", 15, 60, 1))
    bench.ask("start")
    bench.until_state(State.SORTING)
    return bench


def strike(bench, kind, arm=0, axis=X):
    bench.injector.add(Injection(kind, bench.run_time, arm, axis))
    bench.until_state(State.FAULT, 2.0)


def test_nothing_is_powered_before_a_request():
    bench = by_hand(config_with(mock={"homed": False}))
    bench.wait(3.0)
    assert bench.status.state is State.IDLE and not bench.status.belt_permit
    assert not any(motor.enabled for arm in bench.world.arms for motor in arm.motors)


@pytest.mark.parametrize("seed", range(8))
def test_homing_is_safe_from_any_starting_position(seed):
    rng, count = random.Random(seed), 2 + seed % 3
    first = rng.choice([1.81, 2.1, 2.6])
    start_x = [first]
    for _ in range(count - 1):
        start_x.append(start_x[-1] + rng.choice([0.005, 0.05, 0.3]))
    mock = {"homed": False, "start_x": start_x, "start_z": rng.choice([0.0, 0.34])}
    bench = by_hand(config_with(arms={"count": count}, mock=mock))
    bench.world.begin()
    bench.ask("home")
    bench.until_state(State.READY)
    assert bench.broken_rules(faults=True) == {}
    x, z = bench.column(3), bench.column(5)
    assert z[abs(x - x[0]) > 0.001].min() > 0.15
    for arm, state in enumerate(bench.states):
        measured = [axis.position for axis in (state.x, state.y, state.z, state.yaw)]
        assert measured == pytest.approx(bench.pose(arm), abs=1e-4)
    assert bench.status.belt_permit


def test_stop_finishes_the_pick_under_way_and_start_goes_on():
    bench = sorting()
    bench.until(lambda: bench.world.arms[0].holding)
    bench.ask("stop")
    bench.until_state(State.READY)
    done = len(bench.sorted_by)
    bench.wait(2.0)
    assert done >= 1 and not bench.moving and not any(arm.holding for arm in bench.world.arms)
    bench.ask("start")
    bench.until(lambda: len(bench.sorted_by) > done)
    assert bench.broken_rules() == {}


def test_a_fault_latches_with_its_cause_and_remedy_until_the_cause_has_gone():
    bench = sorting()
    strike(bench, "emergency-stop")
    bench.wait(0.7)
    assert "emergency stop" in bench.status.fault.cause and bench.status.fault.remedy
    assert not bench.supervisor.request("start")[0]
    assert "has not gone" in bench.supervisor.request("reset")[1]
    bench.wait(5.0)
    assert bench.status.state is State.FAULT
    bench.ask("reset")
    bench.until_state(State.IDLE)


def test_a_reset_fails_while_a_drive_is_still_silent():
    bench = sorting()
    strike(bench, "silent-drive", 1, Y)
    bench.wait(0.8)
    bench.ask("reset")
    bench.wait(0.5)
    assert (bench.status.fault.code, bench.status.fault.source) == ("drive-silent", "arm 2 y")


def test_a_tool_left_down_drops_the_permit_and_a_held_lump_is_placed_after_the_reset():
    bench = sorting([lump(1.0), lump(12.0)])
    bench.until(lambda: any(arm.holding for arm in bench.world.arms))
    arm = next(index for index, arm in enumerate(bench.world.arms) if arm.holding)
    strike(bench, "drive-alarm", arm, Z)
    bench.wait(3.0)
    assert not bench.status.belt_permit and bench.world.belt.speed == 0
    stopped_at = bench.pose(arm)
    bench.ask("reset")
    bench.wait(2.0)
    assert bench.status.state is State.IDLE and bench.pose(arm) == pytest.approx(stopped_at)
    bench.ask("home")
    bench.until_state(State.READY)
    assert bench.sorted_by == [arm] and bench.status.belt_permit
    assert bench.pose(arm)[X] == pytest.approx(stopped_at[X], abs=0.002)


def test_a_fault_with_every_tool_up_leaves_the_belt_running():
    bench = sorting()
    strike(bench, "lost-air")
    bench.wait(1.0)
    assert bench.status.belt_permit


@pytest.mark.parametrize(("out", "parked"), [(0, 2.03), (1, 4.0), (2, 5.97)])
def test_the_others_sort_in_the_rail_that_an_arm_out_of_service_leaves(out, parked):
    bench = sorting(arms={"count": 3})
    bench.ask("stop")
    bench.until_state(State.READY)
    stood = bench.pose(out)[X]
    assert bench.supervisor.request("out", out + 1)[0]
    bench.until(lambda: bench.status.out_of_service and bench.status.state is State.READY)
    bench.ask("start")
    bench.wait(15.0)
    assert bench.pose(out)[X] == pytest.approx(stood if out == 1 else parked, abs=0.005)
    assert out not in bench.sorted_by and len(bench.sorted_by) >= 5
    bench.ask("stop")
    bench.until_state(State.READY)
    assert bench.supervisor.request("in", out + 1)[0]
    bench.ask("start")
    bench.until(lambda: out in bench.sorted_by)
    assert bench.broken_rules() == {} and bench.seen.faults == []


def test_a_broken_arm_is_left_where_it_stands_and_the_other_sorts():
    bench = sorting()
    bench.injector.on_wire.add(("silent-drive", 1, X))
    bench.until_state(State.FAULT)
    bench.wait(1.0)
    assert bench.supervisor.request("out", 2)[0]
    assert not bench.supervisor.request("out", 1)[0]
    bench.ask("reset")
    bench.ask("start")
    bench.until(lambda: len(bench.sorted_by) >= 3)
    assert set(bench.sorted_by) == {0} and bench.broken_rules() == {}


def test_a_pick_out_of_tolerance_is_abandoned_with_the_valve_open():
    bench = sorting([lump(1.0)], arms={"count": 1})
    bench.until(lambda: bench.pose(0)[Z] < 0.03)
    bench.world.arms[0].motors[Y].position += 0.012
    bench.until(lambda: bench.seen.events)
    assert bench.seen.events[0].outcome is Outcome.ABANDONED
    assert bench.seen.events[0].error > 0.006 and not bench.column(7).any()
    bench.until(lambda: bench.sorted_by)
    assert bench.seen.faults == [] and bench.world.failed_grasps == 0


def test_a_z_that_goes_silent_on_its_way_down_counts_as_down():
    bench = sorting()
    z = bench.world.arms[0].motors[Z]
    bench.until(lambda: z.velocity < -0.8)
    bench.injector.on_wire.add(("silent-drive", 0, Z))
    bench.wait(1.5)
    assert z.position < 0.15 < bench.states[0].z.position and not bench.status.belt_permit
    accepted, reply = bench.supervisor.request("out", 1)
    assert not accepted and "may be down" in reply


@pytest.mark.parametrize("delay", [0.2, 1.5, 4.0])
def test_the_rail_kept_free_for_a_silent_x_covers_where_it_really_stopped(delay):
    bench = sorting(safety={"node_timeout": 3})
    bench.until(lambda: abs(bench.world.arms[0].motors[X].velocity) > 1.2)
    bench.injector.on_wire.add(("silent-drive", 0, X))
    bench.wait(delay)
    assert bench.supervisor.request("out", 1)[0]
    bench.wait(1.0)
    (block,) = bench.status.out_of_service
    assert block.low <= bench.pose(0)[X] <= block.high


def test_the_sinking_tool_of_an_arm_out_of_service_stops_the_belt():
    bench = by_hand()
    assert bench.supervisor.request("out", 2)[0]
    bench.ask("start")
    bench.until_state(State.SORTING)
    bench.world.arms[1].motors[Z].position = 0.1
    bench.wait(0.1)
    assert not bench.status.belt_permit
    bench.ask("stop")
    bench.until_state(State.READY)
    assert not bench.supervisor.request("start")[0]


def rehoming(lost_axis):
    bench = by_hand()
    bench.world.begin()
    bench.world.arms[0].motors[lost_axis].homed = False
    bench.wait(0.1)
    bench.ask("home")
    return bench


def test_a_lost_y_does_not_send_the_arms_along_the_rail():
    bench = rehoming(Y)
    bench.until_state(State.READY)
    assert bench.states[0].y.homed and np.ptp(bench.column(3), axis=0).max() < 0.001


def test_a_frame_lost_as_homing_begins_does_not_skip_an_arm():
    bench = rehoming(X)
    bench.until(lambda: bench.status.homing_arm == 1)
    bench.injector.on_wire.add(("corrupt-frame", 1, X))
    bench.until_state(State.READY)
    assert bench.pose(1)[X] == pytest.approx(2.25, abs=0.02)


@pytest.mark.parametrize("was_homed", [True, False])
def test_an_x_that_runs_past_its_home_switch_is_stopped_short_of_its_neighbour(was_homed):
    bench = rehoming(X)
    x = bench.world.arms[1].motors[X]
    x.homed = was_homed
    bench.until(lambda: x.homing)
    if was_homed:
        x.home = x.zero = 0.0  # the switch is dead
        x.start_homing(bench.config.homing.speed)
    else:
        x.run(math.copysign(bench.config.homing.speed, x.home - x.position))  # its input is
    bench.until_state(State.FAULT)
    bench.wait(1.0)
    assert "past its home switch" in bench.status.fault.cause
    assert bench.broken_rules(faults=True) == {}


@pytest.mark.parametrize(("count", "out"), [(2, 0), (2, 1), (3, 1)])
def test_an_arm_leaves_and_joins_while_the_others_sort(count, out):
    bench = sorting(arms={"count": count})
    bench.until(lambda: bench.world.arms[out].holding)
    assert bench.supervisor.request("out", out + 1)[0]
    bench.until(lambda: bench.status.out_of_service, 10.0)
    assert out in bench.sorted_by and not bench.world.arms[out].holding
    stands, done = bench.pose(out), len(bench.sorted_by)
    bench.until(lambda: len(bench.sorted_by) >= done + 3, 15.0)
    assert bench.pose(out) == pytest.approx(stands, abs=0.001) and out not in bench.sorted_by[done:]
    assert bench.supervisor.request("in", out + 1)[0]
    bench.until(lambda: out in bench.sorted_by[done:], 15.0)
    assert bench.status.epoch == 1 and bench.seen.faults == [] and bench.broken_rules() == {}


def test_a_broken_arm_is_reset_and_put_back_while_the_other_sorts():
    bench = sorting()
    strike(bench, "drive-alarm", 1, Y)
    bench.wait(1.5)
    assert bench.supervisor.request("out", 2)[0]
    bench.ask("reset")
    bench.ask("start")
    bench.until_state(State.SORTING)
    bench.inject("drive-alarm", 1, Y)
    bench.wait(1.0)
    assert [alarm.source for alarm in bench.status.alarms] == ["arm 2 y"]
    assert "reset its alarms first" in bench.supervisor.request("in", 2)[1]
    bench.ask("reset")
    bench.until(lambda: not bench.status.alarms, 3.0)
    assert bench.supervisor.request("in", 2)[0]
    done = len(bench.sorted_by)
    bench.until(lambda: 1 in bench.sorted_by[done:], 15.0)
    assert bench.stops == {"faults": 1, "pauses": 0} and bench.broken_rules(faults=True) == {}


def test_an_arm_is_not_put_back_during_a_pause():
    bench = sorting(safety={"auto_resume": True})
    assert bench.supervisor.request("out", 2)[0]
    bench.until(lambda: bench.status.out_of_service)
    stands = bench.pose(1)
    bench.stall(0.4)
    bench.until_state(State.PAUSED, 1.0)
    while bench.status.state is State.PAUSED:
        assert not bench.supervisor.request("in", 2)[0]
        bench.step()
    bench.wait(3.0)
    assert bench.status.state is State.SORTING and bench.pose(1) == pytest.approx(stands, abs=1e-3)


def test_an_arm_out_of_service_does_not_derate_the_others():
    bench = sorting()
    bench.arms[1].controller._picker.descent.derating = 0.1
    bench.until(lambda: bench.coordinator.coordinator.plan.derating > 0.09)
    assert bench.supervisor.request("out", 2)[0]
    bench.until(lambda: bench.coordinator.coordinator.plan.derating < 0.01, 15.0)
