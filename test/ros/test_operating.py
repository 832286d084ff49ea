"""One idle mock cell with an empty belt, worked as an operator and the ROS tools would."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from live_run import COMMAND, WAIT_TIMEOUT, LiveRun, free_port
from planning.plugins import own_strategies
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import serialize_message
from released.surface import RELEASES, broken, listing, ros_graph
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

import gangue_sorting.msg as messages
from gangue_sorting.components import topics
from gangue_sorting.control.faults import NUMBERS
from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.model.plan import ArmPlan, Plan
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.status import CellStatus, State
from gangue_sorting.msg import ArmState
from gangue_sorting.ros.client import wait_until
from gangue_sorting.ros.runtime.pubsub import Publisher
from gangue_sorting.ros.vision_messages import frame_to_message
from gangue_sorting.srv import Operate


@pytest.fixture(scope="module")
def run(tmp_path_factory, patient):
    folder = tmp_path_factory.mktemp("operating") / "run"
    own_strategies.install(folder.parent, broken="no_such_module:Broken")
    path = {"PYTHONPATH": f"{folder.parent}:{os.environ.get('PYTHONPATH', '')}"}
    options = ("--config", patient, "--stream", "none", "--no-autostart")
    with LiveRun(folder, *options, environment=path) as live:
        live.wait_for(lambda: all(arm.newest() for arm in live.arms), "the arms")
        assert live.statuses.newest().state is State.IDLE
        assert not any(arm.newest().enabled for arm in live.arms)
        yield live


def command(run, *words):
    done = subprocess.run(
        [*COMMAND, *words, "--namespace", run.namespace],
        capture_output=True,
        text=True,
        timeout=120,
    )
    return done.returncode, done.stdout + done.stderr


def first(run, kind, topic):
    """Reliably, as rqt subscribes."""
    take = run.listen(kind, topic, QoSProfile(depth=1))
    return run.wait_for(take, topic)[0]


def set_parameter(run, node, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return run.client.call(SetParameters, f"{node}/set_parameters", parameters=parameters).results[
        0
    ]


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_released_nodes_topics_services_and_parameters_are_there(run, release):
    released = listing("surface", release)
    wait_until(lambda: not broken(released["graph"], ros_graph(run)))  # for discovery
    assert not broken(released["graph"], ros_graph(run))
    for node, names in released["parameters"].items():
        listed = run.client.call(ListParameters, f"{node}/list_parameters").result.names
        assert set(listed) >= set(names)


def test_the_commands_take_the_cell_through_its_states(run):
    for words, state in [("home", "ready"), ("arm 2 out", "ready"), ("start --mock", "sorting")]:
        code, said = command(run, *words.split())
        assert (code, f"The mock cell is {state}." in said) == (0, True), said + run.output
    code, said = command(run, "home")
    assert (code, "refused" in said) == (1, True), said
    code, said = command(run, "status")
    lines = {line[:8].strip(): line[8:] for line in said.splitlines()}
    assert (code, lines["state"], lines["fault"]) == (0, "sorting", "none")
    assert "OUT OF SERVICE" in lines["arm 2"]
    assert "OUT OF SERVICE" not in lines["arm 1"]
    assert run.client.call(Trigger, "stop").success
    run.wait_for_state(State.READY)
    assert command(run, "arm", "2", "in")[0] == 0
    assert not run.statuses.newest().out_of_service


def test_gains_and_strategy_change_live_and_bad_values_are_refused_with_a_reason(run):
    assert set_parameter(run, "arm_1", "x.position_p", 12).successful
    for value, reason in [(1000.0, "range"), (float("nan"), "range")]:
        result = set_parameter(run, "arm_1", "x.position_p", value)
        assert (result.successful, reason in result.reason) == (False, True), result.reason
    names = ["x.position_p"]
    kept = run.client.call(GetParameters, "arm_1/get_parameters", names=names)
    assert kept.values[0].double_value == 12.0
    described = run.client.call(DescribeParameters, "arm_1/describe_parameters", names=names)
    assert described.descriptors[0].floating_point_range[0].to_value == 100.0
    assert set_parameter(run, "allocator", "strategy", "fifo").successful
    result = set_parameter(run, "allocator", "strategy", "greedy")
    assert (result.successful, "hungarian" in result.reason) == (False, True), result.reason


def test_a_plug_in_that_fails_is_named_and_the_parameter_shows_who_took_over(run):
    def strategy():
        answer = run.client.call(GetParameters, "allocator/get_parameters", names=["strategy"])
        return answer.values[0].string_value

    assert not set_parameter(run, "allocator", "strategy", "os:abort").successful
    assert set_parameter(run, "allocator", "strategy", "broken").successful
    run.wait_for(lambda: strategy() == "hungarian", "the stand-in")
    run.wait_for(lambda: "strategy broken cannot be loaded" in run.output, "the log")
    assert not run.statuses.newest().fault


def test_the_viewing_topics_agree_with_the_arms(run):
    joints = first(run, JointState, "joint_states")
    assert joints.name == [f"arm_{n}_{axis}" for n in (1, 2) for axis in ("x", "y", "z", "yaw")]
    x1, x2 = (first(run, ArmState, f"arm_{n}/state").x.position for n in (1, 2))
    assert joints.position[::4].tolist() == pytest.approx([x1, x2], abs=0.01)
    assert first(run, Float64, "gap").data == pytest.approx(x2 - x1, abs=0.01)
    drawn = first(run, MarkerArray, "markers").markers
    jaws = [marker.header.frame_id for marker in drawn if marker.ns == "jaws"]
    assert jaws == ["arm_1_tool", "arm_2_tool"]
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    (model,) = run.wait_for(run.listen(String, "robot_description", latched), "the model")
    assert all(f'name="{name}"' in model.data for name in (*joints.name, *jaws))
    names = {item.name for item in first(run, DiagnosticArray, "diagnostics_agg").status}
    assert {"/arm_2", "/arm_2/drive yaw", "/arm_1/loop", "/belt/encoder"} <= names
    assert any(name.startswith("/arm_1/bus") for name in names)


def test_no_node_uses_shared_memory_where_a_joining_tool_would_stall_it(run):
    assert len(run.pids) == 9
    for name, pid in run.pids.items():
        assert "/dev/shm/fast" not in Path(f"/proc/{pid}/maps").read_text(), name
    assert "SHM" not in run.output


def test_another_stack_in_the_same_domain_and_namespace_commands_nothing(run):
    ros, other = run.client.ros, run.client.cell.stack ^ 1
    answer = run.client.call(Operate, "operate", stack=other, action="home")
    assert (answer.success, "another stack" in answer.message) == (False, True)

    status, before = run.statuses.newest(), run.arms[0].newest()
    away = ArmPlan(*[Profile.still(0.0, 2.5)] * 4)
    plan = Plan(status.epoch, 999, status.time, status.time + 1, 0.0, 0.0, 0.0, (away, away))
    plans, statuses = Publisher(ros, topics.PLANS, other), Publisher(ros, topics.CELL, other)

    def noticed():
        plans.send(plan)
        statuses.send(CellStatus(run.statuses.newest().time, State.SORTING, status.epoch))
        return {"arm_1: network", "supervisor: network"} <= run.diagnostics().keys()

    run.wait_for(noticed, "a warning", poll=0.1)
    assert not run.client.call(Trigger, "home").success
    assert run.arms[0].newest().plan == before.plan
    assert run.arms[0].newest().x.position == pytest.approx(before.x.position, abs=0.002)
    assert run.statuses.newest().state is status.state


def test_a_bag_of_this_very_cell_is_ignored(run):
    ros = run.client.ros
    status = first(run, messages.CellStatus, "cell_state")
    belt = first(run, messages.BeltState, "belt_state")
    status.state, belt.emergency_stop = "fault", True
    frame = frame_to_message(Frame(time.monotonic() - 3600, (Detection(0.3, 0.3, 0.15),)))
    recorded = {"cell_state": status, "belt_state": belt, "detections": frame}
    players = {ros.create_publisher(type(m), topic, 1): m for topic, m in recorded.items()}
    older = ros.create_publisher(messages.BeltState, "belt_state", 1)
    status.sent = belt.sent = belt.sent - 5
    before = run.statuses.newest()

    def play():
        for player, message in players.items():
            player.publish(message)
        older.publish(serialize_message(belt)[:-8])  # as an older version recorded it
        assert run.statuses.newest().state is before.state, run.output
        return "s ago are ignored: a bag is being played" in run.output

    run.wait_for(play, "a warning in the log")
    assert "detections frames" not in run.diagnostics()["vision: sources"]
    for player in (*players, older):
        ros.destroy_publisher(player)


def test_mbpoll_takes_a_second_cell_through_its_states_beside_this_one(run, tmp_path, one_arm):
    port, before = free_port(), run.statuses.newest()
    (tmp_path / "plc.yaml").write_text(f"plc: {{tcp_port: {port}}}")
    options = ("--config", one_arm, "--config", tmp_path / "plc.yaml", "--stream", "none")
    with LiveRun(tmp_path / "beside", *options, "--no-autostart") as beside:
        assert beside.client.call(Trigger, "home").success
        beside.wait_for_state(State.READY)
        assert beside.client.call(Trigger, "start").success
        work_as_a_plc(beside, port)
    assert beside.process.returncode == 130, beside.output
    after = run.wait_for(lambda: (now := run.statuses.newest()) is not before and now, "a status")
    assert (after.state, after.epoch) == (before.state, before.epoch)


def work_as_a_plc(run, port):
    def mbpoll(table, *words):
        command = ["mbpoll", "-1", "-0", "-p", str(port), "-t", table, "-r", "0", *words]
        done = subprocess.run(command, capture_output=True, text=True)
        return [int(value) for value in re.findall(r"^\[\d+]:\s+(\d+)", done.stdout, re.M)]

    def reach(state, command=None):
        if command:
            mbpoll("4", "127.0.0.1", str(command))
        run.wait_for(lambda: mbpoll("3", "127.0.0.1") == [state], f"state {state}", poll=0.1)

    reach(6)
    assert mbpoll("4", "-r", "100", "127.0.0.1") == [6]
    for command, state in ((4, 11), (5, 6), (6, 5), (7, 6), (3, 2), (1, 4), (2, 6)):
        reach(state, command)
    os.kill(run.pids["vision"], signal.SIGSTOP)
    reach(9)
    assert mbpoll("3", "-c", "4", "127.0.0.1") == [9, NUMBERS["node-silent"], 0, 1]
    os.kill(run.pids["vision"], signal.SIGCONT)
    run.wait_for(lambda: run.statuses.newest().fault.code == "host-stall", "vision's return")
    for command, state in ((9, 2), (1, 4), (2, 6), (8, 9)):
        reach(state, command)
    assert "PLC's start: sorting" in run.output
    for command, state in ((9, 2), (1, 4)):  # or the run would end in a fault
        reach(state, command)


def test_status_names_a_dead_view_and_a_new_one_joins(run):
    """The last, as it ends the run."""
    os.kill(run.pids["view"], signal.SIGKILL)
    run.wait_for(lambda: "carries on without it" in run.output, "the launcher's word")
    code, said = command(run, "status")
    assert (code, "NOT RUNNING: view" in said) == (0, True), said
    state = run.statuses.newest().state.value.encode()
    node = [sys.executable, "-m", "gangue_sorting.ros.nodes", "view"]
    node += ["--ros-args", "-r", f"__ns:={run.namespace}"]
    with subprocess.Popen(node, stderr=subprocess.PIPE) as view:
        watchdog = threading.Timer(WAIT_TIMEOUT, view.kill)
        watchdog.start()
        joined = any(state in line for line in view.stderr)
        run.interrupt()
        codes = view.wait(), run.wait()
        watchdog.cancel()
    assert (joined, codes) == (True, (0, 130))
