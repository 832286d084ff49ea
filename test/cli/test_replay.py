"""What `replay` cuts out of a plant's record. test/report/test_replay.py sorts a record again."""

import numpy as np
import pytest
from runs.scripted import ORIGIN, SPEED, TRAVEL, plant_run
from sim.bench_run import solid_config

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.main import main
from gangue_sorting.inputs.belt_load import polygon_area
from gangue_sorting.inputs.streams import read_belt_profile, read_stream
from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.model.values import BeltState
from gangue_sorting.runs.history_writer import catch_up
from gangue_sorting.runs.reader import open_run
from gangue_sorting.runs.stretch import Piece, joined
from gangue_sorting.schema.config import Config

START = 1799971200.0  # 2027-01-15 00:00 UTC


def y_of(number):
    return 0.1 + number / 2000


@pytest.fixture
def record(tmp_path):
    """A lump a second from 23:55 to 00:05, and after a restart from 00:10 to 00:12."""
    for name, start, seconds in (("first", START - 300, 600), ("second", START + 600, 120)):
        script = plant_run(tmp_path / "runs", name, start, file_megabytes=0.01)
        for number in range(seconds):
            script.run_to(number + 0.9, step=0.5)
            script.see(number, number + 0.5, y_of(number))
        script.close()
    catch_up(tmp_path / "runs" / "history.sqlite")
    return tmp_path / "runs"


@pytest.fixture
def extract(tmp_path, capsys):
    def run(*words):
        out = tmp_path / f"out{len(list(tmp_path.iterdir()))}"
        assert main(["replay", *map(str, words), "--extract", "--out", str(out)]) == 0
        config = load_config([out / "config.yaml"])
        profile = read_belt_profile(out / "belt.csv", config)
        return read_stream(out / "stream.csv", config), profile, capsys.readouterr().err

    return run


def test_a_stretch_is_cut_by_clock_time_across_rotated_files_and_a_restart(record, extract):
    assert (record / "first" / "stream.1.csv").exists()
    lumps, _, warnings = extract(record / "first")
    assert (len(lumps), warnings) == (600, "")
    lumps, _, warnings = extract(record / "first", "--from", "23:59", "--to", "00:01")
    assert [lump.id for lump in lumps] == [*map(str, range(240, 360))] and not warnings
    assert [lump.time for lump in lumps] == pytest.approx(np.arange(120) + 0.5, abs=0.001)

    between = ("--from", "2027-01-14 23:55:30", "--to", "2027-01-15 00:11")
    lumps, profile, warnings = extract("--history", record, *between)
    numbers = [*range(30, 600), *range(60)]
    assert [lump.y for lump in lumps] == pytest.approx([*map(y_of, numbers)], abs=1e-4)
    assert {round(speed, 3) for _, speed in profile} == {SPEED}
    assert "no record of the belt from 2027-01-15 00:04:59 to 2027-01-15 00:10:00" in warnings


def test_it_says_what_has_been_deleted_and_so_does_a_plain_reader(record, extract, caplog):
    (record / "first" / "stream.1.csv").unlink()
    lumps, _, warnings = extract(record / "first")
    assert 0 < len(lumps) < 600
    assert "stream.csv for 2027-01-14 23:55:00 to" in warnings
    assert not extract(record / "first", "--from", "00:04")[2]
    read_stream(record / "first" / "stream.csv", Config())
    assert "holds only a part of its run" in caplog.text


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--from", "2027-01-20 10:00"], "is of 2027-01-14 23:55:00 to"),
        (["--from", "noon"], "not a clock time"),
        (["--from", "50", "--to", "20"], "is not after"),
    ],
)
def test_a_stretch_that_is_not_there_is_refused(record, tmp_path, capsys, words, cause):
    assert main(["replay", str(record / "first"), *words, "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_lumps_that_were_on_the_belt_before_sorting_began_are_replayed(tmp_path, extract):
    script = plant_run(tmp_path, "run")
    for number, arrival in enumerate((-4.0, -0.5, 0.0)):
        script.see(number, arrival)
    script.run_to(20)
    assert script.close()["lumps"] == 3
    lumps, _, _ = extract(script.folder)
    assert [lump.time for lump in lumps] == pytest.approx([0.0, 3.5, 4.0], abs=0.002)
    (script.folder / "stream.early.csv").unlink()
    assert "lacks 1 lumps that were on the belt" in extract(script.folder)[2]


def test_they_come_to_lie_where_they_lay_on_a_belt_that_stood(tmp_path):
    script = plant_run(tmp_path, "run")
    script.see(1, -3.0)
    script.see(2, -0.1)
    script.close()
    lumps = open_run(script.folder).early_tracks()
    result = joined([Piece(0.0, 9.0, lumps, [(0.0, 0.0), (5.0, SPEED)])], script.config.belt)
    for lump, x in zip(result.lumps, (3.0 * SPEED, 0.1 * SPEED), strict=True):
        times = np.linspace(lump.time, result.starts[0], 5000)
        speeds = np.interp(times, *np.array(result.profile).T)
        assert speeds.mean() * np.ptp(times) == pytest.approx(x, abs=0.002)
    assert speeds[-1] == pytest.approx(0)


def test_a_stone_of_the_tenth_day_is_tracked_again_with_its_outline(tmp_path, extract):
    script, day = plant_run(tmp_path, "run", START, solid_config()), 9 * 86400.0
    script.run_to(1)
    wedge = (-0.06, -0.04, 0.06, -0.04, 0.0, 0.05)
    for frame in range(1, 60):
        script.time = day + frame / 30
        now, x = ORIGIN + script.time, SPEED * (frame / 30 - 0.5)
        script.recorder.on_belt(BeltState(now, TRAVEL + SPEED * script.time, SPEED))
        seen = Detection(x, 0.4, 0.1, 2.0, 0.0, "gangue", 0.9, 0.12, 0.1, 0.08, wedge)
        script.recorder.on_frame(Frame(now, (seen,) * (0.07 < x < 0.43)))
    script.close()
    (lump,), _, _ = extract(script.folder, "--track", "--from", day)
    assert lump.time == pytest.approx(0.5, abs=0.005)
    assert polygon_area(lump.outline) == pytest.approx(0.12 * 0.09 / 2, rel=0.1)
    files = [script.folder / name for name in ("detections.csv", "belt.csv", "config.yaml")]
    words = [
        files[0],
        "--belt-profile",
        files[1],
        "--config",
        files[2],
        "--out",
        tmp_path / "s.csv",
    ]
    assert main(["track", *map(str, words)]) == 0
    (tracked,) = read_stream(tmp_path / "s.csv", script.config)
    assert tracked.outline == pytest.approx(lump.outline, abs=0.001)
