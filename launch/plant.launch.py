"""Starts the sorting cell: the real plant, or the bench with use_mock_hardware:=true."""

import atexit
import os
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.cell.urdf import robot_description
from gangue_sorting.ros.bringup.manifest import Request
from gangue_sorting.ros.bringup.stack import LOG_LEVELS, Stack, stream_for
from gangue_sorting.ros.runtime.lifetime import GRACE

# name: default, description
ARGUMENTS = {
    "use_mock_hardware": ("false", "Run on fake drives, I/O and camera."),
    "config": ("", "YAML that overrides the defaults key by key; several, between commas."),
    "strategy": ("", "Who picks what. Empty: as the config says."),
    "stream": ("", "Mock only: CSV of the lumps on the belt. Empty: a sample. none: no lumps."),
    "out": ("", "The run's folder. Empty: a new one in runs/."),
    "namespace": ("", "For several cells side by side."),
    "autostart": ("", "Home and start without being asked. Empty: only on mock hardware."),
    "log_level": ("info", f"One of {', '.join(LOG_LEVELS)}."),
    "launch_rviz": ("false", "Open RViz with the shipped view."),
}


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def start(context):
    """An InputError raised here is launch's one message, and no process has started."""
    given = {name: context.launch_configurations[name] for name in ARGUMENTS}
    mock, rviz = truth(given, "use_mock_hardware"), truth(given, "launch_rviz")
    if given["log_level"].lower() not in LOG_LEVELS:
        raise InputError(f"log_level:={given['log_level']}: use one of {', '.join(LOG_LEVELS)}")
    if rviz and not installed("rviz2"):
        raise InputError("launch_rviz:=true, but the package rviz2 is not installed")
    files = [path(name) for name in given["config"].split(",") if name]
    overrides = {"planning": {"strategy": given["strategy"]}} if given["strategy"] else {}
    config = load_config(files, overrides)
    request = Request(
        config=config,
        mock=mock,
        autostart=truth(given, "autostart") if given["autostart"] else mock,
        stream=stream_for(config, mock, path(given["stream"])),
    )
    stack = Stack(request, path(given["out"]), given["namespace"], given["log_level"].lower())
    atexit.register(stack.release)
    greeting = [LogInfo(msg=line) for line in stack.greeting()]
    return [*greeting, *Cell(stack).actions(), *viewers(stack, rviz)]


class Cell:
    """The cell's own nodes, which end together."""

    def __init__(self, stack):
        self.stack = stack
        self.running = set(stack.nodes)
        # Python answers a signal during its own start with a traceback; the nodes lift the block.
        prefix = usable("env", "--block-signal=INT,TERM")
        self.nodes = [
            Node(
                package="gangue_sorting",
                executable=spec.executable,
                name=spec.name,
                namespace=stack.namespace,
                exec_name=spec.name,
                ros_arguments=stack.ros_arguments(spec),
                additional_env=stack.environment,
                prefix=prefix,
                output="screen",
                sigterm_timeout=str(GRACE),
                on_exit=lambda event, context, spec=spec: self.exited(spec, event, context),
            )
            for spec in stack.nodes
        ]

    def actions(self):
        return [RegisterEventHandler(OnShutdown(on_shutdown=self.wake)), *self.nodes]

    def wake(self, event, context):
        """A frozen node could not hear that it must end."""
        for node in self.nodes:
            if node.process_details and node.return_code is None:
                with suppress(ProcessLookupError):
                    os.kill(node.process_details["pid"], signal.SIGCONT)

    def exited(self, spec, event, context):
        self.running.discard(spec)
        delay = self.stack.exited(spec, event.returncode, context.is_shutdown)
        if not self.running:
            return [OpaqueFunction(function=self.finish)]
        if delay is None or context.is_shutdown:
            return []
        end = Shutdown(reason=f"{spec.name} has ended")
        return [TimerAction(period=float(delay), actions=[end]) if delay else end]

    def finish(self, context):
        lines, failure = self.stack.finish()
        print(*lines, sep="\n", flush=True)
        if failure:
            raise RuntimeError(failure)  # the only way to a non-zero exit from launch
        return [] if context.is_shutdown else [Shutdown(reason="every node has ended")]


def viewers(stack, rviz):
    common = {
        "namespace": stack.namespace,
        "additional_env": stack.environment,
        "remappings": [("/tf", "tf"), ("/tf_static", "tf_static")],
        "prefix": usable("setpriv", "--pdeathsig", "TERM"),  # so as not to outlive a killed launch
    }
    if installed("robot_state_publisher"):
        model = ParameterValue(robot_description(stack.manifest.config), value_type=str)
        yield Node(
            package="robot_state_publisher",
            executable="robot_state_publisher",
            parameters=[{"robot_description": model}],
            **common,
        )
    if rviz:
        view = share_dir() / "config" / "plant.rviz"
        yield Node(package="rviz2", executable="rviz2", arguments=["-d", str(view)], **common)


def truth(given, name):
    text = given[name].lower()
    if text not in ("true", "false", "1", "0"):
        raise InputError(f"{name}:={given[name]}: use true or false")
    return text in ("true", "1")


def path(text):
    return Path(text).expanduser() if text else None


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
