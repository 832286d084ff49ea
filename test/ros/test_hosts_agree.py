"""The ROS host and the stepped host run the same classes, so a run must come out alike."""

import pytest
from live_run import LiveRun

from gangue_sorting.cli.main import main
from gangue_sorting.runs.reader import open_run


def test_a_live_run_takes_the_same_lumps_at_the_same_times_as_simulate(
    tmp_path, patient, stream_of
):
    options = ["--config", str(patient), "--stream", str(stream_of(4, 2.5))]
    assert main(["simulate", *options, "--out", str(tmp_path / "stepped")]) == 0
    with LiveRun(tmp_path / "live", *options) as run:
        assert run.wait() == 0, run.output
    live, stepped = (open_run(tmp_path / name).picks() for name in ("live", "stepped"))
    assert [pick.outcome for pick in stepped] == ["sorted"] * 4
    for there, here in zip(live, stepped, strict=True):
        assert (there.lump, there.outcome, there.arm) == (here.lump, here.outcome, here.arm)
        assert there.grasp_time == pytest.approx(here.grasp_time, abs=0.2)
        assert there.end_time == pytest.approx(here.end_time, abs=0.2)
