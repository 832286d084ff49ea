"""`gangue-sorting up`: the launch file's nodes, for computers without launch_ros."""

import argparse
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from gangue_sorting.cli.options import add_run_options, config_from
from gangue_sorting.components.table import NodeSpec
from gangue_sorting.ros.bringup.arguments import LOG_LEVELS, node_parameters, stream_for
from gangue_sorting.ros.bringup.lifetime import GRACE, STOP_SIGNALS, catch_stop_signals
from gangue_sorting.ros.bringup.locks import ros_namespace
from gangue_sorting.ros.bringup.manifest import Request
from gangue_sorting.ros.bringup.parameter_files import read_parameter_file
from gangue_sorting.ros.bringup.stack import Stack


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--mock", action="store_true", help="on fake hardware; without --stream, sort a sample")
    add_run_options(parser)
    add(
        "--autostart",
        action=argparse.BooleanOptionalAction,
        help="home and start without being asked (default: only with --mock)",
    )
    add("--namespace", default="", metavar="NAME", help="for several cells side by side")
    add("--respawn", action="store_true", help="start a node again if it dies")
    add("--params-file", type=Path, metavar="FILE", help="ROS parameters: the strategy and gains")
    add("--without", action="append", default=[], metavar="NODE", help="you start that one")
    add("--log-level", choices=LOG_LEVELS, default="info", help="what the nodes print")


def run(arguments: argparse.Namespace) -> int:
    config = config_from(arguments)
    request = Request(
        config=config,
        mock=arguments.mock,
        autostart=arguments.mock if arguments.autostart is None else arguments.autostart,
        duration=arguments.duration,
        stream=stream_for(config, arguments.mock, arguments.stream),
        belt_profile=arguments.belt_profile,
        seed=arguments.seed,
        faults=tuple(arguments.fault),
        respawn=arguments.respawn,
        without=tuple(arguments.without),
    )
    settings = read_parameter_file(arguments.params_file) if arguments.params_file else []
    parameters = node_parameters(request, ros_namespace(arguments.namespace), settings)
    if arguments.strategy:
        parameters["allocator"].pop("strategy", None)
    stack = Stack(request, arguments.out, arguments.namespace, arguments.log_level)
    received: list[int] = []
    running: dict[NodeSpec, subprocess.Popen[bytes]] = {}
    catch_stop_signals(received.append)
    try:
        no_tf = f"{stack.manifest.label}`up` starts no robot_state_publisher, so there is no TF."
        _say([*stack.greeting(), no_tf])
        _watch(stack, lambda node: _start(stack, node, parameters[node.name]), running, received)
    finally:
        _end(stack, running)
    lines, failure = stack.finish()
    _say(lines)
    if failure:
        print(f"gangue-sorting: {failure}", file=sys.stderr)
        return 1
    return 130 if signal.SIGINT in received else 0


def _say(lines: list[str]) -> None:
    with suppress(OSError):  # the terminal may have gone
        print(*lines, sep="\n", flush=True)


def _start(
    stack: Stack, node: NodeSpec, parameters: Mapping[str, object]
) -> "subprocess.Popen[bytes]":
    names = ["-r", f"__node:={node.name}", "-r", f"__ns:={stack.namespace}"]
    command = [sys.executable, "-m", "gangue_sorting.ros.nodes", node.executable]
    defaults = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "{message}", "PYTHONSAFEPATH": "1"}
    # The node inherits the mask, and lifts it once a signal would no longer cause a traceback.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        return subprocess.Popen(
            [*command, "--ros-args", *names, *stack.ros_arguments(node, parameters)],
            env={**defaults, **os.environ, **stack.environment},
            stdin=subprocess.DEVNULL,
        )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _watch(
    stack: Stack,
    start: Callable[[NodeSpec], "subprocess.Popen[bytes]"],
    running: dict[NodeSpec, "subprocess.Popen[bytes]"],
    received: list[int],
) -> None:
    """Starts the nodes, and returns when the run must end."""
    end = math.inf
    for node in stack.nodes:
        running[node] = start(node)
    while running and not received and time.monotonic() < end:
        time.sleep(0.05)
        for node, process in list(running.items()):
            if (code := process.poll()) is None:
                continue
            del running[node]
            action, delay, message = stack.exited(node, code, bool(received))
            if message:
                _say([message])
            if action == "end":
                end = min(end, time.monotonic() + delay)
            elif action == "respawn":
                running[node] = start(node)


def _end(stack: Stack, running: dict[NodeSpec, "subprocess.Popen[bytes]"]) -> None:
    for process in running.values():
        process.send_signal(signal.SIGINT)
        process.send_signal(signal.SIGCONT)
    give_up = time.monotonic() + GRACE + 1
    for node, process in running.items():
        try:
            process.wait(max(0.0, give_up - time.monotonic()))
        except subprocess.TimeoutExpired:
            process.kill()
        stack.exited(node, process.wait(), asked=True)
