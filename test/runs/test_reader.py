import numpy as np
import pytest
from runs.scripted import Script, swaying_rows

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.main import main
from gangue_sorting.report import downsample as digest
from gangue_sorting.report import drawn_lumps
from gangue_sorting.report.downsample import ACTIVITIES, downsample_trace
from gangue_sorting.report.page_data import run_data
from gangue_sorting.runs import reader
from gangue_sorting.runs.reader import open_run


def recorded(folder, rows, arms=2):
    script = Script(folder, config=load_config(overrides={"arms": {"count": arms}}))
    for row in rows:
        script.recorder.trace(row)
    script.fate("a", "sorted")
    script.close()
    return open_run(folder)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("summary.json", '"format_version": 1', '"format_version": 2', "format_version is 2"),
        ("summary.json", "{", "[", "not valid JSON"),
        ("summary.json", '"arms": 2', '"arms": "two"', "arms: "),
        ("picks.csv", "sorted", "eaten", "line 2: 'eaten'"),
        ("picks.csv", "mass_kg", "mass_g", "line 1: the header"),
        ("events.csv", "sorting,", "sorting", "line 2: 5 cells"),
        ("trace.csv", "0.010000,", "soon,", "line 4: expected 8"),
        ("trace.csv", "0.010000,", "nan,", "line 4: expected 8"),
        ("trace.csv", ",2,", ",3,", "names an arm"),
    ],
)
def test_a_damaged_folder_gets_one_clear_message(tmp_path, capsys, name, old, new, message):
    recorded(tmp_path, swaying_rows(1))
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new, 1))
    assert main(["report", str(tmp_path)]) == 2
    error = capsys.readouterr().err
    assert name in error and message in error
    assert not (tmp_path / "report.html").exists()


def test_what_is_not_a_run_is_named(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == main(["report", str(tmp_path / "gone")]) == 2
    error = capsys.readouterr().err
    assert "not a run folder" in error and "gone: no such folder" in error


@pytest.mark.parametrize("left", [None, b"", bytes(700), b'{\n  "format_version": 1,\n  "mo'])
def test_what_a_power_cut_leaves_still_opens(tmp_path, left):
    whole = recorded(tmp_path, swaying_rows(1)).summary
    summary, trace = tmp_path / "summary.json", (tmp_path / "trace.csv").read_bytes()
    summary.unlink() if left is None else summary.write_bytes(left)
    (tmp_path / "trace.csv").write_bytes(trace[:4096] + bytes(4096) + trace[8192:] + bytes(99))
    (tmp_path / "tracking.csv").write_bytes(bytes(4096))
    (tmp_path / "events.csv").write_bytes(b"time_s,sta")
    run = open_run(tmp_path)
    for key in ("mode", "sorted", "sorted_mass_kg", "sorting_rate_percent"):
        assert run.summary[key] == whole[key]
    assert "counted from picks.csv" in run.summary["record_problem"]
    assert sum(map(len, run.numbers("trace.csv"))) == 200 - trace[4096:8192].count(b"\n") - 1
    assert run_data(run)["lumps"]["id"] == ["a"]


def test_a_last_line_cut_short_is_overlooked(tmp_path):
    run = recorded(tmp_path, swaying_rows(1))
    for name in ("picks.csv", "trace.csv"):
        with (tmp_path / name).open("a") as file:
            file.write("1.00,0.")
    assert len(run.picks()) == 1
    assert sum(map(len, run.numbers("trace.csv"))) == 200


@pytest.mark.parametrize("arms", [1, 3])
def test_a_long_trace_is_thinned_but_keeps_its_least_gap(tmp_path, monkeypatch, arms):
    monkeypatch.setattr(reader, "CHUNK_BYTES", 5000)
    monkeypatch.setattr(digest, "MAX_POSES", 300)
    rows = np.array(swaying_rows(20, arms))
    rows[arms * 333, 4 if arms == 1 else 3] += 0.75
    motion = downsample_trace(recorded(tmp_path, map(tuple, rows), arms))
    assert 150 <= arms * len(motion.time) <= 300
    assert motion.poses[0, 0] == pytest.approx(3 + 0.5 * np.sin(motion.time), abs=1e-4)
    assert motion.belt == pytest.approx(0.7 * motion.time, abs=1e-4)
    assert motion.gaps.min(axis=1) == pytest.approx([0.25, 1.0][: arms - 1], abs=1e-4)


def test_an_arms_time_is_split_by_what_it_does(tmp_path):
    phases = [(0.7, 0.0, 1)] * 100 + [(0.5, 0.3, 1)] * 200 + [(-0.5, 0.3, 0)] * 300
    x, rows = 3.0, []
    for sample, (speed, z, grip) in enumerate(phases + [(0.0, 0.3, 0)] * 400):
        rows.append((sample / 100, 0.0, 1, x := x + speed / 100, 0.4, z, 0.0, grip))
    seconds = dict(
        zip(ACTIVITIES, downsample_trace(recorded(tmp_path, rows, 1)).activity[0], strict=True)
    )
    expected = {"grasping": 1, "carrying": 2, "travelling": 3, "standing": 4}
    assert seconds == pytest.approx(expected, abs=0.02)


def test_a_long_runs_report_draws_its_last_lumps_but_counts_them_all(tmp_path, monkeypatch):
    monkeypatch.setattr(drawn_lumps, "MOST_PICKS", 5)
    script = Script(tmp_path, "plant", load_config(overrides={"record": {"time_zone": "UTC"}}))
    for number in range(20):
        script.see(number, arrival=number, mass=25.0 - number)
        script.run_to(number + 1, step=0.5, arms=True)
    script.run_to(40, step=0.5)
    script.close()
    data = run_data(open_run(tmp_path))
    assert (data["lumps"]["id"], data["drawnFrom"]) == ([*map(str, range(15, 20))], 15)
    assert (data["misses"][0]["mass"], data["misses"][0]["clock"]) == (25, "2027-01-15 08:00:00")
    assert sum(data["mass"]["missed"]) * data["mass"]["width"] / 60 == sum(range(6, 26))
