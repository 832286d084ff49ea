"""The ROS host and the stepped host run the same classes, so a run must come out alike."""

from pathlib import Path

import pytest
from live_run import LiveRun

from gangue_sorting.cli.main import main
from gangue_sorting.inputs.streams import write_stream
from gangue_sorting.model.values import StreamLump
from gangue_sorting.runs.reader import open_run

PAIRS = 3  # of lumps, so far apart that both arms are waiting again before the next


def test_a_live_run_takes_the_same_lumps_at_the_same_times_as_simulate(tmp_path, patient):
    lumps = [
        StreamLump(f"{pair} {n}", 5.0 * pair + 1.4 * n, y, 0.15, 3.0, 0.3 * pair - 0.5 * n)
        for pair in range(PAIRS)
        for n, y in enumerate((0.2, 0.65))
    ]
    write_stream(tmp_path / "stream.csv", lumps)
    options = ["--config", str(patient), "--stream", str(tmp_path / "stream.csv")]
    assert main(["simulate", *options, "--out", str(tmp_path / "stepped")]) == 0
    with LiveRun(tmp_path / "live", *options) as run:
        assert run.wait() == 0, run.output
    assert not run.survivors() and "Sorting rate" in run.output
    assert Path(run.output.split()[-1]).read_text().lower().startswith("<!doctype html")

    live, stepped = (open_run(tmp_path / name).picks() for name in ("live", "stepped"))
    assert {(pick.outcome, pick.arm) for pick in stepped} == {("sorted", 0), ("sorted", 1)}
    assert len(live) == len(stepped) == 2 * PAIRS and run.violations() == {}, run.output
    for there, here in zip(live, stepped, strict=True):
        assert (there.lump, there.outcome, there.arm) == (here.lump, here.outcome, here.arm)
        times = (here.grasp_time, here.end_time)
        assert (there.grasp_time, there.end_time) == pytest.approx(times, abs=0.2), run.output
