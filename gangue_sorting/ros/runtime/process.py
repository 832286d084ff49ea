"""A node's process from start to exit, whether a launcher started it or a user did."""

import os
import shutil
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NoReturn

import rclpy
from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from gangue_sorting.cell.errors import InputError
from gangue_sorting.components.table import NodeSpec, cell_nodes
from gangue_sorting.ros.bringup.arguments import NO_SIM_TIME, node_parameters
from gangue_sorting.ros.bringup.joining import find_stack
from gangue_sorting.ros.bringup.lifetime import Lifetime
from gangue_sorting.ros.bringup.locks import Lock, node_name
from gangue_sorting.ros.bringup.manifest import MANIFEST_VARIABLE, Manifest
from gangue_sorting.ros.bringup.parameter_files import Setting, parse_ros_arguments
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.workarounds import keep_participant, log_file_arguments
from gangue_sorting.schema.config import Config

USAGE = """\
usage: ros2 run gangue_sorting {executable} [--ros-args [-p NAME:=VALUE]... [-r __ns:=/NAME]]

{purpose}

It joins the cell that runs in its ROS_DOMAIN_ID and namespace, or else begins one.
The node that begins a cell gives these parameters. Any other may leave them out.

  config             YAML that overrides the defaults; several, between commas
  use_mock_hardware  true: fake drives, I/O and camera, from the node fake_hardware
  stream             mock only: CSV of the lumps on the belt; none for no lumps
  autostart          home and start without being asked (default: only on mock hardware)
  out                the run's folder (default: a new one in runs/)

`ros2 launch gangue_sorting plant.launch.py` and `gangue-sorting up` start every node."""


def run_node(
    name: str,
    purpose: str | None,
    run: Callable[[CellNode], None],
    check_ports: Callable[[Config, str], None] | None = None,
) -> NoReturn:
    """Make this process's node, call `run` with it, then exit. `name` is its default name."""
    executable, words = name.removesuffix("_1"), sys.argv[1:]
    if {"-h", "--help"} & {*words}:
        _leave(0, USAGE.format(executable=executable, purpose=purpose), sys.stdout)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # until `Lifetime` takes it
    try:
        if words and words[0] != "--ros-args":
            raise InputError(f"unknown argument {words[0]}; see --help")
        arguments = parse_ros_arguments(words, name)
        manifest = find_stack(arguments)
        name = manifest.label + arguments.name
        spec = _spec(manifest, arguments.name, executable)
        own = replace(manifest.holder, process=os.getpid())
        _lock = Lock(node_name(own, spec.name), own, "it runs already")
        given = [Setting("/**", *each, "its parameters") for each in arguments.parameters.items()]
        parameters = node_parameters(manifest, own.namespace, given)[spec.name]
        if check_ports and MANIFEST_VARIABLE not in os.environ and not manifest.mock:
            check_ports(manifest.config, spec.name)
    except InputError as error:
        _leave(2, f"{name}: {error}", sys.stderr)
    os.environ.update(manifest.environment)
    lifetime = Lifetime(manifest.holder.process, manifest.holder.manifest)
    try:
        rclpy.init(
            args=[*sys.argv, *log_file_arguments()], signal_handler_options=SignalHandlerOptions.NO
        )
    except Exception as error:  # rclpy has several kinds, for an argument that it cannot read
        _leave(2, f"{name}: {str(error).partition(', at ')[0]}; see --help", sys.stderr)
    # As checked above: ROS itself would take `12` for a whole number, and refuse it.
    checked = [Parameter(key, value=value) for key, value in parameters.items()]
    ros, code = Node(spec.name, namespace=own.namespace, parameter_overrides=checked), 0
    ros.add_on_set_parameters_callback(_refuse_sim_time)
    try:
        run(CellNode(ros, manifest, spec, lifetime))
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        code = 2
    except Exception:
        traceback.print_exc()
        code = 1
    lifetime.end()
    _last_node = keep_participant(ros)
    ros.destroy_node()
    if lifetime.orphaned:
        shutil.rmtree(manifest.scratch, ignore_errors=True)
    os._exit(code)  # a compiler warming up in a side thread must not hold the process


def _spec(manifest: Manifest, name: str, executable: str) -> NodeSpec:
    specs = [s for s in cell_nodes(manifest.config, manifest.mock) if s.executable == executable]
    if not specs:
        keys = {
            "plc": "plc.tcp_port",
            "web": "web.port",
            "detector": "images.topic, device or video",
            "fake_camera": "mock.camera.draws_images",
        }
        need = f"{keys[executable]} in the config" if executable in keys else "mock hardware"
        raise InputError(f"{manifest.holder} has no such node; it needs {need}")
    for spec in specs:
        if spec.name == name:
            return spec
    raise InputError(f"this node must be named {' or '.join(spec.name for spec in specs)}")


def _refuse_sim_time(parameters: list[Parameter]) -> Any:
    asked = any(each.name == "use_sim_time" and each.value for each in parameters)
    return SetParametersResult(successful=not asked, reason=NO_SIM_TIME if asked else "")


def _leave(code: int, text: str, file: Any) -> NoReturn:
    with suppress(OSError):  # its reader may have gone
        print(text, file=file, flush=True)
    os._exit(code)
