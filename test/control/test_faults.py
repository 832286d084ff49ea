import csv
import math
import random
from dataclasses import replace

import pytest
from sim.bench_run import Bench, block, config_with, solid_config

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.components import topics
from gangue_sorting.components.mock_operator import MockOperator
from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.model.geometry import X
from gangue_sorting.model.profile_generator import ProfileGenerator
from gangue_sorting.model.status import State
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.sim.fault_injection import Injection
from gangue_sorting.sim.stepped.cell import simulate
from gangue_sorting.sim.world import TRACE_STEP


def under_load(config, seed):
    bench = Bench(config, generate_stream(config, "lab", 20, 30, seed))
    bench.until(lambda: bench.run_time > 5 + random.Random(seed).random())
    bench.until(lambda: any(abs(arm.motors[X].velocity) > 1.0 for arm in bench.world.arms))
    bench.supervisor.operator = None
    return bench


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("overlays", [[], ["kinco.yaml"]])
def test_when_a_drivers_process_dies_its_neighbours_brake_within_the_reaction_time(seed, overlays):
    files = [share_dir() / "config" / name for name in overlays]
    bench = under_load(load_config(files, {"arms": {"count": 3}}), seed)
    died = bench.now
    bench.nodes["arm_2"].freeze(math.inf)
    reaction_time, clear = bench.config.arms.reaction_time, bench.config.gripper.clear_height
    bench.wait(reaction_time)
    # A neighbour whose tool is down, or cannot stop above the coal, first goes on with the belt.
    lifting = [arm for arm in (0, 2) if bench.states[arm].following_belt]
    for arm in {0, 1, 2} - set(lifting):
        assert 0 < bench.motor(arm, X).braking_since - died <= reaction_time
    assert all(bench.states[arm].fault for arm in lifting)
    bench.wait(1.4)
    lowest = bench.column(5)[-round((bench.now - died + 0.02) / TRACE_STEP) :].min(axis=0)
    assert all(lowest[max(arm - 1, 0) : arm + 1].min() < clear for arm in lifting)  # or upstream
    assert not bench.moving and bench.broken_rules(faults=True) == {}
    assert (bench.status.fault.code, bench.status.fault.source) == ("node-silent", "arm 2")
    assert not bench.status.belt_permit or min(bench.column(5)[-1]) > 0.15


@pytest.mark.parametrize(
    ("targets", "profile", "code"),
    [
        ((5.9, 5.0), "blv-r", "too-close"),
        ((5.0, 3.0), "blv-r", "too-close"),
        ((1.0, 5.0), "blv-r", "following-error"),  # x stops on its position limit
        ((1.0, 5.0), "blv-r-geared", "soft-limit"),
    ],
)
def test_the_drivers_stop_a_plan_that_would_collide(targets, profile, code):
    bench = Bench(config_with(hardware={"drives": {"profile": profile}}), autostart=False)
    bench.wait(1.3)
    bench.ask("home")
    bench.until_state(State.READY)
    bench.world.begin()
    plan, along = bench.coordinator.coordinator.plan, ProfileGenerator(1.9, 1.9, 3.8)
    arms = tuple(
        replace(arm, x=along.move(bench.now + 0.1, arm.x.final, target))
        for arm, target in zip(plan.arms, targets, strict=True)
    )
    plan = replace(plan, number=99, start_time=bench.now + 0.1, arms=arms)
    bench.nodes["coordinator"].publish(topics.PLANS, plan)
    bench.wait(3.0)
    assert bench.status.fault.code == code
    assert bench.broken_rules(faults=True) == {}


def test_an_arm_that_misses_a_plan_stops_the_cell():
    bench = under_load(config_with(), 1)
    bench.arms[0].controller._set_points.add = lambda plan: None
    bench.until_state(State.FAULT, 3.0)
    bench.wait(1.0)
    assert bench.status.fault.code == "plan-lost" and bench.broken_rules(faults=True) == {}


def test_a_plan_that_comes_after_its_start_is_not_jumped_into():
    bench = under_load(config_with(), 1)
    node = bench.nodes["coordinator"]
    held_up, publish = [], node.publish
    node.publish = lambda topic, value: (
        held_up.append(value) if topic is topics.PLANS else publish(topic, value)
    )
    bench.until(lambda: held_up)
    bench.wait(0.25)
    publish(topics.PLANS, held_up[0])
    bench.wait(1.0)
    assert bench.status.fault.code == "plan-lost" and not bench.moving


def test_a_silent_supervisor_stops_the_arms():
    bench = under_load(config_with(), 1)
    bench.nodes["supervisor"].freeze(math.inf)
    bench.wait(bench.config.safety.node_timeout + 0.03)
    assert bench.states[0].fault.source == "supervisor"
    bench.until(lambda: not bench.moving, within=1.2)  # a tool that is down is lifted first


def test_lumps_tracked_before_the_encoder_froze_are_not_grasped_blindly():
    bench = under_load(config_with(), 2)
    bench.supervisor.operator = MockOperator(bench.supervisor.supervisor)
    bench.injector.add(Injection("frozen-encoder", bench.run_time))
    bench.wait(1.0)
    failed, done = bench.world.failed_grasps, len(bench.sorted_by)
    bench.until(lambda: len(bench.sorted_by) > done + 6)
    assert bench.world.failed_grasps == failed


def test_a_jam_that_outlasts_the_first_reset_counts_once():
    bench = under_load(config_with(), 1)
    bench.supervisor.operator = MockOperator(bench.supervisor.supervisor)
    x = bench.motor(0, X)
    bench.until(lambda: abs(x.velocity) > 0.5)
    x.jammed = True
    bench.until(lambda: bench.status.resets == 2, 20.0)
    x.jammed, done = False, len(bench.sorted_by)
    bench.until(lambda: len(bench.sorted_by) > done + 1, 20.0)
    assert bench.stops == {"faults": 1, "pauses": 0}


def test_a_lump_too_tall_that_arrives_during_another_fault_is_shown_and_recorded(tmp_path):
    config = solid_config()
    stream = [
        block(4.0, 0.25, 0.3, 0.25, 0.45, coal=True),
        *(block(t, 0.6) for t in (3.2, 5.5, 12)),
    ]
    recorder = Recorder(config, create_run_folder(tmp_path, config), "simulate")
    summary = simulate(config, stream, injections=[Injection("lost-air", 2.6)], recorder=recorder)
    assert (summary["crashes"], summary["faults"]) == (0, 1) and summary["sorted"] > 0
    assert "air pressure" in summary["last_fault"]
    alarms, requests = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("alarms.csv", "requests.csv")
    )
    for code, changes in (("air", "raised gone cleared"), ("oversize", "raised cleared")):
        assert [row["change"] for row in alarms if row["alarm"] == code] == changes.split()
    assert [(row["sender"], row["request"]) for row in requests][:4] == [
        ("autostart", "start"),
        *(("mock operator", action) for action in ("reset", "home", "start")),
    ]
