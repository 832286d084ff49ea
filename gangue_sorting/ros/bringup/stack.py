"""One run of all the nodes: what both launchers do before the first starts and after the last."""

import json
import os
import secrets
import shutil
import signal
import socket
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.feasibility import body_warnings
from gangue_sorting.components.table import NodeSpec, cell_nodes
from gangue_sorting.hardware.budget import check_budget, drive_warnings
from gangue_sorting.hardware.forces import check_forces
from gangue_sorting.hardware.modbus.addressing import Line
from gangue_sorting.hardware.preflight import check_ports
from gangue_sorting.hardware.wiring import all_devices
from gangue_sorting.inputs.streams import sample_stream
from gangue_sorting.model.geometry import axis_limits
from gangue_sorting.perception.tcp_source import TcpSource
from gangue_sorting.ros.bringup.environment import (
    RANGE,
    is_open,
    own_profile,
    ros_environment,
    subnet_by_default,
    udp_only,
)
from gangue_sorting.ros.bringup.locks import Holder, Lock, cell_name, ros_domain, ros_namespace
from gangue_sorting.ros.bringup.manifest import MANIFEST_VARIABLE, Manifest, Request
from gangue_sorting.runs.folder import SUMMARY, create_run_folder
from gangue_sorting.runs.summary import format_summary
from gangue_sorting.schema.config import Config

LOG_LEVELS = ("debug", "info", "warn", "error", "fatal")
NO_STREAM = "none"


def stream_for(config: Config, mock: bool, given: Path | None) -> Path | None:
    """A mock run plays the sample stream unless it is given another, or told to play none."""
    if not mock:
        return given
    if given is None:
        return sample_stream(config)
    return None if str(given) == NO_STREAM else given


