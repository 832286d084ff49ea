"""One run of all the nodes: what both launchers do before the first starts and after the last."""

import json
import os
import secrets
import shutil
import signal
import socket
import tempfile
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.feasibility import body_warnings
from gangue_sorting.cell.listening import listen
from gangue_sorting.components.table import NodeSpec, cell_nodes
from gangue_sorting.hardware.budget import check_budget, drive_warnings
from gangue_sorting.hardware.drive_keys import with_position_limits_stated
from gangue_sorting.hardware.forces import braking_warnings, check_forces
from gangue_sorting.hardware.identity import identity_warnings
from gangue_sorting.hardware.modbus.addressing import Line
from gangue_sorting.hardware.preflight import NO_HARDWARE, check_ports
from gangue_sorting.hardware.wiring import all_devices, can_axes
from gangue_sorting.model.geometry import axis_limits
from gangue_sorting.perception.lens_file import lens_of
from gangue_sorting.planning.plugins.isolated import check_strategy
from gangue_sorting.planning.rail_length import rail_warnings
from gangue_sorting.ros.bringup.environment import (
    RANGE,
    is_open,
    own_profile,
    ros_environment,
    subnet_by_default,
    udp_only,
)
from gangue_sorting.ros.bringup.locks import Holder, Lock, cell_name, ros_domain, ros_namespace
from gangue_sorting.ros.bringup.manifest import MANIFEST_VARIABLE, Manifest, Request, fingerprint
from gangue_sorting.runs.folder import SUMMARY, create_run_folder
from gangue_sorting.runs.history_writer import claim_history
from gangue_sorting.runs.summary import format_summary
from gangue_sorting.schema.config import Config
from gangue_sorting.web.start_up import check_web

MOST_RESPAWNS, RESPAWN_WINDOW = 5, 60.0  # of one node, in so many seconds
BAD_INPUT = 2  # a node's exit code; starting it again would not help


class Reaction(NamedTuple):
    """What a launcher must do about a node that has ended."""

    action: Literal["nothing", "respawn", "end"]
    delay: float = 0.0  # s until the end
    message: str = ""


