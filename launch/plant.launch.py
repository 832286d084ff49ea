"""Starts the sorting cell: the real plant, or the bench with use_mock_hardware:=true.

In another launch file, it follows a pushed namespace, and ends only its own nodes.
"""

import atexit
import os
import shutil
import signal
import subprocess
from contextlib import suppress

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    TimerAction,
)
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.cell.urdf import robot_description
from gangue_sorting.ros.bringup.arguments import namespace_of, plan_launch, truth
from gangue_sorting.ros.bringup.lifetime import GRACE
from gangue_sorting.ros.bringup.manifest import cell_label
from gangue_sorting.ros.bringup.stack import Stack

# name: default, description
ARGUMENTS = {
    "use_mock_hardware": ("false", "Run on fake drives, I/O and camera."),
    "use_fake_hardware": ("false", "The older name of use_mock_hardware. Either will do."),
    "config": ("", "YAML that overrides the defaults key by key; several, between commas."),
    "strategy": ("", "Who picks what. Empty: as the config says."),
    "stream": ("", "Mock only: CSV of the lumps on the belt. Empty: a sample. none: no lumps."),
    "out": ("", "The run's folder. Empty: a new one in runs/."),
    "namespace": ("", "For several cells side by side."),
    "autostart": ("", "Home and start without being asked. Empty: only on mock hardware."),
    "log_level": ("info", "One of debug, info, warn, error, fatal."),
    "launch_rviz": ("false", "Open RViz with the shipped view."),
    "params_file": ("", "ROS parameters for the cell's nodes: the strategy and the gains."),
    "use_respawn": ("false", "Start a node again if it dies."),
    "without": ("", "Nodes that you start yourself, between commas."),
}


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def start(context):
    """An InputError raised here is launch's one message, and no process has started."""
    given = context.launch_configurations
    label = cell_label(namespace_of(given))
    try:
        if (rviz := truth(given, "launch_rviz")) and not installed("rviz2"):
            raise InputError("launch_rviz:=true, but the package rviz2 is not installed")
        plan = plan_launch(given)
        stack = Stack(plan.request, plan.out, plan.namespace, plan.log_level)
    except InputError as error:
        raise InputError(f"{label}{error}") from None
    atexit.register(stack.release)
    lines = stack.greeting()
    if not installed("robot_state_publisher"):
        lines.append(f"{label}robot_state_publisher is not installed, so there is no TF.")
    cell = Cell(stack, plan.parameters, list(viewers(stack, rviz)), at_top_level(context))
    return [*(LogInfo(msg=line) for line in lines), *cell.actions()]


def at_top_level(context):
    """Whether this file is all that was launched."""
    entities = getattr(getattr(context.locals.event, "launch_description", None), "entities", [])
    return (
        len(entities) == 1
        and isinstance(entities[0], IncludeLaunchDescription)
        and os.path.realpath(entities[0].launch_description_source.location)
        == os.path.realpath(__file__)
    )


class DirectSignal:
    """Signals its process itself.

    launch would do it through `Popen.send_signal`, which reaps a process that has just ended, as
    after Ctrl-C. asyncio then finds no such child, and reports a death with exit code 255.
    """

    def _shutdown_process(self, context, *, send_sigint):
        if (pid := (self.process_details or {}).get("pid")) and self.return_code is None:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGINT)
                os.kill(pid, signal.SIGCONT)  # a frozen node could not hear that it must end
        return super()._shutdown_process(context, send_sigint=False)


class CellNode(DirectSignal, Node):
    pass


class RespawnedNode(DirectSignal, ExecuteProcess):
    pass


class Cell:
    """The cell's own processes, which end together. A launch with nothing else then ends too."""

    def __init__(self, stack, parameters, viewers, alone):
        self.stack, self.viewers, self.alone, self.ending = stack, viewers, alone, False
        # Python answers a signal during its own start with a traceback; the nodes lift the block.
        prefix = usable("env", "--block-signal=INT,TERM")
        self.running = {
            spec: CellNode(
                package="gangue_sorting",
                executable=spec.executable,
                name=spec.name,
                namespace=stack.namespace,
                exec_name=stack.title(spec.name),
                ros_arguments=stack.ros_arguments(spec, parameters[spec.name]),
                additional_env=stack.environment,
                prefix=prefix,
                **self.options(spec),
            )
            for spec in stack.nodes
        }
        self.end_timer = None

    def options(self, spec):
        return {
            "output": "screen",
            "sigterm_timeout": str(GRACE),
            "on_exit": lambda event, context: self.exited(spec, event, context),
        }

    def actions(self):
        return [*self.running.values(), *self.viewers]

    def exited(self, spec, event, context):
        del self.running[spec]
        asked = self.ending or context.is_shutdown
        action, delay, message = self.stack.exited(spec, event.returncode, asked)
        said = [LogInfo(msg=message)] if message else []
        if action == "respawn":
            # From the same command, as a pushed namespace or parameter is out of scope by now.
            again = RespawnedNode(
                cmd=event.cmd,
                name=self.stack.title(spec.name),
                cwd=event.cwd,
                env=event.env,
                **self.options(spec),
            )
            self.running[spec] = again
            return [*said, again]
        if not self.running:
            return [*said, OpaqueFunction(function=self.finish)]
        if action == "end" and not asked and self.end_timer is None:
            self.end_timer = TimerAction(period=delay, actions=[OpaqueFunction(function=self.end)])
            return [*said, self.end_timer]
        return said

    def end(self, context):
        self.ending = True
        return shut_down(self.running.values())

    def finish(self, context):
        lines, failure = self.stack.finish()
        with suppress(OSError):  # its reader may have gone
            print(*lines, sep="\n", flush=True)
        if failure and self.alone:
            raise RuntimeError(failure)  # the only way to a non-zero exit from launch
        if failure:
            get_logger("gangue_sorting").error(failure)
        return [] if context.is_shutdown else shut_down(self.viewers)


def shut_down(processes):
    return [EmitEvent(event=ShutdownProcess(process_matcher=matches_action(p))) for p in processes]


def viewers(stack, rviz):
    common = {
        "namespace": stack.namespace,
        "additional_env": stack.manifest.environment,
        "remappings": [("/tf", "tf"), ("/tf_static", "tf_static")],
        "prefix": usable("setpriv", "--pdeathsig", "TERM"),  # so as not to outlive a killed launch
    }
    if installed("robot_state_publisher"):
        model = ParameterValue(robot_description(stack.manifest.config), value_type=str)
        yield Node(
            package="robot_state_publisher",
            executable="robot_state_publisher",
            exec_name=stack.title("robot_state_publisher"),
            parameters=[{"robot_description": model}],
            respawn=stack.manifest.respawn,
            **common,
        )
    if rviz:
        view = share_dir() / "config" / "plant.rviz"
        yield Node(package="rviz2", executable="rviz2", arguments=["-d", str(view)], **common)


def installed(package):
    try:
        get_package_prefix(package)
    except PackageNotFoundError:
        return False
    return True


def usable(*prefix):
    """The command prefix, if this system's tool knows it."""
    if not shutil.which(prefix[0]):
        return None
    trial = subprocess.run([*prefix, "true"], capture_output=True, check=False)
    return " ".join(prefix) if trial.returncode == 0 else None
