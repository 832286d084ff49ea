"""What is refused before any process starts, and how far discovery reaches."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from live_run import unique_namespace

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.main import main
from gangue_sorting.ros.bringup.environment import (
    PROFILES,
    RANGE,
    TRANSPORTS,
    is_open,
    ros_environment,
    udp_only,
)
from gangue_sorting.ros.bringup.manifest import Request
from gangue_sorting.ros.bringup.stack import Stack
from gangue_sorting.schema.host import Host


@pytest.fixture
def refused(tmp_path, monkeypatch, capsys):
    def attempt(*options, config="{}"):
        monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: pytest.fail("a node started"))
        (tmp_path / "cell.yaml").write_text(config)
        files = ["--config", tmp_path / "cell.yaml", "--out", tmp_path / "run"]
        assert main(["up", "--namespace", unique_namespace(), *map(str, [*files, *options])]) == 2
        assert not (tmp_path / "run").exists()
        return capsys.readouterr().err

    return attempt


def test_an_unknown_key_is_refused(refused):
    assert "sped" in refused("--mock", config="belt: {sped: 1}")


def test_a_malformed_stream_is_refused(refused, tmp_path):
    (tmp_path / "bad.csv").write_text("id,time_s,y_m,size_m,mass_kg\n1,1,oops,0.1,2\n")
    assert "bad.csv" in refused("--mock", "--stream", tmp_path / "bad.csv")


def test_a_rate_that_the_bus_cannot_hold_is_refused(refused):
    assert "Hz" in refused("--mock", config="hardware: {drives: {baud_rate: 9600}}")


def test_a_missing_port_is_refused(refused, tmp_path):
    ports = {"drives": "a{arm}{axis}", "arm_io": "io{arm}", "cell_io": "cell"}
    wiring = ", ".join(f"{key}: {{port: '{tmp_path}/{name}'}}" for key, name in ports.items())
    assert f"{tmp_path}/a1x" in refused(config=f"hardware: {{{wiring}}}")


def test_faults_are_not_injected_into_a_real_plant(refused):
    assert "--mock" in refused("--fault", "lost-air@1")


def test_a_namespace_that_ros_would_reject_is_refused(refused):
    assert "cell-1" in refused("--mock", "--namespace", "cell-1")


def test_a_mock_cannot_start_under_a_running_cells_name(tmp_path):
    request, namespace = Request(config=load_config(), mock=True), unique_namespace()
    first = Stack(request, tmp_path / "first", namespace, "info")
    with pytest.raises(InputError, match="in use by a mock run"):
        Stack(request, tmp_path / "second", namespace, "info")
    first.release()
    assert not first.manifest.scratch.exists()
    Stack(request, tmp_path / "second", namespace, "info").release()


def test_a_command_with_no_cell_says_where_it_looked(capsys):
    namespace = unique_namespace()
    assert main(["start", "--namespace", namespace]) == 2
    assert namespace in capsys.readouterr().err


@pytest.mark.parametrize(
    ("key", "variables", "expected"),
    [
        (None, {}, False),
        (None, {RANGE: "SUBNET"}, True),
        (None, {"ROS_STATIC_PEERS": "127.0.0.1"}, True),
        ("subnet", {RANGE: "LOCALHOST"}, True),
        ("localhost", {RANGE: "SUBNET", "ROS_STATIC_PEERS": "127.0.0.1"}, False),
    ],
)
def test_discovery_is_closed_until_opened(monkeypatch, key, variables, expected):
    monkeypatch.delenv(RANGE)
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert is_open(ros_environment(Host(discovery=key))) is expected


def test_the_subnet_that_a_sourced_ros_sets_opens_nothing(monkeypatch, tmp_path):
    (tmp_path / "share" / "ros_environment").mkdir(parents=True)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv(RANGE, "SUBNET")
    assert not is_open(ros_environment(Host()))
    assert is_open(ros_environment(Host(discovery="subnet")))


ONE_NODE = """
import os, pathlib, rclpy
rclpy.init()
node = rclpy.create_node("_one")
me = pathlib.Path("/proc/self")
files = {file.resolve().name for file in list((me / "fd").iterdir())}
sockets = [line.split() for line in (me / "net/udp").read_text().splitlines()[1:]]
print(*{row[1][:8] for row in sockets if f"socket:[{row[9]}]" in files})
print("/dev/shm/fast" in (me / "maps").read_text(), flush=True)
os._exit(0)
"""


def test_a_node_of_a_closed_cell_has_sockets_on_loopback_alone_and_no_shared_memory(tmp_path):
    variables = os.environ | udp_only(ros_environment(Host()), tmp_path)
    command = [sys.executable, "-c", ONE_NODE]
    done = subprocess.run(command, env=variables, capture_output=True, text=True, check=True)
    assert (done.stdout.split(), done.stderr) == (["0100007F", "False"], "")


def test_an_open_cell_keeps_its_range_and_uses_udp(tmp_path):
    variables = udp_only(ros_environment(Host(discovery="subnet")), tmp_path)
    assert (variables[RANGE], variables[TRANSPORTS]) == ("SUBNET", "UDPv4")
    assert not variables.keys() & PROFILES


def test_static_peers_go_into_the_profile(monkeypatch, tmp_path):
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.2;127.0.0.3")
    profile = ElementTree.parse(udp_only(ros_environment(Host()), tmp_path)[PROFILES[0]])
    peers = {peer.text for peer in profile.iterfind(".//{*}initialPeersList//{*}address")}
    assert peers == {"127.0.0.1", "127.0.0.2", "127.0.0.3"}
    assert profile.find(".//{*}interfaceWhiteList") is None


def test_a_static_peer_with_no_address_is_refused(refused, monkeypatch):
    monkeypatch.setenv("ROS_STATIC_PEERS", "no..name")  # malformed, so no name server is asked
    assert "ROS_STATIC_PEERS" in refused("--mock")


@pytest.mark.parametrize("variable", [*PROFILES, None])
def test_a_users_profile_is_kept_and_opens_nothing(monkeypatch, tmp_path, variable):
    name = "mine.xml" if variable else "DEFAULT_FASTRTPS_PROFILES.xml"
    (tmp_path / name).write_text("<profiles/>")
    monkeypatch.chdir(tmp_path)
    if variable:
        monkeypatch.setenv(variable, name)
    request = Request(config=load_config(), mock=True)
    stack = Stack(request, tmp_path / "run", unique_namespace(), "info")
    stack.release()
    assert stack.environment[RANGE] == "LOCALHOST"
    assert not stack.environment.keys() & PROFILES
    assert name in stack.greeting()[-1]