class Stack:
    """Making one checks everything that can be checked, and raises InputError if it must."""

    def __init__(
        self,
        request: Request,
        out: Path | None,
        namespace: str,
        log_level: str = "info",
        try_ports: bool = True,
    ) -> None:
        config, specs = request.config, cell_nodes(request.config, request.mock)
        names = [spec.name for spec in specs]
        if unknown := [name for name in request.without if name not in names]:
            raise InputError(f"without: no node is called {unknown[0]}; use {', '.join(names)}")
        self.nodes = [spec for spec in specs if spec.name not in request.without]
        self.namespace, self._log_level = ros_namespace(namespace), log_level
        self._deaths: list[str] = []
        self._respawns: dict[str, list[float]] = {name: [] for name in names}
        with ExitStack() as held:
            scratch = Path(tempfile.mkdtemp(prefix="gangue_sorting-"))
            held.callback(shutil.rmtree, scratch, ignore_errors=True)
            self.holder = Holder(
                stack=1 + secrets.randbelow(2**32 - 1),
                process=os.getpid(),
                mock=request.mock,
                domain=ros_domain(),
                namespace=self.namespace,
                arms=config.arms.count,
                manifest=str(scratch / "manifest.json"),
                nodes=" ".join(names),
            )
            self._asked = ros_environment(config.host)
            environment = udp_only(self._asked, scratch)
            check_budget(config)
            check_forces(config)
            lens_of(config)
            check_strategy(config)
            if config.reads_images(request.mock) and try_ports:
                _check_images(request)
            name = cell_name(self.holder.domain, self.namespace)
            remedy = "end that run, or give this one another namespace or ROS_DOMAIN_ID"
            held.callback(Lock(name, self.holder, remedy).release)
            if request.mock:
                wired = _mock_up(request, scratch)
            else:
                wired = self._lock_plant(request, held, try_ports)
            for section, keys in (("detector", config.detector), ("plc", config.plc)):
                if keys.tcp_port:
                    listen(section, keys.tcp_address, keys.tcp_port).close()
            check_web(config.web, request.mock)
            title = "-".join([*filter(None, self.namespace.split("/")), config.planning.strategy])
            folder = create_run_folder(out, config, title).absolute()
            claim = claim_history(config, request.mock, self.namespace, folder)
            history, self._history_warning = held.enter_context(claim)
            self.manifest = Manifest(
                **{**dict(request), "config": with_position_limits_stated(wired)},
                holder=self.holder,
                fingerprint=fingerprint(config),
                environment=environment,
                scratch=scratch,
                folder=folder,
                history=history,
            )
            # Whole or not at all, as a node that runs alone may be waiting for it.
            (scratch / "draft").write_text(self.manifest.model_dump_json(), encoding="utf-8")
            (scratch / "draft").replace(self.holder.manifest)
            self.environment = environment | {MANIFEST_VARIABLE: self.holder.manifest}
            self._held = held.pop_all()

    def ros_arguments(self, node: NodeSpec, parameters: Mapping[str, object]) -> list[str]:
        # No process that the arms depend on may wait for a log file's disk.
        words = ["--disable-external-lib-logs"] if node.essential else []
        for name, value in parameters.items():
            words += ["-p", f"{name}:={value}"]
        return ["--log-level", f"{self.title(node.name)}:={self._log_level}", *words]

    def title(self, node: str) -> str:
        """As ROS names its logger."""
        return f"{self.namespace}/{node}".strip("/").replace("/", ".")

    def greeting(self) -> list[str]:
        lines = [f"Starting {self.holder}. Its record goes to {self.manifest.folder}"]
        manifest = self.manifest
        config, mock = manifest.config, manifest.mock
        warnings = drive_warnings(config) + rail_warnings(config)
        warnings += [*braking_warnings(config), *filter(None, [self._history_warning])]
        warnings += [] if mock else identity_warnings(config) + body_warnings(config)
        lines += [f"Warning: {text}" for text in warnings]
        lines += _fake_notes(config) if mock else []
        if is_open(self._asked):
            lines.append("ROS discovery is open: other computers can see and command this cell.")
        elif subnet_by_default() and not config.host.discovery:
            lines.append("ROS discovery stays on this computer; `host.discovery: subnet` opens it.")
        if self.environment[RANGE] == "LOCALHOST" and (profile := own_profile()):
            lines.append(
                f"With the profile {profile}, the nodes use shared memory, so a tool that joins "
                'can stop the cell with a fault. See "Discovery" in docs/ros.md.'
            )
        lines += [f"Nothing moves until you start the node {name}." for name in manifest.without]
        return [manifest.label + line for line in lines]

    def exited(self, node: NodeSpec, code: int, asked: bool) -> Reaction:
        """After a death, the others run on for long enough to latch the fault and brake."""
        manifest, now = self.manifest, time.monotonic()
        ending = asked or manifest.completed.exists()
        # Only a process that has not yet begun to run can be ended by SIGINT itself.
        if ending and (code in (0, -signal.SIGINT) or not node.essential):
            return Reaction("end" if node.essential else "nothing")
        how = _signal_name(-code) if code < 0 else f"exit code {code}" if code else "told to end"
        said, recent = f"{manifest.label}{node.name} has ended ({how})", self._respawns[node.name]
        recent[:] = [when for when in recent if when > now - RESPAWN_WINDOW]
        # The fake hardware is the machine itself, which a new process would not be.
        possible = not (ending or self._deaths or code == BAD_INPUT or node.name == "fake_hardware")
        if manifest.respawn and possible:
            if len(recent) < MOST_RESPAWNS:
                recent.append(now)
                return Reaction("respawn", message=f"{said}, and is started again.")
            how += f", {MOST_RESPAWNS + 1} times in {RESPAWN_WINDOW:g} s"
        if not node.essential:
            return Reaction("nothing", message=f"{said}. The cell carries on without it.")
        self._deaths.append(f"{node.name} ({how})")
        config = manifest.config
        braking = max(axis.speed / axis.acceleration for axis in axis_limits(config))
        return Reaction("end", config.safety.node_timeout + braking + 1)

    def finish(self) -> tuple[list[str], str]:
        """Once every node has ended: the lines to print, and why the run failed, if it did."""
        manifest = self.manifest
        fault = manifest.last_fault.read_text() if manifest.last_fault.exists() else ""
        self.release()
        label = manifest.label
        lines = [label + line for text in _describe(manifest) for line in text.splitlines()]
        if self._deaths:
            return lines, f"{label}the cell was stopped by the death of {', '.join(self._deaths)}"
        ending = fault and f"{label}the cell ended in a fault. {fault}"
        return lines, "" if manifest.faults else ending

    def release(self) -> None:
        self._held.close()

    def _lock_plant(self, request: Request, held: ExitStack, try_ports: bool) -> Config:
        if request.stream or request.belt_profile or request.faults:
            raise InputError(
                "a stream, a belt profile and injected faults need mock hardware: "
                "add --mock, or use_mock_hardware:=true"
            )
        if request.config.detector.replay_file:
            raise InputError("detector.replay_file is for mock runs: its lumps are not on the belt")
        # A Modbus TCP server takes several clients, so opening a port proves nothing.
        lines = {device.line for device in all_devices(request.config)}
        buses = {axis.device.port for axis in can_axes(request.config)}
        for port in sorted({_true_name(line) for line in lines} | buses):
            held.callback(Lock(port, self.holder, "one cell takes one stack; end that one").release)
        if try_ports:
            check_ports(request.config, advice=NO_HARDWARE)
        return request.config


def _true_name(line: Line) -> str:
    if not line.scheme:
        return os.path.realpath(line.port)
    host, port = line.endpoint
    with suppress(OSError):
        host = socket.gethostbyname(host)
    return f"{host}:{port}"


def _check_images(request: Request) -> None:
    from gangue_sorting.imaging.checks import check_source, checked_finder  # an optional extra

    check_source(request.config, request.mock)
    checked_finder(request.config)


def _mock_up(request: Request, scratch: Path) -> Config:
    # Imported here so that a real plant never loads the simulator.
    from gangue_sorting.ros.bringup.mock_inputs import prepare_mock

    return prepare_mock(request, scratch)


def _fake_notes(config: Config) -> list[str]:
    from gangue_sorting.sim.devices.plant import fake_notes

    return fake_notes(config)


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
