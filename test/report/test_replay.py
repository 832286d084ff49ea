"""The record of a simulated run, end to end."""

import numpy as np
import pytest

from gangue_sorting.cli.main import main
from gangue_sorting.inputs.streams import read_stream
from gangue_sorting.runs.reader import open_run
from gangue_sorting.runs.rules import violations

STREAM = """id,time_s,y_m,size_m,mass_kg,angle_rad
=1+1,0.5,0.2,0.12,2,0.3
<script>,1.5,0.6,0.3,38,0
c,3.0,0.5,0.2,10,-1
"""


def command(*words):
    assert main([str(word) for word in words]) == 0


def simulate(out, stream, profile):
    command(
        "simulate",
        "--strategy",
        "fifo",
        "--stream",
        stream,
        "--belt-profile",
        profile,
        "--out",
        out,
    )
    return open_run(out)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    (folder / "stream.csv").write_text(STREAM)
    (folder / "belt.csv").write_text("time_s,speed_m_s\n0,0.6\n2,0.9\n")
    return simulate(folder / "run", folder / "stream.csv", folder / "belt.csv")


def test_the_record_tells_each_lumps_fate(run):
    fates = {pick.lump.id: (pick.outcome, pick.reason) for pick in run.picks()}
    assert fates == {
        "=1+1": ("sorted", None),
        "<script>": ("missed", "over_payload"),
        "c": ("sorted", None),
    }
    assert all(pick.track is not None for pick in run.picks())
    assert run.summary["sorting_rate_percent"] == 24
    assert violations(run.config, np.concatenate(list(run.numbers("trace.csv")))) == {}
    assert 0 < np.concatenate(list(run.numbers("tracking.csv")))[:, 2].max() < 20


def test_its_detections_and_its_stream_replay(run, tmp_path):
    tracked, belt = tmp_path / "tracked.csv", run.folder / "belt.csv"
    command("track", run.folder / "detections.csv", "--belt-profile", belt, "--out", tracked)
    for stream in (tracked, run.folder / "stream.csv"):
        places = np.array([(lump.time, lump.y) for lump in read_stream(stream, run.config)])
        assert places == pytest.approx(np.array([(0.5, 0.2), (1.5, 0.6), (3, 0.5)]), abs=0.01)
    again = simulate(tmp_path / "again", run.folder / "stream.csv", belt)
    assert (again.summary["sorted"], again.summary["missed"]) == (2, 1)
