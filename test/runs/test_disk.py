import errno
import os
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from runs.scripted import JAM, Script, swaying_rows

from gangue_sorting.cell.loading import load_config
from gangue_sorting.model.status import State
from gangue_sorting.runs import disk
from gangue_sorting.runs.reader import open_run
from gangue_sorting.runs.summary import format_summary


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_after_a_kill_the_folder_opens_and_holds_every_finished_pick(tmp_path):
    program = """
import sys
from pathlib import Path
from runs.scripted import Script, swaying_rows
script = Script(Path(sys.argv[1]), "mock")
for number in range(5):
    script.fate(str(number), "sorted")
for row in swaying_rows(20):
    script.recorder.trace(row)
sys.stdin.read()
"""
    path = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    with subprocess.Popen(
        [sys.executable, "-c", program, tmp_path],
        stdin=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": path},
    ) as process:
        try:
            wait_for((tmp_path / "summary.json").exists)
            wait_for(lambda: open_run(tmp_path).summary["sorted"] == 5)
        finally:
            process.kill()
    run = open_run(tmp_path)
    assert not run.summary["closed"]
    assert [pick.lump.id for pick in run.picks()] == list("01234")


@pytest.mark.parametrize("mode", ["simulate", "mock"])
def test_a_full_disk_is_reported_and_picks_wait_for_room(tmp_path, monkeypatch, mode):
    script, real_write = Script(tmp_path, mode), os.pwrite
    wait_for((tmp_path / "summary.json").exists)

    def write_until_full(descriptor, data, offset):
        if offset < 200:
            return real_write(descriptor, data[: 200 - offset], offset)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "pwrite", write_until_full)
    for row in swaying_rows(1):
        script.recorder.trace(row)
    for number in range(5):
        script.fate(str(number), "sorted")
    wait_for(lambda: "rows were lost" in script.recorder.problem)
    monkeypatch.undo()
    script.recorder.trace((1.0, 0.7, 1, 3.0, 0.4, 0.3, 0.0, 0))
    assert "No space left" in format_summary(script.close())
    run = open_run(tmp_path)
    assert "No space left" in run.summary["record_problem"]
    assert len(run.picks()) == 5
    assert np.concatenate(list(run.numbers("trace.csv")))[-1, 0] == 1.0


def test_a_live_record_is_synced_as_it_goes_and_never_by_the_caller(tmp_path, monkeypatch):
    script, synced, threads = Script(tmp_path, "plant"), {}, set()

    def note(descriptor):
        threads.add(threading.current_thread())
        synced[Path(os.readlink(f"/proc/self/fd/{descriptor}")).name] = os.fstat(descriptor).st_size

    monkeypatch.setattr(os, "fsync", note)
    script.sort(1)
    wait_for(lambda: "summary.tmp" in synced and open_run(tmp_path).picks())
    for name in ("picks.csv", "journal.jsonl"):
        wait_for(lambda name=name: synced.get(name) == (tmp_path / name).stat().st_size)
    script.close()
    assert tmp_path.name in synced and threading.current_thread() not in threads


def test_with_no_room_for_a_draft_the_summary_is_rewritten_in_place(tmp_path):
    script = Script(tmp_path)
    (tmp_path / "summary.tmp").symlink_to("/dev/full")
    script.close()
    summary = open_run(tmp_path).summary
    assert summary["closed"] and "No space left" in summary["record_problem"]


def test_a_stalled_disk_blocks_no_call_and_holds_bounded_memory(tmp_path, monkeypatch):
    freed, real_write = threading.Event(), os.pwrite
    monkeypatch.setattr(os, "pwrite", lambda *args: freed.wait(30) and real_write(*args))
    monkeypatch.setattr(disk, "BACKLOG", 100)
    script = Script(tmp_path, "mock")
    for row in swaying_rows(10):
        script.recorder.trace(row)
    script.fate("a", "sorted")
    assert script.recorder.problem == "the disk cannot keep up; 1900 rows were lost"
    freed.set()
    script.close()
    assert len(script.rows()) == 1


def test_a_plants_record_is_bounded_and_keeps_the_trace_around_faults(tmp_path):
    record = {"trace_megabytes": 0.05, "fault_seconds": 2, "fault_traces": 2}
    script = Script(tmp_path, "plant", load_config(overrides={"record": record}))
    for moment in (20, 40, 60):
        script.run_to(moment, step=0.02, arms=True)
        script.state(State.FAULT, replace(JAM, source=f"arm {moment // 20} x"))
        script.state(State.SORTING)
    script.run_to(100, step=0.02, arms=True)
    assert not script.close()["record_problem"]
    assert sum(path.stat().st_size for path in tmp_path.glob("trace*")) <= 100_000
    times = np.concatenate(list(open_run(tmp_path).numbers("trace.csv")))[:, 0]
    assert times[-1] == 100 and times[0] < 95 and np.diff(times).max() < 0.021
    assert sorted(path.name for path in tmp_path.glob("fault*")) == ["fault-2.csv", "fault-3.csv"]
    around = [float(row["time_s"]) for row in script.rows("fault-2.csv")]
    assert (around[0], around[-1], len(around)) == (38.02, 42, 400)
