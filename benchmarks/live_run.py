"""A live mock run in processes of its own, and ways to watch it. The live tests use it too."""

import csv
import ctypes
import itertools
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray

from gangue_sorting.cell.loading import load_config
from gangue_sorting.components import topics
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.status import State
from gangue_sorting.ros.bringup.lifetime import PR_SET_PDEATHSIG
from gangue_sorting.ros.bringup.locks import cell_name, holder_of, ros_domain
from gangue_sorting.ros.client import connect
from gangue_sorting.ros.runtime.pubsub import best_effort
from gangue_sorting.ros.workarounds import Reader
from gangue_sorting.runs.rules import violations

COMMAND = (sys.executable, "-c", "import gangue_sorting.cli.main as m; raise SystemExit(m.main())")
WAIT_TIMEOUT = 120.0  # s; a first start compiles the planner

_prctl = ctypes.CDLL(None).prctl
_numbers = itertools.count(1)


def unique_namespace() -> str:
    return f"/run_{os.getpid()}_{next(_numbers)}"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def _end_with_parent() -> None:
    """So that a killed test or benchmark leaves no cell running."""
    _prctl(PR_SET_PDEATHSIG, signal.SIGTERM)


def is_alive(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] not in "ZX"
    except OSError:
        return False


class LiveRun:
    """Runs `gangue-sorting up --mock OPTIONS` into `folder`, or else `command`, until left."""

    def __init__(
        self,
        folder: Path,
        *options: object,
        command: Sequence[str] = (),
        namespace: str = "",
        environment: dict[str, str] | None = None,
    ) -> None:
        self.folder, self.namespace = folder, namespace or unique_namespace()
        self._log = folder.with_name(folder.name + ".log")
        up = [*COMMAND, "up", "--mock", "--out", folder, "--namespace", self.namespace, *options]
        self._command = [str(word) for word in command or up]
        self._environment = {**os.environ, **(environment or {})}
        self._diagnostics: dict[str, dict[str, Any]] = {}
        self.pids: dict[str, int] = {}

    def __enter__(self) -> "LiveRun":
        with ExitStack() as held:
            self._log.parent.mkdir(parents=True, exist_ok=True)
            with self._log.open("w") as log:
                self.process = subprocess.Popen(
                    self._command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env=self._environment,
                    start_new_session=True,
                    preexec_fn=_end_with_parent,
                )
            held.callback(self._clear_up)
            name = cell_name(ros_domain(), self.namespace)
            cell = self.wait_for(lambda: holder_of(name), "the launcher")
            self.client = client = held.enter_context(connect(cell))
            self.statuses = client.watch(topics.CELL)
            self.arms = [client.watch(topics.ARM_STATES[arm]) for arm in range(cell.arms)]
            self._reports = self.listen(DiagnosticArray, "diagnostics", best_effort(64))
            self.wait_for(
                lambda: self.statuses.newest() and not self.statuses.newest().waiting_for,
                "every node",
            )
            self.pids = self._children()
            self._held = held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    @property
    def output(self) -> str:
        return self._log.read_text()

    def listen(self, kind: Any, topic: str, qos: Any) -> Callable[[], list[Any]]:
        """A function that gives the topic's messages since it was last called."""
        reader = Reader(self.client.ros, kind, topic, qos)
        return lambda: [message for message, _ in reader.take()]

    def wait_for(
        self,
        condition: Callable[[], Any],
        what: str,
        timeout: float = WAIT_TIMEOUT,
        poll: float = 0.02,
    ) -> Any:
        give_up = time.monotonic() + timeout
        while not (result := condition()):
            if self.process.poll() is not None or time.monotonic() > give_up:
                raise TimeoutError(f"waited in vain for {what}. The run said:\n{self.output}")
            time.sleep(poll)
        return result

    def wait_for_state(self, state: State) -> None:
        self.wait_for(lambda: (now := self.statuses.newest()) and now.state is state, state.value)

    def wait_for_a_placed_lump(self) -> None:
        """One more than the log has shown so far."""
        before = self.output.count(" placed")
        self.wait_for(lambda: self.output.count(" placed") > before, "a lump to be placed")

    def x_speeds(self) -> list[float]:
        return [abs(state.x.velocity) if (state := arm.newest()) else 0.0 for arm in self.arms]

    def diagnostics(self) -> dict[str, dict[str, Any]]:
        """Each part's latest values, with its `level`, `message` and wall-clock `stamp`."""
        for report in self._reports():
            stamp = report.header.stamp.sec + 1e-9 * report.header.stamp.nanosec
            for status in report.status:
                values = {pair.key: pair.value for pair in status.values}
                verdict = {"level": status.level[0], "message": status.message, "stamp": stamp}
                self._diagnostics[status.name] = values | verdict
        return self._diagnostics

    def interrupt(self) -> None:
        """Ctrl-C, as a terminal sends it: to every process."""
        os.killpg(self.process.pid, signal.SIGINT)

    def wait(self, timeout: float = WAIT_TIMEOUT) -> int:
        return self.process.wait(timeout)

    def survivors(self) -> list[str]:
        return [name for name, pid in self.pids.items() if is_alive(pid)]

    def summary(self) -> dict[str, Any]:
        return json.loads((self.folder / "summary.json").read_text())

    def table(self, name: str) -> list[dict[str, str]]:
        with (self.folder / name).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def trace(self) -> Floats:
        return np.loadtxt(self.folder / "trace.csv", delimiter=",", skiprows=1, ndmin=2)

    def violations(self, faults: bool = False) -> dict[str, str]:
        return violations(load_config([self.folder / "config.yaml"]), self.trace(), faults)

    def ends_at_rest(self) -> bool:
        trace = self.trace()
        arms = int(trace[:, 2].max())
        return bool(np.abs(trace[-arms:, 3:7] - trace[-2 * arms : -arms, 3:7]).max() < 5e-5)

    def _children(self) -> dict[str, int]:
        children = {}
        for entry in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                parent = int((entry / "stat").read_text().rpartition(") ")[2].split()[1])
                if parent == self.process.pid and (
                    named := re.search(r"__node:=(\w+)", (entry / "cmdline").read_text())
                ):
                    children[named[1]] = int(entry.name)
        return children

    def _clear_up(self) -> None:
        if self.process.poll() is None:
            self.interrupt()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(30)
        if self.process.poll() is None or self.survivors():
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
