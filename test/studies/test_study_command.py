import csv
import math
import os
import signal
import subprocess
import sys
import time

import pytest
from runs.scripted import swaying_rows

from gangue_sorting.cell.resources import share_dir
from gangue_sorting.cli.main import main
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.motion import STRATEGIES
from gangue_sorting.studies import judging
from gangue_sorting.studies.bench import BenchStudy, bench_cases

SOLID = str(share_dir() / "config/solid.yaml")
HEADER = "id,time_s,y_m,size_m,mass_kg,angle_rad\n"


@pytest.fixture
def stream(tmp_path):
    path = tmp_path / "=own.csv"
    path.write_text(HEADER + "a,0.5,0.2,0.1,3,0\nb,1.5,0.6,0.3,37,0\n")
    return str(path)


def test_a_study_simulates_the_users_stream_under_every_strategy(tmp_path, stream, capsys):
    out = tmp_path / "out"
    assert main(["study", "bench", "--stream", stream, "--jobs", "2", "--out", str(out)]) == 0
    with (out / "runs.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert len({row["strategy"] for row in rows}) == len(STRATEGIES)
    results = {(r["stream"], r["sorting_rate_percent"], r["bound_percent"]) for r in rows}
    assert results == {("'=own", "7.5", "7.5")}  # all but the lump over the payload
    assert (out / "results.md").read_text() in capsys.readouterr().out
    assert (out / "bench.png").read_bytes().startswith(b"\x89PNG")


def test_the_stone_study_needs_no_file_and_names_what_is_on_the_belt(tmp_path, capsys):
    words = ["stones", "--feeds", "lab", "--seconds", "6", "--jobs", "1", "--out", str(tmp_path)]
    assert main(["study", *words]) == 0
    with (tmp_path / "runs.csv").open(newline="") as file:
        ours, papers = csv.DictReader(file)
    assert (ours["strategy"], papers["strategy"]) == ("lookahead", "hungarian")
    assert float(ours["gangue_t_h"]) == pytest.approx(0.33 * 36, rel=0.05)
    assert 0 < float(ours["sorting_rate_percent"]) <= float(ours["bound_percent"])
    assert "Cover, %" in capsys.readouterr().out


def test_the_bench_has_ten_cases_for_each_strategy():
    study = BenchStudy(Config(), bench_cases(Config(), seconds=30), seeds=1)
    assert len({(trial.feed.name, trial.config) for trial in study.trials}) == 10 * len(STRATEGIES)
    assert max(lump.time for trial in study.trials for lump in trial.feed.recorded) < 30


@pytest.mark.parametrize("sample", [None, 48, 49, 50, 51, 299])
def test_a_broken_rule_is_found_wherever_the_trace_is_cut(monkeypatch, sample):
    monkeypatch.setattr(judging, "JUDGED_ROWS", 100)
    recorder = judging.JudgingRecorder(Config())
    for row in swaying_rows(3):
        jolt = 0.01 * (sample is not None and row[2] == 2 and math.isclose(row[0], sample / 100))
        recorder.trace((*row[:4], row[4] + jolt, *row[5:]))
    assert list(recorder.broken_rules()) == ([] if sample is None else ["arm 2 y acceleration"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["paper", "--seconds", "0.5"], "holds no lump"),
        (["arms", "--belt-speed", "3"], "none of these cells"),
        (["bench", "--stream", "missing.csv"], "missing.csv"),
        (["bench", "--kind", "stones"], "a cell with bodies"),
        (["arms", "--stacked", "5"], "add --kind stones"),
        (["paper", "--kind", "stones", "--config", SOLID], "What fits is"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, capsys, words, cause):
    assert main(["study", *words, "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_ctrl_c_keeps_the_finished_runs_and_leaves_no_process(tmp_path, stream):
    program = "from gangue_sorting.cli.main import main; raise SystemExit(main())"
    words = ["study", "arms", "--stream", stream, "--strategy", "fifo", "--seeds", "50"]
    with subprocess.Popen(
        [sys.executable, "-c", program, *words, "--jobs", "1", "--out", tmp_path / "out"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            while not (tmp_path / "out" / "runs.csv").exists() and process.poll() is None:
                time.sleep(0.05)
            os.killpg(process.pid, signal.SIGINT)
            _, errors = process.communicate(timeout=60)  # ends once no worker holds the pipe
        finally:
            process.kill()
    assert process.returncode == 130
    assert len(errors.splitlines()) == 2 and "Stopped" in errors
    assert len((tmp_path / "out" / "runs.csv").read_text().splitlines()) >= 2