class Stack:
    """Making one checks everything that can be checked, and raises InputError if it must."""

    def __init__(self, request: Request, out: Path | None, namespace: str, log_level: str) -> None:
        config = request.config
        self.nodes = cell_nodes(config, request.mock)
        self.namespace, self._log_level = ros_namespace(namespace), log_level
        self.holder = Holder(
            stack=1 + secrets.randbelow(2**32 - 1),
            launcher=os.getpid(),
            mock=request.mock,
            domain=ros_domain(),
            namespace=self.namespace,
            arms=config.arms.count,
        )
        self._deaths: list[str] = []
        with ExitStack() as held:
            scratch = Path(tempfile.mkdtemp(prefix="gangue_sorting-"))
            held.callback(shutil.rmtree, scratch, ignore_errors=True)
            self._asked = ros_environment(config.host)
            environment = udp_only(self._asked, scratch)
            check_budget(config)
            check_forces(config)
            name = cell_name(self.holder.domain, self.namespace)
            remedy = "end that run, or give this one another namespace or ROS_DOMAIN_ID"
            held.callback(Lock(name, self.holder, remedy).release)
            wired = _mock_up(request, scratch) if request.mock else self._lock_plant(request, held)
            if config.detector.tcp_port:
                TcpSource(config).close()
            self.manifest = Manifest(
                **{**dict(request), "config": wired},
                stack=self.holder.stack,
                launcher=os.getpid(),
                scratch=scratch,
                folder=create_run_folder(out, config).absolute(),
            )
            file = scratch / "manifest.json"
            file.write_text(self.manifest.model_dump_json(), encoding="utf-8")
            self.environment = environment | {MANIFEST_VARIABLE: str(file)}
            self._held = held.pop_all()

    def ros_arguments(self, node: NodeSpec) -> list[str]:
        # No process that the arms depend on may wait for a log file's disk.
        no_files = ["--disable-external-lib-logs"] if node.essential else []
        return ["--log-level", f"{self._logger(node)}:={self._log_level}", *no_files]

    def greeting(self) -> list[str]:
        lines = [f"Starting {self.holder}. Its record goes to {self.manifest.folder}"]
        config, mock = self.manifest.config, self.manifest.mock
        warnings = drive_warnings(config) + ([] if mock else body_warnings(config))
        lines += [f"Warning: {text}" for text in warnings]
        if is_open(self._asked):
            lines.append("ROS discovery is open: other computers can see and command this cell.")
        elif subnet_by_default() and not config.host.discovery:
            lines.append("ROS discovery stays on this computer; `host.discovery: subnet` opens it.")
        if self.environment[RANGE] == "LOCALHOST" and (profile := own_profile()):
            lines.append(
                f"With the profile {profile}, the nodes use shared memory, so a tool that joins "
                'can stop the cell with a fault. See "Discovery" in docs/ros.md.'
            )
        return lines

    def exited(self, node: NodeSpec, code: int, asked: bool) -> float | None:
        """A node has ended. Returns the time until the rest must be told to; None: never.

        After a death they run on for long enough to latch the fault and brake.
        """
        if not node.essential:
            return None
        if code == 0 and (asked or self.manifest.completed.exists()):
            return 0.0
        how = _signal_name(-code) if code < 0 else f"exit code {code}" if code else "told to end"
        self._deaths.append(f"{node.name} ({how})")
        config = self.manifest.config
        braking = max(axis.speed / axis.acceleration for axis in axis_limits(config))
        return config.safety.node_timeout + braking + 1

    def finish(self) -> tuple[list[str], str]:
        """Once every node has ended: the lines to print, and why the run failed, if it did."""
        manifest = self.manifest
        fault = manifest.last_fault.read_text() if manifest.last_fault.exists() else ""
        self.release()
        lines = _describe(manifest)
        if self._deaths:
            return lines, f"the cell was stopped by the death of {', '.join(self._deaths)}"
        ending = fault and f"the cell ended in a fault. {fault}"
        return lines, "" if manifest.faults else ending

    def release(self) -> None:
        self._held.close()

    def _logger(self, node: NodeSpec) -> str:
        return f"{self.namespace}/{node.name}".strip("/").replace("/", ".")

    def _lock_plant(self, request: Request, held: ExitStack) -> Config:
        if request.stream or request.belt_profile or request.faults:
            raise InputError(
                "a stream, a belt profile and injected faults need mock hardware: "
                "add --mock, or use_mock_hardware:=true"
            )
        if request.config.detector.replay_file:
            raise InputError("detector.replay_file is for mock runs: its lumps are not on the belt")
        # A Modbus TCP server takes several clients, so opening a port proves nothing.
        lines = {device.line for device in all_devices(request.config)}
        for port in sorted({_true_name(line) for line in lines}):
            held.callback(Lock(port, self.holder, "one cell takes one stack; end that one").release)
        check_ports(request.config)
        return request.config


def _true_name(line: Line) -> str:
    if not line.scheme:
        return os.path.realpath(line.port)
    host, port = line.endpoint
    with suppress(OSError):
        host = socket.gethostbyname(host)
    return f"{host}:{port}"


def _mock_up(request: Request, scratch: Path) -> Config:
    # Imported here so that a real plant never loads the simulator.
    from gangue_sorting.ros.bringup.mock_inputs import prepare_mock

    return prepare_mock(request, scratch)


def _describe(manifest: Manifest) -> list[str]:
    folder = manifest.folder
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return [f"No summary was written to {folder}"]
    if not summary["duration_s"]:
        return [f"Sorting never began. The record is in {folder}"]
    lines = [format_summary(summary), f"{'Folder':<15}{folder}"]
    if manifest.mock:
        from gangue_sorting.report.html import write_report  # slow to import

        try:
            lines.append(f"{'Report':<15}{write_report([folder])}")
        except (InputError, OSError) as error:
            lines.append(f"No report was written: {error}")
    return lines


def _signal_name(number: int) -> str:
    return signal.Signals(number).name if number < signal.SIGRTMIN else f"signal {number}"
