import csv
import io
import os
import random
import sqlite3
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing
from datetime import datetime
from pathlib import Path

import pytest
from runs.scripted import JAM, ORIGIN, plant_run

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.main import main
from gangue_sorting.model.status import Answer, CellStatus, Fault, State
from gangue_sorting.report.shifts import shift_csv, shift_html
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.runs.history import History
from gangue_sorting.runs.history_writer import catch_up, claim_history
from gangue_sorting.runs.reader import open_run
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.runs.shifts import Calendar
from gangue_sorting.schema.record import Record

AIR = Fault("air", "=cell", "<b>low</b>", "Mend it")
BERLIN = {"time_zone": "Europe/Berlin", "shifts": ["23:50", "03:10", "12:00"]}


def utc(text):
    return datetime.fromisoformat(f"{text}+00:00").timestamp()


def history_of(root):
    catch_up(root / "history.sqlite")
    return History(root / "history.sqlite")


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Two runs, from 23:40 on the eve of summer time until 03:20, with a kill between them."""
    root, rng, scripts = tmp_path_factory.mktemp("night"), random.Random(0), []
    for name, start, minutes in [("a", "2026-03-28 22:40", 30), ("b", "2026-03-29 00:50", 30)]:
        script = plant_run(root, name, utc(start), file_megabytes=0.02, **BERLIN)
        for step in range(6 * minutes):
            script.run_to(10 * step + 5, step=1.0)
            if step in (57, 100):  # the first lasts over the start of a shift
                script.state(State.FAULT, JAM if step == 57 else AIR)
            elif step in (63, 102):
                script.state(State.SORTING)
            if rng.random() < 0.3 or script.stopped:
                script.see(step, script.time, mass=rng.choice([3.3, 35.0]))
            else:
                script.sort(step, rng.uniform(1, 20))
            if step == 90:
                script.recorder.on_answer(
                    Answer(ORIGIN + script.time, "out", 0, 1, "ok", "<李>", 1)
                )
                catch_up(root / "history.sqlite")
        script.run_to(60 * minutes, step=1.0)
        script.kill() if name == "a" else script.close()
        scripts.append(script)
    return scripts, history_of(root)


def rows_of(script, name):
    paths = script.folder.glob(f"{name}.*csv")
    rows = [row for path in paths for row in csv.DictReader(io.StringIO(path.read_text()))]
    return sorted(rows, key=lambda row: float(row["time_s"]))


@pytest.mark.parametrize(
    ("start", "end", "outage"),
    [
        ("2026-03-28 11:00", "2026-03-28 22:50", 0),
        ("2026-03-28 22:50", "2026-03-29 01:10", 6000),  # 23:50 to 03:10 is an hour short
        ("2026-03-29 01:10", "2026-03-29 10:00", 0),
    ],
)
def test_a_shifts_figures_agree_with_its_picks_and_events(night, start, end, outage):
    (scripts, history), start, end = night, utc(start), utc(end)
    masses, lumps, seconds, stops = Counter(), Counter(), Counter(), Counter()
    for script in scripts:
        for row in rows_of(script, "picks"):
            if start <= script.start + float(row["end_time_s"]) < end:
                masses[row["reason"] or row["outcome"]] += float(row["mass_kg"])
                lumps[row["outcome"]] += 1
        events = rows_of(script, "events")
        times = [script.start + float(row["time_s"]) for row in events] + [script.start + 1800]
        for row, since, until in zip(events, times, times[1:], strict=False):
            seconds[row["fault"] or row["state"]] += max(0, min(until, end) - max(since, start))
            stops[row["fault"]] += start <= since < end
    period = history.calendar.period("shift", start)
    figures = history.figures(period)

    assert (period.start, period.end) == (start, end)
    assert (figures.sorted_lumps, figures.missed_lumps) == (lumps["sorted"], lumps["missed"])
    assert figures.sorted_lumps > 20 and figures.missed_lumps > 5
    masses.pop("unfinished", None)
    assert {"sorted": figures.sorted_kg} | {m.reason: m.kg for m in figures.misses} == (
        pytest.approx(dict(masses))
    )
    assert figures.rate_percent == pytest.approx(100 * masses["sorted"] / masses.total())
    sorting = seconds.pop("sorting")
    lost = (+(seconds + Counter(outage=outage))).most_common()
    assert [(stop.code, stop.lost_s) for stop in figures.stops] == [
        (code, pytest.approx(time, abs=0.01)) for code, time in lost
    ]
    assert all(stop.stops == (stop.code == "outage" or stops[stop.code]) for stop in figures.stops)
    assert figures.availability_percent == pytest.approx(
        100 * sorting / (sorting + seconds.total() + outage), abs=0.001
    )
    assert figures.sorting_s + figures.lost_s + figures.off_s == pytest.approx(end - start)


def test_the_csv_and_the_hourly_view_add_up_and_text_stays_text(night):
    _, history = night
    week = history.calendar.period("week", utc("2026-03-29 00:00"))
    shift = history.calendar.period("shift", utc("2026-03-29 00:00"))
    for period, part in ((week, "shift"), (shift, "hour")):
        total, *rows = csv.DictReader(io.StringIO(shift_csv(history, period)))
        parts = [row for row in rows if row["section"] == part]
        assert len(parts) == (21 if period is week else 3)
        for column in ("count", "tonnes", "missed_tonnes", "sorting_s", "lost_s"):
            assert sum(float(row[column]) for row in parts) == pytest.approx(
                float(total[column]), abs=0.1 if column.endswith("_s") else 1e-5
            )
    assert parts[-1]["start"] == "2026-03-29 01:50:00+01:00"
    assert parts[-1]["end"] == "2026-03-29 03:10:00+02:00"
    assert "'=cell" in [row["source"] for row in rows]
    with closing(sqlite3.connect(history.path)) as database:
        (kg,) = database.execute("SELECT sum(sorted_kg) FROM hourly").fetchone()
    assert kg == pytest.approx(history.figures(week).sorted_kg)
    for language, title in (("en", "Shift report"), ("zh", "班报")):
        page = shift_html(history, shift, language)
        assert title in page and f"{history.figures(shift).sorted_kg / 1000:.3f} t" in page
        assert "&lt;李&gt;" in page and "&lt;b&gt;low" in page and "<b>low" not in page


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Lord_Howe", "America/Santiago"])
def test_shifts_cover_the_year_with_no_gap_and_no_overlap(zone):
    calendar = Calendar(Record(time_zone=zone, shifts=["00:00", "02:15", "14:00"]))
    at, lengths = calendar.period("day", utc("2026-01-01 12:00")).start, Counter()
    for _ in range(3 * 365):
        period = calendar.period("shift", at)
        assert period.start == at
        lengths[period.end - at], at = 1, period.end
    assert calendar.text(at) == "2027-01-01 00:00:00" and len(lengths) > 3


@pytest.mark.parametrize(
    "text", ["[6:00, 18:30]", "18:30, 06:00", "【06：00，18：30】", "['06:00:00', 18:30]"]
)
def test_shifts_are_read_as_people_write_them(tmp_path, text):
    (file := tmp_path / "cell.yaml").write_text(f"record:\n  shifts: {text}\n", "utf-8")
    assert load_config([file]).record.shifts == ("06:00", "18:30")


@pytest.mark.parametrize(
    "line", ["shifts: [25:00]", "shifts: [6.30]", "shifts: [6:00, 06:00]", "time_zone: Beijing"]
)
def test_a_wrong_shift_or_zone_is_named(tmp_path, line):
    (file := tmp_path / "cell.yaml").write_text(f"record:\n  {line}\n")
    with pytest.raises(InputError, match=f"line 2: record.{line.split(':')[0]}"):
        load_config([file])


@pytest.mark.parametrize("step", [-3600, 3600])
def test_setting_the_clock_neither_adds_nor_loses_time(tmp_path, step):
    script = plant_run(tmp_path, "run", start := utc("2026-06-01 09:00"))
    script.run_to(100, step=1.0)
    script.start += step
    script.run_to(200, step=1.0)
    script.close()
    history = history_of(tmp_path)
    figures = history.figures(history.calendar.period("shift", start))
    assert (figures.sorting_s, figures.stops) == (pytest.approx(200, abs=0.01), ())
    clock = open_run(script.folder).clock()
    assert (clock.at(50), clock.at(150)) == (start + 50, start + step + 150)


def test_damaged_entries_of_a_journal_hold_up_no_others(tmp_path):
    script = plant_run(tmp_path, "run")
    script.sort(1)
    script.sort(2)
    script.close()
    lines = (script.folder / "journal.jsonl").read_bytes().splitlines(keepends=True)
    lines[-2:-2] = [bytes(4096) + b"\n", b'{"type":"alarm","at":1,"t":1}\n', b"[]\n"]
    (script.folder / "journal.jsonl").write_bytes(b"".join(lines) + b'{"type":"lu')
    history = history_of(tmp_path)
    assert history.figures(history.calendar.period("day", 1.8e9)).sorted_lumps == 2


def test_a_stop_costs_its_homing_but_not_the_wait_for_a_start(tmp_path):
    script = plant_run(tmp_path, "run", start := utc("2026-06-01 09:00"))
    story = [(State.PAUSED, AIR), (State.FAULT, JAM), (State.IDLE,), (State.HOMING,)]
    for step, change in enumerate([*story, (State.READY,), (State.HOMING,)], start=1):
        script.run_to(10 * step, step=1.0)
        script.state(*change)
    script.run_to(70, step=1.0)
    script.close()
    history = history_of(tmp_path)
    figures = history.figures(period := history.calendar.period("shift", start))
    assert (figures.sorting_s, figures.lost_s, figures.standby_s) == (
        pytest.approx((10, 30, 30), abs=0.01)
    )
    assert [(stop.kind, stop.code) for stop in history.stops(period)] == [("fault", JAM.code)]


def test_a_fault_before_the_first_start_is_in_the_history_and_a_second_cell_is_not(tmp_path):
    config = load_config(overrides={"record": {"folder": str(tmp_path)}})
    first, second, mock = (create_run_folder(None, config) for _ in range(3))
    with (
        claim_history(config, False, "/", first) as own,
        claim_history(config, False, "/", second) as other,
        claim_history(config, True, "/", mock) as mocked,
    ):
        recorder = Recorder(config, first, "plant", clock=lambda: 1.8e9)
        for second_of_run in range(11):
            recorder.add_status(CellStatus(second_of_run, State.FAULT, fault=JAM))
        recorder._disk.close()
    assert (own.warning, other.path.parent) == ("", second) and "another cell" in other.warning
    assert mocked.path != own.path and not mocked.path.exists()  # nothing was recorded there
    history = History(own.path)
    assert history.figures(history.calendar.period("week", 1.8e9)).lost_s == pytest.approx(10)


def test_the_command_lists_and_writes_and_refuses_clearly(night, tmp_path, capsys):
    history, out = night[1], tmp_path / "shift.csv"
    words = ["shifts", "--history", str(history.path.parent), "--at", "2026-03-29 01:00"]
    assert (
        main(words) == main([*words, "--out", str(out)]) == main([*words, "--out", str(out)]) == 0
    )
    printed = capsys.readouterr().out
    assert "2026-03-28 23:50 to 03:10" in printed and "Stopped 1:40:00 by outage" in printed
    assert out.read_text("utf-8-sig").splitlines()[1].startswith("total,2026-03-28 23:50:00+01:00")

    (text := tmp_path / "notes.csv").write_text("mine " * 100)
    with closing(sqlite3.connect(foreign := tmp_path / "foreign.sqlite")) as database:
        database.execute("CREATE TABLE mine (a)")
    with closing(sqlite3.connect(newer := tmp_path / "newer.sqlite")) as database:
        with closing(sqlite3.connect(history.path)) as source:
            source.backup(database)
        database.execute("PRAGMA user_version = 2")
    before = text.read_bytes(), foreign.read_bytes()
    for more, cause in [
        (["--at", "2026-02-30"], "not a clock time"),
        (["--out", text], "is not a report"),
        (["--history", text], "not a database"),
        (["--history", foreign], "not a history"),
        (["--history", newer], "format version is 2"),
        (["--history", tmp_path], "no history here"),
    ]:
        assert main([*words, *map(str, more)]) == 2
        assert cause in capsys.readouterr().err
    assert (text.read_bytes(), foreign.read_bytes()) == before


BUSY_CELL = """
import itertools, sys, time
from pathlib import Path
from runs.scripted import plant_run
from gangue_sorting.runs.history_writer import catch_up
root = Path(sys.argv[1])
script = plant_run(root, sys.argv[2], 1.8e9, file_megabytes=0.01)
print(flush=True)
for number in itertools.count():
    script.sort(number)
    script.run_to(number + 1, step=1.0)
    if number % 20 == 0:
        catch_up(root / "history.sqlite")
"""


def test_after_kills_at_random_moments_everything_opens_and_nothing_counts_twice(tmp_path):
    rng, picks, journalled = random.Random(0), 0, 0
    path = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    for name in "abc":
        command = [sys.executable, "-c", BUSY_CELL, tmp_path, name]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, env=os.environ | {"PYTHONPATH": path}
        ) as process:
            process.stdout.readline()
            while name == "c" and not (tmp_path / name / "journal.1.jsonl").exists():
                assert process.poll() is None
                time.sleep(0.01)
            time.sleep(rng.uniform(0.0, 0.4))
            process.kill()
        History(tmp_path / "history.sqlite").runs()
        picks += len(open_run(tmp_path / name).picks())
        for part in (tmp_path / name).glob("journal*"):
            journalled += sum('"lump"' in line for line in part.read_text().split("\n")[:-1])
    history = history_of(tmp_path)
    assert picks and journalled
    assert history.figures(history.calendar.period("week", 1.8e9)).sorted_lumps == journalled
