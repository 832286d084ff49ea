"""The real plant's launch path, rehearsed over serial ptys against `mock-hardware`."""

import math
import os
import signal
import subprocess

import pytest
from live_run import COMMAND, LiveRun, unique_namespace
from std_srvs.srv import Trigger

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.main import main
from gangue_sorting.model.status import State
from gangue_sorting.runs.database import history_path
from gangue_sorting.runs.history import History
from gangue_sorting.runs.shifts import Period


@pytest.fixture
def wiring(tmp_path, patient_on_ptys):
    """The config files that reach the fake devices."""
    ports = tmp_path / "ports.yaml"
    command = [*COMMAND, "mock-hardware", "--config", patient_on_ptys, "--out", ports]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as devices:
        try:
            assert devices.stdout.readline()
            yield ["--config", patient_on_ptys, "--config", ports]
        finally:
            devices.send_signal(signal.SIGINT)
            devices.communicate()


def test_a_plant_waits_to_be_asked_and_admits_no_second_stack(tmp_path, wiring, capsys):
    folder, namespace = tmp_path / "run", unique_namespace()
    command = [*COMMAND, "up", *wiring, "--namespace", namespace, "--out", folder, "--duration", 1]
    command.append("--respawn")
    with LiveRun(folder, command=command, namespace=namespace) as run:
        assert "fake_hardware" not in run.pids
        rivals = [
            (["up", *wiring, "--namespace", unique_namespace()], "in use by a real cell"),
            (["up", "--mock", "--namespace", namespace], "in use by a real cell"),
            (["start", "--mock", "--namespace", namespace], "nothing was sent"),
        ]
        for words, reason in rivals:
            assert main([str(word) for word in words]) == 2
            assert reason in capsys.readouterr().err
        assert run.statuses.newest().state is State.IDLE, run.output
        assert not any(run.wait_for(arm.newest, "an arm").enabled for arm in run.arms)
        os.kill(run.pids["supervisor"], signal.SIGKILL)
        run.wait_for(lambda: "runs again" in run.statuses.newest().fault.cause, "a new supervisor")
        run.wait_for(lambda: run.client.request("reset")[0], "a reset", poll=0.3)
        assert run.client.call(Trigger, "start").success
        assert run.wait() == 0, run.output
    assert (run.summary()["mode"], run.summary()["closed"]) == ("rehearsal", True)
    assert run.summary()["faults"] == 1 and not (folder / "restarted").exists()
    assert set(run.trace()[:, 2]) == {1, 2}
    history = History(history_path(load_config(), "rehearsal", namespace))
    week = Period("week", 0, math.inf, "")
    (stop,) = (stop for stop in history.stops(week) if stop.kind == "fault")
    assert "runs again" in stop.cause and stop.lost_s > 0
    assert [each.code for each in history.evidence(week)] == [stop.code]
    assert {"reset", "start"} <= {each.request for each in history.requests(week)}
