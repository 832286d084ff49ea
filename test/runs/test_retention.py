import os
import shutil
from contextlib import closing

import pytest
from runs.scripted import ORIGIN, plant_run

from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.runs import retention
from gangue_sorting.runs.gaps import gaps_in
from gangue_sorting.runs.history import History
from gangue_sorting.runs.history_writer import HistoryWriter
from gangue_sorting.runs.housekeeping import Housekeeping
from gangue_sorting.runs.reader import open_run

LUMPS = 150


@pytest.fixture
def cell(tmp_path, monkeypatch):
    """Three runs, of which the last is not closed. Their files are in order of age."""
    monkeypatch.setattr(retention, "RESERVE", 0)
    for index, name in enumerate(("old", "middle", "new")):
        script = plant_run(tmp_path, name, 1.8e9 + 1000 * index, file_megabytes=0.02)
        for number in range(LUMPS):
            script.sort(number)
            script.run_to(number + 1, step=1.0)
            script.recorder.on_frame(Frame(ORIGIN + script.time, (Detection(0.1, 0.2, 0.1),) * 40))
        script.kill() if name == "new" else script.close()
        parts = [*(f"detections.{n}.csv" for n in range(1, 20)), "detections.older.csv"]
        for path in script.folder.iterdir():
            age = 1.7e9 + 100 * index + (parts.index(path.name) if path.name in parts else 50)
            os.utime(path, (age, age))
    with closing(HistoryWriter(tmp_path / "history.sqlite")) as writer:
        writer.catch_up()
        writer.catch_up()  # a run is finished once a later one is known to have begun
        yield writer


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def size(folder, pattern="*"):
    return sum(path.stat().st_size for path in folder.rglob(pattern) if path.is_file())


def test_the_oldest_detail_goes_first_and_the_folder_says_what_it_lacks(tmp_path, cell):
    history, detail = size(tmp_path, "history.sqlite*"), size(tmp_path / "old", "detections*")
    cap = size(tmp_path) - detail // 2
    assert history < cap / 3
    newer = contents(tmp_path / "middle") | contents(tmp_path / "new")
    assert retention.Retention(cell, cap).enforce(caught_up=True) == ""
    assert size(tmp_path) <= cap
    assert contents(tmp_path / "middle") | contents(tmp_path / "new") == newer
    old = open_run(tmp_path / "old")
    assert len(old.picks()) == len(list(old.tracks())) == LUMPS
    times = list(old.rows("detections.csv", lambda cells: float(cells[0])))
    (gap,) = gaps_in(old, "detections.csv")
    assert LUMPS / 2 < gap.end == times[0] and times[-1] == LUMPS
    assert gaps_in(old, "stream.csv") == gaps_in(open_run(tmp_path / "new"), "detections.csv") == []


def test_nothing_goes_that_this_cell_did_not_write(tmp_path, cell):
    shutil.copytree(tmp_path / "old", tmp_path / "copy")
    shutil.copytree(tmp_path / "middle", tmp_path / "stranger")
    (tmp_path / "stranger" / "history.id").write_text("another cell's")
    shutil.rmtree(tmp_path / "middle")
    (tmp_path / "stranger").rename(tmp_path / "middle")  # another run of the same name
    (tmp_path / "old" / "picks.mine.csv").write_text("mine")
    (tmp_path / "old" / "stream.99.csv").symlink_to(tmp_path / "copy" / "stream.csv")
    (tmp_path / "old" / "evidence").symlink_to(tmp_path / "copy")
    (tmp_path / "copy" / "00000001-fault.json").write_text("mine")
    others = contents(tmp_path / "copy") | contents(tmp_path / "middle")

    assert "no more can go" in retention.Retention(cell, 1000).enforce(caught_up=True)

    assert contents(tmp_path / "copy") | contents(tmp_path / "middle") == others
    assert set(os.listdir(tmp_path / "old")) == {"picks.mine.csv", "stream.99.csv", "evidence"}
    assert (tmp_path / "new" / "detections.csv").exists() and open_run(tmp_path / "new").picks()
    history = History(cell.path)
    assert history.figures(history.calendar.period("week", 1.8e9)).sorted_lumps == 3 * LUMPS


def test_a_nearly_full_disk_takes_only_detail_and_no_unread_journal(tmp_path, cell, monkeypatch):
    monkeypatch.setattr(retention, "RESERVE", float("inf"))
    kept = [size(tmp_path, pattern) for pattern in ("journal*", "picks*", "stream*")]
    retention.Retention(cell, 1e12).enforce(caught_up=False)
    assert [size(tmp_path, pattern) for pattern in ("journal*", "picks*", "stream*")] == kept
    assert list(tmp_path.rglob("detections*")) == [tmp_path / "new" / "detections.csv"]


def test_a_live_cell_keeps_its_history_and_its_cap_by_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(retention, "RESERVE", 0)
    for name in ("first", "second"):
        script = plant_run(tmp_path, name, disk_gigabytes=0.001)
        for number in range(30):
            script.sort(number)
            script.run_to(number + 1, step=1.0)
            script.recorder.on_frame(Frame(ORIGIN + number, (Detection(0.1, 0.2, 0.1),) * 500))
        script.close()
    assert size(tmp_path) > 1e6
    keeping = Housekeeping(script.config, script.folder, tmp_path / "history.sqlite", capped=True)
    keeping.close()
    keeping._thread.join()
    assert size(tmp_path) < 1e6 and not keeping.problem
    history = History(tmp_path / "history.sqlite")
    assert history.figures(history.calendar.period("day", 1.8e9)).sorted_lumps == 60
