"""The cell as a part of a plant: respawn, nodes alone, a PLC, stamps."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import pytest
from live_run import COMMAND, LiveRun, free_port, unique_namespace

from gangue_sorting.cell.resources import share_dir
from gangue_sorting.components import topics
from gangue_sorting.model.status import State
from gangue_sorting.msg import ArmState
from gangue_sorting.ros.bringup.locks import cell_name, holder_of, is_held, node_name, ros_domain
from gangue_sorting.ros.client import connect, wait_until
from gangue_sorting.ros.runtime.pubsub import best_effort

NODE = (sys.executable, "-m", "gangue_sorting.ros.nodes")


def overlay(tmp_path, text):
    (file := tmp_path / "overlay.yaml").write_text(text)
    return "--config", file


def kill(run, name):
    """Returns once a new process has taken its place."""
    lock = node_name(run.client.cell, name)
    os.kill(old := holder_of(lock).process, signal.SIGKILL)
    run.wait_for(lambda: (new := holder_of(lock)) and new.process != old, f"a new {name}")


def test_each_node_is_respawned_and_the_record_goes_on(tmp_path, patient, stream_of):
    options = ["--config", patient, *overlay(tmp_path, f"plc: {{tcp_port: {free_port()}}}")]
    with LiveRun(tmp_path / "run", *options, "--respawn", "--stream", stream_of(200, 2)) as run:
        run.wait_for(lambda: "] sorting" in run.output, "the first view's log")
        kill(run, "view")
        run.wait_for(lambda: run.output.count("] sorting") == 2, "the new view's log")
        assert run.summary()["faults"] == 0
        names = ["vision", "belt", "allocator", "coordinator", "plc", "arm_2", "supervisor"]
        for name in names:
            kill(run, name)
            said = f"{name.replace('_', ' ')}: it ended, and runs again"
            run.wait_for(lambda said=said: said in str(run.statuses.newest().fault), said)
            run.wait_for(lambda: run.client.request("reset")[0], "a reset", poll=0.3)
            assert run.client.request("start")[0], run.output
            run.wait_for_state(State.SORTING)
        run.wait_for_a_placed_lump()
        arm_states = run.listen(ArmState, "arm_2/state", best_effort(1))
        header = run.wait_for(arm_states, "a state")[-1].header
        assert header.frame_id == "world" and abs(header.stamp.sec - time.time()) < 30
        run.interrupt()
        assert run.wait() == 130 and "Traceback" not in run.output
    assert run.summary()["faults"] == len(names) and run.violations(faults=True) == {}
    assert "placed" in {row["event"] for row in run.table("pick_events.csv")}
    assert re.search(r"arm_\d: lump \d+ placed", run.output)


def alone(executable, namespace, *parameters, name=None):
    words = ["-r", f"__ns:={namespace}", *(["-r", f"__node:={name}"] if name else [])]
    words += [word for each in parameters for word in ("-p", each)]
    return [*NODE, executable, "--ros-args", *words]


def started(held, command, **options):
    process = held.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, **options))
    held.callback(process.send_signal, signal.SIGINT)
    return process


def test_vision_runs_alone_with_no_hardware_or_log_folder_and_leaves_nothing(
    tmp_path, patient, capsys
):
    namespace = unique_namespace()
    name = cell_name(ros_domain(), namespace)
    with ExitStack() as held:
        command = alone("vision", namespace, f"config:={patient}")
        no_log_folder = os.environ | {"ROS_LOG_DIR": f"{patient}/log"}  # as with no home
        vision = started(held, command, cwd=tmp_path, env=no_log_folder)
        assert wait_until(lambda: holder_of(name), 60)
        with connect(holder_of(name)) as client:
            assert wait_until(client.watch(topics.GANGUE).newest, 60)
        refusals = [
            (alone("vision", namespace), "it runs already"),
            (alone("fake_hardware", namespace), "but the real cell"),
            (alone("arm", namespace, "use_mock_hardware:=true"), "but the real cell"),
            (alone("view", namespace, f"config:={share_dir()}/config/solid.yaml"), "differs"),
            (alone("allocator", namespace, "strategy:=best"), "unknown strategy 'best'"),
            (alone("view", namespace, "use_sim_time:=true"), "use_sim_time is not supported"),
            (alone("arm", namespace, name="arm_7"), "arm_1 or arm_2"),
        ]
        attempt = partial(subprocess.run, capture_output=True, text=True, cwd=tmp_path)
        with ThreadPoolExecutor(2) as pool:
            ends = list(pool.map(attempt, (command for command, _ in refusals)))
        for done, (_, reason) in zip(ends, refusals, strict=True):
            assert (done.returncode, reason in done.stderr) == (2, True), done.stderr
    assert vision.returncode == 0
    assert wait_until(lambda: not is_held(name) and not [*tmp_path.glob("runs/*")], 30)


def test_nodes_started_one_by_one_make_a_cell_that_sorts(tmp_path, one_arm, stream_of):
    namespace, out = unique_namespace(), tmp_path / "run"
    shared = [f"config:={one_arm}", "use_mock_hardware:=true", f"out:={out}"]
    shared += [f"stream:={stream_of(2, 4.0)}", "strategy:=fifo", "x.position_p:=11"]
    names = ["fake_hardware", "vision", "belt", "allocator", "coordinator", "supervisor"]
    with ExitStack() as held:
        commands = [alone(name, namespace, *shared) for name in names]
        commands.append(alone("arm", namespace, *shared, name="arm_1"))
        nodes = [started(held, command) for command in commands]
        assert [node.wait(180) for node in nodes] == [0] * 7
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["sorted"] > 0, summary["strategy"], summary["faults"]) == (True, "fifo", 0)
    assert ",arm_1,x.position_p,11.0" in (out / "parameters.csv").read_text()


@pytest.mark.parametrize("executable", ["arm", "fake_hardware", "plc"])
def test_a_node_has_help(executable):
    done = subprocess.run([*NODE, executable, "--help"], capture_output=True, text=True)
    assert done.returncode == 0 and f"ros2 run gangue_sorting {executable} " in done.stdout


def test_systemd_accepts_the_unit():
    unit = share_dir() / "config/gangue-sorting.service"
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0 and unit.name not in done.stderr


@pytest.mark.parametrize(
    "words", [["--help"], ["simulate", "--duration", "1"], ["study", "stream", "--out", "s.csv"]]
)
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_output_that_nobody_reads_causes_no_traceback(tmp_path, words, unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    done = subprocess.run(
        [*COMMAND, *words], stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path, env=environment
    )
    os.close(writer)
    assert done.stderr == b""
