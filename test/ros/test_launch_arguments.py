"""What the launch file decides, without `launch`."""

import json

import pytest
from live_run import unique_namespace
from package.checkout import ROOT
from released.surface import launch_defaults

from gangue_sorting.cell.errors import InputError
from gangue_sorting.ros.bringup.arguments import namespace_of, plan_launch
from gangue_sorting.ros.bringup.parameter_files import parse_ros_arguments
from gangue_sorting.ros.bringup.stack import MOST_RESPAWNS, Stack
from gangue_sorting.ros.display.perspective import needs, perspective

DEFAULTS = launch_defaults(ROOT / "launch/plant.launch.py")


@pytest.fixture
def plan(tmp_path):
    def make(params="", **given):
        (file := tmp_path / "params.yaml").write_text(params)
        return plan_launch(DEFAULTS | {"params_file": str(file)} | given)

    return make


@pytest.mark.parametrize(
    ("pushed", "own", "whole"),
    [(None, "", "/"), ("/a", "", "/a"), ("/a/b", "c", "/a/b/c"), ("/a", "/c", "/c")],
)
def test_the_namespace_follows_a_pushed_one(pushed, own, whole):
    assert namespace_of({"ros_namespace": pushed, "namespace": own}) == whole


@pytest.mark.parametrize("node", ["allocator", "/line/allocator", "/**", "/**/allocator", "/*/*"])
def test_a_parameter_file_reaches_its_node_in_a_namespace(plan, node):
    launch = plan(f"{node}:\n  ros__parameters: {{strategy: fifo}}", ros_namespace="/line")
    assert {k: v for k, v in launch.parameters.items() if v} == {"allocator": {"strategy": "fifo"}}


def test_other_nodes_parameters_are_left_alone_and_the_argument_wins(plan):
    text = """
/other/allocator: {ros__parameters: {strategy: nonsense}}
/**: {ros__parameters: {frame: map, strategy: fifo, use_sim_time: false}}
arm_2: {ros__parameters: {x: {position_p: 12}}}"""
    found = plan(text, strategy="hungarian", global_params=[("z.position_p", 9)]).parameters
    assert found["allocator"] == {"strategy": "hungarian"}
    assert found["arm_1"] == {"z.position_p": 9.0}
    assert found["arm_2"] == {"z.position_p": 9.0, "x.position_p": 12.0}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"params": "allocator: {ros__parameters: {strategy: best}}"}, "line 1: unknown strategy"),
        ({"params": "allocator:\n ros__parameters:\n  stratgy: fifo"}, "line 3: .*mean strategy"),
        ({"params": "/**: {ros__parameters: {y.position_p: -1}}"}, "y.position_p is -1"),
        ({"params": "belt: {speed: 0.7}"}, "Is this file a config"),
        ({"params_file": "absent.yaml"}, "absent.yaml"),
        ({"global_params": [("use_sim_time", True)]}, "use_sim_time is not supported"),
        ({"use_sim_time": "True"}, "use_sim_time is not supported"),
        ({"strategy": "best"}, "strategy:=best"),
        ({"use_respawn": "maybe"}, "use_respawn:=maybe"),
        ({"log_level": "loud"}, "log_level:=loud"),
        ({"stream": "a.csv"}, "stream:=a.csv needs use_mock_hardware:=true"),
        ({"use_fake_hardware": "maybe"}, "use_fake_hardware:=maybe"),
        *(
            ({name: "true"}, f"{name}:=true .* mean use_mock_hardware")
            for name in ("use_mock_hardwar", "fake_hardware", "mock", "useMockHardware")
        ),
    ],
)
def test_a_bad_argument_is_named(plan, given, message):
    with pytest.raises(InputError, match=message):
        plan(**given)


@pytest.mark.parametrize(
    ("given", "mock"),
    [
        ({"use_fake_hardware": "true"}, True),
        ({"use_mock_hardware": "true", "fake_hardware": "true"}, True),
        ({"use_mock_camera": "true", "mock_sensor_commands": "true", "mock": "false"}, False),
    ],
)
def test_either_name_asks_for_mock_hardware(plan, given, mock):
    assert plan(**given).request.mock is mock


def test_a_missing_port_suggests_mock_hardware(plan, tmp_path):
    ports = {"drives": "{arm}{axis}", "arm_io": "{arm}", "cell_io": "cell"}
    hardware = {key: {"port": f"{tmp_path}/{name}"} for key, name in ports.items()}
    (config := tmp_path / "cell.yaml").write_text(json.dumps({"hardware": hardware}))
    with pytest.raises(InputError, match="use_mock_hardware:=true"):
        Stack(plan(config=str(config)).request, tmp_path / "run", unique_namespace())


@pytest.fixture
def stack(plan, tmp_path):
    request = plan(use_mock_hardware="true", use_respawn="true").request
    yield (made := Stack(request, tmp_path / "run", unique_namespace()))
    made.release()


def after(stack, name, code=-9, asked=False):
    return stack.exited(next(node for node in stack.nodes if node.name == name), code, asked).action


def test_a_node_is_started_again_only_so_often(stack):
    assert [after(stack, "belt") for _ in range(MOST_RESPAWNS)] == ["respawn"] * MOST_RESPAWNS
    assert after(stack, "belt") == "end"
    assert stack.finish()[1].startswith(f"[{stack.namespace}] the cell was stopped")


@pytest.mark.parametrize(
    ("ending", "action"),
    [
        (("view", -9), "respawn"),
        (("arm_1", 0), "respawn"),
        (("arm_1", 0, True), "end"),
        (("view", -9, True), "nothing"),
        (("vision", 2), "end"),
        (("fake_hardware", -9), "end"),
    ],
)
def test_what_follows_a_nodes_end(stack, ending, action):
    assert after(stack, *ending) == action


def test_ros_arguments_are_read_as_ros_reads_them(tmp_path):
    (file := tmp_path / "p.yaml").write_text("/a/arm_2: {ros__parameters: {out: x, config: y}}")
    words = f"--ros-args -r __ns:=/a -r __node:=arm_2 --params-file {file} -p config:='b.yaml'"
    found = parse_ros_arguments([*words.split(), "-p", "belt:stream:=c", "--"], "arm_1")
    assert (found.name, found.namespace) == ("arm_2", "/a")
    assert found.parameters == {"out": "x", "config": "b.yaml"}


def test_the_perspective_follows_the_namespace_and_the_arms():
    topics, nodes = needs(perspective("/a", 3))
    states = {f"/a/arm_{n}/state" for n in (1, 2, 3)}
    assert topics == states | {"/a/gap", "/a/belt_state", "/a/score"}
    assert nodes == {"/a/allocator", "/a/arm_1"}


@pytest.mark.parametrize(
    ("mock", "keys", "port"),
    [
        ("true", "{}", 8080),
        ("true", "{port: null}", None),
        ("true", "{port: 81}", 81),
        ("false", "{}", None),
    ],
)
def test_a_mock_launch_has_a_page_unless_its_config_says_otherwise(
    plan, tmp_path, mock, keys, port
):
    (config := tmp_path / "cell.yaml").write_text(f"web: {keys}")
    launch = plan(use_mock_hardware=mock, config=str(config))
    assert (launch.request.config.web.port, "web" in launch.parameters) == (port, bool(port))
