"""The ROS host and the stepped host run the same classes, so a run must come out alike."""

from pathlib import Path

import pytest
from live_run import WAIT_TIMEOUT, LiveRun

from gangue_sorting.cli.main import main
from gangue_sorting.inputs.streams import write_stream
from gangue_sorting.model.values import StreamLump
from gangue_sorting.ros.client import wait_until
from gangue_sorting.runs.reader import open_run

PAIRS = 3  # of lumps, so far apart that both arms are waiting again before the next
LATE = 40  # ms: one control period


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
        wait_until(lambda: run.diagnostics() and run.process.poll() is not None, WAIT_TIMEOUT)
        assert run.wait() == 0, run.output
        loops = [values for name, values in run.diagnostics().items() if name.endswith(": loop")]
    assert not run.survivors() and "Sorting rate" in run.output
    assert Path(run.output.split()[-1]).read_text().lower().startswith("<!doctype html")

    live, stepped = (open_run(tmp_path / name).picks() for name in ("live", "stepped"))
    assert {(pick.outcome, pick.arm) for pick in stepped} == {("sorted", 0), ("sorted", 1)}
    alike = [
        (there.lump, there.outcome, there.arm) == (here.lump, here.outcome, here.arm)
        and (there.grasp_time, there.end_time)
        == pytest.approx((here.grasp_time, here.end_time), abs=0.2)
        for there, here in zip(live, stepped, strict=True)
    ]
    pairs_alike = sum(alike[2 * pair] and alike[2 * pair + 1] for pair in range(PAIRS))
    # A stall of this computer, which `simulate` does not have, may cost the picks under way.
    if max(float(loop["lateness_max_ms"]) for loop in loops) > LATE:
        assert (pairs_alike >= 1, run.violations(faults=True)) == (True, {}), run.output
    else:
        assert (pairs_alike, run.violations()) == (PAIRS, {}), run.output
