"""Whole runs: every node in its own process, over DDS and Modbus, judged on the true trace."""

import signal
import struct
import subprocess
import time
from pathlib import Path

import pytest
from kill_nodes import run_trial
from live_run import LiveRun
from sensor_msgs.msg import JointState
from stalls import stall

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.model.status import State
from gangue_sorting.ros.client import wait_until
from gangue_sorting.ros.runtime.pubsub import best_effort
from gangue_sorting.runs.rules import violations

NODES = {"vision", "belt", "allocator", "coordinator", "supervisor", "arm_1", "arm_2"}


def assert_ctrl_c_brakes_and_finishes_the_record(run):
    def names():
        found = run.client.ros.get_node_names_and_namespaces()
        return {name for name, namespace in found if namespace == run.namespace}

    run.wait_for(lambda: max(run.x_speeds()) > 0.6, "a move")
    run.interrupt()
    # Each node leaves the graph, and none risks destroying its participant.
    ended = {f"_{name}_ended" for name in NODES}
    assert wait_until(lambda: names() & (NODES | ended) == ended, 60), names()
    assert run.wait() == 130, run.output
    assert "Traceback" not in run.output
    assert not run.survivors()
    assert run.summary()["closed"]
    assert run.ends_at_rest()
    assert run.violations(faults=True) == {}


def test_lumps_are_sorted_while_the_wall_clock_steps_until_ctrl_c(tmp_path, patient, stream_of):
    shim, step = tmp_path / "clock_step.so", tmp_path / "step"
    source = Path(__file__).with_name("clock_step.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", shim, source], check=True)
    step.write_bytes(struct.pack("q", 0))
    stepped = {"LD_PRELOAD": str(shim), "CLOCK_STEP_FILE": str(step)}
    # Were the shim to make a thread spin, a real-time one would take the whole machine.
    (tmp_path / "host.yaml").write_text("host: {real_time: false}")
    options = ["--config", patient, "--config", tmp_path / "host.yaml"]
    options += ["--stream", stream_of(60, 2.0)]
    with LiveRun(tmp_path / "run", *options, environment=stepped) as run:
        assert set(run.pids) == NODES | {"fake_hardware", "view"}
        joints = run.listen(JointState, "joint_states", best_effort(1))
        for seconds in (3600, -3600):
            run.wait_for(lambda: max(run.x_speeds()) > 0.5, "a move")
            with step.open("r+b") as file:
                file.write(struct.pack("q", seconds))
            run.wait_for(
                lambda seconds=seconds: any(
                    abs(each.header.stamp.sec - time.time() - seconds) < 60 for each in joints()
                ),
                "the nodes to see the step",
            )
            run.wait_for_a_placed_lump()
        assert run.client.request("stop")[0]
        run.wait_for_state(State.READY)
        assert run.client.request("start")[0]
        run.wait_for_state(State.SORTING)
        assert_ctrl_c_brakes_and_finishes_the_record(run)
    assert (run.summary()["faults"], run.summary()["failed_grasps"]) == (0, 0), run.output
    # Up to the stop, the rules for a run with no braking hold too.
    stood = max(float(row["time_s"]) for row in run.table("events.csv") if row["state"] == "ready")
    trace = run.trace()
    assert stood > 0
    assert violations(load_config([run.folder / "config.yaml"]), trace[trace[:, 0] <= stood]) == {}


def test_the_demo_sorts_stones_with_its_shipped_settings(tmp_path):
    shipped = share_dir() / "config"
    files = ("solid.yaml", "demo.yaml", "streams/stones-short.yaml")
    options = [word for name in files for word in ("--config", shipped / name)]
    options += ["--stream", shipped / "streams/stones-short.csv", "--duration", 16]
    with LiveRun(tmp_path / "run", *options) as run:
        assert run.wait() == 0, run.output
    summary = run.summary()
    assert (summary["strategy"], summary["crashes"], summary["faults"]) == ("lookahead", 0, 0)
    assert (summary["pauses"], run.violations()) == (0, {}), run.output
    assert summary["sorted"] >= 4, run.output


def test_sorting_resumes_by_the_mock_operator_after_a_fault_and_unasked_after_a_stall(
    tmp_path, one_arm, stream_of
):
    (tmp_path / "resume.yaml").write_text("safety: {auto_resume: true}\nmock: {operator: true}")
    options = ["--config", one_arm, "--config", tmp_path / "resume.yaml"]
    options += ["--stream", stream_of(120, 1.0), "--fault", "drive-alarm@0.5:1:y"]
    with LiveRun(tmp_path / "run", *options) as run:
        run.wait_for(lambda: "fault: arm 1 y: drive alarm" in run.output, "the fault")
        run.wait_for_state(State.SORTING)
        run.wait_for(lambda: run.arms[0].newest().valve_closed, "a grasp")
        stall(run, 1.3)
        run.wait_for(lambda: "paused: computer: a stall of about" in run.output, "the pause")
        run.wait_for_state(State.SORTING)
        run.wait_for(lambda: run.arms[0].newest().valve_closed, "another grasp")
    assert (run.summary()["faults"], run.summary()["pauses"] > 0) == (1, True), run.output
    assert run.violations(faults=True) == {}
    assert "alarm drive-alarm: arm 1 y" in run.output
    assert ("mock operator", "reset") in {
        (r["sender"], r["request"]) for r in run.table("requests.csv")
    }


@pytest.mark.parametrize(
    ("victim", "blow"),
    [("arm_1", signal.SIGKILL), ("coordinator", signal.SIGSTOP), ("all", signal.SIGKILL)],
)
def test_the_arms_stop_clear_of_each_other_when_a_node_fails(
    tmp_path, patient, stream_of, victim, blow
):
    options = ["--config", patient, "--stream", stream_of(80, 0.4)]
    trial = run_trial(tmp_path / "run", load_config([patient]), options, victim, blow, delay=0.31)
    assert trial.sorting
    assert trial.problems == ""
    assert trial.exit_code == 1
    assert victim == "all" or victim in trial.latched.replace("arm ", "arm_")
