"""Live mock runs that see their lumps only through a detector's source."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
from detector_sources import feed
from live_run import LiveRun

from gangue_sorting.model.status import State

LUMPS = 3
EXAMPLES = Path(__file__).parents[2] / "examples"


def assert_fed(run):
    """Every lump is tracked where it is, and the arms pick with no fault."""
    summary = run.summary()
    assert (summary["failed_grasps"], summary["faults"]) == (0, 0), run.output
    assert summary["sorted"] > 0, run.output
    tracked, true = (
        sorted((float(row["time_s"]), float(row["y_m"])) for row in run.table(name))
        for name in ("stream.csv", "picks.csv")
    )
    assert len(tracked) == len(true) == LUMPS
    assert np.abs(np.subtract(tracked, true)).max() < 0.005


def test_tcp_feeds_the_arms_beside_garbage_an_endless_line_and_a_flood(tmp_path, one_arm):
    run, diagnostics = feed("tcp", tmp_path, LUMPS, [one_arm])
    assert_fed(run)
    refused = {key for key in diagnostics["vision: sources"] if key.startswith("tcp refused")}
    assert refused >= {f"tcp refused: {cause}" for cause in ("bad line", "long line", "flood")}


def test_upstream_2d_boxes_feed_the_arms(tmp_path, one_arm):
    pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")
    assert_fed(feed("vision-msgs-2d", tmp_path, LUMPS, [one_arm])[0])


def test_a_recorded_file_plays_to_silence_and_a_signal_to_one_arm_fails_the_run(tmp_path, one_arm):
    (replay := tmp_path / "replay.yaml").write_text(
        f"detector: {{replay_file: '{EXAMPLES / 'detections.csv'}', silence_timeout: 1}}\n"
        "camera: {x_min: 0, x_max: 0.5}\n"
        "mock: {camera: {enabled: false}}\n"
    )
    with LiveRun(tmp_path / "run", "--config", one_arm, "--config", replay) as run:

        def ended():
            detector = run.diagnostics().get("vision: detector", {})
            return detector.get("lumps") == "2" and "silent" in detector["message"]

        run.wait_for(ended, "two lumps, then silence")
        assert run.statuses.newest().state is State.SORTING, run.output
        os.kill(run.pids["arm_1"], signal.SIGTERM)
        assert run.wait() == 1, run.output
    assert "arm_1 (told to end)" in run.output
    assert run.summary()["faults"] == 1
    found = [float(row["y_m"]) for row in run.table("stream.csv")]
    assert found == pytest.approx([0.25, 0.5], abs=0.003)
